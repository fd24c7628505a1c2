"""Who touches whom, and how near the ego is to anyone, among any number of road users."""

import numpy as np
import shapely

from planner import Car
from planner.arrays import Floats
from planner.messages import outlines
from sim.core.frame import vehicle_of
from sim.road.outlines import gaps, overlap

_MAY_TOUCH = ({"pedestrian"}, {"obstacle"})
"""Walkers may brush each other, and a thing of an awkward shape is made of several obstacles."""


def contacts(cars: tuple[Car, ...]) -> tuple[float | None, tuple[tuple[str, str], ...]]:
    """The gap from the first car to the nearest other, and the pairs that touch, in the order of `cars`."""
    if len(cars) < 2:
        return None, ()
    shapes = outlines(cars)
    # No two are nearer than their circles are, which leaves few pairs to measure.
    radii = np.hypot(shapes[:, 3], shapes[:, 4]) / 2
    apart = np.hypot(*(shapes[1:, :2] - shapes[0, :2]).T)
    gap = float(gaps(shapes[0], shapes[1:][apart - radii[1:] - radii[0] <= apart.min()]).min())
    return gap, tuple(
        (a.name, b.name)
        for a, b in ((cars[first], cars[second]) for first, second in _touching(shapes, radii))
        if {a.kind, b.kind} not in _MAY_TOUCH and vehicle_of(a.name) != vehicle_of(b.name)
    )


def _touching(shapes: Floats, radii: Floats) -> list[list[int]]:
    x, y = shapes[:, :2].T
    boxes = shapely.box(x - radii, y - radii, x + radii, y + radii)
    pairs = shapely.STRtree(boxes).query(boxes).T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    return sorted(pairs[overlap(shapes[pairs[:, 0]], shapes[pairs[:, 1]])].tolist()) if len(pairs) else []
