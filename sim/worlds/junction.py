"""The world of a scenario file: cars on the routes of one junction, each with a driver that follows its script."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from planner import DT, Body, Car, Mode
from planner.arrays import Floats
from planner.messages import outlines
from planner.motion import stepped
from sim.core.actions import SetIntent, SetPedal
from sim.core.frame import EGO, Scene
from sim.core.world import State, World, generator
from sim.errors import InputError
from sim.road.junction import exit_arm
from sim.scenario import MODES, RANDOM, Scenario, VehicleSpec
from sim.traffic import drivers
from sim.traffic.encounters import Encounter, Passage, encounters
from sim.traffic.starts import perturbed_start

GOAL = 25.0
"""The ego has arrived this far past the centre."""
CRUISING_SPEED = 5.0
"""The least speed that the ego wants, unless its scenario says otherwise."""


@dataclass
class _Vehicle:
    name: str
    spec: VehicleSpec
    script: dict[float, str]
    """The changes of intent still to come."""
    mode: Mode
    station: float
    speed: float
    waited: float = 0.0
    pedal: float | None = None


class JunctionWorld(World):
    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        random = generator(seed, "world")
        self._junction = junction = scenario.junction()
        self._arms, self._tick = scenario.road.arms, 0
        self._vehicles = [self._vehicle(name, spec, random) for name, spec in scenario.vehicles.items()]
        self._modes = {
            name: tuple(self._mode(spec, mode, prior) for mode, prior in spec.modes.items())
            for name, spec in scenario.vehicles.items()
        }
        self._follow_scripts()

        ego = scenario.ego
        route = junction.route(ego.arm, ego.turn)
        goal = junction.station(route, -max(GOAL, 15 - ego.distance))
        intents = {name: self._open_modes(spec) for name, spec in scenario.vehicles.items()}
        desired_speed = max(ego.speed, CRUISING_SPEED) if ego.desired_speed is None else ego.desired_speed
        self.scene = Scene(
            scenario.name, junction.road, route, goal, scenario.duration, intents, (), desired_speed, len(intents)
        )
        x, y, heading, _, _ = scenario.outline(ego, ego.turn).tolist()
        start = Car(EGO, x, y, heading, ego.speed, ego.length, ego.width)
        self.state = self._state(start if seed is None else self._perturbed(start, scenario, random))

    def step(self, ego: Car) -> None:
        for vehicle, car in zip(self._vehicles, self.state.cars, strict=True):
            vehicle.waited = drivers.wait(vehicle.waited, vehicle.speed, ego.speed)
            vehicle.station += DT * vehicle.speed
            vehicle.speed = max(vehicle.speed + DT * car.accel, 0.0)
        self._vehicles = [vehicle for vehicle in self._vehicles if vehicle.station < vehicle.mode.route.length]
        self._tick += 1
        self._follow_scripts()
        self.state = self._state(stepped(ego))

    def apply(self, action: SetIntent | SetPedal) -> None:
        vehicle = next((vehicle for vehicle in self._vehicles if vehicle.name == action.car), None)
        if vehicle is None:
            raise InputError(f"there is no car called {action.car!r} on the road")
        if isinstance(action, SetPedal):
            if action.accel is not None and not math.isfinite(action.accel):
                raise InputError(f"{action.car}: the pedal must be a finite number, got {action.accel}")
            vehicle.pedal = action.accel
        elif action.intent in (choices := self.scene.intents[action.car]):
            vehicle.script = {}
            self._change_mind(vehicle, action.intent)
        else:
            raise InputError(f"{action.car}: the intent must be one of {', '.join(choices)}, got {action.intent!r}")
        self.state = self._state(self.state.ego)

    def _state(self, ego: Car) -> State:
        vehicles = self._vehicles
        return State(
            ego,
            tuple(map(_car, vehicles, self._accelerations(ego).tolist())),
            intents={each.name: each.mode.name if each.pedal is None else "manual" for each in vehicles},
            truths={each.name: each.mode for each in vehicles if each.pedal is None},
            listed={each.name: self._modes[each.name] for each in vehicles},
        )

    def _vehicle(self, name: str, spec: VehicleSpec, random: Generator) -> _Vehicle:
        prior = np.array(list(spec.modes.values()))
        script = {
            time: str(random.choice(list(spec.modes), p=prior / prior.sum())) if intent == RANDOM else intent
            for time, intent in spec.intent.items()
        }
        mode = self._mode(spec, script.pop(0.0))
        return _Vehicle(name, spec, script, mode, self._junction.station(mode.route, spec.distance), spec.speed)

    def _mode(self, spec: VehicleSpec, name: str, prior: float = 1.0) -> Mode:
        route = self._junction.route(spec.arm, spec.turn_of(name))
        desired_speed = spec.speed if spec.desired_speed is None else spec.desired_speed
        return Mode(
            name,
            prior,
            route,
            desired_speed,
            "yield" if name == "yield" else "parked" if name == "parked" else "assert",
        )

    def _open_modes(self, spec: VehicleSpec) -> tuple[str, ...]:
        return tuple(mode for mode in MODES if exit_arm(spec.arm, spec.turn_of(mode)) in self._arms)

    def _follow_scripts(self) -> None:
        for vehicle in self._vehicles:
            for time in [time for time in vehicle.script if time <= DT * self._tick + 1e-9]:
                self._change_mind(vehicle, vehicle.script.pop(time))

    def _change_mind(self, vehicle: _Vehicle, intent: str) -> None:
        """A car that has passed the fork stays on its route."""
        old, new = vehicle.mode, self._mode(vehicle.spec, intent)
        vehicle.mode = new if vehicle.station <= old.route.junctions[0][0] else replace(new, route=old.route)

    def _accelerations(self, ego: Car) -> Floats:
        vehicles, route = self._vehicles, self.scene.route
        passages = [Passage.of(each.mode.route, each.spec.length, each.spec.width) for each in vehicles]
        meet = encounters(
            (Passage.of(route, ego.length, ego.width), *passages), (EGO, *(each.name for each in vehicles))
        )
        traits = [
            drivers.Driver(length=ego.length),
            *(drivers.driver(each.mode, each.spec.length, each.waited) for each in vehicles),
        ]
        station = np.array([route.locate(ego.x, ego.y)[0], *(each.station for each in vehicles)])
        speed = np.array([ego.speed, *(each.speed for each in vehicles)])
        accel = drivers.accelerations(drivers.Driver(*np.array(traits).T), Encounter(*meet), station, speed)[1:]
        for index, vehicle in enumerate(vehicles):
            if vehicle.pedal is not None:
                accel[index] = min(vehicle.pedal, drivers.HARDEST_BRAKING)
        return np.asarray(drivers.feasible(accel, speed[1:]))

    def _perturbed(self, start: Car, scenario: Scenario, random: Generator) -> Car:
        ego, others = scenario.ego, outlines(tuple(_car(vehicle, 0.0) for vehicle in self._vehicles))

        def moved(along: float, across: float) -> list[float]:
            spec = ego.model_copy(update={"distance": ego.distance - along, "offset": ego.offset + across})
            return list(map(float, scenario.outline(spec, ego.turn)[:3]))

        return perturbed_start(start, moved, self.scene.road, others, random)


def _car(vehicle: _Vehicle, accel: float) -> Car:
    spec = vehicle.spec
    (x, y, heading), (_, _, later) = vehicle.mode.route.pose([vehicle.station, vehicle.station + 0.5]).tolist()
    steer = math.atan(Body(spec.length, spec.width).wheelbase * (later - heading) / 0.5)
    return Car(vehicle.name, x, y, heading, vehicle.speed, spec.length, spec.width, accel, steer)
