"""The recorded driver whose seat the ego has taken."""

import math
from dataclasses import dataclass, replace

from planner import DT, Body, Car
from planner.arrays import Floats

_SPAN = 3
"""Its steering is worked out over so many ticks to either side, since a record's headings jitter."""


@dataclass(frozen=True, eq=False)
class Expert:
    """For the score and the picture. No planner is shown it."""

    track: str
    states: Floats
    """(ticks, 4) x, y, heading and speed, from the ego's start until the driver reached the ego's goal."""
    distance: float
    """From the start to the goal, along the ego's route."""

    @property
    def time(self) -> float:
        return round(DT * (len(self.states) - 1), 6)

    def at(self, tick: int, ego: Car) -> Car:
        """The ego as the driver had it at this tick. After the last, it stays there."""
        last = len(self.states) - 1
        before, now, after, later = (self.states[min(max(tick + ticks, 0), last)] for ticks in (-_SPAN, 0, 1, _SPAN))
        x, y, heading, speed = now.tolist()
        bend = float(later[2] - before[2]) / max(math.dist(before[:2], later[:2]), 1.0)
        steer = math.atan(Body(ego.length, ego.width).wheelbase * bend)
        return replace(ego, x=x, y=y, heading=heading, speed=speed, accel=(float(after[3]) - speed) / DT, steer=steer)
