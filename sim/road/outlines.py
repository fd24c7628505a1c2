"""The true rectangles of cars, on which gaps and collisions are judged. An outline is x, y, heading, length, width."""

import numpy as np
import shapely

from planner.arrays import Flags, Floats
from planner.outlines import separation

_AHEAD, _LEFT = np.array([0.5, -0.5, -0.5, 0.5]), np.array([0.5j, 0.5j, -0.5j, -0.5j])


def corners(outlines: Floats) -> Floats:
    """(..., 4, 2), anticlockwise from the front left."""
    ahead, left = outlines[..., 3, None] * _AHEAD, outlines[..., 4, None] * _LEFT
    places = outlines[..., :1] + 1j * outlines[..., 1:2] + (ahead + left) * np.exp(1j * outlines[..., 2:3])
    return places[..., None].view(np.float64)


def gaps(first: Floats, second: Floats) -> Floats:
    """Distances between outlines, 0 where they touch. The arguments broadcast."""
    return np.asarray(shapely.distance(shapely.polygons(corners(first)), shapely.polygons(corners(second))))


def overlap(first: Floats, second: Floats, margin: float = 0.0) -> Flags:
    """Whether no side of either outline separates the two by `margin`. Far quicker than `gaps` on many pairs."""
    return separation(*np.moveaxis(first, -1, 0), second) < margin  # type: ignore[call-arg]
