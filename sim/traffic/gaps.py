"""Whether a driver who must give way has the time to go first."""

import math
from dataclasses import dataclass

from planner import Mode
from sim.traffic.drivers import ACCEL, BRAKING, STANDING_GAP
from sim.traffic.encounters import FAR, Encounter, Passage, bend, encounter

STANDS = 0.3
"""A driver slower than this stands."""
EGOS_THRUST, EGOS_CORNERING = 2.4, 3.5
"""The acceleration, along and sideways, that simulated drivers allow the ego. They cannot know its limits."""
_EASING_OFF = 1.0
"""Slowing by this much for a car that merges ahead does not count as being forced to brake."""
_MERGING_HEADWAY = 0.5


@dataclass(slots=True, eq=False)
class Party:
    """A road user on one route that it may take."""

    name: str
    mode: Mode
    passage: Passage
    length: float
    station: float
    speed: float
    accel: float = 0.0
    thrust: float = ACCEL
    """The acceleration with which it would set off."""

    @property
    def nose(self) -> float:
        return self.station + self.length / 2

    def braking_to(self, line: float) -> float:
        """What it takes to stop with its nose at this station."""
        return self.speed**2 / (2 * (line - self.nose)) if line > self.nose else math.inf

    def reaching(self, station: float) -> tuple[float, float]:
        """The seconds that it needs to get there with nothing in its way, and its speed then."""
        top = max(self.mode.desired_speed, self.speed, 1.0)
        start, end, bend_speed = bend(self.mode.route, self.mode.lateral_accel)
        if not (start < station and self.station < end and bend_speed < top):
            return self._run_up(station - self.station, self.speed, top)
        before = max(start - self.station, 0.0)
        time, speed = self._run_up(before, self.speed, max(self.speed, bend_speed))
        if speed > bend_speed:
            time += min((speed - bend_speed) ** 2 / (2 * BRAKING * speed), time)
        within, speed = self._run_up(min(station, end) - self.station - before, min(speed, bend_speed), bend_speed)
        after, speed = self._run_up(station - end, speed, top)
        return time + within + after, speed

    def _run_up(self, distance: float, speed: float, top: float) -> tuple[float, float]:
        if distance <= 0:
            return 0.0, speed
        reached = min(math.sqrt(speed**2 + 2 * self.thrust * distance), max(top, speed))
        return (reached - speed) / self.thrust + (
            distance - (reached**2 - speed**2) / (2 * self.thrust)
        ) / reached, reached


def conflict(own: Party, other: Party) -> tuple[Encounter, Encounter] | None:
    """How each sees the other, if their ways cross or join and neither is through yet."""
    mine = encounter(own.passage, other.passage)
    if own.station >= mine.leave:
        return None
    theirs = encounter(other.passage, own.passage)
    return (mine, theirs) if other.station < theirs.leave else None


def time_to_spare(own: Party, other: Party, mine: Encounter, theirs: Encounter) -> float:
    """By how many seconds `own`, setting off now, is out of the way before `other` would have to slow for it."""
    cleared, speed = own.reaching(mine.leave)
    if mine.first >= FAR:
        return other.reaching(theirs.enter)[0] - cleared
    behind = mine.leave + theirs.shift - (own.length + other.length) / 2 - STANDING_GAP
    its_speed = other.reaching(behind)[1]
    gap = _MERGING_HEADWAY * its_speed + max(its_speed - speed, 0) ** 2 / (2 * (own.thrust + _EASING_OFF))
    return other.reaching(behind - gap)[0] - cleared
