"""From an observation and the tracks to avoid, to a proposal for each branch. NumPy around the compiled search."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from planner._behaviour.candidates import HURRY, ONWARDS, TRUNKS, Style
from planner._behaviour.model import CELLS, CELLS_BEHIND, FAR, MAX_TRACKS, Situation
from planner._behaviour.path import Path
from planner._behaviour.search import RECALL_STEPS, Choice, search
from planner._futures import Futures
from planner.arrays import Flags, Floats
from planner.messages import DT, Observation
from planner.motion import rear_axle
from planner.problem import UNBOUNDED, q_caps
from planner.settings import MAX_BRANCHES, Settings, discs

_HOLDS, _RELEASE = np.array([(style.holds, style.release) for style in ONWARDS]).T
_LEAD = 0.7
"""How far the solver may run ahead of a proposal. With more, it would rather swerve at a car than brake for it."""
_PAST_THE_LINE = 0.2
"""How far the solver may take the ego past its waiting point."""
_TRUNK_EXCESS = 0.3
"""m/s that the solver may add to shared steps that hold back. More would use up the way out that they keep open."""
_SHOWN = 10
"""Steps between the points that display a sample."""


@dataclass(frozen=True, eq=False)
class Proposal:
    inputs: Floats
    """(branches, horizon, 2)"""
    stations: Floats
    """(branches, look-ahead + 1) along the path."""
    speeds: Floats
    """(branches, horizon + 1), as are the two bounds below."""
    max_speeds: Floats
    lead: Floats
    """How far the ego may run ahead of `stations`."""
    way_out: float
    """The station that the way out reaches at the time by which choices are compared."""
    brakes: bool
    """Whether it begins with full braking."""
    samples: Floats
    """(samples, points, 3) x, y and speed."""


def propose(
    observation: Observation,
    route_station: float,
    path: Path,
    futures: Futures,
    settings: Settings,
    earlier: Floats,
    way_out: float,
) -> Proposal:
    """The stations `earlier` and `way_out` are the last tick's, or NaN. Keeping near them stops the ego dithering."""
    limits, body = settings.limits, path.body
    count, steps = len(futures.p), futures.tracks.shape[1] - 1
    x, y, heading, speed, accel, _ = rear_axle(observation.ego)
    station, offset = path.locate(route_station, x, y)
    desired_speed = min(observation.desired_speed, limits.speed)

    reach = DT * steps * max(speed, HURRY.pace * desired_speed) + 5
    spacing = 0.25 * math.ceil(reach / (CELLS - CELLS_BEHIND) / 0.25)
    first_cell = spacing * (station // spacing - CELLS_BEHIND)
    *poses, speed_limit = path.at(
        first_cell + spacing * np.arange(CELLS), path.x, path.y, path.heading, path.speed_limit
    )
    place, facing = _seen_from((x, y, heading), *poses)
    tracks, members = _near_tracks(futures, settings, (x, y, heading), place, body.length + settings.clearance)

    line, clear = (min(end - station, FAR) for end in path.junction_ahead(route_station))
    disc_offset, disc_radius = discs(body.length, body.width, settings.disc_spread)
    clock = (round(observation.time / DT) % round(1 / DT) + 0.5) * DT
    scalars = {
        "tracks": members.shape[1], "branches": count, "shared_steps": settings.shared_steps, "clock": clock,
        "speed": speed, "accel": accel, "offset": offset, "desired_speed": desired_speed,
        "top_speed": limits.speed, "max_accel": limits.accel, "max_curvature": math.tan(limits.steer) / body.wheelbase,
        "line": line, "clear": clear, "first_cell": first_cell - station, "spacing": spacing,
        "briskness": settings.briskness, "recalled_way_out": np.fmax(way_out - station - DT * speed, -1),
        "centre": body.centre, "disc_offset": disc_offset, "disc_radius": disc_radius + settings.clearance,
    }  # fmt: skip
    branches = np.zeros((3, MAX_BRANCHES))
    branches[0, :count], branches[1, :count] = futures.p, q_caps(futures.p, settings.risk_level)
    branches[2, :count] = np.fmax(earlier[:, RECALL_STEPS + 2] - station - DT * speed, -1)
    marks = np.zeros((MAX_BRANCHES + 1, MAX_TRACKS))
    marks[:count, : members.shape[1]], marks[count] = members, 1
    situation = [scalars[name] for name in Situation._fields]
    cells = place.real, place.imag, facing.real, facing.imag, speed_limit
    choice = search(np.concatenate([situation, *cells, branches.ravel(), marks.ravel()], dtype=np.float32), tracks)
    return _proposal(choice, count, path, station, speed, clock, settings)


def _proposal(
    choice: Choice, count: int, path: Path, station: float, speed: float, clock: float, settings: Settings
) -> Proposal:
    nodes, shared = settings.horizon + 1, slice(settings.shared_steps + 1)
    speeds, travelled = _travel(speed, choice.speeds[:, :count])
    speeds, near = speeds[:, :nodes], travelled[:, :nodes]
    steer = np.arctan(path.body.wheelbase * choice.curvatures[: nodes - 1, :count].T)
    inputs = np.stack([(speeds[:, 1:] - speeds[:, :-1]) / DT, steer], -1)

    trunk, onwards = TRUNKS[choice.trunk], np.asarray(choice.onwards[:count, None])
    waits = _HOLDS[onwards] * (clock + DT * np.arange(nodes) < _RELEASE[onwards])
    # The least room grows with the way travelled, so that an ego that stands at its line does not creep.
    room = np.maximum(float(choice.hold) + _PAST_THE_LINE - near, np.minimum(0.002 + 0.05 * near, 0.1))
    max_speeds = np.full_like(speeds, UNBOUNDED)
    if trunk not in (Style(), HURRY):
        max_speeds[:, shared] = speeds[:, shared] + _TRUNK_EXCESS

    sample_speeds, sample_travel = (values[::2, :nodes:_SHOWN] for values in _travel(speed, choice.samples))
    samples = np.stack([*path.at(station + path.body.centre + sample_travel, path.x, path.y), sample_speeds], -1)
    lead = np.minimum(np.where(waits, room, UNBOUNDED), _LEAD)
    brakes = inputs[0, 0, 0] <= 1e-3 - min(settings.limits.accel, speed / DT)
    way_out = station + DT * speed + float(choice.way_out)
    return Proposal(inputs, station + travelled, speeds, max_speeds, lead, way_out, brakes, samples)


def _seen_from(ego: tuple[float, float, float], x: Floats, y: Floats, heading: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Places and directions as complex numbers in the ego's frame, where every compass direction looks the same."""
    turn = complex(math.cos(ego[2]), -math.sin(ego[2]))
    return (x - ego[0] + 1j * (y - ego[1])) * turn, np.exp(1j * (heading - ego[2]))


def _near_tracks(
    futures: Futures, settings: Settings, ego: tuple[float, float, float], path: np.ndarray, margin: float
) -> tuple[np.ndarray, Flags]:
    """The fields of Track for those that come near the path, nearest first, and the branches that each is in."""
    x, y, heading, speed = futures.tracks.transpose(2, 0, 1)
    place, facing = _seen_from(ego, x, y, heading)
    # Only every eighth point of each is compared, and the slack makes up for it.
    slack = margin + futures.sizes.sum(1) + abs(path[8] - path[0]) + 8 * DT * np.abs(speed).max(1)
    near = np.flatnonzero(np.abs(place[:, ::8, None] - path[::8]).min((1, 2)) < slack)
    near = near[np.argsort(np.abs(place[near, 0]), kind="stable")[:MAX_TRACKS]]
    tracks = np.zeros((MAX_TRACKS, 7, place.shape[1]), np.float32)
    offset, radius = discs(futures.sizes[:, :1], futures.sizes[:, 1:], settings.disc_spread)
    for index, values in enumerate((place.real, place.imag, facing.real, facing.imag, speed, offset, radius)):
        tracks[: len(near), index] = values[near]
    return tracks, futures.members[:, near]


def _travel(speed: float, later_speeds: Any) -> tuple[Floats, Floats]:
    """(n, steps + 1) speeds and distances travelled, from the (steps, n) speeds after each step."""
    speeds = np.empty((later_speeds.shape[1], len(later_speeds) + 1))
    speeds[:, 0], speeds[:, 1:] = speed, np.maximum(later_speeds.T, 0)
    return speeds, DT * (np.cumsum(speeds, 1) - speeds)
