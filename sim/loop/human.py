"""`planner=human`: the recorded driver keeps its seat, so that it can be watched and scored like a planner."""

import numpy as np

from planner import DT, Observation, Plan, Prediction
from sim.core.expert import Expert

_STEPS = 50


class Human:
    """It is no planner: it knows its future, and the loop puts the ego on its record whatever the car's limits."""

    uses_prediction = False
    expert: Expert

    def plan(self, observation: Observation, prediction: Prediction) -> Plan:
        ticks = np.minimum(round(observation.time / DT) + np.arange(_STEPS + 1), len(self.expert.states) - 1)
        now = self.expert.at(int(ticks[0]), observation.ego)
        return Plan(self.expert.states[None, ticks], np.tile([now.accel, now.steer], (1, _STEPS, 1)))
