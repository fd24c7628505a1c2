"""Keeps in mind, for a moment, whoever drops out of sight."""

import math
from dataclasses import replace

from planner import Car, Observation

SPAN = 2.0
"""Seconds for which a road user is remembered."""


class Memory:
    def __init__(self) -> None:
        self._sightings: dict[str, tuple[float, Car]] = {}

    def completed(self, observation: Observation) -> Observation:
        """With those that were lately seen and now are not, moved on at their last velocity."""
        now, present = observation.time, {car.name for car in observation.cars}
        self._sightings = {
            name: (time, car)
            for name, (time, car) in self._sightings.items()
            if name not in present and 0 < now - time < SPAN + 1e-6
        }
        missing = [(now - time, car) for time, car in self._sightings.values()]
        # One that another memory supplies is not kept, or two memories would add up.
        self._sightings |= {car.name: (now, car) for car in observation.cars if car.name not in observation.unseen}
        if not missing:
            return observation
        cars = (*observation.cars, *(_moved_on(car, age) for age, car in missing))
        return replace(observation, cars=cars, unseen={**observation.unseen, **{car.name: age for age, car in missing}})


def _moved_on(car: Car, seconds: float) -> Car:
    travel = car.speed * seconds
    return replace(car, x=car.x + travel * math.cos(car.heading), y=car.y + travel * math.sin(car.heading))
