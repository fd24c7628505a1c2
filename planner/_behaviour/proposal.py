"""From an observation and the tracks to avoid, to a proposal for each branch. NumPy around the compiled search."""

import math
from dataclasses import astuple, dataclass, replace
from functools import lru_cache

import numpy as np

from planner._behaviour.line import NOSE_IN, SPACING, STOP_SHORT, Columns, Line
from planner._behaviour.manoeuvres import BRAKE, HURRY, TRUNKS
from planner._behaviour.model import (
    CELLS,
    FAR,
    FIRST_CELL,
    MAX_CLAIMS,
    MAX_TRACKS,
    POINTS,
    Owner,
    Path,
    Situation,
    Track,
    node_ticks,
)
from planner._behaviour.search import LAYOUT, Choice, Verdict, search
from planner._behaviour.sideways import options
from planner._branches import Branches
from planner.arrays import Flags, Floats
from planner.messages import DT, Observation
from planner.motion import rear_axle
from planner.problem import q_caps
from planner.settings import Behaviour, Limits, Settings

_CELLS, _POINTS = np.arange(CELLS), np.arange(POINTS)
_POINTS_BEHIND = 4
_ENDS = np.cumsum([0, *(math.prod(shape) for shape in LAYOUT.values())]).tolist()
_SHOWN = 6
"""Nodes between the points that display a sample."""


