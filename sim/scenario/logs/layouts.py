"""Tracks as CSV, in the layouts of INTERACTION, SinD and inD, and in our own; and the files that belong with them."""

import re
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

import numpy as np

from sim.errors import InputError
from sim.scenario.formats import stem_of
from sim.scenario.logs.lights import Lights, holds_lights, read_lights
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


@dataclass(frozen=True, eq=False)
class Tracks:
    rows: Rows
    files: list[Path]
    utm_origin: complex | None = None
    """Where the file says that its x and y count from."""
    location: str = ""
    """The number of its site, by which the data set names its map."""
    lights: Lights = field(default_factory=dict)
    """The recorded ones as plain data, by their headings."""


def holds_tracks(path: Path) -> bool:
    """Whether it is a recording's main file, and not one that belongs with another."""
    try:
        table = Table(path, _KNOWN.__contains__)
    except InputError:
        return False
    is_companion = any(_sibling(path, walkers, vehicles) for vehicles, walkers in _COMPANIONS)
    return not is_companion and sum(key_of(each) in table.keys for each in _layout(table).needed) >= 2


def read_tracks(path: Path) -> Tracks:
    table = Table(path, _KNOWN.__contains__)
    layout = _layout(table)
    if not any(key_of(each) in table.keys for each in layout.needed):
        layouts = ", ".join(f"{each.name} ({', '.join(each.needed)})" for each in _LAYOUTS)
        raise InputError(f"{path}: this is no file of tracks: it has the columns of none of these layouts: {layouts}")
    table.require(layout.needed, f"in the layout of {layout.name}")
    if layout is _IND:
        return _with_meta_files(table)
    rows, files = _rows(table, layout, 1.0 if layout is _OWN else 1e-3), [path]
    for ours, theirs in (*_COMPANIONS, *(pair[::-1] for pair in _COMPANIONS)):
        if other := _sibling(path, ours, theirs):
            table = Table(other, _KNOWN.__contains__)
            table.require(_layout(table).needed, f"in the layout of {layout.name}")
            rows, files = _joined(rows, _rows(table, _layout(table), 1e-3)), [path, other]
    lights = [each for each in _csv_beside(path) if holds_lights(each) and layout is not _OWN]
    return Tracks(
        rows,
        files + lights,
        lights={name: it for each in lights for name, it in read_lights(each, rows.time.max(initial=0)).items()},
    )


def _layout(table: Table) -> _Layout:
    return max(_LAYOUTS, key=lambda layout: len(layout.keys.intersection(table.keys)))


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
    on_foot = any(walkers.lower() in table.path.name.lower() for _, walkers in _COMPANIONS)
    types = texts.get(key_of(layout.type), Words(["pedestrian" * on_foot], np.zeros(len(time), np.int32)))
    moves = velocity[0] + 1j * velocity[1] if velocity[1:] else velocity[0] * np.exp(1j * heading)
    # Walkers are points, and their files have none of these.
    if layout is _IND or types.words == [""] or any(word.lower() in ("car", "truck", "bus") for word in types.words):
        boxes = layout.heading, layout.length, layout.width
        table.require((*layout.needed, *boxes), f"of vehicles in the layout of {layout.name}")
    # Only in our own layout does a slash mark the parts of a vehicle.
    names = tracks.words if layout is _OWN else [each.replace("/", "-") for each in tracks.words]
    return Rows(names, tracks.codes, *types, time, x + 1j * y, moves, heading, length, width)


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
        if not (found := _sibling(path, "tracks", name)):
            expected = re.sub("(?i)tracks", name, path.name) if "tracks" in path.name.lower() else f"NN_{name}.csv"
            raise InputError(f"{path}: {expected} is not beside it, and the layout of inD needs it")
        files.append(found)
    classes, recording = (
        Table(each, {"trackid", "class", "framerate", "xutmorigin", "locationid"}.__contains__) for each in files
    )
    classes.require(("trackId", "class"), "like this")
    recording.require(("frameRate",), "like this")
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


def _csv_beside(path: Path) -> list[Path]:
    return sorted(each for each in path.parent.iterdir() if re.search(r"(?i)\.[ct]sv(\.gz)?$", each.name))


def _sibling(path: Path, ours: str, theirs: str) -> Path | None:
    """The file beside it whose name has one word for another."""
    name = stem_of(path).lower()
    wanted = name.replace(ours.lower(), theirs.lower()) if ours.lower() in name else None
    return next((each for each in _csv_beside(path) if stem_of(each).lower() == wanted), None) if wanted else None
