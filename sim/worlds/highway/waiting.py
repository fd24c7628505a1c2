"""Where the ego waits. Cars that leave by its arm often stall at the junction's edge, and reverse askew."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from planner import Car, Limits, Route

_TO_THE_RIGHT, _STAND_BACK = 0.8, 8.0
"""Metres from the lane's centre and from the junction's edge."""
_KEEP_CLEAR = 16.0
"""So much of the exit counts as junction, so that the ego does not set off after a car that may stall there."""
_CREEPING = 2.0


@lru_cache(maxsize=1)
def by_the_kerb(route: Route) -> Route:
    stations = np.arange(0, route.length, 0.5)
    x, y, heading = route.pose(stations).T
    right = _TO_THE_RIGHT * np.interp(stations - _edge(route), [-30, -12, 0, 12], [0, 1, 1, 0])
    points = np.stack([x + right * np.sin(heading), y - right * np.cos(heading)], -1)
    junction = _edge(route) - _STAND_BACK, route.junctions[-1][1] + _KEEP_CLEAR
    return replace(route, points=points, junctions=(junction,))


def with_line_ahead(route: Route, ego: Car) -> Route:
    """Once the ego cannot stop at its line, the next is the junction's edge. Past that, it waits wherever it stops."""
    ((line, end),), edge = route.junctions, _edge(route)
    nose = route.locate(ego.x, ego.y)[0] + ego.length / 2
    stop = nose + ego.speed**2 / (2 * Limits.accel)
    if line < edge:
        return replace(route, junctions=((edge, end),)) if stop > line + 0.5 else route
    if line - 0.2 < nose < edge + 10 and ego.speed < _CREEPING and ego.accel < 0:
        return replace(route, junctions=((stop + 0.5, end),))
    return route


def _edge(route: Route) -> float:
    """The station at which the route's second lane, the turn, begins."""
    return list(route.lanes.values())[1]
