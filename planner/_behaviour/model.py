"""The values that the compiled stages hand to one another. The ego's rear axle is the origin, facing x."""

from enum import IntEnum
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from planner.kernels import kept
from planner.messages import DT

Scalar = Float[Array, ""]
PerNode = Float[Array, "node"]
PerCell = Float[Array, "cell"]
PerCandidate = Float[Array, "candidate"]

CELLS, FIRST_CELL = 128, 0.2
"""Samples of a path, and the metres between its first two. Later ones lie further apart."""
FAR = 1e4


class Nodes(NamedTuple):
    """The moments at which the search looks."""

    ticks: np.ndarray
    seconds: np.ndarray
    spans: np.ndarray
    """The seconds to the next. The last repeats the one before."""


@cache
def nodes_for(steps: int) -> Nodes:
    """Each tick of the first second, then every second one, and from 5 s every third."""
    ticks = np.array([*range(10), *range(10, 50, 2), *range(50, steps, 3), steps])
    spans = np.diff(ticks, append=2 * ticks[-1] - ticks[-2])
    return Nodes(ticks, (DT * ticks).astype(np.float32), (DT * spans).astype(np.float32))


class Situation(NamedTuple):
    """The scalars of one tick. They travel as one array, so that changing one never recompiles."""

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
    entry: Scalar
    """The station on the line at which the ego's nose enters the next junction."""
    waiting_point: Scalar
    stop: Scalar
    """The station on the line at which a rule makes it stand."""
    first_point: Scalar
    spacing: Scalar
    """Of the line's points."""
    growth: Scalar
    """A path's cell i lies at FIRST_CELL · i + growth · i²."""
    last_option: Scalar
    clearance: Scalar
    disc_spread: Scalar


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


class Obstacle(NamedTuple):
    """One track in the s-t plane: the stations that it blocks at each node. None is from FAR to -FAR."""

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


class Conflict(NamedTuple):
    """What an s-t obstacle comes to."""

    first: Scalar
    """It blocks nothing before this node, nor from the next on, time gaps included."""
    last: Scalar
    joins: Scalar
    """The node at which it first shares the ego's lane. The number of nodes if it never does."""
    station: Scalar
    """Where the ego would then be level with it."""
    distance: Scalar
    """How far it drives until then."""
    answers: Scalar
    """1 if it then heads along the path, so that it sees an ego ahead."""
    entry: Scalar
    """The nearest station that it will block as it crosses."""
    decides: Scalar
    """The number of nodes at which it could still stop short of the path, on seeing the ego there."""
    ahead: Scalar
    """At how many nodes it blocks anything ahead."""
    parallel: Scalar
    """1 if it then mostly heads along the path or against it, or stands, so that steering aside might help."""


class Course(NamedTuple):
    """One path, with all that lies on it."""

    path: Path
    obstacles: Float[Array, "track field node"]
    conflicts: Float[Array, "track field"]
    entry: Scalar
    """As in Situation, but on the path, as are the next three."""
    waiting_point: Scalar
    last_wait: Scalar
    """Short of every crossing that it can still stop for."""
    stop: Scalar
    passes: Scalar
    """1 if it pulls out round what stands, and so needs no room to later."""


class Drives(NamedTuple):
    stations: Float[Array, "node candidate"]
    speeds: Float[Array, "node candidate"]
    exposures: Float[Array, "node candidate"]
    cost: PerCandidate
    bound_by: PerCandidate
    """What first holds it back: a leader's track, or a `Bound`."""
    bound_at: PerCandidate
    """From which second."""


class Bound(IntEnum):
    NONE = -1
    LIMIT = -2
    STOP = -3


def cell_stations(situation: Situation) -> PerCell:
    index = jnp.arange(CELLS, dtype=jnp.float32)
    return index * (FIRST_CELL + situation.growth * index)


@kept
def cell_of(situation: Situation, station: Array, rounding: float = 0.5) -> Array:
    """The nearest cell, or with a `rounding` of 0 the one before."""
    station = jnp.maximum(station, 0)
    index = 2 * station / (FIRST_CELL + jnp.sqrt(FIRST_CELL**2 + 4 * situation.growth * station))
    return jnp.minimum(index + rounding, CELLS - 1).astype(jnp.int32)


def turned(x: Array, y: Array, cos: Array, sin: Array) -> tuple[Array, Array]:
    return x * cos - y * sin, x * sin + y * cos
