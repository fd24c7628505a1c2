"""The values that the behaviour planner's parts hand to one another. The ego's rear axle is the origin, facing x."""

from enum import IntEnum
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Scalar = Float[Array, ""]
PerNode = Float[Array, "node"]
PerCell = Float[Array, "cell"]

POINTS, CELLS, FIRST_CELL = 256, 128, 0.2
"""Samples of the line, samples of a path, and the metres between a path's first two. Later ones lie further apart."""
MAX_TRACKS, MAX_CLAIMS = 96, 7
FAR = 1e4


@cache
def node_ticks(steps: int) -> np.ndarray:
    """The ticks at which the search looks: each of the first second, then every second one, then every third."""
    return np.array([*range(10), *range(10, 50, 2), *range(50, steps, 3), steps])


class Situation(NamedTuple):
    """Every scalar. They travel as one array, so that changing one never recompiles."""

    tracks: Scalar
    branches: Scalar
    shared_steps: Scalar
    clock: Scalar
    """Time since the last whole second. Release times lie on a fixed grid, so that a choice lasts."""
    speed: Scalar
    accel: Scalar
    curvature: Scalar
    desired_speed: Scalar
    urgency: Scalar
    length: Scalar
    width: Scalar
    max_accel: Scalar
    max_curvature: Scalar
    curvature_rate: Scalar
    max_lateral: Scalar
    entry: Scalar
    """The station on the line at which the ego's nose enters the next junction."""
    waiting_point: Scalar
    stop: Scalar
    """The station on the line that a rule or the road's end forbids it to pass."""
    first_point: Scalar
    spacing: Scalar
    """Of the line's points."""
    growth: Scalar
    """A path's cell i lies at FIRST_CELL · i + growth · i²."""
    last_option: Scalar
    clearance: Scalar
    disc_spread: Scalar


class Line(NamedTuple):
    x: Float[Array, "point"]
    y: Float[Array, "point"]
    cos: Float[Array, "point"]
    sin: Float[Array, "point"]
    curvature: Float[Array, "point"]
    speed_limit: Float[Array, "point"]
    hurried_limit: Float[Array, "point"]
    in_junction: Float[Array, "point"]
    """From 0 where the ego may stand to 1 where it is in others' way."""
    own_left: Float[Array, "point"]
    """The largest offset at which the ego is clear of oncoming lanes."""
    own_right: Float[Array, "point"]
    """The smallest."""
    lane_left: Float[Array, "point"]
    """The same within its lane."""
    lane_right: Float[Array, "point"]


class Option(IntEnum):
    """The sideways choices."""

    KEEP = 0
    SHIFT_LEFT = 1
    SHIFT_RIGHT = 2
    LEFT_LANE = 3
    RIGHT_LANE = 4
    PASS = 5


class Path(NamedTuple):
    """Where the rear axle goes under one sideways choice."""

    x: PerCell
    y: PerCell
    cos: PerCell
    sin: PerCell
    curvature: PerCell
    along: PerCell
    """The station on the line."""
    offset: PerCell
    speed_limit: PerCell
    hurried_limit: PerCell
    exposure: PerCell
    """From 0 where the ego may stand to 1 in a junction or an oncoming lane."""


class Track(NamedTuple):
    x: PerNode
    y: PerNode
    cos: PerNode
    sin: PerNode
    speed: PerNode


class Owner(NamedTuple):
    """Who follows a track."""

    length: Scalar
    width: Scalar
    clearance: Scalar
    courtesy: Scalar
    """Further clearance, for a walker or a rider."""
    braking: Scalar
    """What it can be asked to brake for an ego that gets ahead of it."""
    stand_back: Scalar
    """Further room to leave behind it, so as to pull out later."""


class Block(NamedTuple):
    """The stretch of path that one track takes up at each node. An empty one runs from FAR to -FAR."""

    start: PerNode
    end: PerNode
    wide_start: PerNode
    """With the time gap that the ego likes to keep."""
    wide_end: PerNode
    rear: PerNode
    """`start` while it can be followed, since it heads along the path or stands. Else FAR."""
    along: PerNode
    """Its speed along the path."""
    slowing: PerNode
    speed: PerNode


class Meeting(NamedTuple):
    """How a track first comes to share the ego's lane."""

    node: Scalar
    """The number of nodes if it never does."""
    station: Scalar
    """Where the ego would then be level with it."""
    distance: Scalar
    """How far it drives until then."""
    half_lengths: Scalar
    braking: Scalar
    """Its owner's, or negative if it does not head along the path."""
    stand_back: Scalar
    brink: Scalar
    """The nearest station that it will block as it crosses."""
    blocked: Scalar
    """At how many nodes it blocks anything."""
    ahead: Scalar
    """At how many it blocks anything ahead."""
    parallel: Scalar
    """1 if it then mostly heads along the path or against it, or stands, so that steering aside might help."""


def cell_stations(situation: Situation) -> PerCell:
    index = jnp.arange(CELLS, dtype=jnp.float32)
    return index * (FIRST_CELL + situation.growth * index)


def cell_of(situation: Situation, station: Array) -> Array:
    """The nearest cell."""
    station = jnp.maximum(station, 0)
    index = 2 * station / (FIRST_CELL + jnp.sqrt(FIRST_CELL**2 + 4 * situation.growth * station))
    return jnp.minimum(index + 0.5, CELLS - 1).astype(jnp.int32)
