"""Two ways to drive highway-env's ego: with our predictor and planner, and blindly at a steady speed."""

import math
from typing import Protocol

from planner import Body, Observation
from planner._motion import rear_axle
from sim.config import RunConfig, builtin_planner, builtin_predictor
from sim.loop.pilot import Pilot
from sim.worlds.highway.guessing import IN_MIND, mattering, modes_of
from sim.worlds.highway.intersection import Intersection
from sim.worlds.highway.waiting import by_the_kerb, with_line_ahead
from sim.worlds.watching import Watcher

CONFIG = RunConfig(
    builtin_planner(briskness=3.0, clearance=0.0, max_iterations=40, weights={"accel": 2.0, "accel_change": 50.0}),
    builtin_predictor(max_branches=4, accel_error=6.0),
)
"""The junction tends to jam within seconds, so the ego has to take the first gap, as briskly as the others drive."""
DESIRED_SPEED = 12.0
"""Above the lanes' limit of 10 m/s, which the other cars keep."""
_LOOK_AHEAD = 5.0


class Ego(Protocol):
    fallback_ticks: int

    def inputs(self, world: Intersection) -> tuple[float, float]:
        """Acceleration and steering angle."""


class KeepSpeed:
    """Follows its lane by pure pursuit, and never brakes."""

    fallback_ticks = 0

    def inputs(self, world: Intersection) -> tuple[float, float]:
        ego = world.ego
        x, y, heading, *_ = rear_axle(ego)
        aim_x, aim_y, _ = world.route.pose(world.route.locate(x, y)[0] + _LOOK_AHEAD)
        left = (aim_y - y) * math.cos(heading) - (aim_x - x) * math.sin(heading)
        curvature = 2 * left / ((aim_x - x) ** 2 + (aim_y - y) ** 2)
        return 0.0, math.atan(Body(ego.length, ego.width).wheelbase * curvature)


class Planned:
    """Serves one episode."""

    def __init__(self, world: Intersection) -> None:
        self._pilot, self._watcher, self._route = Pilot(CONFIG), Watcher(world.lanes), by_the_kerb(world.route)
        self.fallback_ticks = 0

    def inputs(self, world: Intersection) -> tuple[float, float]:
        self._watcher.see(world.cars)
        self._route, cars = with_line_ahead(self._route, world.ego), mattering(world)
        modes = {car.name: modes_of(self._watcher.cars[car.name], world) for car in cars}
        observation = Observation(world.time, world.ego, self._route, DESIRED_SPEED, cars, modes, IN_MIND)
        _, plan = self._pilot.decide(observation)
        self.fallback_ticks += bool(plan.fallback)
        accel, steer = plan.inputs[0, 0].tolist()
        return accel, steer
