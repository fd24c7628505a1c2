"""A stranger's modes, from the map and from what was seen of it: the routes still open, and how it has driven."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import shapely

from planner import DT, Car, Mode, Route
from sim.core.frame import vehicle_of
from sim.perception.tracker import CREEPING
from sim.road.lanes import Road, place, turn_of

OFF_ROUTE, ASKEW = 1.6, 0.7
"""A car that is this many metres or radians from a route is not on it."""
_MOST_ROUTES = 4
_LOOK_AHEAD, _LEAST_SPEED = 8.0, 5.0
"""A route reaches as far as the car gets in this many seconds, at this speed or its own."""
_TURN, _U_TURN = math.radians(35), math.radians(150)
_YIELDS, _STAYS = 0.3, 0.5
"""The priors that a moving car gives way to the ego, and that a standing one stays."""
_TURNS = 1 / 3
"""The odds of a turn against going straight on."""
_STILL = 0.05
_WAITS_TO_TURN = 6.0
"""Seconds for which a car that has stopped inside a junction may drive on at any moment."""
_TREND = 2.0
"""Seconds for which a car that gains speed is expected to go on gaining."""
_SETTING_OFF = 5.0
"""The least speed that a standing car is expected to set off for."""


@dataclass
class Watched:
    car: Car
    routes: dict[str, Route] = field(default_factory=dict)
    """By the way that each turns, such as turn_left."""
    stations: dict[Route, float] = field(default_factory=dict)
    top_speed: float = 0.0
    stood: float = math.inf
    """Seconds since it was last seen to move."""

    @property
    def waits_to_turn(self) -> bool:
        spans = ((station, span) for route, station in self.stations.items() for span in route.junctions)
        return self.stood < _WAITS_TO_TURN and any(start < station < end for station, (start, end) in spans)


class Watcher:
    def __init__(self, road: Road, egos_route: Route) -> None:
        self._road, self._egos_route = road, egos_route
        self.cars: dict[str, Watched] = {}

    def modes(
        self, drivers: Iterable[Car], accelerations: Mapping[str, float], former_names: Mapping[str, str]
    ) -> dict[str, tuple[Mode, ...]]:
        """Called once a tick."""
        known = ((car, self.cars.get(former_names.get(car.name, car.name))) for car in drivers)
        self.cars = {car.name: self._updated(watched or Watched(car), car) for car, watched in known}
        return {
            name: _modes(self._towed(watched), accelerations.get(name, 0.0), self._egos_route)
            for name, watched in self.cars.items()
        }

    def _towed(self, watched: Watched) -> Watched:
        """A carriage has only the routes that the rest of its vehicle is on."""
        vehicle = vehicle_of(watched.car.name)
        if vehicle == watched.car.name or len(watched.routes) < 2:
            return watched
        parts = [each.car for name, each in self.cars.items() if vehicle_of(name) == vehicle]
        misses = {
            name: max(abs(route.locate(part.x, part.y)[1]) for part in parts) for name, route in watched.routes.items()
        }
        most = min(misses.values()) + OFF_ROUTE
        return replace(watched, routes={name: route for name, route in watched.routes.items() if misses[name] < most})

    def _updated(self, watched: Watched, car: Car) -> Watched:
        watched.car, watched.top_speed = car, max(watched.top_speed, car.speed)
        watched.stood = 0.0 if car.speed > CREEPING else watched.stood + DT
        reach = _LOOK_AHEAD * max(car.speed, _LEAST_SPEED)
        kept, stations, running_out = {}, {}, False
        for name, route in watched.routes.items():
            station, offset, angle = place(route, car.x, car.y, car.heading, watched.stations.get(route))
            if follows(offset, angle):
                kept[name], stations[route] = route, station
                last = self._road.lanes[list(route.lanes)[-1]]
                running_out |= station + reach > route.length and bool(last.successors)
        watched.routes = kept if kept and not running_out else self._open_routes(car, 1.5 * reach) or kept
        watched.stations = stations
        return watched

    def _open_routes(self, car: Car, reach: float) -> dict[str, Route]:
        fits = [
            (abs(offset) + 3 * abs(angle), name, station)
            for name, station, offset, angle in self._road.near(car.x, car.y, car.heading, OFF_ROUTE)
            if follows(offset, angle)
        ]
        # Around a join the car is near both lanes, and the routes of the earlier include those of the later.
        later = {successor for _, name, _ in fits for successor in self._road.lanes[name].successors}
        routes: dict[str, Route] = {}
        for _, name, station in sorted(fit for fit in fits if fit[1] not in later):
            if (room := _MOST_ROUTES - len(routes)) > 0:
                for route in map(self._road.route, self._road.onward(name, station + reach, room)):
                    routes[_free_name(turn_of(route), routes)] = route
        # Many maps allow a U-turn at every junction, and few make one. It opens once nothing else fits.
        return {name: route for name, route in routes.items() if not _doubles_back(route)} or routes


def _doubles_back(route: Route) -> bool:
    return any(
        abs(route.heading(end) - route.heading(start)) > _U_TURN and end - start < 20 for start, end in route.junctions
    )


def follows(offset: float, angle: float) -> bool:
    return abs(offset) < OFF_ROUTE and abs(angle) < ASKEW


def _free_name(turn: float, taken: dict[str, Route]) -> str:
    name = "turn_left" if turn > _TURN else "turn_right" if turn < -_TURN else "go_straight"
    alike = sum(other.startswith(name) for other in taken)
    return f"{name}_{alike + 1}" if alike else name


def _modes(watched: Watched, accel: float, egos: Route) -> tuple[Mode, ...]:
    """One for each route open to the car, and one for staying or for giving way."""
    if not watched.routes:
        return ()
    standing = watched.car.speed < CREEPING
    speed = max(watched.top_speed, _SETTING_OFF) if standing else watched.car.speed + _TREND * max(accel, 0)
    # On a road that runs straight on, a bend is only a corner of the lanelet's outline.
    goes = [
        Mode(name, _TURNS, route, speed, "heedless", lateral_accel=4.0)
        if name.startswith("turn")
        else Mode(name, 1.0, route, speed, "heedless", lateral_accel=1e3)
        for name, route in watched.routes.items()
    ]
    waits = [replace(mode, name="yield", prior=_YIELDS, conduct="yield") for mode in goes if _meet(mode.route, egos)]
    if any(next(iter(egos.lanes)) in mode.route.lanes for mode in goes):
        waits = []  # It comes the same way as the ego.
    # One that stands quite still is expected to go on standing until it shows otherwise.
    stays = _STAYS if watched.car.speed > _STILL or watched.waits_to_turn else 1.0
    other = [replace(goes[0], name="parked", prior=stays, conduct="parked")] if standing else waits[:1]
    share = (1 - sum(mode.prior for mode in other)) / sum(mode.prior for mode in goes)
    return (*(replace(mode, prior=share * mode.prior) for mode in goes), *other)


@lru_cache(maxsize=1024)
def _meet(route: Route, egos: Route) -> bool:
    """Whether a route crosses or joins the ego's."""
    if not route.junctions or next(iter(route.lanes)) in egos.lanes:
        return False
    crossed = route.pose(np.concatenate([np.arange(enter, leave + 1) for enter, leave in route.junctions]))[:, :2]
    return bool(shapely.dwithin(shapely.multipoints(crossed), shapely.LineString(egos.points), 2.0))
