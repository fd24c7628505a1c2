"""The step from a State to an Observation. No intent, input or future of another road user gets through."""

import math
from collections.abc import Mapping
from dataclasses import replace

from numpy.random import Generator

from planner import Car, Limits, Mode, Noise, Observation
from sim.core.frame import MAX_CARS, Scene
from sim.core.world import State
from sim.perception.fears import MOST_FEARS, Fears
from sim.perception.history import History
from sim.perception.memory import Memory
from sim.perception.modes import Watcher, forwards
from sim.perception.pace import Pace
from sim.perception.rules import Rules, ego_party
from sim.perception.sight import Sight
from sim.perception.surroundings import Surroundings
from sim.perception.walkers import walker_modes
from sim.traffic.duties import Duties
from sim.traffic.rulebook import Rulebook

_EXACT = Noise()


class Observer:
    def __init__(self, scene: Scene, noise: Noise, random: Generator, limits: Limits | None = None) -> None:
        self._limits, self._history, self._surroundings = limits or Limits(), History(), Surroundings(scene.road)
        self._scene, self._noise, self._random = scene, noise, random
        self._memory, self._watcher = Memory(), Watcher(scene.road, scene.route)
        self._station = scene.start
        self._pace = Pace(scene) if scene.goals else None
        road = scene.road
        duties = Duties(Rulebook(road))
        self._rules = Rules(duties) if duties.book.orders_traffic or road.crosswalks else None
        self._fears = Fears(road, duties) if road.buildings or road.tall else None
        self._listed: Mapping[str, tuple[Mode, ...]] = {}

    def observe(self, time: float, state: State) -> Observation:
        """Called once a tick."""
        scene, ego = self._scene, state.ego
        sight = Sight(scene.road, ego, state.cars) if self._fears else None
        known = tuple(car for car in state.cars if car.name not in state.unmeasured)
        seen = tuple(map(self._measured, nearest(ego, sight.visible(known) if sight else known)))
        self._station = scene.route.locate(ego.x, ego.y, self._station)[0]
        most = min(scene.max_cars + MOST_FEARS * bool(sight), MAX_CARS)
        observation = self._memory.completed(
            Observation(time, ego, scene.route, scene.desired_speed, seen, {}, most, self._noise, station=self._station)
        )
        observation = self._pace.paced(observation) if self._pace else observation
        listed = {**self._listed, **state.listed}
        self._listed = {car.name: listed[car.name] for car in observation.cars if car.name in listed}
        cars = tuple(car if car.name in listed else forwards(car) for car in observation.cars)
        guessed = self._watcher.modes(car for car in cars if car.name not in listed)
        if scene.road.crosswalks:
            walkers = (car for car in cars if car.kind == "pedestrian" and car.name not in listed)
            guessed |= {car.name: walker_modes(scene.road, car) for car in walkers}
        observation = replace(observation, cars=cars, modes={**self._listed, **guessed})
        if self._rules:
            observation = self._rules.applied(observation, ego_party(observation), state.lights, self._listed)
        if self._fears and sight:
            observation = self._fears.added(observation, sight, ego_party(observation))
        history, nearby = self._history.updated(observation), self._surroundings.of(ego, state.lights)
        return replace(observation, limits=self._limits, history=history, lights=state.lights, **nearby)

    def _measured(self, car: Car) -> Car:
        noise = self._noise
        x, y, heading, speed = self._random.standard_normal(4).tolist() if noise != _EXACT else (0.0,) * 4
        return Car(
            car.name, car.x + noise.position * x, car.y + noise.position * y, car.heading + noise.heading * heading,
            car.speed + noise.speed * speed, car.length, car.width, kind=car.kind,
        )  # fmt: skip


def nearest(ego: Car, cars: tuple[Car, ...]) -> tuple[Car, ...]:
    """At most MAX_CARS, in their own order."""
    if len(cars) <= MAX_CARS:
        return cars
    kept = set(sorted(cars, key=lambda car: math.hypot(car.x - ego.x, car.y - ego.y) - car.length / 2)[:MAX_CARS])
    return tuple(car for car in cars if car in kept)
