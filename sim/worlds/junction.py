"""The world of a scenario file: road users on the routes of one junction, each of whom follows its script."""

import math
from dataclasses import dataclass, field, replace
from itertools import count, cycle
from typing import get_args

import numpy as np
from numpy.random import Generator

from planner import DT, Car, Mode
from planner.messages import Conduct, outlines
from planner.motion import stepped
from sim.core.actions import SetIntent, SetPedal
from sim.core.frame import EGO, Scene
from sim.core.world import State, World, generator
from sim.errors import InputError
from sim.road.furniture import footpath
from sim.road.room import with_room
from sim.scenario import MODES, RANDOM, FlowSpec, PedestrianSpec, Scenario, VehicleSpec
from sim.scenario.describe import remarks
from sim.scenario.road_users import TrafficSpec
from sim.traffic.drivers import BRAKING, STOP_SHORT
from sim.traffic.fleet import Fleet, Temper, Vehicle
from sim.traffic.flows import Flow
from sim.traffic.starts import perturbed_start
from sim.traffic.walkers import KERB_GAP, walking_modes

GOAL = 25.0
"""The ego has arrived this far past the centre."""
CRUISING_SPEED = 5.0
"""The least speed that the ego wants, unless its scenario says otherwise."""
_WALKER = 0.5
"""Its length and its width."""
_ABREAST = (0.3, -0.6, 0.9, -0.3, 0.6, -0.9)
"""How far from the middle of a crosswalk its walkers keep, each in turn."""
_CORNERING = {"truck": 2.0, "bicycle": 2.0}
"""The sideways acceleration of the kinds that take a bend more gently than a car."""


@dataclass
class _Role:
    """What the scenario says of one road user."""

    choices: dict[str, Mode]
    """Every intent that is open to it."""
    listed: tuple[Mode, ...]
    script: dict[float, str] = field(default_factory=dict)
    """The changes of intent still to come."""

    @classmethod
    def of(cls, spec: TrafficSpec | PedestrianSpec, choices: dict[str, Mode]) -> "_Role":
        return cls(choices, tuple(replace(choices[name], prior=prior) for name, prior in spec.modes.items()))

    def begin(self, spec: VehicleSpec | PedestrianSpec, random: Generator) -> Mode:
        """Draws what its script leaves to chance, and returns its first mode."""
        self.script = {time: _drawn(spec, random) if each == RANDOM else each for time, each in spec.intent.items()}
        return self.choices[self.script.pop(0.0)]


@dataclass
class _Stream:
    name: str
    spec: FlowSpec
    flow: Flow
    role: _Role
    brought: int = 0
    caution: str = ""


