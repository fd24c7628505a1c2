"""What the ego can see past buildings and tall vehicles."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely

from planner import Car
from planner.arrays import Flags, Floats
from planner.messages import outlines
from sim.road.lanes import Road
from sim.road.outlines import corners

_EYE = 0.5
"""The ego looks from this far behind its nose."""
_DEPTH = 400.0
"""How far out a shadow is drawn."""


class Sight:
    """From one place, at one moment."""

    def __init__(self, road: Road, ego: Car, cars: Sequence[Car]) -> None:
        self._eye = _eye(ego)
        self._tall = [car for car in cars if car.kind in road.tall]
        walls = [_walls(road), *map(_edges, corners(outlines(tuple(self._tall))))] if self._tall else [_walls(road)]
        self._start, self._end = (np.concatenate(walls) - self._eye).transpose(1, 0, 2)

    def hides(self, points: Floats) -> Flags:
        """For each of (n, 2) points, whether a wall lies between it and the eye."""
        return np.asarray(self._crossed(points).any(1))

    def visible(self, cars: tuple[Car, ...]) -> tuple[Car, ...]:
        """Those of which a corner or the middle can be seen."""
        if not (cars and len(self._start)):
            return cars
        shapes = outlines(cars)
        points = np.concatenate([corners(shapes), shapes[:, None, :2]], 1)
        crossed = self._crossed(points.reshape(-1, 2)).reshape(len(cars), 5, -1)
        first = crossed.shape[2] - 4 * len(self._tall)
        for index, car in enumerate(self._tall):
            crossed[cars.index(car), :, first + 4 * index : first + 4 * index + 4] = False
        return tuple(car for car, rays in zip(cars, crossed, strict=True) if not rays.any(1).all())

    def _crossed(self, points: Floats) -> Flags:
        x, y = (points - self._eye).T[..., None]
        (start_x, start_y), (end_x, end_y) = self._start.T, self._end.T
        between = (x * start_y - y * start_x) * (x * end_y - y * end_x) <= 0
        eye_side = start_x * end_y - start_y * end_x
        point_side = (end_x - start_x) * (y - start_y) - (end_y - start_y) * (x - start_x)
        return np.asarray(between & (eye_side * point_side < 0))


def shadows(road: Road, ego: Car, cars: Sequence[Car]) -> list[Floats]:
    """The hidden area: an (n, 2) polygon for each building and tall vehicle, which includes it. They may overlap."""
    eye, tall = _eye(ego), tuple(car for car in cars if car.kind in road.tall)
    polygons = []
    for outline in (*road.buildings, *corners(outlines(tall))):
        rays = outline - eye
        bearings = np.unwrap(np.arctan2(rays[:, 1], rays[:, 0]))
        # The far side is an arc, since a straight one would cut a wide shadow short.
        fan = np.linspace(bearings.min(), bearings.max(), 9)
        far = eye + (_DEPTH + np.linalg.norm(rays, axis=1).max()) * np.stack([np.cos(fan), np.sin(fan)], -1)
        hull = shapely.convex_hull(shapely.multipoints(np.concatenate([outline, far])))
        polygons.append(shapely.get_coordinates(hull)[:-1])
    return polygons


def _eye(ego: Car) -> Floats:
    ahead = ego.length / 2 - _EYE
    return np.array([ego.x + ahead * math.cos(ego.heading), ego.y + ahead * math.sin(ego.heading)])


def _edges(outline: Floats) -> Floats:
    return np.stack([outline, np.roll(outline, -1, 0)], 1)


@lru_cache(maxsize=2)
def _walls(road: Road) -> Floats:
    return np.concatenate([np.zeros((0, 2, 2)), *map(_edges, road.buildings)])
