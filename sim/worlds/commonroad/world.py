"""The world of a CommonRoad scenario. Its cars play back their records, and react to nothing."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
import shapely
from numpy.random import Generator

from planner import DT, Car, Mode, Route
from planner.messages import outlines
from sim.errors import InputError
from sim.loop.actions import SetIntent, SetPedal
from sim.loop.frame import EGO, Scene
from sim.scenario.commonroad import CommonRoadScenario
from sim.scenario.models import MAX_CARS
from sim.traffic.starts import perturbed_start
from sim.worlds.commonroad.describe import cautions
from sim.worlds.commonroad.playback import Playback
from sim.worlds.watching import STANDING, Watched, Watcher, forwards

_YIELDS, _STAYS = 0.3, 0.5
"""The priors that a moving car gives way to the ego, and that a standing one stays."""
_TREND = 2.0
"""Seconds for which a car that gains speed is expected to go on gaining."""
_SETTING_OFF = 5.0
"""The least speed that a standing car is expected to set off for."""
_NARROWEST_CAR = 1.2
"""Anything narrower, such as a pedestrian, is not expected to follow a lane."""


class CommonRoadWorld:
    def __init__(self, scenario: CommonRoadScenario, random: Generator, perturbed: bool) -> None:
        course, ego = scenario.course, scenario.ego
        self._playback, self._watcher, self._tick = Playback(scenario.vehicles), Watcher(course.lanes), 0
        self._static = {name for name, each in scenario.vehicles.items() if each.static}
        intents: dict[str, tuple[str, ...]] = dict.fromkeys(scenario.vehicles, ())
        road, notes = course.lanes.road, cautions(scenario)
        self.scene = Scene(scenario.name, road, course.route, course.goal, scenario.duration, intents, notes)
        self.desired_speed = ego.desired_speed
        # One more than there will be tells the predictor that the first tick's modes are not all.
        self.max_cars = min(self._playback.most_at_once(), MAX_CARS) + 1
        self.start = Car(EGO, ego.x, ego.y, ego.heading, ego.speed, ego.length, ego.width)
        if perturbed:
            self.start = perturbed_start(self.start, self._moved, road, outlines(self._playback.cars(0.0)), random)
        self._look(self.start)

    def modes(self) -> Mapping[str, tuple[Mode, ...]]:
        return self._modes

    def truths(self) -> Mapping[str, Mode]:
        return {}

    def intents(self) -> Mapping[str, str]:
        return {car.name: "static" if car.name in self._static else "recorded" for car in self._cars}

    def cars(self, ego: Car) -> tuple[Car, ...]:
        return self._cars

    def advance(self, ego: Car) -> None:
        self._tick += 1
        self._look(ego)

    def apply(self, action: SetIntent | SetPedal) -> None:
        raise InputError(f"{action.car}: the cars of a CommonRoad scenario only play back their records")

    def _moved(self, along: float, across: float) -> tuple[float, float, float]:
        start = self.start
        shift = complex(along, across) * complex(math.cos(start.heading), math.sin(start.heading))
        return start.x + shift.real, start.y + shift.imag, start.heading

    def _look(self, ego: Car) -> None:
        cars = self._playback.cars(DT * self._tick)
        nearest = sorted(cars, key=lambda car: math.hypot(car.x - ego.x, car.y - ego.y) - car.length / 2)[:MAX_CARS]
        names = {car.name for car in nearest}
        self._cars = tuple(forwards(car) for car in cars if car.name in names)
        self._watcher.see(car for car in self._cars if car.name not in self._static and car.width >= _NARROWEST_CAR)
        self._modes = {name: _modes(watched, self.scene.route) for name, watched in self._watcher.cars.items()}


def _modes(watched: Watched, egos: Route) -> tuple[Mode, ...]:
    """One for each route open to the car, and one for staying or for giving way."""
    if not watched.routes:
        return ()
    standing = watched.car.speed < STANDING
    speed = max(watched.top_speed, _SETTING_OFF) if standing else watched.car.speed + _TREND * max(watched.accel, 0)
    # On a road that runs straight on, a bend is only a corner of the lanelet's outline.
    goes = [
        Mode(name, 1.0, route, speed, "heedless", lateral_accel=4.0 if name.startswith("turn") else 1e3)
        for name, route in watched.routes.items()
    ]
    waits = [replace(mode, name="yield", prior=_YIELDS, conduct="yield") for mode in goes if _meet(mode.route, egos)]
    if any(next(iter(egos.lanes)) in mode.route.lanes for mode in goes):
        waits = []  # It comes the same way as the ego.
    other = [replace(goes[0], name="parked", prior=_STAYS, conduct="parked")] if standing else waits[:1]
    share = (1 - sum(mode.prior for mode in other)) / len(goes)
    return (*(replace(mode, prior=share) for mode in goes), *other)


@lru_cache(maxsize=1024)
def _meet(route: Route, egos: Route) -> bool:
    """Whether a route crosses or joins the ego's."""
    if not route.junctions or next(iter(route.lanes)) in egos.lanes:
        return False
    crossed = route.pose(np.concatenate([np.arange(enter, leave + 1) for enter, leave in route.junctions]))[:, :2]
    return bool(shapely.dwithin(shapely.multipoints(crossed), shapely.LineString(egos.points), 2.0))
