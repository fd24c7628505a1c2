"""The seats of a log: the vehicles that drive far enough on its lanes for the ego to take their place."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from sim.core.frame import vehicle_of
from sim.road.routing import SPACING
from sim.scenario.recorded.log import Log, vehicle_name
from sim.spelling import match, printable, shown

LEAST_DISTANCE, LEAST_TIME = 20.0, 3.0
NO_SEAT = (
    f"no vehicle drives {LEAST_DISTANCE:g} m and {LEAST_TIME:g} s on the mapped lanes, so there is no seat to take. "
    "To drive among the others, name two lanelets: scenario.ego.from=ID scenario.ego.to=ID"
)
_VEHICLES = ("car", "truck", "motorcycle")
_MOST_OFF_LANES, _LONGEST_GAP = 15.0, 3.0
"""A drive ends where it leaves the lanes for more metres than the first, or its track for more seconds."""
_LONGEST_WAIT = 120.0
"""A car that stands for longer before it sets off was parked, and its drive begins so many seconds before."""
_REVERSING = -0.3
_LISTED = 12
_JOLT = 1.5
"""A first speed that is this far from the mean of the first second is the tracker's, and not the car's."""


class Seat(NamedTuple):
    track: str
    begins: float
    ends: float
    """Both by the log's clock."""
    distance: float


def seats(log: Log, among: Iterable[str] | None = None) -> Iterator[Seat]:
    """In the order of `among`, or else all in the log's."""
    names = log.tracks if among is None else (name for name in among if name in log.tracks)
    vehicles = (name for name in names if log.tracks[name].kind in _VEHICLES and vehicle_of(name) == name)
    return filter(_suffices, (_drive(log, name) for name in vehicles))


def seat_of(log: Log, track: str | None) -> Seat:
    """Without a track, the log's own choice or else its first seat. Raises ValueError if there is no such seat."""
    if track is None:
        favoured = filter(_suffices, (_drive(log, name) for name in log.favourites if name in log.tracks))
        if seat := next(favoured, None) or next(seats(log), None):
            return seat
        raise ValueError(NO_SEAT)
    name = vehicle_name(track) if vehicle_name(track) in log.tracks else match(track, log.tracks)
    # A minus is no separator in an id.
    if name is None or name.startswith("-") != track.startswith("-"):
        cause = f"there is no track {shown(track)}"
    elif vehicle_of(name) != name:
        cause = f"track {name} is a part of track {vehicle_of(name)}"
    elif (kind := log.tracks[name].kind) not in _VEHICLES:
        cause = f"track {name} is no vehicle: its kind is {kind}"
    elif _suffices(drive := _drive(log, name)):
        return drive
    else:
        cause = (
            f"track {name} drives only {math.floor(drive.distance)} m in {drive.ends - drive.begins:.1f} s on the "
            f"mapped lanes, and a seat takes {LEAST_DISTANCE:g} m and {LEAST_TIME:g} s"
        )
    some = [seat.track for seat, _ in zip(seats(log), range(_LISTED + 1), strict=False)]
    more = " and more, which `crossway check` lists" * (len(some) > _LISTED)
    others = f"The seats are: {', '.join(some[:_LISTED])}{more}" if some else "There is no seat"
    raise ValueError(printable(f"{cause}. {others}"))


def milestones(states: Floats) -> list[int]:
    """The first state, and each that is a metre from the last one. A box that jitters as it stands gets nowhere."""
    places = (states[:, 1] + 1j * states[:, 2]).tolist()
    kept = [0]
    for index, place in enumerate(places):
        if abs(place - places[kept[-1]]) >= SPACING:
            kept.append(index)
    return kept


def start_speed(states: Floats) -> float:
    """Of a drive whose first state is at time 0."""
    mean = math.dist(states[0, 1:3], [np.interp(1.0, states[:, 0], states[:, axis]) for axis in (1, 2)])
    return float(states[0, 4]) if abs(states[0, 4] - mean) < _JOLT else mean


def _suffices(seat: Seat) -> bool:
    return seat.distance >= LEAST_DISTANCE and seat.ends - seat.begins >= LEAST_TIME - 1e-6


def _drive(log: Log, name: str) -> Seat:
    """Its longest stretch on the lanes."""
    record = log.tracks[name].record
    states = np.asarray(record["states"], float)
    times, marks = states[:, 0], milestones(states)
    stations = np.zeros(len(states))
    stations[marks[1:]] = np.hypot(*np.diff(states[marks, 1:3], axis=0).T)
    latest = np.array(marks)[np.searchsorted(marks, np.arange(len(states)), "right") - 1]
    stations = stations.cumsum() + np.hypot(*(states[:, 1:3] - states[latest, 1:3]).T)
    on = np.flatnonzero(log.lanes.under(states[:, 1:4]) & (states[:, 4] > _REVERSING))
    lost = np.isin(times, [first for first, last in record.get("gaps", ()) if last - first > _LONGEST_GAP]).cumsum()
    breaks = (np.diff(stations[on]) > _MOST_OFF_LANES) | (np.diff(np.append(0, lost)[on]) > 0)
    bounds = [0, *np.flatnonzero(breaks) + 1, len(on)] if len(on) else []
    stretches = [(on[first], on[last - 1]) for first, last in pairwise(bounds)]
    first, last = max(stretches, key=lambda it: stations[it[1]] - stations[it[0]], default=(0, 0))
    sets_off = next((mark for mark in marks if first < mark <= last), first)
    first = max(first, np.searchsorted(times, times[sets_off] - _LONGEST_WAIT))
    return Seat(name, float(times[first]), float(times[last]), float(stations[last] - stations[first]))
