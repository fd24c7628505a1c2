"""The candidates: every way to drive the shared steps, followed by every way to drive on, under one speed control."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour.model import FAR, Block, Cells, Scalar, Situation, cell_of
from planner.messages import DT


class Style(NamedTuple):
    pace: float = 1.0
    """The speed aimed for, as a share of the desired one."""
    holds: bool = False
    """Whether to stop at the waiting point."""
    accel: float = 2.2
    """The most acceleration. A negative one brakes at least that hard."""
    release: float = FAR
    """The time from which to drive on as `Style()` does."""


BRAKE = Style(accel=-FAR)
HURRY = Style(pace=1.3, accel=3.5)
TRUNKS = (Style(), Style(holds=True), *(Style(accel=a) for a in (0.7, -0.1, -1.0, -2.0, -3.2)), HURRY, BRAKE)
ONWARDS = (
    Style(),
    *(Style(holds=True, release=time / 2) for time in range(2, 14)),
    *(Style(pace=0.5, holds=True, release=time) for time in range(2, 7)),
    *(Style(pace=pace, holds=True) for pace in (1.0, 0.0)),
    Style(pace=0.7), HURRY, BRAKE._replace(release=2.0), BRAKE,
)  # fmt: skip

GAIN, STOP_GAIN = 1.5, 1.5
GENTLE_BRAKING, FIRM_BRAKING = 2.0, 3.3
JERK_UP, JERK_DOWN = 4.0, 7.0
NEAR_ENOUGH = 0.5
"""An ego that stands this near to where it should wait does not creep up."""
GRACE = 0.4
"""Nor does it brake hard to avoid stopping this much too late."""
TRUST_TIME = 4.0
"""The ego trusts a car that merges behind it to keep its distance, this many seconds after it has joined the lane."""
COMMITTED_TRUST_TIME, COMMITTED_TRUST_STEPS = 1.5, 50
"""Once it cannot stop at its line, sooner, and in any case after these steps: to stop in the junction is worse."""

# Costs for each second of: standing still, 1 m/s² of acceleration, 1 m/s too fast, and 1 m/s³ on the shared steps.
DELAY, EFFORT, SPEEDING, JERK = 10.0, 0.5, 8.0, 0.03
# And of: cutting the time gap, standing in the junction, braking 1 m/s² past firm, and touching another car's discs.
CROWDING, OBSTRUCTING, PANIC, TOUCHING = 40.0, 60.0, 15.0, 1e4

_TRUNK = np.repeat(np.array(TRUNKS, np.float32), len(ONWARDS), 0).T
_ONWARD = np.tile(np.array(ONWARDS, np.float32), (len(TRUNKS), 1)).T


class Drives(NamedTuple):
    speeds: Float[Array, "step trunk onward"]
    """After each step."""
    bother: Float[Array, "trunk onward"]
    """What is lost in time and comfort."""
    danger: Float[Array, "trunk onward"]


def drive(situation: Situation, cells: Cells, blocks: Array, members: Array, hold: Scalar) -> Drives:
    """Drives all candidates among the tracks that `members` marks, and on the shared steps among all tracks."""
    steps, count = blocks.shape[-1] - 1, _TRUNK.shape[1]

    committed = hold > situation.line
    trust_time = jnp.where(committed, COMMITTED_TRUST_TIME, TRUST_TIME)

    def step(k: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        station, speed, accel, bother, danger, speeds = carry
        shared = k < situation.shared_steps
        # Under explicit Euler the next station is settled before the input is.
        station = station + DT * speed
        trusting = (station - trust_time * speed > situation.clear) | (committed & (k >= COMMITTED_TRUST_STEPS))
        wall, exposure = _look(
            situation, blocks[..., k + 1], members | shared, station, jnp.where(trusting, speed, FAR)
        )
        style = _style(shared, DT * k.astype(jnp.float32) + situation.clock)
        wall = jnp.minimum(wall, jnp.where(style.holds, hold, FAR))
        new = _control(situation, cells, style, wall - station, station, speed, accel)
        speed, jerk = speed + DT * new, (new - accel) / (DT * situation.briskness)
        bother += DT * (_bother(situation, speed, new) + shared * JERK * jerk**2)
        danger += DT * (exposure + _danger(situation, station, speed, new))
        return station, speed, new, bother, danger, speeds.at[k].set(speed)

    zero = jnp.zeros(count, jnp.float32)
    start = zero, zero + situation.speed, zero + situation.accel, zero, zero, jnp.zeros((steps, count), jnp.float32)
    *_, bother, danger, speeds = lax.fori_loop(0, steps, step, start)
    shape = len(TRUNKS), len(ONWARDS)
    return Drives(speeds.reshape(steps, *shape), bother.reshape(shape), danger.reshape(shape))


def _style(shared: Array, time: Array) -> Style:
    released = time >= _ONWARD[-1]
    fields = zip(_TRUNK, _ONWARD, Style(), strict=True)
    return Style(*(jnp.where(shared, trunk, jnp.where(released, free, held)) for trunk, held, free in fields))  # type: ignore[arg-type]


def _look(
    situation: Situation, blocks: Float[Array, "track field"], members: Array, station: Array, trusted_speed: Array
) -> tuple[Array, Array]:
    """Where each candidate must be able to stop for the car ahead, and what its nearness to all cars costs.

    A car in the lane that is faster than `trusted_speed` costs nothing: it can only touch the ego from behind.
    """

    def add(index: Array, seen: tuple[Array, Array]) -> tuple[Array, Array]:
        block = Block(*blocks[index])
        depth = jnp.minimum(station - block.start, block.end - station)
        crowding = jnp.clip(jnp.minimum(station - block.wide_start, block.wide_end - station) / 2, 0, 1)
        cost = CROWDING * crowding + jnp.where(depth > 0, TOUCHING * (0.2 + depth), 0)
        behind = station < (block.start + block.end) / 2
        cost = jnp.where(block.speed > trusted_speed, 0, cost)
        return jnp.minimum(seen[0], jnp.where(behind, block.wall, FAR)), jnp.maximum(seen[1], cost)

    def visit(index: Array, seen: tuple[Array, Array]) -> tuple[Array, Array]:
        block = Block(*blocks[index])
        matters = members[index] & ((block.start < block.end) | (block.wide_start < block.wide_end))
        # A loop of no or one turn skips the work without the copies that lax.cond makes.
        return lax.fori_loop(index, index + matters, add, seen)  # type: ignore[no-any-return]

    nothing = jnp.full_like(station, FAR), jnp.zeros_like(station)
    return lax.fori_loop(0, situation.tracks.astype(int), visit, nothing)  # type: ignore[no-any-return]


def _control(
    situation: Situation, cells: Cells, style: Style, room: Array, station: Array, speed: Array, accel: Array
) -> Array:
    """PD speed control: a gain on the speed error, damped by a bound on jerk, and overruled by the need to stop."""
    limit = cells.speed_limit[cell_of(situation, station + speed / GAIN).astype(jnp.int32)]
    cruise = jnp.maximum(GAIN * (jnp.minimum(style.pace * situation.desired_speed, situation.top_speed) - speed), -2.5)
    curve = GAIN * (limit - speed)
    brisk, gentle = situation.briskness, _braking(situation, GENTLE_BRAKING, 0.8)
    envelope = jnp.sqrt(2 * gentle * jnp.maximum(room - NEAR_ENOUGH, 0))
    exactly, nearly = (speed**2 / jnp.maximum(2 * (room + grace) + DT * speed, 1e-3) for grace in (0, GRACE))
    stop = STOP_GAIN * jnp.maximum(envelope - speed, 0) - jnp.minimum(exactly, jnp.maximum(nearly, GENTLE_BRAKING))
    wanted = jnp.minimum(jnp.minimum(cruise, curve), jnp.minimum(stop, jnp.maximum(style.accel, brisk * style.accel)))
    # A car that has stopped lets go of its brake at once.
    accel = jnp.where(speed < 0.01, jnp.maximum(accel, 0), accel)
    eased = jnp.clip(wanted, accel - brisk * JERK_DOWN * DT, accel + brisk * JERK_UP * DT)
    smooth = jnp.where(style.accel <= -FAR, wanted, eased)
    return jnp.clip(smooth, jnp.maximum(-situation.max_accel, -speed / DT), situation.max_accel)


def _braking(situation: Situation, usual: float, share: float) -> Scalar:
    """Briskness raises a usual braking to this share of the limit at most."""
    return jnp.maximum(usual, jnp.minimum(usual * situation.briskness, share * situation.max_accel))


def _bother(situation: Situation, speed: Array, accel: Array) -> Array:
    short = situation.desired_speed - speed
    delay = DELAY / jnp.maximum(situation.desired_speed, 0.1) * short
    # Capped, so that an ego that starts too fast does not stamp on its brake.
    excess = jnp.minimum(-short, (HURRY.pace - 1) * situation.desired_speed)
    return jnp.where(short > 0, delay, SPEEDING * excess * (1 + excess)) + EFFORT * (accel / situation.briskness) ** 2


def _danger(situation: Situation, station: Array, speed: Array, accel: Array) -> Array:
    inside = jnp.clip(station - situation.line - 0.3, 0, 2) / 2 * (station < situation.clear)
    standing = (speed < jnp.minimum(1.5, situation.desired_speed / 2)) & (accel < 0.3)
    harsh = jnp.maximum(-accel - _braking(situation, FIRM_BRAKING, 0.9), 0)
    return OBSTRUCTING * inside * standing + PANIC * harsh**2
