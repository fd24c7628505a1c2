"""When and where the cars of an endless stream appear."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from numpy.random import Generator

_NOTICE, _NEAREST = 7.0, 30.0
"""A car appears this many seconds before the junction, and at least this many metres, so that it is no surprise."""
_WELL_PAST = 35.0
"""It leaves this far beyond the junction."""
_REMEMBERED = 2.0
"""Seconds for which the ego still reckons with a car that has left."""


@dataclass
class Flow:
    """Stations are those of the approach, where all of its cars' routes are one."""

    junction: tuple[float, float]
    speed: float
    headway: tuple[float, float]
    """The least and the most seconds from one car's nose to the next one's."""
    random: Generator
    due: float = 0.0
    """When the next car appears."""

    @property
    def source(self) -> float:
        return self.junction[0] - max(_NOTICE * self.speed, _NEAREST)

    @staticmethod
    def sink(junction: tuple[float, float]) -> float:
        return junction[1] + _WELL_PAST

    @property
    def capacity(self) -> int:
        """The most cars at once. In a jam, the next one waits out of sight."""
        return math.ceil(self._passage / self.headway[0]) + 1

    @property
    def most_observed(self) -> int:
        return self.capacity + math.ceil(_REMEMBERED / self.headway[0])

    def most_in(self, duration: float) -> int:
        return math.ceil((self._passage + duration) / self.headway[0]) + 1

    def already_there(self) -> Iterator[float]:
        """The stations of the cars at time 0, the first car first."""
        self.due = -self._passage + self.random.uniform(0, self.headway[1])
        while self.due <= 0:
            yield self.source - self.due * self.speed
            self.rest(self.due)

    def rest(self, time: float) -> None:
        """After a car that appeared at this time."""
        self.due = time + self.random.uniform(*self.headway)

    @property
    def _passage(self) -> float:
        return (self.sink(self.junction) - self.source) / self.speed
