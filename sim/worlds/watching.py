"""What can be known of a stranger's car from its past alone: the routes still open to it, and how it has driven."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from planner import DT, Car, Route
from sim.prediction.tracking import ASKEW, OFF_ROUTE
from sim.worlds.lane_map import LaneMap, place, turn_of

STANDING = 0.5
"""A car slower than this stands."""
_MOST_ROUTES = 4
_LOOK_AHEAD, _LEAST_SPEED = 8.0, 5.0
"""A route reaches as far as the car gets in this many seconds, at this speed or its own."""
_TURN = math.radians(35)


@dataclass
class Watched:
    car: Car
    routes: dict[str, Route] = field(default_factory=dict)
    """By the way that each turns, such as turn_left."""
    speeds: deque[float] = field(default_factory=lambda: deque(maxlen=round(1 / DT) + 1))
    """Over the last second."""
    top_speed: float = 0.0

    @property
    def accel(self) -> float:
        return (self.speeds[-1] - self.speeds[0]) / (DT * max(len(self.speeds) - 1, 1))


class Watcher:
    def __init__(self, lanes: LaneMap) -> None:
        self._lanes = lanes
        self.cars: dict[str, Watched] = {}

    def see(self, cars: Iterable[Car]) -> None:
        """Called once a tick. A car that is out of sight is forgotten."""
        self.cars = {car.name: self._updated(self.cars.get(car.name) or Watched(car), car) for car in cars}

    def _updated(self, watched: Watched, car: Car) -> Watched:
        watched.car, watched.top_speed = car, max(watched.top_speed, car.speed)
        watched.speeds.append(car.speed)
        reach = _LOOK_AHEAD * max(car.speed, _LEAST_SPEED)
        kept, running_out = {}, False
        for name, route in watched.routes.items():
            station, offset, angle = place(route, car.x, car.y, car.heading)
            if _follows(offset, angle):
                kept[name] = route
                last = self._lanes.road.lanes[list(route.lanes)[-1]]
                running_out |= station + reach > route.length and bool(last.successors)
        watched.routes = kept if kept and not running_out else self._open_routes(car, 1.5 * reach) or kept
        return watched

    def _open_routes(self, car: Car, reach: float) -> dict[str, Route]:
        fits = [
            (abs(offset) + 3 * abs(angle), name, station)
            for name, station, offset, angle in self._lanes.near(car.x, car.y, car.heading, OFF_ROUTE)
            if _follows(offset, angle)
        ]
        # Around a join the car is near both lanes, and the routes of the earlier include those of the later.
        later = {successor for _, name, _ in fits for successor in self._lanes.road.lanes[name].successors}
        routes: dict[str, Route] = {}
        for _, name, station in sorted(fit for fit in fits if fit[1] not in later):
            if (room := _MOST_ROUTES - len(routes)) > 0:
                for route in map(self._lanes.route, self._lanes.onward(name, station + reach, room)):
                    routes[_free_name(turn_of(route), routes)] = route
        return routes


def forwards(car: Car) -> Car:
    """Our drivers never reverse, so a car that does is turned round. Its rectangle stays the same."""
    return replace(car, heading=car.heading + math.pi, speed=-car.speed) if car.speed < -STANDING else car


def _follows(offset: float, angle: float) -> bool:
    return abs(offset) < OFF_ROUTE and abs(angle) < ASKEW


def _free_name(turn: float, taken: dict[str, Route]) -> str:
    name = "turn_left" if turn > _TURN else "turn_right" if turn < -_TURN else "go_straight"
    alike = sum(other.startswith(name) for other in taken)
    return f"{name}_{alike + 1}" if alike else name
