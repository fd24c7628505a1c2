"""How drivers choose their acceleration. The world runs this on NumPy arrays, and the predictor on JAX's.

Index 0 is the ego. Drivers react to it, and its own results mean nothing.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from planner import DT, Mode, Route
from planner.lanes import OVERRUN
from sim.traffic.encounters import FAR, Encounter, bend

ACCEL, BRAKING, HARD_BRAKING, HARDEST_BRAKING = 2.0, 2.5, 6.0, 8.0
STANDING_GAP, HEADWAY = 2.0, 1.0
STOP_SHORT, ZONE_SHORT = 0.4, 1.0
"""A car waits this far before the junction, or else before the other's path."""
PATIENCE = 8.0
"""Seconds that a yielding driver stands, with the ego standing too, before it goes unless the ego is in its way."""

EASING = 1.2
"""A courteous driver shows its answer once it takes this much braking to stop."""
CRITICAL_GAP = 1.0
"""Seconds that a driver wants to spare when it goes ahead of one with precedence."""

Array = Any


class Driver(NamedTuple):
    """One driver's numbers, or an array of each for many."""

    desired_speed: Array = 0.0
    length: Array = 0.0
    yields: Array = 0.0
    parked: Array = 1.0
    line: Array = FAR
    """The station at which it waits for the junction."""
    bend_start: Array = FAR
    bend_end: Array = FAR
    bend_speed: Array = FAR
    heedless: Array = 0.0
    fed_up: Array = 0.0
    courteous: Array = 0.0
    braking: Array = BRAKING
    """What it finds comfortable."""
    headway: Array = HEADWAY
    stop: Array = FAR
    """The station at which a light, a sign or a kerb holds it."""
    precedence: Array = 0.0
    walks: Array = 0.0


def ego_driver(route: Route, length: float, station: float) -> Driver:
    """Row 0. It brakes to a stop, and its `line` is the station at which its nose enters the junction ahead."""
    entry = next((enter for enter, leave in route.junctions if station - length / 2 < leave), FAR)
    return Driver(length=length, line=entry - length / 2)


def driver(mode: Mode, length: float, waited: float) -> Driver:
    line = mode.route.junctions[0][0] - length / 2 - STOP_SHORT if mode.route.junctions else FAR
    yields, parked = mode.conduct == "yield", mode.conduct == "parked" or mode.desired_speed <= 0
    return Driver(
        mode.desired_speed, length, yields, parked, line, *bend(mode.route, mode.lateral_accel),
        heedless=mode.conduct == "heedless", fed_up=waited >= PATIENCE, courteous=mode.conduct == "courteous",
        stop=min(mode.stop_line - length / 2 - STOP_SHORT, FAR),
        precedence=mode.precedence, walks=mode.conduct == "walk",
    )  # fmt: skip


def wait(waited: float, speed: float, ego_speed: float) -> float:
    """How long a stand-off has lasted, one tick later. A driver that is fed up stays so."""
    if waited >= PATIENCE:
        return waited
    return waited + DT if speed < 0.5 and ego_speed < 0.1 else 0.0


def accelerations(drivers: Driver, meet: Encounter, station: Array, speed: Array) -> Array:
    alone, because_of = bounds(drivers, meet, station, speed)
    return feasible(station.__array_namespace__().minimum(alone, because_of.min(1)), speed)


def bounds(drivers: Driver, meet: Encounter, station: Array, speed: Array) -> tuple[Array, Array]:
    """What each driver would do on an empty road, and the most that each (column) other car lets it (row) do."""
    xp = station.__array_namespace__()
    pending = station[:, None] < meet.leave
    pending = pending & pending.T & (drivers.walks[:, None] * drivers.walks[None] == 0)

    def stopping(alone: Array) -> Array:
        room = drivers.stop - station - DT * speed / 2
        return xp.minimum(alone, _halt(xp, room > -STOP_SHORT - OVERRUN, room, speed, drivers.braking))

    def giving_way(behind_leaders: Array) -> Array:
        return xp.minimum(behind_leaders, _give_way(xp, drivers, meet, station, speed, pending))

    return (
        _if_any(xp, drivers.stop < FAR, stopping, _cruise(xp, drivers, station, speed)),
        _if_any(xp, pending, giving_way, _follow(xp, drivers, meet, station, speed)),
    )


def feasible(accel: Array, speed: Array) -> Array:
    """Braking has a limit, and ends at a standstill."""
    xp = speed.__array_namespace__()
    return xp.maximum(accel, xp.maximum(-HARDEST_BRAKING, -speed / DT))


def _cruise(xp: Any, drivers: Driver, station: Array, speed: Array) -> Array:
    """IDM's free-road term, slowing for the bend."""
    to_bend = drivers.bend_start - station
    in_bend = (to_bend < 1) & (station < drivers.bend_end)
    wanted = xp.where(in_bend, xp.minimum(drivers.desired_speed, drivers.bend_speed), drivers.desired_speed)
    free = xp.maximum(ACCEL * (1 - (speed / xp.maximum(wanted, 0.01)) ** 4), -drivers.braking)
    free = xp.where(speed < wanted, xp.minimum(free, (wanted - speed) / DT), xp.maximum(free, (wanted - speed) / DT))
    needed = (speed**2 - drivers.bend_speed**2) / (2 * xp.maximum(to_bend, 1))
    accel = xp.where((to_bend >= 1) & (needed > 0.8 * drivers.braking), -xp.minimum(needed, HARD_BRAKING), free)
    return xp.where(drivers.parked > 0, -HARD_BRAKING, accel)


