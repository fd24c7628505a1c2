"""The values that the behaviour planner's parts hand to one another. The ego's rear axle is the origin, facing x."""

from typing import NamedTuple

from jaxtyping import Array, Float

Scalar = Float[Array, ""]

CELLS, CELLS_BEHIND = 128, 8
"""The path is sampled at this many points, the first few behind the ego."""
MAX_TRACKS = 64
FAR = 1e4


class Situation(NamedTuple):
    """Every scalar. They travel as one array, so that changing one never recompiles."""

    tracks: Scalar
    branches: Scalar
    shared_steps: Scalar
    speed: Scalar
    accel: Scalar
    desired_speed: Scalar
    top_speed: Scalar
    max_accel: Scalar
    max_curvature: Scalar
    briskness: Scalar
    clock: Scalar
    """Time since the last whole second. Release times lie on a fixed grid, so that a choice lasts."""
    line: Scalar
    """Where to wait for the junction."""
    clear: Scalar
    """Where the junction ends."""
    recalled_way_out: Scalar
    """As `Branches.recalled`, for the way out."""
    first_cell: Scalar
    spacing: Scalar
    offset: Scalar
    """How far the ego lies to the left of the path."""
    centre: Scalar
    disc_offset: Scalar
    disc_radius: Scalar


class Cells(NamedTuple):
    x: Float[Array, "cell"]
    y: Float[Array, "cell"]
    cos: Float[Array, "cell"]
    sin: Float[Array, "cell"]
    speed_limit: Float[Array, "cell"]


class Track(NamedTuple):
    x: Float[Array, "node"]
    y: Float[Array, "node"]
    cos: Float[Array, "node"]
    sin: Float[Array, "node"]
    speed: Float[Array, "node"]
    disc_offset: Float[Array, "node"]
    disc_radius: Float[Array, "node"]


class Block(NamedTuple):
    """The stretch of path that one track takes up at one node. An empty one runs from FAR to -FAR."""

    start: Array
    end: Array
    wide_start: Array
    """With the time gap that the ego likes to keep."""
    wide_end: Array
    wall: Array
    """Where an ego that follows this car must be able to stop. FAR unless the car heads along the path."""
    speed: Array
    """Along the path, of a car that heads along it. 0 for any other."""


def cell_of(situation: Situation, station: Array) -> Array:
    return ((station - situation.first_cell) / situation.spacing).clip(0, CELLS - 1.001)
