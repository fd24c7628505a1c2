"""The true rectangles of cars, on which gaps and collisions are judged. An outline is x, y, heading, length, width."""

import numpy as np
import shapely

from planner.arrays import Flags, Floats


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
    dx, dy = second[..., 0] - first[..., 0], second[..., 1] - first[..., 1]
    turn = second[..., 2] - first[..., 2]
    aligned, across = np.abs(np.cos(turn)), np.abs(np.sin(turn))

    def reaches(own: Floats, other: Floats) -> Flags:
        cos, sin = np.cos(own[..., 2]), np.sin(own[..., 2])
        length = own[..., 3] + aligned * other[..., 3] + across * other[..., 4]
        width = own[..., 4] + across * other[..., 3] + aligned * other[..., 4]
        return np.asarray(
            (np.abs(dx * cos + dy * sin) < length / 2 + margin) & (np.abs(dy * cos - dx * sin) < width / 2 + margin)
        )

    return reaches(first, second) & reaches(second, first)
