"""The recorded cars at any moment, whatever the time step of their records."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from planner import DT, Car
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
    def sets_off_unseen(self) -> bool: ...


class Playback:
    def __init__(self, obstacles: Mapping[str, Record]) -> None:
        self._obstacles = list(obstacles.items())
        self._records = [np.column_stack([it.states, _sizes(it)]).T.copy() for it in obstacles.values()]
        for record in self._records:
            record[3] = np.unwrap(record[3])
        spans = [(-np.inf, np.inf) if it.static else (it.states[0][0], it.states[-1][0]) for it in obstacles.values()]
        self._first, self._last = (np.reshape(spans, (-1, 2)) + np.array([-_SLACK, _SLACK])).T

    def cars(self, time: float) -> tuple[Car, ...]:
        present = np.flatnonzero((self._first <= time) & (time <= self._last)).tolist()
        return tuple(self._car(index, time) for index in present)

    def unmeasured(self, time: float) -> frozenset[str]:
        """Those that are at a first state which was worked out from their second."""
        new = (self._obstacles[index] for index in np.flatnonzero(np.abs(time - self._first) < 3 * _SLACK))
        return frozenset(name for name, obstacle in new if obstacle.sets_off_unseen)

    def most_at_once(self) -> int:
        arrivals, departures = np.sort(self._first), np.sort(self._last)
        return int((np.arange(1, len(arrivals) + 1) - np.searchsorted(departures, arrivals)).max(initial=0))

    def _car(self, index: int, time: float) -> Car:
        (name, obstacle), (times, *columns) = self._obstacles[index], self._records[index]
        x, y, heading, speed, length, width = (float(np.interp(time, times, column)) for column in columns)
        accel = (float(np.interp(time + DT, times, columns[3])) - speed) / DT
        kind = "obstacle" if obstacle.static else obstacle.kind or ("pedestrian" if width < _NARROWEST_CAR else "car")
        return Car(name, x, y, heading, speed, length, width, accel, kind=kind)


def _sizes(record: Record) -> Sequence[Sequence[float]]:
    return record.sizes or [(record.length, record.width)] * len(record.states)
