"""Simulate: the ego under each candidate, and the other cars' answer to it. Costs are in seconds of delay."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from planner._behaviour import manoeuvres
from planner._behaviour.blocking import STANDING
from planner._behaviour.manoeuvres import ABRUPT, EMERGENCY, GAIN, GRACE, HURRY, JERK_DOWN, JERK_UP
from planner._behaviour.model import (
    FAR,
    MAX_CLAIMS,
    MAX_TRACKS,
    Block,
    Meeting,
    Path,
    Scalar,
    Situation,
    cell_of,
)
from planner.kernels import pick, row, stored, when, with_row
from planner.messages import DT
from planner.settings import Behaviour

PerCandidate = Float[Array, "candidate"]

MAX_LEADERS = 32
"""Each has a bit of one integer."""
REACTION = 0.8
"""Seconds before a driver answers an ego that has got into its lane."""
FORESIGHT = 3.0
"""Seconds over which a contact's weight falls to a third, since there is time to learn better."""
IMPATIENCE = 0.015
HASTE = 0.15
"""The cost of hurrying at all, without which the ego would tailgate for nothing."""
LOITERING, QUEUE = 0.5, 80.0
"""The cost of standing short of a stop line, by up to so many metres. Some lines open only to a car that is at them."""
HARD_IMPACT = 6.0
"""The speed at which an impact weighs as much as a metre of overlap."""
STRUCK = 30.0
"""The cost of being hit while standing where a car may stand. That is not the ego's to rule out."""


class Course(NamedTuple):
    """One path, with all that lies on it."""

    path: Path
    blocks: Float[Array, "track field node"]
    meetings: Float[Array, "track field"]
    leaders: Int[Array, "leader"]
    """The tracks that the ego may come to follow, and then MAX_TRACKS."""
    entry: Scalar
    waiting_point: Scalar
    brink: Scalar
    """The last place to wait at, short of every crossing car."""
    stop: Scalar
    stands_back: Scalar


class Drives(NamedTuple):
    stations: Float[Array, "node candidate"]
    speeds: Float[Array, "node candidate"]
    exposures: Float[Array, "node candidate"]
    cost: PerCandidate


