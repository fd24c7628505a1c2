"""What is watched: the scenes of some logs, and the seats from which each is seen."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from sim.errors import InputError
from sim.scenario.files import faults_of
from sim.scenario.formats import format_of
from sim.scenario.logs.choices import COMMONROAD, TRACKS, Choices
from sim.scenario.logs.opening import files_of, open_log
from sim.scenario.recorded.seats import LEAST_DISTANCE, LEAST_TIME, Seat, seats
from sim.spelling import printable, squashed
from sim.studies.finding import files_in
from sim.studies.fingerprints import digest, listing_digest

Item = TypeVar("Item")

SCENE = 60
"""Seconds. A longer log is cut into scenes of this length."""
_OF_THE_MAP = ("lanelets", "lights")


@dataclass(frozen=True)
class Scene:
    name: str
    path: Path
    content: str
    """A digest of its files."""
    moments: range
    """The whole seconds of the log's clock that belong to it, and to no other scene."""
    seats: tuple[Seat, ...]


class Gathered(NamedTuple):
    scenes: list[Scene]
    refusals: list[str]
    sampling: list[str]
    """What was left out to keep to the number of scenes."""


def gather(sources: Sequence[str], edits: Mapping[str, Any], most: int, most_seats: int) -> Gathered:
    """At most `most` scenes, evenly spread over the files and then over their time."""
    files: dict[Path, str] = {}
    for source in map(Path.expanduser, map(Path, sources)):
        if not source.exists():
            raise InputError(printable(f"{source}: no such file or folder"))
        found = (each for each in files_in(source) if each.path == source or _is_log(each.path))
        files |= {each.path.resolve(): each.name for each in found if not _is_the_map(each.path, edits)}
    if not files:
        raise InputError(printable(f"{', '.join(sources)}: there is no log, CSV of tracks or CommonRoad file"))
    scenes, refusals, opened = list[Scene](), [], _spread(list(files), most)
    for path in opened:
        choices = _choices(edits, path)
        try:
            scenes += _scenes(path, files[path], choices, most_seats)
        except InputError as error:
            refusals.append(str(error))
    counts = {"files": (len(opened), len(files)), "scenes": (min(most, len(scenes)), len(scenes))}
    sampling = [f"{kept:,} of {count:,} {what}" for what, (kept, count) in counts.items() if kept < count]
    return Gathered(_spread(scenes, most), refusals, sampling)


def _is_log(path: Path) -> bool:
    return format_of(path) in (*TRACKS, *COMMONROAD)


def _is_the_map(path: Path, edits: Mapping[str, Any]) -> bool:
    named = _choices(edits, path).map
    return named is not None and named.resolve() == path.resolve()


def _choices(edits: Mapping[str, Any], path: Path) -> Choices:
    try:
        choices, rest = Choices().taking(edits, Path(), path.parent)
    except ValueError as error:
        raise InputError(f"scenario: {error}") from None
    if choices.place_the_ego or any(squashed(key.partition(".")[0]) not in _OF_THE_MAP for key in rest):
        raise InputError(
            "scenario: this study judges by the record as it is, so it takes only scenario.map, scenario.origin, "
            "scenario.lanelets and scenario.lights"
        )
    return choices


def _scenes(path: Path, name: str, choices: Choices, most_seats: int) -> list[Scene]:
    if not _is_log(path):
        raise InputError(f"{path}: is no Argoverse 2 scene, CSV of tracks or CommonRoad file")
    with faults_of(path):
        found = list(seats(open_log(path, choices.map, choices.origin)))
    if not found:
        cause = f"no vehicle drives {LEAST_DISTANCE:g} m and {LEAST_TIME:g} s on the mapped lanes"
        raise InputError(f"{path}: {cause}, so there is no seat to watch from")
    first = math.ceil(min(seat.begins for seat in found))
    during: dict[int, list[Seat]] = {}
    for seat in found:
        for start in {moment - (moment - first) % SCENE for moment in _moments(seat)}:
            during.setdefault(start, []).append(seat)
    content = digest(ascii(path), listing_digest(files_of(path, choices.map)))
    spans = (range(start, start + SCENE) for start in sorted(during))
    return [
        Scene(
            name if len(during) == 1 else f"{name} from {span.start} s",
            path,
            content,
            span,
            _covering(during[span.start], span, most_seats),
        )
        for span in spans
    ]


def _moments(seat: Seat) -> range:
    return range(math.ceil(seat.begins), math.floor(seat.ends) + 1)


def _covering(found: Sequence[Seat], span: range, most: int) -> tuple[Seat, ...]:
    """Each is the one that adds the most time to those before it, or else the longest."""
    left, chosen, open_ = {seat: set(span).intersection(_moments(seat)) for seat in found}, list[Seat](), set(span)
    while left and len(chosen) < most:
        chosen.append(max(left, key=lambda seat: (len(left[seat] & open_), len(left[seat]))))
        open_ -= left.pop(chosen[-1])
    return tuple(chosen)


def _spread(items: list[Item], most: int) -> list[Item]:
    return items if len(items) <= most else [items[index * len(items) // most] for index in range(most)]
