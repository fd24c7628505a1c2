"""Propose, along the path: every way to drive the trunk, then every continuation, under one speed control."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from planner._behaviour.model import FAR, Scalar, Situation
from planner.messages import DT
from planner.settings import Behaviour


class Style(NamedTuple):
    pace: float = 1.0
    """The speed aimed for, as a share of the desired one."""
    holds: float = 0.0
    """1 to stop at the waiting point."""
    effort: float = 1.0
    """The most acceleration, as a share of the comfortable one. A negative one brakes at least that hard."""
    release: float = FAR
    """The time from which to drive on as `Style()` does."""


ABRUPT = -1.0
"""Braking with an effort beyond this sets in at once."""
BRAKE = Style(effort=-FAR)
HURRY = Style(pace=1.3, effort=1.6)
"""It also closes up on the car ahead, and takes bends faster."""
TRUNKS = (
    Style(),
    Style(holds=1),
    *(Style(effort=share) for share in (0.35, 0, -0.35, -0.8, -1.2, -1.6)),
    HURRY,
    BRAKE,
)
CONTINUATIONS = (
    Style(),
    *(Style(holds=1, release=time / 2) for time in range(2, 14)),
    *(Style(pace=0.5, holds=1, release=time) for time in range(2, 5)),
    *(Style(pace=pace, holds=1) for pace in (1.0, 0.5, 0.0)),
    Style(pace=0.7), HURRY, BRAKE._replace(release=2.0), Style(effort=-1.5), BRAKE,
)  # fmt: skip
SHAPE = len(TRUNKS), len(CONTINUATIONS)
_TRUNK = np.repeat(np.array(TRUNKS, np.float32), len(CONTINUATIONS), 0).T
_CONTINUATION = np.tile(np.array(CONTINUATIONS, np.float32), (len(TRUNKS), 1)).T
EMERGENCY = _CONTINUATION[2] <= -FAR
"""The candidates whose continuation is full braking."""

GAIN = 1.5
"""Acceleration for each m/s of speed error."""
JERK_UP, JERK_DOWN = 4.0, 6.0
NEAR_ENOUGH = 0.5
"""An ego that stands this near to where it should does not creep up."""
GRACE = 0.3
"""Nor does it brake hard to avoid stopping this much too late."""
DROPPING_BACK = 0.6
"""The braking with which it regains its headway."""


def style_at(shared: Array, time: Array) -> Style:
    released = time >= _CONTINUATION[-1]
    fields = zip(_TRUNK, _CONTINUATION, Style(), strict=True)
    return Style(*(jnp.where(shared, trunk, jnp.where(released, free, held)) for trunk, held, free in fields))  # type: ignore[arg-type]


def approach(behaviour: Behaviour, room: Array, closing: Array, grace: Array | float) -> Array:
    """The most acceleration with which a closing speed ends within `room`: gently if it can, with `grace` if not."""
    envelope = jnp.sqrt(2 * behaviour.braking * jnp.maximum(room - NEAR_ENOUGH, 0))
    squared = jnp.maximum(closing, 0) ** 2
    exactly, nearly = (squared / jnp.maximum(2 * (room + more) + DT * closing, 1e-3) for more in (0, grace))
    return GAIN * jnp.maximum(envelope - closing, 0) - jnp.minimum(exactly, jnp.maximum(nearly, behaviour.braking))


def follow(behaviour: Behaviour, style: Style, gap: Array, speed: Array, leader: Scalar, slowing: Scalar) -> Array:
    """The same, behind a leader that drives at the speed `leader`."""
    usual = behaviour.standing_gap + behaviour.headway * leader
    wanted = jnp.where(style.pace > 1, jnp.maximum(0.3 * usual, 0.8 * behaviour.standing_gap), usual)
    crowded = DROPPING_BACK * jnp.clip((wanted - gap) / (1 + wanted / 4), 0, 1) * (leader > 1)
    room = jnp.maximum(gap - wanted, jnp.minimum(gap / 2, leader))
    spare = GAIN * jnp.maximum(leader - speed, 0) + 0.5 * (gap - wanted)
    eased = jnp.minimum(
        approach(behaviour, room, speed - leader, 0.7 * jnp.maximum(gap - room - behaviour.standing_gap, 0) + GRACE),
        jnp.maximum(spare, -crowded),
    )
    return eased - slowing


def control(
    situation: Situation, behaviour: Behaviour, style: Style, limit: Array, bound: Array, speed: Array
) -> Array:
    """The acceleration wanted under a speed `limit` and a `bound` from whatever lies ahead."""
    easing = jnp.where(style.pace < 1, np.float32(0.6), np.float32(1.25))
    cruise = jnp.maximum(GAIN * (style.pace * situation.desired_speed - speed), -behaviour.braking * easing)
    wanted = jnp.minimum(cruise, GAIN * (limit - speed))
    return jnp.minimum(jnp.minimum(wanted, bound), style.effort * behaviour.accel)
