"""Where a baseline must stop. nuPlan's heed only red lights; ours also keep signs, crosswalks and right of way."""

import math
from collections.abc import Iterator

import numpy as np
from shapely import LineString, Point, get_coordinates

from planner import Crosswalk, Observation, RightOfWay, Route
from planner.baselines.path import Path

_BEFORE, _AFTER = 0.3, 0.2
"""Seconds that it leaves before and after one who has priority. Longer ones keep it out of an ordinary stream."""
_STANDS, _GAINING = 0.3, 0.2
"""One who is faster than the first is taken to gain speed at the second."""
_EASY, _OVERRUN = 3.0, 0.5
_SPACING = 0.5
_KERB = 1.5
"""A walker this near a crosswalk is about to step on it."""


class Rules:
    def __init__(self) -> None:
        self._waiting = False
        self._crossings: dict[tuple[Route, Crosswalk], tuple[float, Point] | None] = {}

    def stop_line(self, observation: Observation, path: Path, accel: float) -> float:
        """The station on the route that the nose must not pass. `accel` is what it would set off with."""
        ego, route = observation.ego, observation.route
        station = route.locate(ego.x, ego.y)[0] if observation.station is None else observation.station
        # It begins to stop only if it can with ease, and then keeps to it.
        braking = observation.limits.accel if self._waiting else min(_EASY, observation.limits.accel)
        stops_at = station + ego.length / 2 + ego.speed**2 / (2 * braking) - _OVERRUN
        places = list(self._crosswalks(observation, station))
        for right in observation.right_of_way:
            edge = right.enter + ego.length / 2
            if (
                right.ego_yields
                and edge >= stops_at
                and _too_close(observation, right, _timing(observation, path, station, right, accel))
            ):
                places.append(right.line if right.line >= stops_at else edge)
        # For a walker it brakes as hard as it can.
        last_stop = station + ego.length / 2 + ego.speed**2 / (2 * observation.limits.accel) - _OVERRUN
        lines = [place for place in places if place >= last_stop]
        self._waiting = bool(lines)
        return min(observation.stop_line, route.length if route.dead_end else math.inf, *lines)

    def _crosswalks(self, observation: Observation, station: float) -> Iterator[float]:
        """The near edge of each one ahead that a walker is on or about to step on, and has yet to cross the route."""
        walkers = [car for car in observation.cars if car.kind == "pedestrian" and car.speed >= _STANDS]
        for crosswalk in observation.crosswalks if walkers else ():
            if (key := (observation.route, crosswalk)) not in self._crossings:
                self._crossings[key] = _crossing(*key)
            if (crossing := self._crossings[key]) is None or observation.lights.get(crosswalk.light) == "red":
                continue
            (at, middle), strip = crossing, LineString([crosswalk.start, crosswalk.end])
            for car in walkers if at > station else ():
                to_go = (middle.x - car.x) * math.cos(car.heading) + (middle.y - car.y) * math.sin(car.heading)
                if to_go > -observation.ego.width and strip.distance(Point(car.x, car.y)) < crosswalk.width / 2 + _KERB:
                    yield at - crosswalk.width / 2


def _crossing(route: Route, crosswalk: Crosswalk) -> tuple[float, Point] | None:
    """The station and the point at which a route runs over a crosswalk."""
    points = get_coordinates(LineString(route.points) & LineString([crosswalk.start, crosswalk.end])).tolist()
    return (route.locate(*points[0])[0], Point(points[0])) if points else None


def _timing(
    observation: Observation, path: Path, station: float, right: RightOfWay, accel: float
) -> tuple[float, float]:
    """The seconds until the ego would enter and leave the other's way, if it went now."""
    speed, ahead = observation.ego.speed, np.arange(_SPACING / 2, right.leave - station + _SPACING, _SPACING)
    fastest = path.fastest(path.station_of(station) - path.body.centre + ahead)
    squared = np.minimum(fastest, max(observation.desired_speed, speed, 1.0)) ** 2 - 2 * accel * ahead
    speeds = np.sqrt(np.minimum(np.minimum.accumulate(squared), speed**2) + 2 * accel * ahead)
    times = np.cumsum(_SPACING / speeds)
    return float(np.interp(right.enter - station, ahead, times)), float(times[-1])


def _too_close(observation: Observation, right: RightOfWay, timing: tuple[float, float]) -> bool:
    enters, leaves = timing
    speed = next(car.speed for car in observation.cars if car.name == right.car)
    if speed < _STANDS:
        return False
    comes = (math.sqrt(speed**2 + 2 * _GAINING * max(right.to_enter, 0)) - speed) / _GAINING
    return comes < leaves + _BEFORE and right.to_leave / speed > enters - _AFTER
