"""Propose, along the path: each way to drive the trunk, then each continuation, all under one speed control."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from planner._behaviour import costs
from planner._behaviour.model import FAR, Bound, Conflict, Course, Drives, Obstacle, PerCandidate, cell_of
from planner._behaviour.packing import Given
from planner._behaviour.survey import HURRY
from planner._behaviour.traffic import Owner
from planner.kernels import at, column, kept, listed, pick, row, when, with_row
from planner.kinematics import GAIN, STANDING
from planner.messages import DT
from planner.vehicle import EASY, HURRIED


class Style(NamedTuple):
    """One way to drive, or an array of each field for all candidates."""

    pace: Any = 1.0
    """The speed aimed for, as a share of the desired one. Over 1, it also closes up and takes bends faster."""
    waits: Any = 0.0
    """1 to stop at the waiting point."""
    effort: Any = 1.0
    """The most acceleration, as a share of the comfortable one. Below 0, the least braking, as a share of firm."""
    release: Any = FAR
    """The time from which to drive on as `Style()` does."""


_HURRY, _BRAKE = Style(pace=HURRY, effort=HURRIED), Style(effort=-FAR)
_ABRUPT = -0.6
"""Braking with an effort beyond this sets in at once."""
TRUNKS = (Style(), Style(waits=1), *(Style(effort=it) for it in (0.35, 0, -0.2, -0.5, -0.75, -1)), _HURRY, _BRAKE)
CONTINUATIONS = (
    Style(),
    *(Style(waits=1, release=time / 2) for time in range(2, 14)),
    *(Style(pace=0.5, waits=1, release=time) for time in range(2, 5)),
    *(Style(pace=pace, waits=1) for pace in (1.0, 0.5, 0.0)),
    Style(pace=0.7), _HURRY, _BRAKE._replace(release=2.0), Style(effort=-0.9), _BRAKE,
)  # fmt: skip
SHAPE = len(TRUNKS), len(CONTINUATIONS)
_TRUNK = np.repeat(np.array(TRUNKS, np.float32), len(CONTINUATIONS), 0).T
_CONTINUATION = np.tile(np.array(CONTINUATIONS, np.float32), (len(TRUNKS), 1)).T
WAITS = Style(*_CONTINUATION).waits > 0
EMERGENCY = Style(*_CONTINUATION).effort <= -FAR
"""The candidates whose continuation is full braking."""

_NOTICEABLE = 0.2
"""m/s² that a bound must take away to count as binding."""
_NEAR_ENOUGH = 0.5
"""An ego that stands this near to where it should does not creep up."""
_EASING = 0.3
"""The share of comfortable braking with which it regains its headway. It takes twice that to slow down by choice."""
_CLOSING_UP = 0.25
"""The share of its headway that it keeps in a hurry."""
_BRAKING_JERK = 1.5
"""Times `Behaviour.max_jerk`."""


def drive(given: Given, course: Course, present: Array, escaping: Array, old: Drives) -> Drives:
    """Drives every candidate, behind the leaders that are `present` and, on the trunk, behind all.

    When `escaping`, the trunk is one tick long, and what follows it reacts at once but keeps some braking in reserve.
    The tables of `old` are written over.
    """
    situation, vehicle, nodes = given.situation, given.vehicle, given.nodes
    trunk_ends = DT * (jnp.where(escaping, 1, situation.shared_steps) - 0.5)
    reserve = jnp.where(EMERGENCY | ~escaping, vehicle.max_accel, vehicle.firm_braking)
    leaders, count = listed(leads(given, course))

    def step(
        k: Array, carry: tuple[PerCandidate, PerCandidate, PerCandidate, Drives]
    ) -> tuple[Array, Array, Array, Drives]:
        station, speed, accel, drives = carry
        time, span = row(nodes.seconds, k), row(nodes.spans, k)
        shared = time < trunk_ends
        style = _style_at(shared, time + situation.clock)

        def behind(leader: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
            track = row(leaders, leader)
            obstacle = Obstacle(*column(course.obstacles, track, k))

            def follow(found: tuple[Array, Array]) -> tuple[Array, Array]:
                conflict, owner = Conflict(*row(course.conflicts, track)), Owner(*row(given.owners, track))
                was_behind = at(drives.stations, conflict.joins) < conflict.station
                gap = obstacle.rear - station - DT * (speed - obstacle.along) - (1 - course.passes) * owner.pull_out_gap
                most = jnp.where(was_behind, _following(given, style, gap, speed, obstacle), FAR)
                return jnp.minimum(found[0], most), jnp.where(most < found[0], track.astype(jnp.float32), found[1])

            return when((obstacle.rear < FAR / 2) & (shared | (row(present, track) != 0)), follow, found)

        # Under explicit Euler the next station is settled before the input is.
        onward = station + DT * speed
        easy, hurried, exposure, curvature = _road_at(given, course, onward + speed * (1 / GAIN))
        own, *bounds = _unled(given, course, style, onward, speed, jnp.where(style.pace > 1, hurried, easy), hurried)
        bound, by = lax.fori_loop(np.int32(0), count, behind, tuple(bounds))
        most = jnp.where(shared, vehicle.max_accel, reserve)
        sudden = (style.effort < _ABRUPT) | (escaping & ~shared)
        new = _feasible(given, jnp.minimum(own, bound), accel, speed, curvature, most, sudden, style, span)

        binds = _binds(given, own, bound, by, speed, accel, span) & (drives.bound_at > time)
        station, speed = _advanced(station, speed, new, span)
        running = costs.running(
            given, time, course.stop - station, speed, new, (new - accel) / span, style.pace > 1, easy, exposure
        )
        drives = Drives(
            with_row(drives.stations, k + 1, station), with_row(drives.speeds, k + 1, speed),
            with_row(drives.exposures, k + 1, exposure), drives.cost + span * running,
            jnp.where(binds, by, drives.bound_by), jnp.where(binds, time, drives.bound_at),
        )  # fmt: skip
        return station, speed, new, drives

    zero = jnp.zeros(len(EMERGENCY), jnp.float32)
    drives = Drives(
        old.stations, old.speeds.at[0].set(situation.speed), old.exposures, zero, zero + Bound.NONE.value, zero + FAR
    )
    start = zero, zero + situation.speed, zero + situation.accel, drives
    return lax.fori_loop(np.int32(0), np.int32(len(nodes.ticks) - 1), step, start)[3]  # type: ignore[no-any-return]


@kept
def _advanced(station: Array, speed: Array, accel: Array, span: Array) -> tuple[Array, Array]:
    """As by explicit Euler in ticks."""
    return station + span * (speed + accel * (span - DT) / 2), speed + span * accel


def _binds(given: Given, own: Array, bound: Array, by: Array, speed: Array, accel: Array, span: Array) -> Array:
    """A stop or a leader binds even one that waits by choice, since that is then why it does. A bend is never why."""
    free = jnp.minimum(GAIN * (given.situation.desired_speed - speed), given.vehicle.accel)
    eased = jnp.where(WAITS, -FAR, jnp.minimum(own, accel + given.behaviour.max_jerk * span))
    return bound < jnp.where(by == Bound.LIMIT.value, eased, free) - _NOTICEABLE


@kept
def leads(given: Given, course: Course) -> Array:
    """Whether the ego may come to follow each track."""
    station = Conflict(*course.conflicts.T).station
    return (station > 0) & (station < FAR) & given.likely


@kept
def _style_at(shared: Array, time: Array) -> Style:
    released = time >= _CONTINUATION[-1]
    fields = zip(_TRUNK, _CONTINUATION, Style(), strict=True)
    return Style(*(jnp.where(shared, trunk, jnp.where(released, free, held)) for trunk, held, free in fields))


@kept
def _road_at(given: Given, course: Course, stations: Array) -> list[Array]:
    path, cell = course.path, cell_of(given.situation, stations)
    return [pick(column, cell) for column in (path.speed_limit, path.hurried_limit, path.exposure, path.curvature)]


@kept
def _unled(
    given: Given, course: Course, style: Style, station: Array, speed: Array, limit: Array, hurried: Array
) -> tuple[Array, Array, Array]:
    """The acceleration that its style asks for, the most that the road allows, and which `Bound` that is."""
    vehicle = given.vehicle
    easing = vehicle.braking * jnp.where(style.pace < 1, np.float32(2 * _EASING), np.float32(costs.BRISK))
    cruise = jnp.maximum(GAIN * (style.pace * given.situation.desired_speed - speed), -easing)
    effort = jnp.minimum(
        style.effort * jnp.where(style.effort > 0, vehicle.accel, vehicle.firm_braking), vehicle.firm_accel
    )
    # One that is too late for the waiting point stops as soon as it can with ease.
    place = jnp.clip(station + speed**2 / (2 * costs.BRISK * vehicle.braking), course.waiting_point, course.last_wait)
    wait = jnp.where(style.waits > 0, _approach(given, place - station, speed), FAR)
    # A bend takes the reserve of braking only if it leaves no choice.
    bend = jnp.maximum(
        GAIN * (limit - speed), jnp.where(GAIN * (speed - hurried) > vehicle.max_accel, -FAR, -vehicle.firm_braking)
    )
    stop = _approach(given, course.stop - station, speed)
    by = jnp.where(stop < bend, np.float32(Bound.STOP), np.float32(Bound.LIMIT))
    return jnp.minimum(jnp.minimum(cruise, effort), wait), jnp.minimum(bend, stop), by


def _approach(given: Given, room: Array, closing: Array, more: Array | float = 0.0) -> Array:
    """The most acceleration with which a closing speed ends within `room`.

    Rather than brake hard, it takes most of `more`, and of the `stop_short` that it meant to leave.
    """
    braking, more = given.vehicle.braking, EASY * (more + given.behaviour.stop_short)
    envelope, squared = jnp.sqrt(2 * braking * jnp.maximum(room - _NEAR_ENOUGH, 0)), jnp.maximum(closing, 0) ** 2
    exactly, nearly = (squared / jnp.maximum(2 * way + DT * closing, 1e-3) for way in (room, room + more))
    return GAIN * jnp.maximum(envelope - closing, 0) - jnp.minimum(exactly, jnp.maximum(nearly, braking))


@kept
def _following(given: Given, style: Style, gap: Array, speed: Array, leader: Obstacle) -> Array:
    """The most acceleration behind a leader: a critically damped law on the gap, and braking for one that it nears."""
    behaviour, its_speed = given.behaviour, jnp.maximum(leader.along, 0)
    share = jnp.where(style.pace > 1, np.float32(_CLOSING_UP), 1)
    wanted = behaviour.standing_gap + behaviour.headway * its_speed * share
    dropping_back = _EASING * given.vehicle.braking * (its_speed > STANDING)
    keeping = jnp.maximum(GAIN * jnp.maximum(its_speed - speed, 0) + GAIN**2 / 4 * (gap - wanted), -dropping_back)
    # Within the wanted gap it spends half of what is left, and most of the rest before it brakes hard.
    room = jnp.maximum(gap - wanted, jnp.minimum(gap / 2, its_speed))
    nearing = _approach(given, room, speed - its_speed, jnp.maximum(gap - room - behaviour.standing_gap, 0))
    # Whether a moving leader calls for full braking is the safety filter's to say.
    hardest = jnp.where(leader.speed > STANDING, given.vehicle.firm_braking, FAR)
    return jnp.maximum(jnp.minimum(keeping, nearing) - leader.slowing, -hardest)


@kept
def _feasible(
    given: Given, wanted: Array, last: Array, speed: Array, curvature: Array, most: Array, sudden: Array, style: Style,
    span: Array,
) -> Array:  # fmt: skip
    """Within the jerk that is comfortable, unless it is `sudden`, and within the grip that the bend leaves."""
    vehicle, change = given.vehicle, given.behaviour.max_jerk * span
    # A car that has stopped lets go of its brake at once.
    last = jnp.where(speed < 0.01, jnp.maximum(last, 0), last)
    eased = jnp.clip(wanted, last - _BRAKING_JERK * change, last + change * jnp.maximum(style.effort, 1) ** 2)
    lateral = jnp.minimum(speed**2 * jnp.abs(curvature), vehicle.firm_lateral)
    most = jnp.minimum(most, jnp.sqrt(vehicle.grip**2 - lateral**2))
    return jnp.clip(jnp.where(sudden, wanted, eased), -jnp.minimum(most, speed / span), most)
