"""What a driver's motion gives away: the routes that it may be on, its cruising speed, and whether it gives way."""

from collections.abc import Sequence

import numpy as np

from planner import DT, Car
from planner._arrays import Flags
from sim.worlds.highway import drivers
from sim.worlds.highway.drivers import LENGTH, MOST_ACCEL, SPEED_LIMIT, SUBSTEP, Cars, Map, wrapped

_HEADING_ERROR = 0.002
"""Radians by which the model may miss a car's heading after a tick."""
_RULED_OUT = 1.5
"""How much worse than the best a route must fit to be dropped. Each tick adds 1 at most."""
_UNEXPLAINED = 1.5
"""m/s² of braking beyond the model's, from which a car is taken to give way."""


class Tracker:
    """Its arrays have a column for each car of the last sighting, and the ego's comes first."""

    def __init__(self, roads: Map) -> None:
        self._roads, self._names = roads, list[str]()
        self.cars: Cars
        """`route` and `leg` have a row for each route."""
        self._misfit: np.ndarray
        self._crowded: np.ndarray

    @property
    def open_routes(self) -> Flags:
        """(routes, cars)"""
        return np.asarray(self._misfit < self._misfit.min(0) + _RULED_OUT)

    def see(self, seen: Sequence[Car]) -> None:
        """Called once a tick."""
        x, y, heading, speed = np.array([(car.x, car.y, car.heading, car.speed) for car in seen]).T
        cars, misfit = self._at_first_sight(x + 1j * y, heading, speed)
        new = [index for index, car in enumerate(seen) if car.name in self._names]
        old = [self._names.index(seen[index].name) for index in new]
        if new:
            before = Cars(*(field[..., old] for field in self.cars))
            halfway = drivers.steered(self._roads, before)._replace(speed=(before.speed + speed[new]) / 2)
            expected = drivers.steered(self._roads, halfway)
            miss = np.abs(wrapped(expected.heading - heading[new]))
            misfit[:, new] = self._misfit[:, old] + np.clip(miss / _HEADING_ERROR - 1, 0, 1)
            cars.leg[:, new] = expected.leg
        route = misfit.argmin(0)
        likeliest = cars._replace(route=route, leg=cars.leg[route, np.arange(len(seen))])
        crowded = drivers.crowding(self._roads, likeliest, drivers.among_lanes(self._roads, likeliest))
        # A car that is held up at first sight may want to go as fast as any.
        cars.cruise[crowded > 0.2] = SPEED_LIMIT
        if new:
            habits = _habits(before, speed[new], (self._crowded[old] * 3 + crowded[new]) / 4)
            cars.cruise[new], cars.yielding[new], cars.wrecked[new] = habits
        self._names, self.cars, self._misfit, self._crowded = [car.name for car in seen], cars, misfit, crowded

    def _at_first_sight(self, place: np.ndarray, heading: np.ndarray, speed: np.ndarray) -> tuple[Cars, np.ndarray]:
        arcs = self._roads.arcs.of(self._roads.routes.T[..., None])
        station, offset, lane_heading = arcs.locate(place)
        beyond = np.maximum(np.maximum(station - arcs.length, -station - LENGTH) + LENGTH / 2, 0)
        misfit = np.abs(offset) + 3 * beyond + 3 * np.abs(wrapped(heading - lane_heading))
        route = np.arange(len(self._roads.routes))[:, None].repeat(len(speed), 1)
        cruise = np.where(speed > 0.6 * SPEED_LIMIT, np.minimum(speed, SPEED_LIMIT), SPEED_LIMIT)
        flags = np.zeros((2, len(speed)), bool)
        return Cars(place, np.exp(1j * heading), heading, speed, route, misfit.argmin(0), cruise, *flags), misfit.min(0)


def _habits(before: Cars, speed: np.ndarray, crowded: np.ndarray) -> tuple[np.ndarray, Flags, Flags]:
    """Cruising speed, giving way and being wrecked, from the change of speed over a tick."""
    accel, during = (speed - before.speed) / DT, (3 * before.speed + speed) / 4
    coasts = np.abs(speed - before.speed * (1 - SUBSTEP) ** 2) < 1e-4 * np.abs(speed)
    wrecked = coasts | (before.wrecked & (np.abs(speed) < 0.05))
    expected = drivers.acceleration(before._replace(speed=during, yielding=np.zeros_like(wrecked)), crowded)
    yielding = (accel < expected - _UNEXPLAINED) & ((accel < 0.1 - MOST_ACCEL) | (np.abs(speed) < 0.35))
    cruise = np.where(yielding, SPEED_LIMIT, before.cruise)
    # IDM solved for the desired speed, where that is well conditioned.
    share = 1 - accel / MOST_ACCEL - crowded
    telling = (share > 0.3) & (crowded < 0.5) & (np.abs(accel) < 3) & (speed > 3) & ~wrecked
    return np.where(telling, np.minimum(during / np.abs(share + 1e-9) ** 0.25, SPEED_LIMIT), cruise), yielding, wrecked
