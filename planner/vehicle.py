"""The one description of the ego's car, for everything that asks what it can do."""

import math
from functools import lru_cache
from typing import NamedTuple

from planner.settings import Behaviour, Body, Limits

EASY, FIRM = 0.7, 0.9
"""The shares of a limit that comfortable and firm driving may use. The first is under √½, so that comfortable braking
in a comfortable bend stays within the friction circle. The second leaves the solver room to correct."""
HURRIED = 1.6
"""In a hurry, the car speeds up and slows for bends this many times as hard as is comfortable."""

_USUAL = Behaviour()


class Vehicle(NamedTuple):
    """Accelerations come in three grades: comfortable, firm, and the most that the car and the road allow."""

    length: float
    width: float
    top_speed: float
    max_curvature: float
    curvature_rate: float
    grip: float
    max_accel: float
    """Bounds braking too."""
    max_lateral: float
    firm_accel: float
    firm_braking: float
    firm_lateral: float
    accel: float
    braking: float
    lateral_accel: float

    @property
    def body(self) -> Body:
        return Body(self.length, self.width)

    @property
    def moderate_braking(self) -> float:
        """The most that it spends on a stop which it could do without."""
        return max(self.braking, 0.8 * self.firm_braking)


@lru_cache(maxsize=64)
def vehicle_for(
    length: float, width: float, limits: Limits, behaviour: Behaviour = _USUAL, briskness: float = 1.0
) -> Vehicle:
    along, across = min(limits.accel, limits.grip), min(limits.lateral_accel, limits.grip)
    accel, braking = (min(briskness * usual, EASY * along) for usual in (behaviour.accel, behaviour.braking))
    wheelbase = Body(length, width).wheelbase
    return Vehicle(
        length, width, limits.speed, math.tan(limits.steer) / wheelbase, limits.steer_rate / wheelbase,
        limits.grip, along, across,
        min(HURRIED * accel, FIRM * along), min(behaviour.escape_braking, FIRM * along), FIRM * across,
        accel, braking, min(briskness * behaviour.lateral_accel, EASY * across),
    )  # fmt: skip
