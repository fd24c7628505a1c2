"""The closed loop: world → observation → prediction → plan → frame. No window and no clock affect it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from time import perf_counter

import numpy as np

from planner import DT, Car, Mode, Observation
from planner._arrays import checked_probabilities
from planner._motion import driven
from planner.messages import outlines
from planner.runtime import prepare_process
from sim.config import RunConfig
from sim.errors import InputError
from sim.loop.actions import Action, SetAlpha, SetPlanner, SetPrior
from sim.loop.frame import EGO, Frame, Outcome
from sim.loop.pilot import Pilot, PilotError, nothing_planned
from sim.road.outlines import corners, gaps, overlap
from sim.scenario import AnyScenario, CommonRoadScenario
from sim.traffic.junction_world import JunctionWorld
from sim.traffic.world import World
from sim.worlds.commonroad.world import CommonRoadWorld

GRIP, FULL_LOCK = 20.0, 1.2
"""The most acceleration and steering that reach the car, whatever a planner asks for."""


class Simulation:
    def __init__(self, scenario: AnyScenario, config: RunConfig, record: Callable[[Frame], None] | None = None) -> None:
        """`record` is given each frame as the loop leaves it, when no action can change it any more."""
        prepare_process()
        self.config, self._record = config, record
        self._pilot = Pilot(config)
        start, self._noise = np.random.default_rng(config.seed or 0).spawn(2)
        perturbed = config.seed is not None
        self._world: World = (
            CommonRoadWorld(scenario, start, perturbed)
            if isinstance(scenario, CommonRoadScenario)
            else JunctionWorld(scenario, start, perturbed)
        )
        self.scene = self._world.scene
        self._priors: dict[str, Mapping[str, float]] = {}
        self._errors: dict[str, list[float]] = {}
        self._tick, self._ego, self._recording_time = 0, self._world.start, 0.0
        self.frame = self._decide_warm()

    def step(self) -> Frame:
        frame = self.frame
        if frame.outcome is not None:
            raise RuntimeError(f"the run has ended: {frame.outcome}")
        began = perf_counter()
        if self._record:
            self._record(frame)
        self._recording_time = perf_counter() - began
        ego = frame.ego
        self._world.advance(ego)
        x, y, heading, speed = driven(ego, np.array([[[ego.accel, ego.steer]]]))[0, 1].tolist()
        self._ego = replace(ego, x=x, y=y, heading=heading, speed=speed)
        self._tick, self._errors = self._tick + 1, {}
        self.frame = self._decide()
        return self.frame

    def apply(self, action: Action) -> Frame:
        """Plans the present moment again. A bad action raises InputError and changes nothing."""
        if isinstance(action, SetAlpha):
            self._pilot.set_alpha(action.alpha)
        elif isinstance(action, SetPlanner):
            self._pilot.set_planner(action.name)
        elif isinstance(action, SetPrior):
            self._set_prior(action)
        else:
            self._world.apply(action)
        self.frame = self._decide_warm() if isinstance(action, SetPlanner) else self._decide()
        return self.frame

    def observe(self, cars: tuple[Car, ...]) -> Observation:
        """What the ego sees of `cars`: no inputs, no intents, and the configured noise."""
        world = self._world
        seen = tuple(map(self._seen, cars))
        modes = {name: self._with_prior(name, modes) for name, modes in world.modes().items()}
        time = round(self._tick * DT, 6)
        return Observation(
            time, self._ego, self.scene.route, world.desired_speed, seen, modes, world.max_cars, self.config.noise
        )

    def _decide_warm(self) -> Frame:
        """A new planner compiles in its first call, which is no part of a tick."""
        frame = self._decide()
        return frame if frame.outcome is Outcome.ERROR else self._decide()

    def _decide(self) -> Frame:
        cars = self._world.cars(self._ego)
        observation = self.observe(cars)
        self._pilot.tell(observation.time, self._world)
        began, failure = perf_counter(), ""
        try:
            prediction, plan = self._pilot.decide(observation)
        except PilotError as error:
            (prediction, plan), failure = nothing_planned(observation), str(error)
        tick_ms = 1000 * (perf_counter() - began + self._recording_time)

        accel, steer = plan.inputs[0, 0].tolist()
        accel = min(max(accel, -GRIP, -self._ego.speed / DT), GRIP)
        ego = replace(self._ego, accel=accel, steer=min(max(steer, -FULL_LOCK), FULL_LOCK))
        gap, crashes = _contacts((ego, *cars))
        priors = {name: {mode.name: mode.prior for mode in modes} for name, modes in observation.modes.items()}
        outcome = Outcome.ERROR if failure else self._outcome(ego, crashes)
        return Frame(
            self._tick, ego, cars, self._world.intents(), priors, prediction, plan, self._pilot.planner_name,
            gap, tick_ms, crashes, outcome, failure,
        )  # fmt: skip

    def _outcome(self, ego: Car, crashes: tuple[tuple[str, str], ...]) -> Outcome | None:
        if any(first == EGO for first, _ in crashes):
            return Outcome.COLLISION
        if not self.scene.road.holds(corners(outlines((ego,))[0])):
            return Outcome.OFF_ROAD
        station, offset = self.scene.route.locate(ego.x, ego.y)
        if station >= self.scene.goal and abs(offset) < self.scene.route.half_width:
            return Outcome.ARRIVED
        return Outcome.TIMEOUT if self._tick * DT >= self.scene.duration - 1e-9 else None

    def _seen(self, car: Car) -> Car:
        noise = self.config.noise
        if car.name not in self._errors:
            self._errors[car.name] = self._noise.standard_normal(4).tolist()
        x, y, heading, speed = self._errors[car.name]
        return Car(
            car.name, car.x + noise.position * x, car.y + noise.position * y, car.heading + noise.heading * heading,
            car.speed + noise.speed * speed, car.length, car.width,
        )  # fmt: skip

    def _with_prior(self, name: str, modes: tuple[Mode, ...]) -> tuple[Mode, ...]:
        prior = self._priors.get(name, {})
        if prior.keys() != {mode.name for mode in modes}:
            return modes
        return tuple(replace(mode, prior=prior[mode.name]) for mode in modes)

    def _set_prior(self, action: SetPrior) -> None:
        names = [mode.name for mode in self._world.modes().get(action.car, ())]
        if not names:
            raise InputError(f"there is no car called {action.car!r} with modes on the road")
        if set(action.prior) != set(names):
            raise InputError(f"{action.car}: a prior needs exactly these modes: {', '.join(names)}")
        try:
            prior = checked_probabilities(action.car, [action.prior[name] for name in names])
        except ValueError as error:
            raise InputError(str(error)) from None
        self._priors[action.car] = dict(zip(names, prior.tolist(), strict=True))


def _contacts(cars: tuple[Car, ...]) -> tuple[float | None, tuple[tuple[str, str], ...]]:
    """The gap from the first car to the nearest other, and the pairs that touch."""
    shapes = outlines(cars)
    touching = np.argwhere(np.triu(overlap(shapes[:, None], shapes[None]), 1)).tolist()
    gap = float(gaps(shapes[0], shapes[1:]).min(initial=math.inf))
    return gap if cars[1:] else None, tuple((cars[first].name, cars[second].name) for first, second in touching)
