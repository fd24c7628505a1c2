"""The world of a recorded scenario. Its cars play back their records, as they are or with an eye on the ego."""

import math

from planner import DT, Body, Car
from planner.messages import outlines
from planner.motion import stepped
from sim.core.frame import EGO, Scene
from sim.core.world import State, World, generator
from sim.road.lanes import Phase
from sim.road.outlines import overlap
from sim.scenario import RecordedScenario
from sim.scenario.recorded.describe import notes
from sim.traffic.playback import Playback
from sim.traffic.reactive import ReactiveTraffic
from sim.traffic.starts import perturbed_start

_SIDEWAYS = 3.0
"""The most that the ego is taken to be cornering at as it starts."""


class RecordedWorld(World):
    def __init__(self, scenario: RecordedScenario, seed: int | None = None) -> None:
        course, spec = scenario.course, scenario.ego
        self._playback, self._lights, self._tick = Playback(scenario.vehicles), scenario.lights, 0
        is_log = scenario.kind == "recorded" or scenario.expert is not None
        self._present: set[str] = set()
        reactive = scenario.traffic == "reactive"
        self._traffic = ReactiveTraffic(self._playback, course.road, self._phases) if reactive else None
        # One who is held up stays beyond its record's end.
        at_once = len(scenario.vehicles) if reactive else self._playback.most_at_once()
        self.scene = Scene(
            scenario.name, course.road, course.route, course.goal, scenario.duration,
            dict.fromkeys(scenario.vehicles, ()), notes(scenario), spec.desired_speed, at_once,
            goals=course.goals, start=course.start, expert=course.expert, measured=is_log,
        )  # fmt: skip
        # A planning problem gives no steering angle. A car that starts in a bend is already steering through it.
        most = _SIDEWAYS / max(spec.speed, 4.0) ** 2
        bend = (course.route.heading(course.start + 1) - course.route.heading(course.start - 3)) / 4
        steer = math.atan(Body(spec.length, spec.width).wheelbase * min(max(bend, -most), most))
        ego = Car(EGO, spec.x, spec.y, spec.heading, spec.speed, spec.length, spec.width, steer=steer)

        def moved(along: float, across: float) -> tuple[float, float, float]:
            shift = complex(along, across) * complex(math.cos(spec.heading), math.sin(spec.heading))
            return spec.x + shift.real, spec.y + shift.imag, spec.heading

        if seed is not None:
            ego = perturbed_start(ego, moved, course.road, outlines(self._playback.cars(0.0)), generator(seed, "world"))
        self.state = self._state(ego)

    def step(self, ego: Car) -> None:
        self._tick += 1
        self.state = self._state(stepped(ego))

    def step_as_recorded(self) -> None:
        """With the ego where its seat's driver was."""
        assert self.scene.expert is not None
        self._tick += 1
        self.state = self._state(self.scene.expert.at(self._tick, self.state.ego))

    def _state(self, ego: Car) -> State:
        time = DT * self._tick
        cars, imposed = self._traffic.step(time, ego) if self._traffic else (self._playback.cars(time), None)
        cars = self._admitted(ego, cars) if self.scene.measured else cars
        intents = {car.name: "static" if car.kind == "obstacle" else "recorded" for car in cars}
        unmeasured = self._playback.unmeasured(time)
        return State(ego, cars, self._phases(time), intents, imposed_braking=imposed, unmeasured=unmeasured)

    def _admitted(self, ego: Car, cars: tuple[Car, ...]) -> tuple[Car, ...]:
        """A tracker finds a car in mid-road. One that it finds where the ego is stays away until they have parted."""
        new = tuple(car for car in cars if car.name not in self._present)
        touching = overlap(outlines((ego,)), outlines(new)).tolist() if new else []
        barred = {car.name for car, touches in zip(new, touching, strict=True) if touches}
        self._present = {car.name for car in cars} - barred
        return tuple(car for car in cars if car.name not in barred)

    def _phases(self, time: float) -> dict[str, Phase]:
        phases = ((name, light.phase(time)) for name, light in self._lights.items())
        return {name: phase for name, phase in phases if phase != "off"}
