"""What a driver knows of the road: where its route bends, and where it crosses, joins or leaves another car's."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planner import Route
from planner.arrays import Floats
from sim.road.outlines import overlap

FAR = 1e6

_MARGIN, _SPACING, _MOST_SAMPLES = 0.4, 0.5, 300
_AROUND, _PARTING = 8.0, 6.0
"""Metres around a junction in which paths may cross, and past a fork until two have parted."""
_JOINING = 2.0
"""A car counts as being in a lane from this far before it."""


class Passage(NamedTuple):
    """A car of some size on a route."""

    route: Route
    length: float
    width: float
    heed: int = 1
    """Where two paths cross is worked out if this sums to 2. It is 0 for a driver who heeds the ego (2) at most."""

    @classmethod
    def of(cls, route: Route, length: float, width: float, heed: int = 1) -> "Passage":
        """Sizes are rounded up, so that like cars share their tables."""
        return cls(route, math.ceil(length * 2) / 2, math.ceil(width * 10) / 10, heed)


class Encounter(NamedTuple):
    """How one car sees another."""

    enter: float = FAR
    """Between these stations of its own it is in the other's way."""
    leave: float = -FAR
    first: float = FAR
    """Between these stations of the other's, the other is in its lane."""
    last: float = -FAR
    shift: float = 0.0
    """Turns the other's stations there into its own."""


class Encounters:
    """Keeps the pairs that it has worked out, so that a newcomer costs only its own row and column."""

    def __init__(self) -> None:
        self._slots: dict[Passage, int] = {}
        self._known = np.zeros((len(Encounter._fields), 0, 0))
        self._last: tuple[object, Floats] = None, self._known

    def table(self, passages: tuple[Passage, ...], owners: tuple[str, ...]) -> Floats:
        """(5, n, n) the fields of Encounter, for how each row sees each column. A car never meets itself."""
        if self._last[0] == (passages, owners):
            return self._last[1]
        newcomers = [each for each in dict.fromkeys(passages) if each not in self._slots]
        if len(self._slots) + len(newcomers) > self._known.shape[1]:
            self._make_room(passages)
        for each in passages:
            self._slots.setdefault(each, len(self._slots))
        present = {self._slots[each]: each for each in passages}
        slots = np.array(list(present))
        for own, other in slots[np.argwhere(np.isnan(self._known[0][slots[:, None], slots]))].tolist():
            self._known[:, own, other] = encounter(present[own], present[other])
        rows, names = np.array([self._slots[each] for each in passages]), np.array(owners)
        table = self._known[:, rows[:, None], rows]
        table[:, names[:, None] == names] = np.array(Encounter())[:, None]
        self._last = (passages, owners), table
        return table

    def _make_room(self, passages: tuple[Passage, ...]) -> None:
        """Forgets those that have gone."""
        kept = [each for each in dict.fromkeys(passages) if each in self._slots]
        slots, size = np.array([self._slots[each] for each in kept], int), 2 * len(passages) + 8
        known = np.full((len(Encounter._fields), size, size), np.nan)
        known[:, : len(kept), : len(kept)] = self._known[:, slots[:, None], slots]
        self._slots, self._known = {each: slot for slot, each in enumerate(kept)}, known


@lru_cache(maxsize=8)
def encounters(passages: tuple[Passage, ...], owners: tuple[str, ...]) -> Floats:
    """`Encounters.table`, for cars that seldom change."""
    return Encounters().table(passages, owners)


@lru_cache(maxsize=256)
def bend(route: Route, lateral_accel: float) -> tuple[float, float, float]:
    """The stations at which the route's sharpest bend starts and ends, and a comfortable speed in it."""
    stations = np.arange(0, route.length + 1)
    curvature = np.abs(route.pose(stations + 2)[:, 2] - route.pose(stations - 2)[:, 2]) / 4
    if curvature.max() < 0.01:
        return FAR, FAR, FAR
    sharp = stations[curvature > curvature.max() / 2]
    return float(sharp[0]), float(sharp[-1]), math.sqrt(lateral_accel / curvature.max())


@lru_cache(maxsize=8192)
def encounter(own: Passage, other: Passage) -> Encounter:
    if own.route is other.route:
        return Encounter(first=-FAR, last=FAR)
    shared = [lane for lane in own.route.lanes if lane in other.route.lanes]
    mine, theirs = _touching(own, other) if own.heed + other.heed >= 2 else (np.zeros(0), np.zeros(0))
    if not shared:
        return Encounter(mine.min() - _SPACING, mine.max() + _SPACING) if len(mine) else Encounter()

    my_join, their_join = own.route.lanes[shared[0]], other.route.lanes[shared[0]]
    merging = mine[(theirs < their_join) & (mine < my_join)]
    enter, leave = (merging.min() - _SPACING, my_join) if len(merging) else (FAR, -FAR)
    their_fork, my_fork = _end_of(other.route, shared[-1]), _end_of(own.route, shared[-1])
    parted = theirs.max(initial=their_fork) + _SPACING if len(theirs) else their_fork + _PARTING
    first = their_join - _JOINING if their_join else -FAR
    return Encounter(enter, leave, first, FAR if FAR in (my_fork, their_fork) else parted, my_join - their_join)


def _touching(own: Passage, other: Passage) -> tuple[Floats, Floats]:
    """The pairs of stations at which the two would come too near."""
    (mine, my_outlines), (theirs, their_outlines) = _sweep(own), _sweep(other)
    reach = (math.hypot(own.length, own.width) + math.hypot(other.length, other.width)) / 2 + 2 * _MARGIN
    dx, dy = (my_outlines[:, None, axis] - their_outlines[:, axis] for axis in (0, 1))
    rows, columns = np.nonzero(dx**2 + dy**2 < reach**2)
    touch = overlap(my_outlines[rows], their_outlines[columns], _MARGIN) if len(rows) else rows
    return mine[rows[touch]], theirs[columns[touch]]


def _end_of(route: Route, lane: str) -> float:
    return min((start for start in route.lanes.values() if start > route.lanes[lane]), default=FAR)


@lru_cache(maxsize=1024)
def _sweep(passage: Passage) -> tuple[Floats, Floats]:
    """Stations in and around the route's junctions, and the car's outline at each. A short route counts whole."""
    route, around = passage.route, passage.length + _AROUND
    spans = route.junctions or ((0.0, route.length),) * (route.length < _SPACING * _MOST_SAMPLES / 4)
    stations = np.concatenate([[], *(np.arange(start - around, end + around, _SPACING) for start, end in spans)])
    stations = stations[:: max(math.ceil(len(stations) / _MOST_SAMPLES), 1)]
    sizes = np.broadcast_to([passage.length, passage.width], (len(stations), 2))
    return stations, np.concatenate([passage.route.pose(stations), sizes], 1)
