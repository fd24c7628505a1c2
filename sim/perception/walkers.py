"""The modes of a stranger on foot who is on a crosswalk, or about to be."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from planner import Car, Mode, Route
from sim.road.lanes import Crosswalk, Road
from sim.traffic.rulebook import progress
from sim.traffic.walkers import walking_modes

_NEAR = 4.0
"""From the kerb."""
_FACING = 0.8
"""The cosine of the angle within which a walker heads over the crosswalk."""
_PACE = 1.4
"""That of a walker who has yet to set off."""
_CROSSES = 0.7


def walker_modes(road: Road, walker: Car) -> tuple[Mode, ...]:
    """None for a walker anywhere else, who is then predicted to carry on as it is."""
    for crosswalk in road.crosswalks:
        length = math.dist(crosswalk.start, crosswalk.end)
        if math.dist(crosswalk.start, (walker.x, walker.y)) > length + 2 * _NEAR:
            continue
        along, aside, facing = progress(crosswalk, walker.x, walker.y, walker.heading)
        along = along if facing > 0 else length - along
        if abs(facing) > _FACING and abs(aside) < crosswalk.width / 2 + 0.5 and -_NEAR < along < length:
            route = _route(crosswalk, facing > 0, round(aside))
            pace = walker.speed if walker.speed > _PACE / 2 else _PACE
            cross, wait = walking_modes(route, pace).values()
            return (cross,) if along > 0 else (replace(cross, prior=_CROSSES), replace(wait, prior=1 - _CROSSES))
    return ()


@lru_cache(maxsize=1024)
def _route(crosswalk: Crosswalk, forwards: bool, aside: int) -> Route:
    ends = np.array([crosswalk.start, crosswalk.end])
    length = math.dist(crosswalk.start, crosswalk.end)
    way = (ends[1] - ends[0]) / length
    points = ends + _NEAR * np.outer([-1, 1], way) + aside * np.array([-way[1], way[0]])
    return Route(points if forwards else points[::-1], junctions=((_NEAR, _NEAR + length),))
