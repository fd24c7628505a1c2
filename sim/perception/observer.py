"""From a State to an Observation: sense, track, interpret. It reports facts, and no intent or future gets through."""

from collections.abc import Mapping
from dataclasses import replace

from numpy.random import Generator

from planner import Car, Limits, Mode, Noise, Observation
from planner.kinematics import LOOK_AHEAD
from sim.core.frame import Scene
from sim.core.world import State
from sim.perception.modes import Watcher
from sim.perception.phantoms import Phantoms
from sim.perception.rules import Rules, ego_party
from sim.perception.sight import Sight
from sim.perception.surroundings import Surroundings
from sim.perception.tracker import Tracker, by_time_to_conflict
from sim.perception.walkers import walker_modes
from sim.traffic.duties import Duties
from sim.traffic.rulebook import Rulebook

_EXACT = Noise()
_MODELLED = 30
"""Every stranger that is heading into the ego's way gets modes, and the next most pressing do up to this number. The
others are predicted to go straight on."""
_USUAL_PHANTOMS = 3


class Observer:
    def __init__(self, scene: Scene, noise: Noise, random: Generator, limits: Limits | None = None) -> None:
        self._scene, self._noise, self._random, self._limits = scene, noise, random, limits or Limits()
        road, duties = scene.road, Duties(Rulebook(scene.road))
        self._tracker, self._watcher, self._surroundings = Tracker(), Watcher(road, scene.route), Surroundings(road)
        self._rules = Rules(duties) if duties.book.orders_traffic or road.crosswalks else None
        self._phantoms = Phantoms(road, duties) if road.buildings or road.tall else None
        self._station = scene.start
        self._listed: Mapping[str, tuple[Mode, ...]] = {}

    def observe(self, time: float, state: State) -> Observation:
        """Called once a tick."""
        scene, ego = self._scene, state.ego
        sight = Sight(scene.road, ego, state.cars) if self._phantoms else None
        known = tuple(car for car in state.cars if car.name not in state.unmeasured)
        seen = tuple(map(self._measured, sight.visible(known) if sight else known))
        self._station = scene.route.locate(ego.x, ego.y, self._station)[0]
        observation = Observation(
            time, ego, scene.route, scene.desired_speed, seen, {}, scene.max_cars + _USUAL_PHANTOMS * bool(sight),
            self._noise, station=self._station, limits=self._limits, lights=state.lights, goals=scene.goals,
            **self._surroundings.of(ego, state.lights),
        )  # fmt: skip
        observation = self._with_modes(self._tracker.tracked(observation), state)
        if self._rules:
            observation = self._rules.applied(observation, ego_party(observation), self._listed)
        if self._phantoms and sight:
            observation = self._phantoms.added(observation, sight, ego_party(observation))
        return observation

    def _measured(self, car: Car) -> Car:
        noise = self._noise
        x, y, heading, speed = self._random.standard_normal(4).tolist() if noise != _EXACT else (0.0,) * 4
        return Car(
            car.name, car.x + noise.position * x, car.y + noise.position * y, car.heading + noise.heading * heading,
            car.speed + noise.speed * speed, car.length, car.width, kind=car.kind,
        )  # fmt: skip

    def _with_modes(self, observation: Observation, state: State) -> Observation:
        road, listed = self._scene.road, {**self._listed, **state.listed}
        self._listed = {car.name: listed[car.name] for car in observation.cars if car.name in listed}
        strangers = [car for car in observation.cars if car.name not in listed]
        drivers = [car for car in strangers if car.kind not in ("pedestrian", "obstacle")]
        if len(drivers) > _MODELLED:
            times = by_time_to_conflict(observation, drivers)
            pressing = {name for rank, name in enumerate(times) if rank < _MODELLED or times[name] <= LOOK_AHEAD}
            drivers = [car for car in drivers if car.name in pressing]
        modes = {**self._listed, **self._watcher.modes(drivers, observation.accelerations, observation.former_names)}
        if road.crosswalks:
            modes |= {car.name: walker_modes(road, car) for car in strangers if car.kind == "pedestrian"}
        return replace(observation, modes=modes)
