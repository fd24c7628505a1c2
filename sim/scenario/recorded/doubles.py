"""Measured boxes overlap where the cars did not: one car has two tracks, or a box is too large."""

import math
from collections.abc import Mapping

import numpy as np

from planner import DT
from planner.arrays import Flags, Floats
from planner.criteria import apart, moved_on
from sim.core.frame import vehicle_of
from sim.scenario.recorded.log import Record

_CLEAR = 0.1
_MOST_TRIM = 0.5
"""A measured box that reaches further than this into the driver's is more than too large, and is left as it is."""
_SHARES = np.linspace(0.25, 1, 16)
_RIDING_TIME, _RIDING_SHARE = 0.3, 0.3
"""A box rides along with the driver if, for so many seconds, it drifts by less than this share of the way they go."""
_MOST_PAUSE = 1.0
_VEHICLES = ("car", "truck")


def cleared(records: Mapping[str, Record], driver: Record, until: float) -> tuple[dict[str, Record], list[str]]:
    """The others without the tracker's errors around the driver, and notes on that. Times count from its start."""
    times = np.arange(0, until + DT / 2, DT)
    own, kept, doubles, trimmed = _boxes(driver, times)[0], {}, _continuations(records, driver), []
    for name, record in ((name, record) for name, record in records.items() if name not in doubles):
        boxes, present = _boxes(record, times)
        depths = np.where(present, -apart(own, boxes), -np.inf)
        deep = (present & _coincide(own, boxes)) | (depths > _MOST_TRIM)
        if deep.any() and _is_unreal(record, own[deep], boxes[deep], deep.sum() / present.sum()):
            doubles.append(name)
            continue
        guessed = record.get("size_guessed", False)
        if depths.max() > 0 and (guessed or not deep.any()) and not record.get("sizes"):
            if size := _trimmed(own[present], boxes[present]):
                record = record | size
                trimmed.append(name)
            elif guessed:
                doubles.append(name)
                continue
        kept[name] = record
    notes = {
        "Left out, as second tracks of the ego's own car or things that its driver passed through": doubles,
        "Trimmed, since they touch the recorded driver's box": trimmed,
    }
    return kept, [f"{what}: {', '.join(names[:8])}." for what, names in notes.items() if names]


def _is_unreal(record: Record, own: Floats, boxes: Floats, share: float) -> bool:
    """Of one that lies deep in the driver's box for this share of their time. Anything else there is a collision."""
    drift = np.ptp(boxes[:, :2] - own[:, :2], axis=0).max()
    rides_along = len(own) * DT >= _RIDING_TIME and drift < _RIDING_SHARE * np.ptp(own[:, :2], axis=0).max()
    return bool(share > 0.5 or rides_along or (record["kind"] == "obstacle" and not record.get("static")))


def _continuations(records: Mapping[str, Record], driver: Record) -> list[str]:
    """The tracks under which the driver's car goes on, once the tracker has lost it."""
    found: list[str] = []
    time, *pose, speed = driver["states"][-1]
    for name in sorted(records, key=lambda name: records[name]["states"][0][0]):
        record = records[name]
        if 0 < (pause := record["states"][0][0] - time) <= _MOST_PAUSE and record["kind"] == driver["kind"]:
            expected = moved_on(np.array([[*pose, driver["length"], driver["width"], speed]]), pause)
            if _coincide(expected, np.array([[*record["states"][0][1:4], record["length"], record["width"]]]))[0]:
                found.append(name)
                time, *pose, speed = record["states"][-1]
    return found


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


def _without(record: Record, times: Floats, absent: Flags) -> Record:
    edges = np.flatnonzero(np.diff(absent, prepend=False, append=False)).reshape(-1, 2)
    gaps = [[round(times[first] - DT, 6), round(times[last - 1] + DT, 6)] for first, last in edges]
    return record | {"gaps": sorted([*map(list, record.get("gaps", ())), *gaps])} if gaps else record


def _trimmed(own: Floats, boxes: Floats) -> Record:
    """The size of the largest of a few smaller boxes that stays clear. Empty if none does."""
    sizes = boxes[0, 3:] * np.stack(np.meshgrid(_SHARES, _SHARES), -1).reshape(-1, 2)
    near = apart(own, boxes) < _CLEAR
    tried = np.repeat(boxes[None, near], len(sizes), 0)
    tried[..., 3:] = sizes[:, None]
    clear = sizes[apart(own[near], tried).min(1) >= _CLEAR].round(3).tolist()
    return dict(zip(("length", "width"), max(clear, key=math.prod, default=()), strict=False))
