"""Measured boxes overlap where the cars did not: one car has two tracks, or a box is too large."""

from collections.abc import Mapping

import numpy as np

from planner import DT
from planner.arrays import Flags, Floats
from planner.criteria import apart
from sim.core.frame import vehicle_of
from sim.scenario.recorded.log import Record

_CLEAR = 0.1
_MOST_TRIM = 0.5
"""A box that reaches further than this into the driver's is more than too large, and is left as it is."""
_LEAST_SHARE = 0.5
_VEHICLES = ("car", "truck")


def cleared(records: Mapping[str, Record], driver: Record, until: float) -> tuple[dict[str, Record], list[str]]:
    """The others without what would hit the driver's own record, and notes on that. Times count from its start."""
    times = np.arange(0, until + DT / 2, DT)
    own, kept, doubles, trimmed = _boxes(driver, times)[0], {}, [], []
    for name, record in records.items():
        boxes, present = _boxes(record, times)
        inside = present & _coincide(own, boxes)
        depths = np.where(present, -apart(own, boxes), -np.inf)
        if 2 * (inside | (depths > _MOST_TRIM)).sum() > present.sum():
            doubles.append(name)
            continue
        # A tracker may put one car's box on another for a moment.
        record = _without(record, times, _widened(inside, depths > 0))
        if 0 < depths[~_widened(inside, depths > 0)].max(initial=0) <= _MOST_TRIM and not record.get("sizes"):
            outside = present & ~_widened(inside, depths > 0)
            record = record | _trimmed(own[outside], boxes[outside])
            trimmed.append(name)
        kept[name] = record
    notes = {
        "Left out, as second tracks of the ego's own car": doubles,
        f"Trimmed by up to {_MOST_TRIM + _CLEAR:g} m a side, since they touch the recorded driver's box": trimmed,
    }
    return kept, [f"{what}: {', '.join(names[:8])}." for what, names in notes.items() if names]


def single(records: Mapping[str, Record], until: float) -> dict[str, Record]:
    """Of two tracks on one vehicle, the younger is absent for as long as the older is there."""
    times, kept = np.arange(0, until + DT / 2, DT), dict(records)
    vehicles = (name for name, record in records.items() if record["kind"] in _VEHICLES and vehicle_of(name) == name)
    older: list[tuple[Floats, Flags]] = []
    for name in sorted(vehicles, key=lambda name: records[name]["states"][0][0]):
        boxes, present = _boxes(records[name], times)
        doubled = np.zeros(len(times), bool)
        for theirs, there in older:
            if len(both := np.flatnonzero(present & there)):
                doubled[both] |= _coincide(boxes[both], theirs[both])
        kept[name] = _without(records[name], times, doubled)
        older.append((boxes, present & ~doubled))
    return kept


def _boxes(record: Record, times: Floats) -> tuple[Floats, Flags]:
    """Its outline at each time, and whether it is there."""
    states = np.asarray(record["states"], float)
    columns = [np.interp(times, states[:, 0], it) for it in (states[:, 1], states[:, 2], np.unwrap(states[:, 3]))]
    present = ((states[0, 0] - 1e-6 <= times) & (times <= states[-1, 0] + 1e-6)) | bool(record.get("static"))
    for first, last in record.get("gaps", ()):
        present &= (times < first + 1e-6) | (times > last - 1e-6)
    return np.stack(np.broadcast_arrays(*columns, record["length"], record["width"]), -1), present


def _coincide(first: Floats, second: Floats) -> Flags:
    """Whether the middle of either lies in the other."""
    between = (second[:, 0] - first[:, 0]) + 1j * (second[:, 1] - first[:, 1])
    local = [(between * np.exp(-1j * each[:, 2]), each) for each in (first, second)]
    return np.any([(2 * abs(at.real) < each[:, 3]) & (2 * abs(at.imag) < each[:, 4]) for at, each in local], 0)


def _widened(core: Flags, around: Flags) -> Flags:
    """The runs of `around` that hold some of `core`."""
    runs = np.diff(around, prepend=False).cumsum()
    return np.asarray(around & np.isin(runs, runs[core]))


def _without(record: Record, times: Floats, absent: Flags) -> Record:
    edges = np.flatnonzero(np.diff(absent, prepend=False, append=False)).reshape(-1, 2)
    gaps = [[round(times[first] - DT, 6), round(times[last - 1] + DT, 6)] for first, last in edges]
    return record | {"gaps": sorted([*map(list, record.get("gaps", ())), *gaps])} if gaps else record


def _trimmed(own: Floats, boxes: Floats) -> Record:
    """The largest of a few smaller boxes that stays clear."""
    cuts = np.linspace(0, 2 * (_MOST_TRIM + _CLEAR), 13)
    sizes = np.maximum(boxes[0, 3:] - np.stack(np.meshgrid(cuts, cuts), -1).reshape(-1, 2), _LEAST_SHARE * boxes[0, 3:])
    near = apart(own, boxes) < _CLEAR
    tried = np.repeat(boxes[None, near], len(sizes), 0)
    tried[..., 3:] = sizes[:, None]
    gaps = np.minimum(apart(own[near], tried).min(1).round(3), _CLEAR)
    length, width = sizes[np.lexsort((sizes.prod(1), gaps))[-1]].round(3).tolist()
    return {"length": length, "width": width}
