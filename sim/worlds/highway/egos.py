"""Two ways to drive highway-env's ego: with our predictor and planner, and blindly at a steady speed."""

import math
from typing import Protocol

from planner import Body, Observation, Plan, TreePlanner
from planner._motion import rear_axle
from sim.worlds.highway.forecast import Forecaster
from sim.worlds.highway.intersection import MOST_CARS, Intersection
from sim.worlds.highway.waiting import by_the_kerb, with_line_ahead

PLANNER = {
    "alpha": 1.0,
    "briskness": 5.0,
    "shared_steps": 3,
    "clearance": 0.0,
    "proximity": 0.0,
    "disc_spread": 0.3,
    "max_iterations": 40,
    "weights": {"accel": 2.0, "accel_change": 50.0},
}
"""The junction tends to jam within seconds, so the ego has to take the first gap, as briskly as the others drive."""
DESIRED_SPEED = 14.0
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
        self._planner, self._forecaster = TreePlanner(**PLANNER), Forecaster(world.map)
        self._route = by_the_kerb(world.route)
        self._plan: Plan | None = None
        self.fallback_ticks = 0

    def inputs(self, world: Intersection) -> tuple[float, float]:
        self._route = with_line_ahead(self._route, world.ego)
        prediction = self._forecaster.predict(world.time, world.ego, world.cars, self._plan)
        observation = Observation(world.time, world.ego, self._route, DESIRED_SPEED, world.cars, {}, MOST_CARS)
        self._plan = self._planner.plan(observation, prediction)
        self.fallback_ticks += bool(self._plan.fallback)
        accel, steer = self._plan.inputs[0, 0].tolist()
        return accel, steer