class JunctionWorld(World):
    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        random = generator(seed, "world")
        self._junction = junction = scenario.junction()
        self._road, self._tick = scenario.road, 0
        ego = scenario.ego
        route = junction.route(ego.arm, ego.turn)
        x, y, heading, _, _ = scenario.outline(ego, ego.turn).tolist()
        start = Car(EGO, x, y, heading, ego.speed, ego.length, ego.width)

        desired_speed = max(ego.speed, CRUISING_SPEED) if ego.desired_speed is None else ego.desired_speed

        self._fleet = Fleet(junction.road, route, start, min(desired_speed, route.speed_limit(0)))
        self._roles: dict[str, _Role] = {}
        for name, spec in scenario.vehicles.items():
            self._add_vehicle(name, spec, random)
        for aside, (name, walker) in zip(cycle(_ABREAST), scenario.pedestrians.items()):
            self._add_walker(name, walker, aside, random)
        self._follow_scripts()
        if seed is not None:
            start = self._perturbed(start, scenario, random)
            self._fleet.place_ego(start)
        intents = {name: tuple(role.choices) for name, role in self._roles.items()}
        most = len(intents)
        self._streams = [self._stream(*each, seed) for each in zip(count(), scenario.flows, scenario.flows.values())]
        for stream in self._streams:
            for station in stream.flow.already_there():
                self._bring(stream, station)
            numbers = range(1, stream.flow.most_in(scenario.duration) + 1)
            intents |= dict.fromkeys((f"{stream.name}-{number}" for number in numbers), tuple(stream.role.choices))
            most += stream.flow.most_observed

        goal = junction.station(route, -max(GOAL, 15 - ego.distance))
        self.scene = Scene(
            scenario.name, junction.road, with_room(junction.road, route), goal, scenario.duration, intents,
            remarks(scenario), desired_speed, most,
        )  # fmt: skip
        self.state = self._state(start)

    def step(self, ego: Car) -> None:
        ego = stepped(ego)
        self._fleet.advance([car.accel for car in self.state.cars], ego)
        self._tick += 1
        self._follow_scripts()
        for stream in self._streams:
            flow, now = stream.flow, DT * self._tick
            if flow.due <= now:
                present = sum(self._roles[each.name] is stream.role for each in self._fleet.vehicles)
                appeared = max(flow.due, now - DT)
                if present >= flow.capacity:
                    full = (
                        f"The flow {stream.name} was full at {now:.1f} s, with {present} cars, so the next had to wait."
                    )
                    stream.caution = stream.caution or full
                elif self._bring(stream, flow.source + (now - appeared) * flow.speed):
                    flow.rest(appeared)
        self.state = self._state(ego)

    def apply(self, action: SetIntent | SetPedal) -> None:
        vehicle = next((vehicle for vehicle in self._fleet.vehicles if vehicle.name == action.car), None)
        if vehicle is None:
            raise InputError(f"there is no car called {action.car!r} on the road")
        role = self._roles[action.car]
        if isinstance(action, SetPedal):
            if action.accel is not None and vehicle.kind == "pedestrian":
                raise InputError(
                    f"{action.car}: a pedestrian has no pedals. Give it an intent: {', '.join(role.choices)}"
                )
            if action.accel is not None and not math.isfinite(action.accel):
                raise InputError(f"{action.car}: the pedal must be a finite number, got {action.accel}")
            vehicle.pedal = action.accel
        elif action.intent in role.choices:
            role.script.clear()
            self._change_mind(vehicle, action.intent)
        else:
            choices = ", ".join(role.choices)
            raise InputError(f"{action.car}: the intent must be one of {choices}, got {action.intent!r}")
        self.state = self._state(self.state.ego)

    def _state(self, ego: Car) -> State:
        vehicles = self._fleet.vehicles
        time, timing = DT * self._tick, self._road.lights
        lights = self._junction.furniture.phases(
            self._road.arms, time + timing.offset, timing.green, timing.amber, timing.all_red
        )
        modes = self._fleet.modes(time, lights)
        accelerations, imposed = self._fleet.accelerations(modes)
        return State(
            ego,
            tuple(map(Vehicle.car, vehicles, accelerations)),
            lights,
            intents={each.name: each.mode.name if each.pedal is None else "manual" for each in vehicles},
            truths={each.name: mode for each, mode in zip(vehicles, modes, strict=True) if each.pedal is None},
            listed={each.name: self._roles[each.name].listed for each in vehicles},
            imposed_braking=imposed,
            cautions=tuple(stream.caution for stream in self._streams if stream.caution),
        )

    def _role(self, spec: TrafficSpec, desired_speed: float) -> _Role:
        def mode(name: str) -> Mode:
            route, obeys = self._junction.route(spec.arm, spec.turn_of(name), spec.kind == "truck"), name != "assert"
            speed = min(desired_speed, route.speed_limit(0)) if obeys else desired_speed
            return Mode(name, 1.0, route, speed, _conduct(name), _CORNERING.get(spec.kind, Mode.lateral_accel), obeys)

        # Without rules, to obey is to assert, so it is offered only to a car whose file names it.
        offered = (
            name for name in MODES if name != "obey" or self._road.has_rules or name in (*spec.modes, *spec.intents)
        )
        return _Role.of(
            spec, {name: mode(name) for name in offered if spec.turn_of(name) in self._road.turns(spec.arm)}
        )

    def _add_vehicle(self, name: str, spec: VehicleSpec, random: Generator) -> None:
        role = self._roles[name] = self._role(spec, spec.speed if spec.desired_speed is None else spec.desired_speed)
        mode = role.begin(spec, random)
        station = self._junction.station(mode.route, spec.distance)
        self._fleet.vehicles.append(_vehicle(name, spec, mode, station, spec.speed))

    def _add_walker(self, name: str, spec: PedestrianSpec, aside: float, random: Generator) -> None:
        junction, approach = self._junction, spec.speed * spec.start
        route = footpath(spec.arm, spec.side, junction.reach, junction.kerb, approach, aside)
        role = self._roles[name] = _Role.of(spec, walking_modes(route, spec.speed))
        mode, waits_at = role.begin(spec, random), route.junctions[0][0] - KERB_GAP - STOP_SHORT - _WALKER / 2
        speed = spec.speed if mode.name == "cross" else min(spec.speed, math.sqrt(2 * BRAKING * approach))
        self._fleet.vehicles.append(Vehicle(name, _WALKER, _WALKER, mode, waits_at - approach, speed, "pedestrian"))

    def _stream(self, index: int, name: str, spec: FlowSpec, seed: int | None) -> _Stream:
        role = self._role(spec, spec.speed)
        junction = max(mode.route.junctions[0] for mode in role.listed)
        flow = Flow(junction, spec.speed, spec.headway, np.random.default_rng([seed or 0, spec.seed, index]))
        return _Stream(name, spec, flow, role)

    def _bring(self, stream: _Stream, station: float) -> bool:
        """Adds a flow's next car, if there is room for it."""
        spec = stream.spec
        mode = stream.role.choices[_drawn(spec, stream.flow.random)]
        vehicle = _vehicle(f"{stream.name}-{stream.brought + 1}", spec, mode, station, spec.speed)
        vehicle.leaves_at = Flow.sink(mode.route.junctions[0])
        if not self._fleet.has_room_for(vehicle):
            return False
        stream.brought += 1
        self._roles[vehicle.name] = stream.role
        self._fleet.vehicles.append(vehicle)
        return True

    def _follow_scripts(self) -> None:
        for vehicle in self._fleet.vehicles:
            script = self._roles[vehicle.name].script
            for time in [time for time in script if time <= DT * self._tick + 1e-9]:
                self._change_mind(vehicle, script.pop(time))

    def _change_mind(self, vehicle: Vehicle, intent: str) -> None:
        """A car that has passed the fork stays on its route."""
        old, new = vehicle.mode, self._roles[vehicle.name].choices[intent]
        vehicle.mode = new if vehicle.station <= old.route.junctions[0][0] else replace(new, route=old.route)

    def _perturbed(self, start: Car, scenario: Scenario, random: Generator) -> Car:
        ego, others = scenario.ego, outlines(tuple(vehicle.car() for vehicle in self._fleet.vehicles))

        def moved(along: float, across: float) -> list[float]:
            spec = ego.model_copy(update={"distance": ego.distance - along, "offset": ego.offset + across})
            return list(map(float, scenario.outline(spec, ego.turn)[:3]))

        return perturbed_start(start, moved, self._junction.road, others, random)


def _conduct(mode: str) -> Conduct:
    return next((conduct for conduct in get_args(Conduct) if conduct == mode), "assert")


def _drawn(spec: TrafficSpec | PedestrianSpec, random: Generator) -> str:
    prior = np.array(list(spec.modes.values()))
    return str(random.choice(list(spec.modes), p=prior / prior.sum()))


def _vehicle(name: str, spec: TrafficSpec, mode: Mode, station: float, speed: float) -> Vehicle:
    return Vehicle(name, spec.length, spec.width, mode, station, speed, spec.kind, Temper(**dict(spec.driver)))