def drive(
    situation: Situation,
    behaviour: Behaviour,
    course: Course,
    present: Array,
    escaping: Array,
    ticks: np.ndarray,
    old: Drives,
) -> Drives:
    """Drives every candidate, behind the leaders that are `present` and, on the trunk, behind all.

    When `escaping`, the trunk is one tick long, and what follows it reacts at once but keeps some braking in reserve.
    The tables of `old` are written over.
    """
    seconds, strides = (DT * ticks).astype(np.float32), np.diff(ticks).astype(np.float32)
    trunk_ends = DT * (jnp.where(escaping, 1, situation.shared_steps) - 0.5)
    reserve = jnp.where(
        EMERGENCY | ~escaping, situation.max_accel, jnp.minimum(behaviour.escape_braking, situation.max_accel)
    )
    leader_count = (course.leaders < MAX_TRACKS).sum(dtype=jnp.int32)

    def step(k: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        station, speed, accel, led, cost, *tables = carry
        stride, time = row(strides, k), row(seconds, k)
        shared, span = stored((time < trunk_ends, DT * stride))
        style = stored(manoeuvres.style_at(shared, time + situation.clock))
        # Under explicit Euler the next station is settled before the input is.
        onward = station + DT * speed
        place = jnp.maximum(onward + speed**2 * (0.5 / (behaviour.braking + 0.5)), course.waiting_point)
        wall = jnp.minimum(course.stop, jnp.where(style.holds > 0, jnp.minimum(place, course.brink), FAR))
        bound = manoeuvres.approach(behaviour, stored(wall - onward), speed, GRACE)

        def behind(leader: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            """A bit of `led` is set where the candidate was behind that leader as it came into the lane."""
            index = row(course.leaders, leader)
            block = Block(
                *lax.dynamic_slice(
                    course.blocks, (index, 0 * index, k.astype(jnp.int32)), (1, len(Block._fields), 1)
                ).ravel()
            )

            def follow(carry: tuple[Array, Array]) -> tuple[Array, Array]:
                meeting, bit = Meeting(*row(course.meetings, index)), jnp.int32(1) << leader
                led = stored(
                    carry[1] | jnp.where((k == meeting.node.astype(jnp.int32)) & (station < meeting.station), bit, 0)
                )
                gap = block.rear - station - DT * (speed - block.along) - course.stands_back * meeting.stand_back
                most = manoeuvres.follow(behaviour, style, gap, speed, jnp.maximum(block.along, 0), block.slowing)
                # Whether a moving leader calls for full braking is the gate's to say.
                most = jnp.maximum(most, jnp.where(block.speed > STANDING, -behaviour.escape_braking, -FAR))
                heeded = (led & bit != 0) & ((row(present, index) != 0) | shared)
                return jnp.minimum(carry[0], jnp.where(heeded, most, FAR)), led

            return when(block.rear < FAR / 2, follow, carry)

        bound, led = lax.fori_loop(np.int32(0), leader_count, behind, (bound, led))
        cell = stored(cell_of(situation, onward + speed * (1 / GAIN)))
        easy, hurried, exposure = stored([pick(column, cell) for column in course.path[-3:]])
        limit = jnp.where(style.pace > 1, hurried, easy)
        wanted = manoeuvres.control(situation, behaviour, style, limit, bound, speed)
        # A bend takes the reserve only if it leaves no choice.
        sparing = (style.effort > -FAR) & (GAIN * (hurried - speed) > -1.1 * situation.max_accel)
        wanted = jnp.maximum(wanted, jnp.where(sparing, jnp.minimum(bound, -behaviour.escape_braking), -FAR))
        # A car that has stopped lets go of its brake at once.
        accel = jnp.where(speed < 0.01, jnp.maximum(accel, 0), accel)
        eased = jnp.clip(wanted, accel - JERK_DOWN * span, accel + JERK_UP * span * jnp.maximum(style.effort, 1) ** 2)
        new = jnp.where((style.effort < ABRUPT) | (escaping & ~shared), wanted, eased)
        hardest = jnp.minimum(jnp.where(shared, situation.max_accel, reserve), speed * (1 / span))
        new = stored(jnp.clip(new, -hardest, situation.max_accel))

        station, speed = stored((station + span * (speed + new * (DT * (stride - 1) / 2)), speed + span * new))
        jerk = (new - accel) ** 2 * (behaviour.jerk / span**2)
        haste = jnp.where(style.pace > 1, HASTE + behaviour.speeding * jnp.clip(speed / (easy + 0.1) - 1, 0, 0.3), 0)
        short = course.stop - station
        loitering = jnp.where(
            short < QUEUE, LOITERING * jnp.clip((short - 1) / 4, 0, 1) * jnp.maximum(1 - speed / 3, 0), 0
        )
        # Sooner is a little better than later, or the ego would always put off moving up.
        cost += (
            span
            * (1 + IMPATIENCE * (seconds[-1] / 2 - time))
            * (_running_cost(situation, behaviour, speed, new, exposure) + jerk + haste + loitering)
        )
        filled = (
            with_row(table, k + 1, values) for table, values in zip(tables, (station, speed, exposure), strict=True)
        )
        return station, speed, new, led, cost, *filled

    zero = jnp.zeros(len(EMERGENCY), jnp.float32)
    start = zero, zero + situation.speed, zero + situation.accel, zero.astype(jnp.int32), zero
    tables = old.stations, old.speeds.at[0].set(situation.speed), old.exposures
    *_, cost, stations, speeds, exposures = lax.fori_loop(np.int32(0), np.int32(len(strides)), step, (*start, *tables))
    return Drives(stations, speeds, exposures, cost)


def _running_cost(situation: Situation, behaviour: Behaviour, speed: Array, accel: Array, exposure: Array) -> Array:
    """Delay, discomfort, and standing in others' way."""
    shortfall = (situation.desired_speed - speed) * (1 / jnp.maximum(situation.desired_speed, 1))
    # Capped, so that an ego that starts too fast does not stamp on its brake.
    progress = jnp.where(
        shortfall > 0, situation.urgency * shortfall, behaviour.speeding * jnp.minimum(-shortfall, HURRY.pace - 1)
    )
    harsh = jnp.maximum(jnp.abs(accel) - jnp.where(accel < 0, behaviour.braking + 0.5, behaviour.accel), 0)
    standing = jnp.maximum(1 - speed * (1 / jnp.clip(situation.desired_speed / 2, 0.1, 1.5)), 0)
    discomfort = behaviour.effort * accel**2 + behaviour.harshness * harsh**2
    return progress + discomfort + behaviour.obstructing * exposure * standing


def claim_of(course: Course, drives: Drives, claims: Array, ticks: np.ndarray) -> Int[Array, "candidate"]:
    """For each candidate, the first of the predicted manoeuvres by whose time its nose is in the junction."""

    def earlier(done: Array, claim: Array) -> Array:
        index = count - 1 - done
        node = jnp.maximum(((DT * ticks).astype(np.float32) <= row(claims, index)).sum() - 1, 0)
        return jnp.where(row(drives.stations, node) > course.entry + 0.1, index, claim)

    count = (claims > 0).sum(dtype=jnp.int32)
    return lax.fori_loop(np.int32(0), count, earlier, jnp.full(len(drives.cost), MAX_CLAIMS, jnp.int32))  # type: ignore[no-any-return]


def meet(
    situation: Situation,
    behaviour: Behaviour,
    course: Course,
    drives: Drives,
    present: Array,
    claim: Array,
    ticks: np.ndarray,
) -> tuple[PerCandidate, PerCandidate]:
    """Each candidate's cost among the tracks, and its danger: 0 without contact, and more the sooner and harder one is.

    Bit `claim` of `present` says whether a track and a candidate occur together.
    """
    seconds, spans = (DT * ticks).astype(np.float32), (DT * np.diff(ticks, prepend=0)).astype(np.float32)
    weights, zero = np.exp(-seconds / FORESIGHT), jnp.zeros_like(drives.cost)

    def add_track(index: Array, totals: tuple[Array, ...]) -> tuple[Array, ...]:
        meeting = Meeting(*row(course.meetings, index))

        def add(totals: tuple[Array, ...]) -> tuple[Array, ...]:
            blocks = row(course.blocks, index)
            may_follow = (
                (meeting.node < len(ticks)) & ((meeting.node > 0) | (meeting.station < 0)) & (meeting.braking >= 0)
            )
            trusted, imposed = when(
                may_follow, lambda _: _answer(behaviour, drives, Block(*blocks), meeting, ticks), (zero + FAR, zero)
            )
            first = jnp.minimum(meeting.node, len(ticks) - 1).astype(jnp.int32)
            # Behind a leader, the speed control keeps the gap.
            following = stored(jnp.where(row(drives.stations, first) < meeting.station, row(seconds, first), FAR))

            def at_node(k: Array, sums: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
                block, time, span = (
                    Block(*lax.dynamic_index_in_dim(blocks, k, 1, False)),
                    row(seconds, k),
                    row(spans, k),
                )

                def weigh(sums: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
                    station, speed = row(drives.stations, k), row(drives.speeds, k)
                    depth = jnp.minimum(station - block.start, block.end - station + (span - DT) * speed)
                    inside = jnp.clip(jnp.minimum(station - block.wide_start, block.wide_end - station), 0, 2)
                    impact = speed * (speed - 2 * block.along) + block.speed**2
                    harm = row(weights, k) * (0.2 + jnp.minimum(depth, 2) + impact * (1 / HARD_IMPACT**2))
                    harm = stored(jnp.where((depth > 0) & (time < trusted), harm, 0))
                    passive = (speed < 0.1) & (row(drives.exposures, k) == 0) & (block.speed > 0.1)
                    crowded = sums[0] + jnp.where((time < trusted) & (time < following), span / 2 * inside, 0)
                    return (
                        crowded,
                        jnp.maximum(sums[1], jnp.where(passive, harm, 0)),
                        jnp.maximum(sums[2], jnp.where(passive, 0, harm)),
                    )

                return when((block.wide_start < block.wide_end) | (block.start < block.end), weigh, sums)

            # One that follows from the start is trusted throughout.
            last = jnp.where((meeting.node == 0) & (meeting.station + meeting.half_lengths < 0), 0, len(ticks))
            crowded, struck, harm = lax.fori_loop(np.int32(1), last.astype(jnp.int32), at_node, (zero, zero, zero))
            occurs = (row(present, index) >> claim) & 1 > 0
            cost = behaviour.crowding * crowded + STRUCK * struck
            cost, harm, imposed = (jnp.where(occurs, each, 0) for each in (cost, harm, imposed))
            return jnp.maximum(totals[0], cost), totals[1] + harm, jnp.maximum(totals[2], imposed)

        return when((row(present, index) != 0) & (meeting.blocked > 0), add, totals)

    # The worst track counts, so that a car weighs no more for having many.
    cost, danger, imposed = lax.fori_loop(0, situation.tracks.astype(int), add_track, (zero, zero, zero))
    return drives.cost + cost + behaviour.imposing * imposed, danger


def _answer(
    behaviour: Behaviour, drives: Drives, block: Block, meeting: Meeting, ticks: np.ndarray
) -> tuple[Array, Array]:
    """The answer of a car that comes up behind the ego: the steady braking that keeps it back, once the ego is ahead.

    Gives the time from which it is responsible for its own gap, and the mean square of that braking.
    It is so if the braking is gentle, or
    if it is behind already. More progress never takes more braking, so the ego never slows for a follower.
    """
    seconds, spans = (DT * ticks).astype(np.float32), DT * np.diff(ticks, append=ticks[-1]).astype(np.float32)
    follows = meeting.station + meeting.half_lengths < 0.5
    # Its own track may have it brake for an ego that stops, which is not what each candidate does.
    free = stored(jnp.where(follows, jnp.maximum(block.speed, block.speed[0]), block.speed))
    weights = spans / FORESIGHT * np.exp(-seconds / FORESIGHT)

    def step(k: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        nose, joined, braking, pressure = carry
        station, own, time = row(drives.stations, k), row(drives.speeds, k), row(seconds, k)
        joined = stored(jnp.where(station - REACTION * own > meeting.station, jnp.minimum(joined, time), joined))
        intrusion = nose + 1 + behaviour.headway / 2 * row(free, k) - station
        needed = stored(
            jnp.where(joined < FAR, 2 * jnp.maximum(intrusion, 0) / jnp.maximum(time - joined, 0.3) ** 2, 0)
        )
        # A driver takes a moment to answer, and what it must do soon is surer than what it must do later.
        soon = pressure + row(weights, k) * (needed * jnp.clip(time - joined, 0, 1) ** 2) ** 2
        return nose + row(spans, k) * row(free, k), joined, jnp.maximum(braking, needed), soon

    zero, nose = jnp.zeros_like(drives.cost), meeting.station - meeting.distance + meeting.half_lengths
    _, joined, braking, pressure = lax.fori_loop(
        0, len(ticks), step, (nose, zero + jnp.where(follows, 0, FAR), zero, zero)
    )
    trusted = jnp.where(
        follows, row(seconds, meeting.node.astype(int)), jnp.where(braking < meeting.braking, joined, FAR)
    )
    return trusted, jnp.where((trusted < FAR) & (meeting.braking > 0), pressure, 0)
