"""A goal that asks for more than a place: a time, a speed and a heading too."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from planner.messages import DT, Car

if TYPE_CHECKING:
    import shapely

Interval = tuple[float, float]
ANY: Interval = (-math.inf, math.inf)

_SLACK = 1e-6
_PAST = 3.0
"""Metres beyond a goal at which the ego, which never reverses, has missed it."""


@dataclass(frozen=True, eq=False)
class Goal:
    """It is met when all of its parts hold at once."""

    area: "shapely.Geometry | None" = None
    """Where the ego's centre must be. None is anywhere."""
    span: Interval = ANY
    """The stations at which the ego's route lies in the area, as far as is known."""
    time: Interval = ANY
    speed: Interval = ANY
    heading: Interval = ANY
    """Anticlockwise from the first to the second."""
    period: float = DT
    """It is checked only at multiples of this time, which need not be ticks."""

    @property
    def is_on_route(self) -> bool:
        return self.area is None or math.isfinite(self.span[1])

    def met(self, time: float, before: Car, ego: Car) -> bool:
        """Whether it was met in the tick that took the ego from `before` to where it is at `time`."""
        first = math.ceil(max(time - DT + 2 * _SLACK, self.time[0] - _SLACK, 0.0) / self.period)
        for step in range(first, math.floor((min(time, self.time[1]) + _SLACK) / self.period) + 1):
            ago = (time - step * self.period) / DT
            x, y, heading, speed = (
                (1 - ago) * getattr(ego, key) + ago * getattr(before, key) for key in ("x", "y", "heading", "speed")
            )
            if self.holds(x, y) and self.speed[0] - _SLACK <= speed <= self.speed[1] + _SLACK and self.faces(heading):
                return True
        return False

    def holds(self, x: float, y: float) -> bool:
        import shapely  # Here, since `import planner` should not wait for it.

        return self.area is None or bool(shapely.intersects_xy(self.area, x, y))

    def faces(self, heading: Any, slack: float = 0.0) -> Any:
        """For a number or an array."""
        low, high = self.heading
        return high - low >= math.tau or (heading - low + slack) % math.tau <= high - low + 2 * slack + _SLACK

    def lost(self, time: float, station: float) -> str:
        """Why it can no longer be met. Empty while it can."""
        if time >= self.time[1] - _SLACK:
            return f"The goal was not met by {self.time[1]:g} s."
        if self.area is not None and station > self.span[1] + _PAST:
            return "The ego has driven past its goal without meeting it."
        return ""
