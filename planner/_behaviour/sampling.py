"""From an observation and the tracks to avoid, to a proposal for each branch. NumPy around the compiled search."""

import math
from dataclasses import dataclass

import numpy as np

from planner._arrays import Flags, Floats
from planner._behaviour.candidates import BRAKE, HURRY, ONWARDS, TRUNKS
from planner._behaviour.model import CELLS, CELLS_BEHIND, FAR, MAX_TRACKS, Situation
from planner._behaviour.path import Path
from planner._behaviour.search import RECALL_STEPS, search
from planner._futures import Futures
from planner._motion import rear_axle
from planner.messages import DT, Observation
from planner.problem import UNBOUNDED, q_caps
from planner.settings import MAX_BRANCHES, Settings, discs

_HOLDS, _RELEASE = np.array([(style.holds, style.release) for style in ONWARDS]).T
_PAST_THE_LINE = 0.3
"""How far the solver may take the ego past its waiting point."""
_SHOWN = 10
"""Steps between the points that display a sample."""


@dataclass(frozen=True, eq=False)
class Proposal:
    inputs: Floats
    """(branches, horizon, 2)"""
    stations: Floats
    """(branches, look-ahead + 1) along the path."""
    speeds: Floats
    """(branches, horizon + 1)"""
    lead: Floats
    """(branches, horizon + 1) how far the ego may run ahead of `stations`."""
    brakes: bool
    """Whether it begins with full braking."""
    samples: Floats
    """(samples, points, 3) x, y and speed."""


def propose(
    observation: Observation, route_station: float, path: Path, futures: Futures, settings: Settings, earlier: Floats
) -> Proposal:
    """`earlier` holds each branch's `stations` from the last tick, or NaN. Keeping near them stops the ego dithering."""
    ego, limits, body, horizon = observation.ego, settings.limits, path.body, settings.horizon
    count, steps = len(futures.p), futures.tracks.shape[1] - 1
    x, y, heading, speed, accel, _ = rear_axle(ego)
    station, offset = path.locate(route_station, x, y)
    desired_speed = min(observation.desired_speed, limits.speed)

    reach = DT * steps * max(speed, HURRY.pace * desired_speed) + 5
    spacing = 0.25 * math.ceil(reach / (CELLS - CELLS_BEHIND) / 0.25)
    first_cell = spacing * (station // spacing - CELLS_BEHIND)
    cells = path.at(first_cell + spacing * np.arange(CELLS), path.x, path.y, path.heading, path.speed_limit)
    place, facing = _seen_from(x, y, heading, *cells[:3])
    tracks, members = _near_tracks(futures, settings, x, y, heading, place, spacing + body.length + settings.clearance)

    line, clear = (min(end - station, FAR) for end in path.junction_ahead(route_station))
    disc_offset, disc_radius = discs(body.length, body.width, settings.disc_spread)
    clock = round(observation.time / DT) % round(1 / DT) * DT + DT / 2
    situation = Situation(*(  # noqa: RUF100
        members.shape[1], count, settings.shared_steps, speed, accel, desired_speed, limits.speed, limits.accel,
        math.tan(limits.steer) / body.wheelbase, clock, line, clear, first_cell - station, spacing, offset,
        body.centre, disc_offset, disc_radius + settings.clearance,
    ))  # fmt: skip
    branches = np.zeros((3, MAX_BRANCHES))
    branches[0, :count], branches[1, :count] = futures.p, q_caps(futures.p, settings.risk_level)
    branches[2, :count] = np.fmax(earlier[:, RECALL_STEPS + 2] - station - DT * speed, -1)
    marks = np.zeros((MAX_BRANCHES + 1, MAX_TRACKS))
    marks[:count, : members.shape[1]], marks[count] = members, 1
    table = place.real, place.imag, facing.real, facing.imag, cells[3]
    choice = search(np.concatenate([situation, *table, branches.ravel(), marks.ravel()], dtype=np.float32), tracks)

    speeds, stations = _travel(station, speed, choice.speeds[:, :count])
    speeds = speeds[:, : horizon + 1]
    steer = np.arctan(body.wheelbase * choice.curvatures[:horizon, :count].T)
    onwards = choice.onwards[:count, None]
    waits = _HOLDS[onwards] * (clock + DT * np.arange(horizon + 1) < _RELEASE[onwards])
    room = np.maximum(station + choice.hold - stations[:, : horizon + 1], 0) + _PAST_THE_LINE
    sample_speeds, sample_stations = (
        values[::2, : horizon + 1 : _SHOWN] for values in _travel(station, speed, choice.samples)
    )
    return Proposal(
        np.stack([(speeds[:, 1:] - speeds[:, :-1]) / DT, steer], -1),
        stations,
        speeds,
        np.where(waits, room, UNBOUNDED),
        TRUNKS[choice.trunk] == BRAKE,
        np.stack([*path.at(sample_stations + body.centre, path.x, path.y), sample_speeds], -1),
    )


def _seen_from(
    x: float, y: float, heading: float, other_x: Floats, other_y: Floats, other_heading: Floats
) -> tuple[np.ndarray, np.ndarray]:
    """Places and directions as complex numbers in the ego's frame, where every compass direction looks the same."""
    turn = complex(math.cos(heading), -math.sin(heading))
    return (other_x - x + 1j * (other_y - y)) * turn, np.exp(1j * (other_heading - heading))


def _near_tracks(
    futures: Futures, settings: Settings, x: float, y: float, heading: float, path: np.ndarray, margin: float
) -> tuple[np.ndarray, Flags]:
    """The fields of Track for those that come near the path, nearest first, and the branches that each is in."""
    place, facing = _seen_from(x, y, heading, *futures.tracks.transpose(2, 0, 1)[:3])
    coarse_track, coarse_path = place[:, ::8, None], path[::8]
    slack = margin + futures.sizes[:, 0] + np.abs(path[4] - path[0]) + 4 * DT * futures.tracks[..., 3].max(1)
    near = np.flatnonzero(np.abs(coarse_track - coarse_path).min((1, 2)) < slack)
    near = near[np.argsort(np.abs(place[near, 0]), kind="stable")[:MAX_TRACKS]]
    tracks = np.zeros((MAX_TRACKS, 7, place.shape[1]), np.float32)
    offset, radius = discs(*futures.sizes.T[..., None], settings.disc_spread)
    for index, values in enumerate(
        (place.real, place.imag, facing.real, facing.imag, futures.tracks[..., 3], offset, radius)
    ):
        tracks[: len(near), index] = values[near]
    return tracks, futures.members[:, near]


def _travel(station: float, speed: float, later_speeds: Floats) -> tuple[Floats, Floats]:
    """(n, steps + 1) speeds and stations, from the (steps, n) speeds after each step."""
    speeds = np.empty((later_speeds.shape[1], len(later_speeds) + 1))
    speeds[:, 0], speeds[:, 1:] = speed, np.maximum(later_speeds.T, 0)
    return speeds, station + DT * (np.cumsum(speeds, 1) - speeds)
