"""From a tracker's rows to records. A state's speed and heading come from that row and earlier ones alone."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from planner.arrays import Floats
from planner.messages import Kind
from sim.scenario.recorded.log import Record, Track, vehicle_name
from sim.spelling import printable, shown, squashed

_CAR, _TRUCK, _RIDER, _WALKER = (4.5, 1.9), (11.0, 2.5), (1.9, 0.7), (0.6, 0.6)
_TYPES: dict[str, tuple[Kind | None, tuple[float, float]]] = {
    **dict.fromkeys(("car", "vehicle", "van", "taxi"), ("car", _CAR)),
    **dict.fromkeys(("truck", "bus", "truckbus", "trailer", "tram", "train"), ("truck", _TRUCK)),
    **dict.fromkeys(("motorcycle", "motorcyclist"), ("motorcycle", _RIDER)),
    **dict.fromkeys(("bicycle", "cyclist", "tricycle"), ("bicycle", _RIDER)),
    **dict.fromkeys(("pedestrian", "pedestrain", "pedestrian/bicycle"), ("pedestrian", _WALKER)),
    "riderlessbicycle": (None, (1.7, 0.5)),
    "obstacle": ("obstacle", _WALKER),
    **dict.fromkeys(("static", "background", "construction", "unknown", "animal"), (None, _WALKER)),
}
"""Each data set's words, with the size that stands in where it gives none. A thing's kind goes by how it moves."""

_RECENT, _LONGER = 0.4, 1.0
"""Seconds over which a speed is taken from the positions, and over which a standstill is."""
_STILL, _WALKER_STILL = 0.5, 0.15
"""A box that moves no faster only jitters."""
_AGREED = 1.5
"""The file's own speed is used where the positions bear it out to within this."""
_HARDEST = 9.0
_SETTLING = 1.0
"""Seconds over which the heading of a box that stands is averaged."""
_MISSED = 1.5
"""A pause of more than so many of its usual steps is a gap in the track."""
_FIXED, _WALKING, _RIDING = 3.0, 3.0, 6.0
"""A thing that gets no further than the first is an obstacle. Up to the others' speeds it is a walker, and a rider."""
_WRONG_UNIT, _MOST_ASKEW = 20.0, 0.35
"""A file is refused if its usual speed is off by this factor, or its usual heading by the angle with this sine."""
_LARGEST, _ENOUGH = 100.0, 25
"""A size is the median of so many rows, of those that are under so many metres."""


@dataclass(frozen=True, eq=False)
class Rows:
    """In any order. NaN stands for what the file does not give."""

    names: Sequence[str]
    track: np.ndarray
    """Each row's place in `names`."""
    types: Sequence[str]
    type: np.ndarray
    time: Floats
    place: np.ndarray
    """As complex numbers, like the velocity."""
    velocity: np.ndarray
    heading: Floats
    length: Floats
    width: Floats


def tracks_of(rows: Rows, slow_ends: float = 1.0) -> dict[str, Track]:
    """In the order in which they appear. Raises ValueError if a track is in two places at once.

    A data set that smooths its positions may make a track seem `slow_ends` times too slow as it begins and ends.
    """
    order = np.lexsort((rows.time, rows.track))
    same, pauses = np.diff(rows.track[order]) == 0, np.diff(rows.time[order])
    twice = np.flatnonzero(same & (pauses < 1e-5))
    for row in order[twice[np.abs(rows.place[order[twice]] - rows.place[order[twice + 1]]) > 0.01][:1]]:
        name = shown(rows.names[rows.track[row]])
        raise ValueError(f"track {name} is in two places at {rows.time[row]:g} s. Does the file hold two recordings?")
    steps = pauses[same & (pauses >= 1e-5)]
    step, order = float(np.median(steps)) if len(steps) else math.inf, np.delete(order, twice)
    _check_units(rows, order)
    tracks = []
    for own in np.split(order, np.flatnonzero(np.diff(rows.track[order])) + 1) if len(order) else ():
        kind, size = _kind(rows, own)
        read = partial(_record, rows, own, kind, size, step, slow_ends)
        name = vehicle_name(printable(rows.names[rows.track[own[0]]]))
        tracks.append((name, Track(kind, float(rows.time[own[0]]), float(rows.time[own[-1]]), read)))
    return dict(sorted(tracks, key=lambda each: (each[1].first, len(each[0]), each[0])))


def unknown_types(rows: Rows) -> list[str]:
    return sorted(printable(word)[:30] for word in rows.types if word and squashed(word) not in _TYPES)


