"""Where the ego is among a road's lanes, as the score asks it."""

import math

import shapely

from planner import Route
from planner.arrays import Floats
from sim.road.lanes import Road
from sim.road.outlines import corners

_WIDEST = 5.0
"""No lane reaches further from its centre line."""


def lanes_under(road: Road, x: float, y: float) -> dict[str, float]:
    """Each lane that covers a point, with its heading there."""
    found = {}
    for name in road.lanes_near(shapely.Point(x, y), _WIDEST):
        line = road.lines[name]
        station, offset = line.locate(x, y)
        if 0 <= station <= line.length and abs(offset) <= road.lanes[name].width / 2:
            found[name] = line.heading(station)
    return found


def is_astray(road: Road, outline: Floats) -> bool:
    """Whether the corners lie in no single lane, nor in lanes that follow one another."""
    under = [set(lanes_under(road, x, y)) for x, y in corners(outline).tolist()]
    touched = set[str]().union(*under)

    def holds_all(way: tuple[str, ...]) -> bool:
        onward = (name for name in road.lanes[way[-1]].successors if name in touched and name not in way)
        return all(lanes.intersection(way) for lanes in under) or any(holds_all((*way, name)) for name in onward)

    return not any(holds_all((name,)) for name in touched)


def along_traffic(road: Road, x: float, y: float, heading: float) -> float:
    """The cosine between a heading and the lane under it. Where lanes overlap the best counts, and off them it is 0."""
    return max((math.cos(heading - way) for way in lanes_under(road, x, y).values()), default=0.0)


def posted_limit(road: Road, route: Route, station: float) -> float:
    """The road's own, since a route may allow more. In a lane change, the higher of the two lanes'."""
    starts = ((name, start) for name, start in route.lanes.items() if name in road.lanes)
    on = [road.lanes[name] for name, start in starts if start <= station < start + road.lines[name].length]
    return min(route.speed_limit(station), max((lane.speed_limit or math.inf for lane in on), default=math.inf))