@dataclass(frozen=True, eq=False)
class Proposal:
    """Its arrays are (branches, horizon + 1) unless they say otherwise."""

    option: int
    inputs: Floats
    """(branches, horizon, 2)"""
    travelled: Floats
    speeds: Floats
    place: np.ndarray
    """Of the rear axle, as x + iy."""
    facing: np.ndarray
    speed_limit: Floats
    left: Floats
    """How far the ego may stray from `place` and stay in its lane. Negative outside it."""
    right: Floats
    members: Flags
    """(branches, tracks) what the others do in answer to it."""
    costs: Floats
    q: Floats
    safe: bool
    """Whether it avoids contact in every branch."""
    brakes: bool
    """Whether it begins with full braking."""
    first_accels: tuple[float, float]
    """The range of first inputs that pass the gate."""
    samples: Floats
    """(samples, points, 3) x, y and speed."""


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
    points = np.clip(
        stride * (int(station / SPACING) // stride - _POINTS_BEHIND + _POINTS), None, line.table.shape[1] - 1
    )
    ahead, stations = Columns(*line.table.take(points, 1, mode="clip")), SPACING * points - station
    origin, turn = complex(x, y), complex(math.cos(heading), math.sin(heading))
    place, facing = (ahead.x + 1j * ahead.y - origin) / turn, np.exp(1j * (ahead.heading - heading))

    branches, kept = _nearest(branches, ahead)
    choices, targets, stand_back = options(ahead, stations, branches, body, speed)
    entry, waiting_point, stop = (
        min(each - station, FAR) for each in _marks(observation, route_station, line, branches)
    )
    growth = (reach / (CELLS - 1) - FIRST_CELL) / (CELLS - 1)
    scalars = {
        "tracks": len(branches.tracks), "branches": count, "shared_steps": settings.shared_steps,
        "clock": (round(observation.time / DT) % round(1 / DT) + 0.5) * DT,
        "speed": speed, "accel": accel, "curvature": math.tan(steer) / body.wheelbase,
        "desired_speed": min(observation.desired_speed, limits.speed), "length": body.length, "width": body.width,
        "max_accel": limits.accel, "max_curvature": math.tan(limits.steer) / body.wheelbase,
        "curvature_rate": limits.steer_rate / body.wheelbase, "max_lateral": limits.lateral_accel,
        "entry": max(entry, -FAR), "waiting_point": max(waiting_point, -FAR), "stop": max(stop, -FAR),
        "first_point": stations[0], "spacing": stride * SPACING, "growth": growth, "last_option": last_option,
    }  # fmt: skip
    numbers = np.zeros(_ENDS[-1], np.float32)
    given = {
        name: numbers[start:end].reshape(shape)
        for (name, shape), start, end in zip(LAYOUT.items(), _ENDS, _ENDS[1:], strict=False)
    }
    given["situation"][:] = [scalars[name] for name in Situation._fields]
    given["behaviour"][:] = _brisk(settings.behaviour, settings.briskness, limits)
    given["line"][:4], given["line"][4:] = (place.real, place.imag, facing.real, facing.imag), ahead[3:8]
    given["options"][:], given["targets"][:] = choices, targets
    given["p"][:count], given["cap"][:count] = branches.p, q_caps(branches.p, settings.risk_level)
    given["claims"][: len(branches.claims)] = branches.claims
    used = slice(len(branches.tracks))
    given["owners"][used, :-1], given["owners"][used, Owner._fields.index("stand_back")] = branches.owners, stand_back
    given["present"][:count, used] = branches.present
    # The gate counts on no answer: a track that occurs if the ego stays back occurs whatever it does.
    anywhere = np.bitwise_or.reduce(branches.present)
    given["present"][count, used] = np.where(anywhere >> MAX_CLAIMS, 2 ** (MAX_CLAIMS + 1) - 1, anywhere)

    choice = search(numbers, _seen_from(branches.tracks, origin, turn, heading), np.empty(steps, bool))
    cells = _CELLS * (FIRST_CELL + growth * _CELLS)
    return _proposal(choice, cells, origin, turn, ahead, stations, kept, body.wheelbase, count, steps, settings)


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


def _nearest(branches: Branches, line: Columns) -> tuple[Branches, Branches]:
    """No more tracks than the search takes: those that come nearest to the line. Also all of them."""
    if len(branches.tracks) <= MAX_TRACKS:
        return branches, branches
    x, y = branches.tracks[:, ::10, 0, None], branches.tracks[:, ::10, 1, None]
    apart = np.maximum(np.hypot(x - line.x[::8], y - line.y[::8]).min((1, 2)), 10)
    order = np.argsort(apart + 0.01 * np.hypot(x[:, 0, 0] - line.x[0], y[:, 0, 0] - line.y[0]), kind="stable")
    return branches.only(order[:MAX_TRACKS]), branches


def _seen_from(tracks: Floats, origin: complex, turn: complex, heading: float) -> np.ndarray:
    """The fields of Track, in the ego's frame, where every compass direction looks the same."""
    ticks = node_ticks(tracks.shape[1] - 1)
    seen = np.zeros((MAX_TRACKS, len(Track._fields), len(ticks)), np.float32)
    x, y, facing, speed = tracks[:, ticks].transpose(2, 0, 1)
    place, facing = (x + 1j * y - origin) / turn, (facing - heading).astype(np.float32)
    # One that reverses is turned round, which leaves its rectangle as it is.
    sign = np.where(speed < -0.3, np.float32(-1), np.float32(1))
    rows = seen[: len(tracks)].swapaxes(0, 1)
    rows[0], rows[1], rows[2], rows[3], rows[4] = (
        place.real,
        place.imag,
        sign * np.cos(facing),
        sign * np.sin(facing),
        np.abs(speed),
    )
    np.cumsum(np.abs(place[:, 1:] - place[:, :-1]), 1, out=rows[5, :, 1:])
    return seen


def _proposal(
    choice: Choice,
    cells: Floats,
    origin: complex,
    turn: complex,
    line: Columns,
    line_stations: Floats,
    branches: Branches,
    wheelbase: float,
    count: int,
    steps: int,
    settings: Settings,
) -> Proposal:
    verdict, path = Verdict(*choice.verdict.tolist()), Path(*np.asarray(choice.path, float))
    speeds = np.maximum(choice.speeds[:count] @ _between_nodes(steps, settings.horizon), 0)
    travelled = DT * (speeds.cumsum(1) - speeds)
    places = origin + turn * (path.x + 1j * path.y)
    place, facing = np.interp(travelled, cells, places), np.interp(travelled, cells, turn * (path.cos + 1j * path.sin))
    room = np.interp(path.along, line_stations, line.lane_left - 1j * line.lane_right) - (1 - 1j) * path.offset
    room = np.interp(travelled, cells, room)
    inputs = np.empty((count, settings.horizon, 2))
    inputs[..., 0] = (speeds[:, 1:] - speeds[:, :-1]) / DT
    inputs[..., 1] = np.arctan(
        wheelbase * np.interp(travelled[:, 1:], (cells[:-1] + cells[1:]) / 2, path.curvature[:-1])
    )

    ticks = node_ticks(steps)[: np.searchsorted(node_ticks(steps), settings.horizon, "right") : _SHOWN]
    reached = choice.samples[: _SHOWN * len(ticks) : _SHOWN, ::2].T
    samples = np.empty((*reached.shape, 3))
    shown = np.interp(reached + wheelbase / 2, cells, places)
    samples[..., 0], samples[..., 1], samples[:, 0, 2] = shown.real, shown.imag, speeds[0, 0]
    samples[:, 1:, 2] = (reached[:, 1:] - reached[:, :-1]) / (DT * (ticks[1:] - ticks[:-1]))
    costs, q, claims = np.asarray(choice.branches[:, :count], float)
    brakes = TRUNKS[int(verdict.trunk)] == BRAKE or inputs[0, 0, 0] < 1e-3 - settings.limits.accel
    return Proposal(
        int(verdict.option), inputs, travelled, speeds, place, facing / np.abs(facing),
        np.interp(travelled, cells, path.speed_limit), room.real, room.imag,
        (branches.present >> claims.astype(int)[:, None]) & 1 > 0, costs, q / q.sum(), bool(verdict.danger == 0), brakes,
        (float(verdict.least_accel), float(verdict.most_accel)), samples,
    )  # fmt: skip


@lru_cache(maxsize=16)
def _between_nodes(steps: int, horizon: int) -> Floats:
    """(nodes, horizon + 1) the weights that interpolate from the search's nodes to every tick."""
    ticks = node_ticks(steps)
    return np.array([np.interp(np.arange(horizon + 1), ticks, unit) for unit in np.eye(len(ticks))])
