"""Where the ego waits. Cars that leave by its arm often stall at the junction's edge, and reverse askew."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from planner import Car, Limits, Route

_TO_THE_RIGHT, _NOSE_IN = 0.5, 1.5
"""Metres from the lane's centre, and past the junction's edge. The later the ego decides, the more it knows."""
_TOO_DEEP = 10.0
"""Further past the edge than this, the ego's best way is onwards."""
_CREEPING = 2.0


@lru_cache(maxsize=1)
def by_the_kerb(route: Route) -> Route:
    stations = np.arange(0, route.length, 0.5)
    x, y, heading = route.pose(stations).T
    right = _TO_THE_RIGHT * np.interp(stations - _edge(route), [-30, -12, 0, 12], [0, 1, 1, 0])
    points = np.stack([x + right * np.sin(heading), y - right * np.cos(heading)], -1)
    junction = _edge(route) + _NOSE_IN, route.junctions[-1][1]
    return replace(route, points=points, junctions=(junction,))


def with_line_ahead(route: Route, ego: Car) -> Route:
    """An ego that has overrun its line waits wherever it stops."""
    ((line, end),), edge = route.junctions, _edge(route)
    nose = route.locate(ego.x, ego.y)[0] + ego.length / 2
    stop = nose + ego.speed**2 / (2 * Limits.accel)
    if line - 0.2 < nose < edge + _TOO_DEEP and ego.speed < _CREEPING and ego.accel < 0:
        return replace(route, junctions=((stop + 0.5, end),))
    return route


def _edge(route: Route) -> float:
    """The station at which the route's second lane, the turn, begins."""
    return list(route.lanes.values())[1]
