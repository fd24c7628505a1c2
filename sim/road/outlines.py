"""The true rectangles of cars, on which gaps and collisions are judged. An outline is x, y, heading, length, width."""

import numpy as np
import shapely

from planner.arrays import Flags, Floats
from planner.outlines import separation


def corners(outlines: Floats) -> Floats:
    """(..., 4, 2), anticlockwise from the front left."""
    x, y, heading, length, width = (outlines[..., index, None] for index in range(5))
    ahead, left = length * [0.5, -0.5, -0.5, 0.5], width * [0.5, 0.5, -0.5, -0.5]
    cos, sin = np.cos(heading), np.sin(heading)
    return np.stack([x + ahead * cos - left * sin, y + ahead * sin + left * cos], -1)


def gaps(first: Floats, second: Floats) -> Floats:
    """Distances between outlines, 0 where they touch. The arguments broadcast."""
    return np.asarray(shapely.distance(shapely.polygons(corners(first)), shapely.polygons(corners(second))))


def overlap(first: Floats, second: Floats, margin: float = 0.0) -> Flags:
    """Whether no side of either outline separates the two by `margin`. Far quicker than `gaps` on many pairs."""
    return separation(*np.moveaxis(first, -1, 0), second) < margin  # type: ignore[call-arg]
