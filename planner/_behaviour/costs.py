"""Score: what a candidate costs, in seconds of delay. The weights are the fields of `Behaviour`."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from planner._behaviour.model import FAR, Conflict, Drives, Obstacle, PerCandidate
from planner._behaviour.packing import Given
from planner._behaviour.survey import HURRY
from planner.kernels import at, row
from planner.kinematics import STANDING
from planner.lanes import OVERRUN

BRISK = 1.25
"""Braking is harsh beyond this many times the comfortable."""
_WALKING = 1.5
"""Below this speed the ego counts more and more as standing, and below twice that as loitering."""
_HASTE = 0.15
"""The cost of hurrying at all, without which the ego would tailgate for nothing."""
_TRESPASS = 20.0
"""The cost of being past a line that is closed to it. It outweighs the harshest stop."""
_AT_THE_LINE, _QUEUE = 1.0, 80.0
"""Between these metres before a stop line, standing is loitering."""
_WELL_INSIDE = 2.0
"""Metres into another's time gap at which crowding costs in full."""


def running(
    given: Given, time: Array, to_stop: Array, speed: Array, accel: Array, jerk: Array, hurries: Array, limit: Array,
    exposure: Array,
) -> PerCandidate:  # fmt: skip
    """Of a second of the ego's own drive."""
    situation, behaviour, vehicle = given.situation, given.behaviour, given.vehicle
    shortfall = (situation.desired_speed - speed) * (1 / jnp.maximum(situation.desired_speed, 1))
    # Sooner is better than later, or the ego would hang back, and count on catching up as the look-ahead ends.
    impatience = 1 + behaviour.impatience * (0.5 - time / given.nodes.seconds[-1])
    delay = impatience * situation.urgency * jnp.maximum(shortfall, 0)
    # Capped, so that an ego that starts too fast does not stamp on its brake.
    cornering = jnp.where(hurries, speed / jnp.maximum(limit, STANDING) - 1, 0)
    excess = jnp.clip(-shortfall, 0, HURRY - 1) + jnp.clip(cornering, 0, HURRY - 1)
    harsh = jnp.maximum(jnp.abs(accel) - jnp.where(accel < 0, BRISK * vehicle.braking, vehicle.accel), 0)
    discomfort = behaviour.effort * accel**2 + behaviour.harshness * harsh**2 + behaviour.jerk * jerk**2
    standing = jnp.maximum(1 - speed * (1 / jnp.clip(situation.desired_speed / 2, STANDING, _WALKING)), 0)
    short = jnp.where(to_stop < _QUEUE, jnp.clip((to_stop - _AT_THE_LINE) * (1 / vehicle.length), 0, 1), 0)
    loitering = short * jnp.maximum(1 - speed / (2 * _WALKING), 0)
    trespass = jnp.clip((-to_stop - behaviour.stop_short) * (1 / OVERRUN), 0, 1)
    manners = behaviour.obstructing * exposure * standing + behaviour.loitering * loitering + _TRESPASS * trespass
    return delay + behaviour.speeding * excess + _HASTE * hurries + discomfort + manners


def crowding(given: Given, drives: Drives, obstacle: Array, conflict: Conflict, trusted: PerCandidate) -> PerCandidate:
    """Of being within one track's time gap. Behind a leader the speed control keeps the gap, and a follower its own."""
    nodes, joins = given.nodes, jnp.minimum(conflict.joins, len(given.nodes.ticks) - 1)
    follows = at(drives.stations, joins) < conflict.station
    until = jnp.minimum(trusted, jnp.where(follows, at(nodes.seconds, joins), FAR))

    def add(k: Array, cost: PerCandidate) -> PerCandidate:
        now, station = Obstacle(*lax.dynamic_index_in_dim(obstacle, k, 1, False)), row(drives.stations, k)
        inside = jnp.clip(jnp.minimum(station - now.wide_start, now.wide_end - station) * (1 / _WELL_INSIDE), 0, 1)
        return cost + jnp.where(row(nodes.seconds, k) < until, row(nodes.spans, k) * inside, 0)

    first, last = (it.astype(jnp.int32) for it in (jnp.maximum(conflict.first, 1), conflict.last))
    return given.behaviour.crowding * lax.fori_loop(first, last, add, jnp.zeros_like(until))  # type: ignore[no-any-return]
