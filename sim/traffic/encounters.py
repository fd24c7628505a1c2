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
_JOINING = 2.0
"""A car counts as being in a lane from this far before it."""


class Passage(NamedTuple):
    """A car of some size on a route."""

    route: Route
    length: float
    width: float

    @classmethod
    def of(cls, route: Route, length: float, width: float) -> "Passage":
        """Sizes are rounded up, so that like cars share their tables."""
        return cls(route, math.ceil(length * 2) / 2, math.ceil(width * 10) / 10)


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


@lru_cache(maxsize=8)
def encounters(passages: tuple[Passage, ...], owners: tuple[str, ...]) -> Floats:
    """(5, n, n) the fields of Encounter, for how each row sees each column. A car never meets itself."""
    cars = list(zip(passages, owners, strict=True))
    table = [[encounter(own, other) if me != it else Encounter() for other, it in cars] for own, me in cars]
    return np.array(table).transpose(2, 0, 1).copy()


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
    (mine, my_outlines), (theirs, their_outlines) = _sweep(own), _sweep(other)
    touch = overlap(my_outlines[:, None], their_outlines[None], _MARGIN)
    shared = [lane for lane in own.route.lanes if lane in other.route.lanes]
    if not shared:
        crossing = mine[touch.any(1)]
        return Encounter(crossing[0] - _SPACING, crossing[-1] + _SPACING) if len(crossing) else Encounter()

    my_join, their_join = own.route.lanes[shared[0]], other.route.lanes[shared[0]]
    shift = my_join - their_join
    merging = mine[(touch & (theirs < their_join)).any(1) & (mine < my_join)]
    enter, leave = (merging[0] - _SPACING, my_join) if len(merging) else (FAR, -FAR)
    their_fork, my_fork = _end_of(other.route, shared[-1]), _end_of(own.route, shared[-1])
    last = FAR if FAR in (my_fork, their_fork) else theirs[touch.any(0)].max(initial=their_fork) + _SPACING
    return Encounter(enter, leave, their_join - _JOINING if their_join else -FAR, last, shift)


def _end_of(route: Route, lane: str) -> float:
    return min((start for start in route.lanes.values() if start > route.lanes[lane]), default=FAR)


@lru_cache(maxsize=1024)
def _sweep(passage: Passage) -> tuple[Floats, Floats]:
    """Stations in and around the route's junctions, and the car's outline at each."""
    spans = passage.route.junctions
    start, end = (spans[0][0] - passage.length - 2, spans[-1][1] + passage.length + 2) if spans else (0.0, 0.0)
    stations = np.linspace(start, end, min(math.ceil((end - start) / _SPACING), _MOST_SAMPLES))
    sizes = np.broadcast_to([passage.length, passage.width], (len(stations), 2))
    return stations, np.concatenate([passage.route.pose(stations), sizes], 1)
