"""From the survey and the traffic to a proposal for each branch, by the compiled program."""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cache, lru_cache
from types import SimpleNamespace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from planner._behaviour import reference
from planner._behaviour.detours import detours
from planner._behaviour.line import POINTS, SPACING
from planner._behaviour.model import CELLS, FAR, FIRST_CELL, Situation, nodes_for
from planner._behaviour.packing import NUMBERS, unpacked
from planner._behaviour.search import Verdict, search
from planner._behaviour.simulation import Best
from planner._behaviour.survey import Survey
from planner._behaviour.traffic import MAX_TRACKS, Owner, Traffic
from planner.arrays import Floats
from planner.messages import DT
from planner.motion import rear_axle
from planner.problem import q_caps
from planner.runtime import one_kernel
from planner.settings import MAX_BRANCHES, Behaviour, Settings

_POINTS_BEHIND = 4
_BRISK = {"time_gap": 1, "effort": 2, "jerk": 2}
"""The powers of `Settings.briskness` by which these are divided."""


@dataclass(frozen=True, eq=False)
class Proposal:
    verdict: Verdict
    best: Best
    """With an entry for each branch, as have the next four."""
    speeds: Floats
    rivals: Floats
    q: Floats
    table: Floats
    seconds: Floats
    """Of the nodes of `speeds` and `rivals`."""
    horizon: int
    corridor: Floats
    candidates: Floats
    rounded: tuple[int, float] | None
    """As in `Detours`."""

    def branches(self, rows: np.ndarray | slice) -> SimpleNamespace:
        """The parts of `reference.branch_layout` for these branches."""
        return reference.branch_layout(self.horizon).views(self.table[rows])


def propose(found: Survey, traffic: Traffic, settings: Settings, last_option: int) -> Proposal:
    (numbers, tracks, rounded), count = packed(found, traffic, settings, last_option), len(traffic.p)
    verdict, choice, table, *shown = _program(settings.horizon, 8 if count <= 8 else MAX_BRANCHES)(numbers, tracks)
    seconds, fields = nodes_for(tracks.shape[1] - 1).seconds, len(Best._fields)
    best, (speeds, rivals), q = choice[:count, :fields], np.split(choice[:count, fields:-1], 2, 1), choice[:count, -1]
    return Proposal(
        Verdict(*verdict.tolist()), Best(*best.T), speeds, rivals, q / q.sum(), table[:count], seconds,
        settings.horizon, shown[0], shown[1], rounded,
    )  # fmt: skip


def packed(
    found: Survey, traffic: Traffic, settings: Settings, last_option: int
) -> tuple[Floats, np.ndarray, tuple[int, float] | None]:
    """The compiled program's two arrays, and `Proposal.rounded`."""
    observation, line, vehicle = found.ego.observation, found.line, found.line.vehicle
    (count, used), steps = traffic.present.shape, traffic.tracks.shape[1] - 1
    x, y, heading, speed, accel, steer = rear_axle(observation.ego)
    station, stride = line.locate(found.ego.station, x, y), math.ceil(found.reach / (POINTS - _POINTS_BEHIND) / SPACING)
    first = min(max(int(station / SPACING) // stride - _POINTS_BEHIND, 0), line.table.shape[1] // stride - POINTS)
    points = slice(stride * first, stride * (first + POINTS), stride)
    blind = bool(Owner(*traffic.owners.T).phantom.any())
    entry, waiting_point, stop = (min(max(it - station, -FAR), FAR) for it in _marks(found, traffic, settings, blind))
    scalars: dict[str, Any] = {
        "tracks": used, "branches": count, "shared_steps": settings.shared_steps,
        "clock": (round(observation.time / DT) % round(1 / DT) + 0.5) * DT,
        "speed": speed, "accel": accel, "curvature": math.tan(steer) / vehicle.body.wheelbase,
        "desired_speed": min(found.pace.speed, vehicle.top_speed), "urgency": found.pace.urgency,
        "entry": entry, "waiting_point": waiting_point, "stop": stop, "last_option": last_option,
        "first_point": SPACING * points.start - station, "spacing": SPACING * stride,
        "growth": (found.reach / (CELLS - 1) - FIRST_CELL) / (CELLS - 1),
        "clearance": settings.clearance, "disc_spread": settings.disc_spread,
    }  # fmt: skip
    numbers, ways = np.zeros(NUMBERS.size), detours(line, points, station, speed, traffic, settings.behaviour)
    given = NUMBERS.views(numbers)
    given.origin[:], given.situation[:], given.vehicle[:] = (x, y, heading), Situation(**scalars), vehicle
    given.behaviour[:] = _tastes(settings.behaviour, settings.briskness, blind)
    given.line[:], given.detours[:] = line.table[:, points], ways.offsets
    given.claims[: len(traffic.claims)] = traffic.claims
    alpha = settings.risk_level if settings.behaviour.decides else 1.0
    given.p[:count], given.cap[:count] = traffic.p, q_caps(traffic.p, alpha)
    given.owners[:used], given.present[:count, :used] = traffic.owners, traffic.present
    Owner(*given.owners.T).pull_out_gap[list(ways.pull_out_gaps)] = list(ways.pull_out_gaps.values())
    tracks = np.empty((MAX_TRACKS, steps + 1, 4), np.float32)
    np.subtract(traffic.tracks, (x, y, heading, 0), out=tracks[:used], casting="same_kind")
    return numbers, tracks, ways.rounded


@cache
def _program(horizon: int, rows: int) -> Callable[..., Any]:
    @one_kernel
    def behaviour(numbers: Array, tracks: Array) -> tuple[Array, ...]:
        given = unpacked(numbers, tracks)
        choice = search(given)
        by_branch = jnp.concatenate([choice.best, choice.speeds, choice.rivals, choice.q[:, None]], axis=1)
        table = reference.branches(given, choice, horizon, rows)
        return choice.verdict, by_branch.astype(float), table, *reference.display(given, choice, horizon)

    return behaviour


def _marks(found: Survey, traffic: Traffic, settings: Settings, blind: bool) -> tuple[float, float, float]:
    """On the line: where the ego's nose enters the next junction, where it waits for that, and where it must stop."""
    line, behaviour, nose = found.line, settings.behaviour, found.line.vehicle.length / 2
    junction = next((start for start, end in line.route.junctions if found.ego.station < end), math.inf)
    entry, stop = line.station_of(junction - nose), line.station_of(found.stop_line - nose)
    # It noses in for a driver who may answer that, and edges up to the crossing itself to see what may be hidden.
    further = math.inf if blind else behaviour.nose_in * bool(traffic.claims)
    return entry, max(entry, -FAR) - behaviour.stop_short + further, stop - behaviour.stop_short


@lru_cache(maxsize=16)
def _tastes(behaviour: Behaviour, briskness: float, blind: bool) -> tuple[float, ...]:
    """An ego that cannot see has to stand in the junction, however it blocks the way."""
    brisk = {name: getattr(behaviour, name) / briskness**power for name, power in _BRISK.items()}
    return astuple(replace(behaviour, obstructing=behaviour.obstructing * (not blind), **brisk))  # type: ignore[arg-type]
