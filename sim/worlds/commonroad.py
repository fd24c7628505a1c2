"""The world of a CommonRoad scenario. Its cars play back their records, and react to nothing."""

import math

from planner import DT, Car
from planner.messages import outlines
from planner.motion import stepped
from sim.core.frame import EGO, Scene
from sim.core.world import State, World, generator
from sim.scenario import CommonRoadScenario
from sim.scenario.commonroad.describe import cautions
from sim.traffic.playback import Playback
from sim.traffic.starts import perturbed_start


class CommonRoadWorld(World):
    def __init__(self, scenario: CommonRoadScenario, seed: int | None = None) -> None:
        course, spec = scenario.course, scenario.ego
        self._playback, self._tick = Playback(scenario.vehicles), 0
        self.scene = Scene(
            scenario.name, course.road, course.route, course.goal, scenario.duration,
            dict.fromkeys(scenario.vehicles, ()), cautions(scenario), spec.desired_speed, self._playback.most_at_once(),
        )  # fmt: skip
        ego = Car(EGO, spec.x, spec.y, spec.heading, spec.speed, spec.length, spec.width)

        def moved(along: float, across: float) -> tuple[float, float, float]:
            shift = complex(along, across) * complex(math.cos(spec.heading), math.sin(spec.heading))
            return spec.x + shift.real, spec.y + shift.imag, spec.heading

        if seed is not None:
            ego = perturbed_start(ego, moved, course.road, outlines(self._playback.cars(0.0)), generator(seed, "world"))
        self.state = self._state(ego)

    def step(self, ego: Car) -> None:
        self._tick += 1
        self.state = self._state(stepped(ego))

    def _state(self, ego: Car) -> State:
        cars = self._playback.cars(DT * self._tick)
        return State(ego, cars, intents={car.name: "static" if car.kind == "obstacle" else "recorded" for car in cars})
