"""What the traffic ahead says of a stranger: the speed that it will come to, and how closely it likes to follow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from planner import Car
from sim.perception.tracker import CREEPING
from sim.traffic.drivers import HEADWAY, STANDING_GAP, Driver

IN_LANE = 1.8
"""Metres to the side of a driver's way within which it takes another for its leader."""
_REACH, _ALIGNED = 60.0, 0.8
"""A driver heeds those up to so many metres ahead, if the cosine of the angle between them is at least this."""
_ADAPTS = 0.6
"""The share of the difference from their mean speed that it will make up."""
_LEAST_HEADWAY = 0.3


class Following(NamedTuple):
    speed: float
    change: float
    """Of its speed, to go with the traffic ahead."""
    headway: float
    """One who follows closely now is taken to like that, and not to be about to brake."""

    def adapted(self, driver: Driver) -> Driver:
        # A driver who gains speed may be catching up with the traffic already, so the two do not add up.
        desired = max(driver.desired_speed + min(self.change, 0), self.speed + self.change)
        return driver._replace(desired_speed=max(desired, CREEPING), headway=self.headway)


def following(cars: Sequence[Car]) -> dict[str, Following]:
    """For each vehicle that moves."""
    cars = [car for car in cars if car.kind not in ("pedestrian", "obstacle")]
    x, y, heading, speed, length = np.array([(it.x, it.y, it.heading, it.speed, it.length) for it in cars]).T
    place, turned = x + 1j * y, heading - heading[:, None]
    # On an even bend, the line between two cars runs halfway between their headings.
    seen = (place - place[:, None]) * np.exp(-1j * (heading[:, None] + np.sin(turned) / 2))
    ahead = (seen.real > 0) & (seen.real < _REACH) & (np.abs(seen.imag) < IN_LANE) & (np.cos(turned) > _ALIGNED)
    change = _ADAPTS * (ahead * (speed - speed[:, None])).sum(1) / np.maximum(ahead.sum(1), 1)
    gap = np.where(ahead, seen.real - (length + length[:, None]) / 2, np.inf).min(1)
    headway = np.clip((gap - STANDING_GAP) / np.maximum(speed, CREEPING), _LEAST_HEADWAY, HEADWAY)
    found = zip(cars, change.tolist(), headway.tolist(), strict=True)
    return {car.name: Following(car.speed, *each) for car, *each in found if car.speed >= CREEPING}
