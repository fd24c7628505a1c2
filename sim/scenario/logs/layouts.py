"""Tracks as CSV, in the layouts of INTERACTION, SinD and inD, and in our own; and the files that belong with them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from planner.arrays import Floats
from sim.errors import InputError
from sim.scenario.logs.measurements import Rows
from sim.scenario.logs.table import Table, Words, key_of
from sim.spelling import shown


@dataclass(frozen=True)
class _Layout:
    """Its headings."""

    name: str
    track: str
    time: str
    x: str
    y: str
    heading: str
    velocity: tuple[str, ...]
    """Along x and y, or one speed along the heading."""
    type: str
    length: str = "length"
    width: str = "width"

    @property
    def needed(self) -> tuple[str, ...]:
        return self.track, self.time, self.x, self.y

    @property
    def keys(self) -> set[str]:
        return set(map(key_of, (*self.needed, self.heading, *self.velocity, self.type, self.length, self.width)))


_INTERACTION = _Layout("INTERACTION", "track_id", "timestamp_ms", "x", "y", "psi_rad", ("vx", "vy"), "agent_type")
# SinD's heading_rad is the direction of travel, which means nothing at a standstill.
_SIND = replace(_INTERACTION, name="SinD", heading="yaw_rad")
_IND = _Layout("inD", "trackId", "frame", "xCenter", "yCenter", "heading", ("xVelocity", "yVelocity"), "class")
_OWN = _Layout("Crossway", "vehicle", "time", "x", "y", "heading", ("speed",), "kind")
_LAYOUTS = (_INTERACTION, _SIND, _IND, _OWN)
_KNOWN = set().union(*(layout.keys for layout in _LAYOUTS))

_COMPANIONS = (("vehicle_tracks", "pedestrian_tracks"), ("Veh_smoothed_tracks", "Ped_smoothed_tracks"))
_CASES_APART = 1000.0
"""INTERACTION's challenge files hold many short cases, each with its own clock. They are laid so many seconds apart."""
_PHASES = {0: "red", 1: "green", 3: "amber"}
_FOR_EVER = 1e7


@dataclass(frozen=True, eq=False)
class Tracks:
    rows: Rows
    files: list[Path]
    utm_origin: complex | None = None
    """Where the file says that its x and y count from."""
    location: str = ""
    """The number of its site, by which the data set names its map."""
    lights: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The recorded ones as plain data, by their headings."""


def holds_tracks(path: Path) -> bool:
    """Whether it is a recording's main file, and not one that belongs with another."""
    try:
        table = Table(path, _KNOWN.__contains__)
    except InputError:
        return False
    is_companion = any(_sibling(path, walkers, vehicles) for vehicles, walkers in _COMPANIONS)
    return not is_companion and sum(key_of(each) in table.keys for each in _layout(table).needed) >= 3


def read_tracks(path: Path) -> Tracks:
    table = Table(path, _KNOWN.__contains__)
    layout = _layout(table)
    _require(table, layout.needed, f"in the layout of {layout.name}")
    if layout is _IND:
        return _with_meta_files(table)
    rows, files = _rows(table, layout, 1.0 if layout is _OWN else 1e-3), [path]
    for ours, theirs in (*_COMPANIONS, *(pair[::-1] for pair in _COMPANIONS)):
        if other := _sibling(path, ours, theirs):
            table = Table(other, _KNOWN.__contains__)
            _require(table, _layout(table).needed, f"in the layout of {layout.name}")
            rows, files = _joined(rows, _rows(table, _layout(table), 1e-3)), [path, other]
    lights = [each for each in _csv_beside(path) if re.match("traff?iclight", key_of(each.name)) and layout is not _OWN]
    return Tracks(rows, files + lights, lights={name: it for each in lights for name, it in _lights(each)})


def _layout(table: Table) -> _Layout:
    return max(_LAYOUTS, key=lambda layout: len(layout.keys.intersection(table.keys)))


def _require(table: Table, headings: tuple[str, ...], where: str) -> None:
    if missing := [heading for heading in headings if key_of(heading) not in table.keys]:
        raise InputError(
            f"{table.path}: the column {missing[0]} is missing. A file {where} needs {', '.join(headings)}; this one "
            f"has {', '.join(table.headings[:20])[:300]}"
        )


def _rows(table: Table, layout: _Layout, seconds: float) -> Rows:
    """`seconds` is the unit of its time."""
    wanted = (*layout.needed[1:], layout.heading, *layout.velocity, layout.length, layout.width)
    numbers, texts = table.read(
        [key for key in map(key_of, wanted) if key in table.keys],
        [key for key in map(key_of, (layout.track, layout.type, "case_id")) if key in table.keys],
        [*map(key_of, layout.needed)],
    )
    tracks = texts[key_of(layout.track)]
    unknown = np.broadcast_to(np.nan, len(tracks.codes))
    time, x, y, heading, *velocity, length, width = (numbers.pop(key_of(each), unknown) for each in wanted)
    time = seconds * time
    if cases := texts.get("caseid"):
        pairs, index = np.unique(cases.codes.astype(int) * len(tracks.words) + tracks.codes, return_inverse=True)
        names = [f"{cases.words[pair // len(tracks.words)]}-{tracks.words[pair % len(tracks.words)]}" for pair in pairs]
        tracks, time = Words(names, index), time + _CASES_APART * np.argsort(np.argsort(cases.words))[cases.codes]
    if layout is _IND:
        heading = np.radians(heading)
    types = texts.get(key_of(layout.type), Words([""], np.zeros(len(time), np.int32)))
    moves = velocity[0] + 1j * velocity[1] if velocity[1:] else velocity[0] * np.exp(1j * heading)
    rows = Rows(
        # Only in our own layout does a slash mark the parts of a vehicle.
        tracks.words if layout is _OWN else [each.replace("/", "-") for each in tracks.words],
        tracks.codes,
        *types,
        time,
        x + 1j * y,
        moves,
        heading,
        length,
        width,
    )
    # Walkers are points, and their files have none of these.
    if any(word.lower() in ("car", "truck", "bus") for word in types.words) or layout is _IND or types.words == [""]:
        _require(
            table,
            (*layout.needed, layout.heading, layout.length, layout.width),
            f"of vehicles in the layout of {layout.name}",
        )
    return rows


