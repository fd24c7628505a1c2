"""Keeps in mind, for a moment, whoever drops out of sight."""

import math
from dataclasses import replace

from planner import Car, Observation
from planner.messages import outlines
from sim.road.outlines import overlap

SPAN = 2.0
"""Seconds for which a road user is remembered."""


class Memory:
    def __init__(self) -> None:
        self._sightings: dict[str, tuple[float, Car]] = {}

    def completed(self, observation: Observation) -> Observation:
        """With those that were lately seen and now are not, moved on at their last velocity."""
        now, present = observation.time, {car.name for car in observation.cars}
        new = [
            car for car in observation.cars if car.name not in self._sightings and car.name not in observation.unseen
        ]
        self._sightings = {
            name: (time, car)
            for name, (time, car) in self._sightings.items()
            if name not in present and 0 < now - time < SPAN + 1e-6 and not _replaced(car, now - time, new)
        }
        missing = [(now - time, car) for time, car in self._sightings.values()]
        # One that another memory supplies is not kept, or two memories would add up.
        self._sightings |= {car.name: (now, car) for car in observation.cars if car.name not in observation.unseen}
        if not missing:
            return observation
        cars = (*observation.cars, *(_moved_on(car, age) for age, car in missing))
        return replace(observation, cars=cars, unseen={**observation.unseen, **{car.name: age for age, car in missing}})


def _replaced(car: Car, age: float, new: list[Car]) -> bool:
    """Whether one that is newly seen has its place, as when a tracker gives it another id. A walker is no car's."""
    alike = tuple(other for other in new if (other.kind == "pedestrian") == (car.kind == "pedestrian"))
    return bool(alike) and bool(overlap(outlines((_moved_on(car, age),)), outlines(alike)).any())


def _moved_on(car: Car, seconds: float) -> Car:
    travel = car.speed * seconds
    return replace(car, x=car.x + travel * math.cos(car.heading), y=car.y + travel * math.sin(car.heading))
