"""From an observation and the tracks to avoid, to a proposal for each branch, by the compiled program."""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cache, lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from jaxtyping import Array

from planner._behaviour import reference
from planner._behaviour.line import NOSE_IN, SPACING, STOP_SHORT, Line
from planner._behaviour.manoeuvres import HURRY
from planner._behaviour.model import CELLS, FAR, FIRST_CELL, MAX_TRACKS, POINTS, Situation, node_ticks
from planner._behaviour.packing import NUMBERS, unpacked
from planner._behaviour.search import Verdict, search
from planner._behaviour.sideways import lay_detours
from planner._branches import Branches
from planner.arrays import Floats
from planner.messages import DT, Observation
from planner.motion import rear_axle
from planner.problem import q_caps
from planner.runtime import one_kernel
from planner.settings import MAX_BRANCHES, Behaviour, Limits, Settings

_POINTS_BEHIND = 4


@dataclass(frozen=True, eq=False)
class Proposal:
    verdict: Verdict
    table: Floats
    """A row for each branch."""
    horizon: int
    corridor: Floats
    candidates: Floats

    def branches(self, rows: np.ndarray | slice) -> SimpleNamespace:
        """The parts of `reference.branch_layout` for these branches."""
        return reference.branch_layout(self.horizon).views(self.table[rows])

    @property
    def safe(self) -> bool:
        """Whether it avoids contact in every branch."""
        return bool(self.verdict.danger == 0)


def reach_of(observation: Observation, settings: Settings, steps: int) -> float:
    """As far as any candidate gets."""
    fastest = max(observation.ego.speed, min(HURRY.pace * observation.desired_speed, settings.limits.speed), 3.0)
    return DT * steps * fastest + 10


def propose(
    observation: Observation, route_station: float, line: Line, branches: Branches, settings: Settings, last_option: int
) -> Proposal:
    limits, body = settings.limits, line.body
    count, steps = len(branches.p), branches.tracks.shape[1] - 1
    x, y, heading, speed, accel, steer = rear_axle(observation.ego)
    station, reach = line.locate(route_station, x, y), reach_of(observation, settings, steps)
    stride = math.ceil(reach / (POINTS - _POINTS_BEHIND) / SPACING)
    first = min(max(int(station / SPACING) // stride - _POINTS_BEHIND, 0), line.table.shape[1] // stride - POINTS)
    points = slice(stride * first, stride * (first + POINTS), stride)
    branches = _nearest(branches, line.table[:2, points])
    entry, waiting_point, stop = (
        min(max(each - station, -FAR), FAR) for each in _marks(observation, route_station, line, branches)
    )
    scalars: dict[str, Any] = {
        "tracks": len(branches.tracks), "branches": count, "shared_steps": settings.shared_steps,
        "clock": (round(observation.time / DT) % round(1 / DT) + 0.5) * DT,
        "speed": speed, "accel": accel, "curvature": math.tan(steer) / body.wheelbase,
        "desired_speed": min(observation.desired_speed, limits.speed), "urgency": observation.urgency,
        "length": body.length, "width": body.width,
        "max_accel": limits.accel, "max_curvature": math.tan(limits.steer) / body.wheelbase,
        "curvature_rate": limits.steer_rate / body.wheelbase, "max_lateral": limits.lateral_accel,
        "entry": entry, "waiting_point": waiting_point, "stop": stop, "last_option": last_option,
        "first_point": SPACING * points.start - station, "spacing": SPACING * stride,
        "growth": (reach / (CELLS - 1) - FIRST_CELL) / (CELLS - 1),
        "clearance": settings.clearance, "disc_spread": settings.disc_spread,
    }  # fmt: skip
    numbers, used = np.zeros(NUMBERS.size), slice(len(branches.tracks))
    given = NUMBERS.views(numbers)
    given.origin[:], given.situation[:], given.line[:] = (x, y, heading), Situation(**scalars), line.table[:, points]
    # An ego that cannot see has to stand in the junction, however it blocks the way.
    behaviour = replace(settings.behaviour, obstructing=0.0) if branches.feared else settings.behaviour
    given.behaviour[:] = _brisk(behaviour, settings.briskness, limits)
    given.p[:count], given.cap[:count] = branches.p, q_caps(branches.p, settings.risk_level)
    given.claims[: len(branches.claims)] = branches.claims
    given.owners[used, :-1], given.present[:count, used] = branches.owners, branches.present
    lay_detours(given.detours, given.owners[:, -1], line, points, station, branches, speed)
    tracks = np.empty((MAX_TRACKS, steps + 1, 4), np.float32)
    np.subtract(branches.tracks, (x, y, heading, 0), out=tracks[used], casting="same_kind")

    verdict, table, corridor, candidates = _program(settings.horizon, 8 if count <= 8 else MAX_BRANCHES)(
        numbers, tracks
    )
    return Proposal(Verdict(*verdict.tolist()), table[:count], settings.horizon, corridor, candidates)


@cache
def _program(horizon: int, rows: int) -> Callable[..., Any]:
    @one_kernel
    def behaviour(numbers: Array, tracks: Array) -> tuple[Array, ...]:
        given, ticks = unpacked(numbers, tracks), node_ticks(tracks.shape[1] - 1)
        choice = search(given, ticks)
        return (
            choice.verdict,
            reference.branches(given, choice, ticks, horizon, rows),
            *reference.display(given, choice, ticks, horizon),
        )

    return behaviour


def _marks(
    observation: Observation, route_station: float, line: Line, branches: Branches
) -> tuple[float, float, float]:
    """On the line: where the ego's nose enters the next junction, where it waits for that, and where it must stop."""
    route, nose = observation.route, line.body.length / 2
    entry = line.station_of(next((start for start, end in route.junctions if route_station < end), math.inf) - nose)
    # It noses in for a driver who may answer that, and edges up to the crossing itself to see what it fears.
    further = math.inf if branches.feared else NOSE_IN * bool(branches.claims)
    stop = line.station_of(min(observation.stop_line, route.length if route.dead_end else math.inf) - nose)
    return entry, max(entry, -FAR) - STOP_SHORT + further, stop - STOP_SHORT


@lru_cache(maxsize=16)
def _brisk(behaviour: Behaviour, briskness: float, limits: Limits) -> tuple[float, ...]:
    def raised(usual: float, most: float) -> float:
        return min(usual * briskness, max(usual, 0.8 * most), most)

    return astuple(
        replace(
            behaviour,
            accel=raised(behaviour.accel, limits.accel),
            braking=min(raised(behaviour.braking, limits.accel), 0.8 * limits.accel),
            lateral_accel=raised(behaviour.lateral_accel, limits.lateral_accel),
            time_gap=behaviour.time_gap / briskness,
            effort=behaviour.effort / briskness**2,
            jerk=behaviour.jerk / briskness**2,
        )
    )


def _nearest(branches: Branches, line: Floats) -> Branches:
    """No more tracks than the search takes: those that come nearest to the (2, points) line."""
    if len(branches.tracks) <= MAX_TRACKS:
        return branches
    x, y = branches.tracks[:, ::10, 0, None], branches.tracks[:, ::10, 1, None]
    apart = np.maximum(np.hypot(x - line[0, ::8], y - line[1, ::8]).min((1, 2)), 10)
    order = np.argsort(apart + 0.01 * np.hypot(x[:, 0, 0] - line[0, 0], y[:, 0, 0] - line[1, 0]), kind="stable")
    return branches.only(order[:MAX_TRACKS])