def _check_units(rows: Rows, order: np.ndarray) -> None:
    """By how those that move do so over a few rows."""
    some = np.arange(0, len(order), len(order) // 10_000 + 1)
    now, then = order[some], order[np.minimum(some + 5, len(order) - 1)]
    moves = rows.place[then] - rows.place[now]
    moving = (rows.track[now] == rows.track[then]) & (np.abs(moves) > 1.0)
    now, then, moves = now[moving], then[moving], moves[moving]
    ratios = np.abs(rows.velocity[now]) * (rows.time[then] - rows.time[now]) / np.abs(moves)
    if len(ratios := ratios[ratios > 0]) and not 1 / _WRONG_UNIT < (ratio := np.median(ratios)) < _WRONG_UNIT:
        raise ValueError(
            f"its velocities are {ratio:.3g} times what its places and times give. Are those in other units?"
        )
    askew = np.abs(np.sin(rows.heading[now] - np.angle(moves)))
    drives = np.abs(moves) > _WALKING * (rows.time[then] - rows.time[now])
    if len(askew := askew[np.isfinite(askew) & drives]) and askew.mean() > _MOST_ASKEW:
        raise ValueError("its headings are not the way that its road users move. Are they in other units?")


def _kind(rows: Rows, own: np.ndarray) -> tuple[Kind, tuple[float, float]]:
    """With its length and width. A tracker may change its mind, so the commonest type counts."""
    some = own[:: len(own) // _ENOUGH + 1]
    given = [[size for size in each[some].tolist() if 0 < size < _LARGEST] for each in (rows.length, rows.width)]
    word = rows.types[int(np.bincount(rows.type[own]).argmax())]
    kind, usual = _TYPES.get(squashed(word), (None, _WALKER))
    length, width = (
        max(statistics.median(each), 0.1) if len(each) else it for each, it in zip(given, usual, strict=True)
    )
    if kind is None or "/" in word:
        places, seconds = rows.place[own], np.ptp(rows.time[own])
        reach = float(np.abs(places - places[0]).max())
        if width > 1.2:
            kind = "truck" if length > 7 else "car"
        elif kind is None and not given[0] and reach > max(_FIXED, _RIDING * seconds):
            kind, (length, width) = "car", _CAR
        elif reach > max(_FIXED, _WALKING * seconds):
            kind, length = "bicycle", length if len(given[0]) else _RIDER[0]
        else:
            kind = kind or ("pedestrian" if reach > _FIXED else "obstacle")
    return kind, (round(length, 3), round(width, 3))


def _record(
    rows: Rows, own: np.ndarray, kind: Kind, size: tuple[float, float], step: float, slow_ends: float
) -> Record:
    times, places, given = rows.time[own], rows.place[own], rows.velocity[own]
    recent, longer = _velocities(times, places, _RECENT), _velocities(times, places, _LONGER)
    still = _WALKER_STILL if kind == "pedestrian" else _STILL
    as_given = (np.abs(given - recent) < _AGREED) | (
        (np.abs(given) < slow_ends * np.abs(recent)) & (((given - recent) * recent.conj()).real > 0) & (slow_ends > 1)
    )
    jitters = (np.abs(longer) < still) & (np.abs(recent) < 2 * still) & (np.abs(np.nan_to_num(given)) < still)
    velocities = np.where(as_given, given, recent)
    # A creeping speed that the positions confirm is no jitter.
    velocities[(jitters & ~(np.abs(given - longer) < np.abs(given) / 2)) | (kind == "obstacle")] = 0
    headings = _headings(times, rows.heading[own], velocities, kind)
    speeds = (velocities * np.exp(-1j * headings)).real.tolist()
    for index, most in enumerate((_HARDEST * np.diff(times)).tolist(), 1):
        speeds[index] = min(max(speeds[index], speeds[index - 1] - most), speeds[index - 1] + most)
    pauses = np.diff(times)
    missed = np.flatnonzero(pauses > _MISSED * (np.median(pauses) if len(pauses) > 2 else step))
    return {
        "kind": kind,
        "length": size[0],
        "width": size[1],
        "size_guessed": not (rows.width[own] > 0).any(),
        "states": np.stack([times, places.real, places.imag, headings, speeds], -1),
        "gaps": np.stack([times[missed], times[missed + 1]], -1).tolist(),
        "sets_off_unseen": not as_given[0],
    }


def _velocities(times: Floats, places: np.ndarray, seconds: float) -> np.ndarray:
    """Over the seconds that led to each place. The first has only the next."""
    if len(times) < 2:
        return np.zeros(1, complex)
    later = np.maximum(np.arange(len(times)), 1)
    earlier = np.minimum(np.searchsorted(times, times[later] - 1.02 * seconds), later - 1)
    return np.asarray((places[later] - places[earlier]) / (times[later] - times[earlier]))


def _headings(times: Floats, given: Floats, velocities: np.ndarray, kind: Kind) -> Floats:
    """Continuous. A box looks the same either way round, so a tracker may turn it round, or spin it as it stands."""
    moving = np.abs(velocities) > 0
    # A walker goes where it likes, whichever way it is said to face.
    by_motion = kind == "pedestrian" or bool(np.isnan(given).all())
    measured = np.where(moving & (by_motion | np.isnan(given)), np.angle(velocities), given)
    heading, headings = float(np.nan_to_num(measured[0])), []
    gains = np.where(moving, 1.0, np.minimum(np.diff(times, prepend=times[0]) / _SETTLING, 1.0))
    for value, gain in zip(measured.tolist(), gains.tolist(), strict=True):
        if not math.isnan(value):
            heading += gain * math.remainder(value - heading, math.tau if by_motion else math.pi)
        headings.append(heading)
    backwards = (velocities * np.exp(-1j * np.array(headings))).real.sum() < 0
    return np.array(headings) + math.pi * backwards
