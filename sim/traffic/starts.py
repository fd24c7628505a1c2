"""How a seed moves the ego's start, in any world."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from planner import Car
from planner.arrays import Floats
from sim.road.lanes import Road
from sim.road.outlines import corners, overlap

_ALONG, _ACROSS, _SPEED_SHARE = 3.0, 1.0, 0.1
"""The most by which a seed moves the ego's start."""


def perturbed_start(
    start: Car, moved: Callable[[float, float], Sequence[float]], road: Road, others: Floats, random: Generator
) -> Car:
    """Drawn again where it would be off the road or on another car. `moved` gives the pose after a shift."""
    for _ in range(100):
        along, across, share = (random.uniform(-1, 1, 3) * [_ALONG, _ACROSS, _SPEED_SHARE]).tolist()
        x, y, heading = moved(along, across)
        outline = np.array([x, y, heading, start.length, start.width])
        if road.holds(corners(outline)) and not overlap(outline, others, 0.3).any():
            return replace(start, x=x, y=y, heading=heading, speed=start.speed * (1 + share))
    return start
