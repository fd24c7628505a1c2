"""The one description of the ego's car, for everything that asks what it can do."""

import math
from functools import lru_cache
from typing import NamedTuple

from planner.settings import Behaviour, Body, Limits

EASY, FIRM = 0.7, 0.9
"""The shares of a limit that comfortable and firm driving may use. The first is under √½, so that comfortable braking
in a comfortable bend stays within the friction circle. The second leaves the solver room to correct."""
MODERATE = 0.8
"""Of firm braking."""
HURRIED = 1.6
"""In a hurry, the car speeds up this many times as hard as is comfortable."""

_USUAL, _UNIT = Behaviour(), Body(1.0, 1.0)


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
    moderate_braking: float
    """The most that it spends on a stop which it could do without, or on a bend when it hurries."""

    @property
    def nose(self) -> float:
        """How far the front bumper lies ahead of the rear axle, as is the next for the centre. Both work on arrays."""
        return _UNIT.nose * self.length

    @property
    def centre(self) -> float:
        return _UNIT.centre * self.length

    @property
    def body(self) -> Body:
        return Body(self.length, self.width)


@lru_cache(maxsize=64)
def vehicle_for(
    length: float, width: float, limits: Limits, behaviour: Behaviour = _USUAL, briskness: float = 1.0
) -> Vehicle:
    along, across = min(limits.accel, limits.grip), min(limits.lateral_accel, limits.grip)
    accel, braking = (min(briskness * usual, EASY * along) for usual in (behaviour.accel, behaviour.braking))
    wheelbase, firm = Body(length, width).wheelbase, min(behaviour.escape_braking, FIRM * along)
    return Vehicle(
        length, width, limits.speed, math.tan(limits.steer) / wheelbase, limits.steer_rate / wheelbase,
        limits.grip, along, across,
        min(HURRIED * accel, FIRM * along), firm, FIRM * across,
        accel, braking, min(briskness * behaviour.lateral_accel, EASY * across), max(braking, MODERATE * firm),
    )  # fmt: skip