def _joined(first: Rows, second: Rows) -> Rows:
    """An id that both use is told apart in the second."""
    taken = set(first.names)
    names = [f"P{name}" if name in taken else name for name in second.names]
    second = replace(second, track=second.track + len(first.names), type=second.type + len(first.types))
    arrays = (each.name for each in fields(Rows) if each.name not in ("names", "types"))
    joined = {name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in arrays}
    return Rows(names=[*first.names, *names], types=[*first.types, *second.types], **joined)


def _with_meta_files(table: Table) -> Tracks:
    """The classes are in one, and the frame rate and the origin in the other."""
    path, files = table.path, []
    for name in ("tracksMeta", "recordingMeta"):
        alone = [each for each in _csv_beside(path) if key_of(name) in key_of(each.name)]
        if not (
            found := _sibling(path, "tracks", name) or (len(alone) == 1 and "tracks" not in path.name and alone[0])
        ):
            expected = re.sub("(?i)tracks", name, path.name) if "tracks" in path.name.lower() else f"NN_{name}.csv"
            raise InputError(f"{path}: {expected} is not beside it, and the layout of inD needs it")
        files.append(found)
    classes, recording = (
        Table(each, {"trackid", "class", "framerate", "xutmorigin", "locationid"}.__contains__) for each in files
    )
    _require(classes, ("trackId", "class"), "like this")
    _require(recording, ("frameRate",), "like this")
    numbers, _ = recording.read(
        [key for key in ("framerate", "xutmorigin", "yutmorigin", "locationid") if key in recording.keys]
    )
    values = {key: float(column[0]) for key, column in numbers.items() if len(column) and np.isfinite(column[0])}
    if not 0 < values.get("framerate", 0) <= 1000:
        raise InputError(
            f"{files[1]}: frameRate: must be above 0 and at most 1000, got {shown(values.get('framerate'))}"
        )
    rows = _rows(table, _IND, 1 / values["framerate"])
    ids, types = classes.read([], ["trackid", "class"], ["trackid"])[1].values()
    of = {ids.words[track]: kind for track, kind in zip(ids.codes.tolist(), types.codes.tolist(), strict=True)}
    kinds = np.array([of.get(name, len(types.words)) for name in rows.names], np.int32)
    has_origin = {"xutmorigin", "yutmorigin"} <= values.keys()
    return Tracks(
        replace(rows, types=[*types.words, ""], type=kinds[rows.track]),
        [path, *files],
        complex(values["xutmorigin"], values["yutmorigin"]) if has_origin else None,
        f"{values['locationid']:.0f}" if "locationid" in values else "",
    )


def _lights(path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """SinD has a row for each moment at which a light changes."""
    table = Table(path, lambda key: key == "timestampms" or "trafficlight" in key)
    _require(table, ("timestamp(ms)",), "of lights")
    keys = [key for key in table.keys if "light" in key]
    numbers, _ = table.read(["timestampms", *keys], needed=["timestampms"])
    times, first = np.unique(numbers["timestampms"] / 1000, return_index=True)
    states = np.array([numbers[key][first] for key in keys]).T.reshape(len(times), len(keys))
    for key, column in zip(keys, states.T, strict=True) if len(times) else ():
        if strays := sorted(set(column[~np.isnan(column)].tolist()) - _PHASES.keys()):
            cause = f"must be 0 for red, 1 for green or 3 for amber, got {strays[0]:g}"
            raise InputError(f"{path}: {table.headings[table.keys.index(key)]}: {cause}")
    if len(times) and times[0] > 0 and len(again := np.flatnonzero((states[1:] == states[0]).all(1))):
        # What they showed before the first change is what they show before the same change a cycle later.
        times, states = np.append(0.0, times), np.concatenate([states[again[:1]], states])
    for key, column in zip(keys, states.T, strict=True) if len(times) else ():
        # In China a red light lets traffic turn right.
        yield table.headings[table.keys.index(key)], _light(times, column) | {"turns": ["left", "straight"]}


def _light(times: Floats, states: Floats) -> dict[str, Any]:
    """The last state holds for as long as any other did. Before the first and after that, it is dark."""
    changes = np.flatnonzero(np.diff(states, prepend=-1) != 0)
    seconds = np.diff(times[changes])
    seconds = np.append(seconds, times[-1] - times[changes[-1]] + seconds.max(initial=60.0))
    phases = [_PHASES.get(state, "off") for state in states[changes].tolist()]
    return {
        "cycle": [*map(list, zip(phases, seconds.tolist(), strict=True)), ["off", _FOR_EVER]],
        "start": float(times[0]),
    }


def _csv_beside(path: Path) -> list[Path]:
    return sorted(each for each in path.parent.iterdir() if re.search(r"(?i)\.[ct]sv(\.gz)?$", each.name))


def _sibling(path: Path, ours: str, theirs: str) -> Path | None:
    """The file beside it whose name has one word for another."""
    name = path.name.lower()
    wanted = name.replace(ours.lower(), theirs.lower()) if ours.lower() in name else None
    return next((each for each in _csv_beside(path) if each.name.lower() == wanted), None) if wanted else None
