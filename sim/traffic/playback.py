"""The recorded cars at any moment, whatever the time step of their records."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from planner import DT, Car
from planner.arrays import Floats
from planner.messages import Kind

_SLACK = 1e-6
_NARROWEST_CAR = 1.2
"""Anything narrower is taken for a walker, if its record gives no kind."""


class Record(Protocol):
    @property
    def length(self) -> float: ...
    @property
    def width(self) -> float: ...
    @property
    def static(self) -> bool: ...
    @property
    def states(self) -> Sequence[Sequence[float]]:
        """Time, x, y, heading and speed."""

    @property
    def kind(self) -> Kind | None: ...
    @property
    def sizes(self) -> Sequence[Sequence[float]]:
        """The length and width at each state, if they change."""

    @property
    def gaps(self) -> Sequence[Sequence[float]]:
        """The times between which it is absent."""

    @property
    def sets_off_unseen(self) -> bool: ...
    @property
    def delay(self) -> float: ...
    @property
    def pace(self) -> float: ...


class Playback:
    def __init__(self, obstacles: Mapping[str, Record]) -> None:
        self.obstacles = list(obstacles.items())
        self.records = [_record(it) for it in obstacles.values()]
        """(7, states) for each: time, x, y, heading, speed, length and width."""
        spans = np.array([record[0, [0, -1]] for record in self.records]).reshape(-1, 2)
        spans[np.array([it.static for it in obstacles.values()], bool)] = -np.inf, np.inf
        self._first, self._last = (spans + np.array([-_SLACK, _SLACK])).T
        gaps = [(index, *_played(it, np.array(gap))) for index, it in enumerate(obstacles.values()) for gap in it.gaps]
        self._gaps = np.array(gaps).reshape(-1, 3).T

    def cars(self, time: float) -> tuple[Car, ...]:
        return tuple(self.car(index, time) for index in self.present(time))

    def present(self, time: float) -> list[int]:
        there, (whose, lost, found) = (self._first <= time) & (time <= self._last), self._gaps
        there[whose[(lost + _SLACK < time) & (time < found - _SLACK)].astype(int)] = False
        return list(np.flatnonzero(there).tolist())

    def unmeasured(self, time: float) -> frozenset[str]:
        """Those that are at a first state which was worked out from their second."""
        new = (self.obstacles[index] for index in np.flatnonzero(np.abs(time - self._first) < 3 * _SLACK))
        return frozenset(name for name, obstacle in new if obstacle.sets_off_unseen)

    def most_at_once(self) -> int:
        arrivals, departures = np.sort(self._first), np.sort(self._last)
        return int((np.arange(1, len(arrivals) + 1) - np.searchsorted(departures, arrivals)).max(initial=0))

    def car(self, index: int, time: float) -> Car:
        (name, obstacle), (times, *columns) = self.obstacles[index], self.records[index]
        x, y, heading, speed, length, width = (float(np.interp(time, times, column)) for column in columns)
        accel = (float(np.interp(time + DT, times, columns[3])) - speed) / DT
        kind = "obstacle" if obstacle.static else obstacle.kind or ("pedestrian" if width < _NARROWEST_CAR else "car")
        return Car(name, x, y, heading, speed, length, width, accel, kind=kind)


def _record(obstacle: Record) -> Floats:
    sizes = obstacle.sizes or [(obstacle.length, obstacle.width)] * len(obstacle.states)
    record = np.column_stack([obstacle.states, sizes]).T.copy()
    record[3] = np.unwrap(record[3])
    if obstacle.delay or obstacle.pace != 1:
        record[0] = _played(obstacle, record[0])
        record[4] *= obstacle.pace
    return record


def _played(obstacle: Record, times: Floats) -> Floats:
    """When these times of its record come."""
    first = obstacle.states[0][0]
    return first + obstacle.delay + (times - first) / obstacle.pace
