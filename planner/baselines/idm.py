"""The Intelligent Driver Model as a planner (Treiber, Hennecke and Helbing 2000), as nuPlan uses it.

It follows the route's centre line behind the nearest thing in its corridor. It foresees no one who is not there yet.
"""

import numpy as np

from planner import DT, Observation, Plan, Prediction
from planner.baselines.following import Driver, followed, leaders, others
from planner.baselines.path import Path, path_for
from planner.baselines.rules import Rules

_STEPS = 20
_ON_THE_LINE = np.zeros(1)


class IDMPlanner:
    uses_prediction = False

    def __init__(
        self, accel: float = 2.0, braking: float = 3.0, gap: float = 1.0, headway: float = 1.5, exponent: float = 4.0
    ) -> None:
        self._driver, self._rules = Driver(accel, braking, gap, headway, exponent), Rules()
        self._path: Path | None = None

    def plan(self, observation: Observation, prediction: Prediction) -> Plan:
        path = self._path = path_for(observation, self._path)
        now = leaders(path, path.place(observation)[0], observation.ego.speed, others(observation)[None], _ON_THE_LINE)
        ahead = now.repeat(_STEPS, 1)
        ahead[:2] += ahead[2] * DT * np.arange(_STEPS)[:, None, None]
        line = self._rules.stop_line(observation, path, self._driver.accel)
        target = np.array([observation.desired_speed])
        speeds = followed(path, observation, self._driver, target, ahead, line, observation.limits.accel)
        states, inputs, _ = path.tracked(observation, speeds, _ON_THE_LINE)
        return Plan(states, inputs)