def _follow(xp: Any, drivers: Driver, meet: Encounter, station: Array, speed: Array) -> Array:
    """IDM's interaction term. It bounds the free-road term rather than adding to it, so a far car slows nobody."""
    own, other = speed[:, None], speed[None]
    ahead = station[None] + meet.shift - station[:, None]
    leads = (station[None] >= meet.first) & (station[None] <= meet.last) & (ahead > 0) & (drivers.walks == 0)[:, None]
    gap = ahead - (drivers.length[:, None] + drivers.length[None]) / 2
    return xp.where(leads, following(xp, gap, own, other, drivers.braking[:, None], drivers.headway[:, None]), ACCEL)


def following(xp: Any, gap: Array, speed: Array, leaders_speed: Array, braking: Array, headway: Array) -> Array:
    """The most that IDM allows behind one leader."""
    closing = (speed - leaders_speed) / (2 * (ACCEL * braking) ** 0.5)
    wanted = STANDING_GAP + xp.maximum(speed * (headway + closing), 0)
    return ACCEL * (1 - (wanted / xp.maximum(gap, 0.05)) ** 2)


def _give_way(xp: Any, drivers: Driver, meet: Encounter, station: Array, speed: Array, pending: Array) -> Array:
    """Where two paths cross, a car that can no longer stop goes first; otherwise the one with precedence, unless the
    other has time to spare; and among equals, the one that must decide sooner.

    Only a yielding driver gives way to the ego, and a courteous one once the ego's nose is past its line, if it can
    with ease. While it waits for the ego it lets everyone else by.
    """
    index = xp.arange(len(station))
    shortest_stop = station + speed**2 / (2 * HARD_BRAKING)
    can_stop = shortest_stop[:, None] <= meet.enter
    # Braking by just what is needed keeps this point where it is, so a driver who has begun to stays decided.
    easy_stop = station + DT * speed / 2 + speed**2 / (2 * drivers.braking) - 0.05
    enter = xp.asarray(meet.enter)
    asked = (drivers.courteous > 0) & (station[0] > drivers.line[0]) & (easy_stop <= enter[:, 0] - ZONE_SHORT)
    patient = (drivers.fed_up == 0) | (station[0] > enter[0])
    wary = (drivers.walks > 0) & (station[0] + speed[0] / 2 > enter[0] + OVERRUN)
    held = ((((drivers.yields > 0) | asked) & patient) | wary) & pending[:, 0] & can_stop[:, 0]

    slack = drivers.line - station - speed**2 / (2 * BRAKING)
    stays = held | (drivers.parked > 0) | ((drivers.stop < FAR) & (station < drivers.stop + STOP_SHORT + OVERRUN))
    turn = slack + 1e-4 * index + xp.where(stays, 10 * FAR, 0)
    lower = (drivers.precedence[:, None] < drivers.precedence[None]) & (stays[:, None] == stays[None]) & pending

    def by_precedence(later: Array) -> Array:
        """It yields to one who is too far in to stop with ease, and, at a stand, to one who blocks others."""
        committed = (station > drivers.line + OVERRUN)[:, None] & (easy_stop[:, None] > enter) & (easy_stop <= enter.T)
        blocks = (pending & ~can_stop)[:, 1:].any(1)
        unblocks = blocks[:, None] & (~blocks & (speed < 0.5))[None]
        spare = (_time_to_spare(xp, drivers, meet, station, speed) > CRITICAL_GAP) | committed | unblocks
        return xp.where(lower, ~spare, xp.where(lower.T, spare.T, later))

    later = _if_any(xp, lower[1:, 1:], by_precedence, turn[None] < turn[:, None])
    goes_second = xp.where(can_stop == can_stop.T, later, can_stop)
    waits = xp.where(index[None] == 0, held[:, None], pending & goes_second & (drivers.heedless == 0)[:, None])

    short_of_line = xp.where(asked, easy_stop <= drivers.line, shortest_stop <= drivers.line + OVERRUN)
    line = xp.where(short_of_line, drivers.line, FAR)
    room = xp.minimum(line[:, None], meet.enter - ZONE_SHORT) - (station + DT * speed / 2)[:, None]
    return _halt(xp, waits, room, speed[:, None], xp.where(asked, EASING, drivers.braking)[:, None])


def _time_to_spare(xp: Any, drivers: Driver, meet: Encounter, station: Array, speed: Array) -> Array:
    """By how much each row would be through before each column must brake for it."""
    pace = xp.maximum(drivers.desired_speed, 0.1)

    def needs(distance: Array, top: Array) -> Array:
        lag = xp.maximum(top - speed, 0) ** 2 / (2 * ACCEL * top)
        return distance / top[:, None] + lag[:, None]

    through = needs(meet.leave - station[:, None], xp.minimum(pace, drivers.bend_speed))
    top = xp.maximum(pace, speed)
    brakes = needs(xp.minimum(meet.enter, drivers.line[:, None]) - (station + top**2 / (2 * BRAKING))[:, None], top)
    # One who stands in a queue is not coming yet, whatever speed it would like.
    queued = (speed < 0.3) & (station < drivers.line - 3)
    return xp.where(queued[None], FAR, brakes.T - through)


def _if_any(xp: Any, condition: Array, change: Callable[[Array], Array], unchanged: Array) -> Array:
    """Skips work that would change nothing, also in compiled code."""
    if xp is np:
        return change(unchanged) if condition.any() else unchanged
    from planner.kernels import when

    return when(condition.any(), change, unchanged)


def _halt(xp: Any, must: Array, room: Array, speed: Array, least: Array) -> Array:
    """Braking to stand after `room`, from the moment at which that takes `least`."""
    needed = speed**2 / (2 * xp.maximum(room, 1e-3))
    return xp.where(must & ((needed >= least - 1e-3) | (room < 0.3)), -xp.maximum(needed, least), FAR)
