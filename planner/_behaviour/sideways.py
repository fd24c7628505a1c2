"""Propose, sideways: the offsets from the line that each option steers for, led round whatever stands in the way."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from planner._behaviour.line import Columns
from planner._behaviour.paths import settling_length
from planner._branches import Branches
from planner.arrays import Flags, Floats
from planner.settings import Body


class Option(IntEnum):
    KEEP = 0
    SHIFT_LEFT = 1
    SHIFT_RIGHT = 2
    LEFT_LANE = 3
    RIGHT_LANE = 4
    PASS = 5


_BIAS = np.array([0, 0.2, 0.2, 1.0, 1.2, 0.8])
"""What each option costs, as a share of `Behaviour.lane_change`."""
_KERB = 0.12
"""Metres that a shift leaves to the edge of the lane."""
_LEAST_LANE = 1.0
"""With less room than this beyond the lane, there is no other lane."""
_BERTH = 0.4
"""Beyond the clearance, the gap that the ego likes to leave as it passes."""
_LEAD_IN, _LEAD_OUT = 6.0, 0.5
"""In settling lengths, how long before an obstacle the ego steers aside, and before its end back."""
_STAND_BACK = 5.0


class Obstacle(NamedTuple):
    """The stations and the offsets at which the ego would come too near to something that stands."""

    track: int
    first: float
    last: float
    right: float
    left: float


def options(
    line: Columns, stations: Floats, branches: Branches, body: Body, speed: float
) -> tuple[Floats, Floats, Floats]:
    """The fields of Options, the (option, point) target offsets, and how far to stand back from each track."""
    targets = np.zeros((len(Option), len(stations)))
    targets[Option.SHIFT_LEFT] = np.maximum(line.lane_left - _KERB, 0)
    targets[Option.SHIFT_RIGHT] = np.minimum(line.lane_right + _KERB, 0)
    targets[Option.LEFT_LANE] = line.own_left - line.lane_left
    targets[Option.RIGHT_LANE] = line.own_right - line.lane_right
    near = np.abs(targets[:, : len(stations) // 8]).max(1)
    available = near > [-1, 0.1, 0.1, _LEAST_LANE, _LEAST_LANE, 0]
    agile, stand_back = np.zeros(len(Option)), np.zeros(len(branches.tracks))
    if obstacles := _obstacles(line, stations, branches, body):
        settling = float(settling_length(np.float64(speed)))
        in_lane = _led_round(targets[Option.KEEP], obstacles, stations, line.lane_right, line.lane_left, settling)
        agile[[Option.KEEP, Option.PASS]] = targets[Option.KEEP].any(), 1
        beyond = [each for each, passed in zip(obstacles, in_lane, strict=True) if not passed]
        room = stations, line.any_right, line.any_left, settling
        passable = _led_round(np.zeros(len(stations)), beyond, *room)
        stand_back[[each.track for each, passed in zip(beyond, passable, strict=True) if passed]] = _STAND_BACK
        # One that only waits in a queue is no more to be passed than the lane's own obstacles are to be ignored.
        waiting = {each.track for each in beyond if not branches.parked[each.track]}
        if any(passed and each.track not in waiting for each, passed in zip(beyond, passable, strict=True)):
            available[Option.PASS] = True
            _led_round(targets[Option.PASS], [each for each in obstacles if each.track not in waiting], *room)
    return np.array([available, agile, _BIAS]), targets, stand_back


def _obstacles(line: Columns, stations: Floats, branches: Branches, body: Body) -> list[Obstacle]:
    """Those within the room at hand, nearest first."""
    standing = np.flatnonzero(branches.tracks[:, ::10, 3].max(1, initial=0) < 0.3)
    if not len(standing):
        return []
    x, y, heading, _ = branches.tracks[standing, 0].T
    point = ((x[:, None] - line.x) ** 2 + (y[:, None] - line.y) ** 2).argmin(1)
    local = (x - line.x[point] + 1j * (y - line.y[point])) * np.exp(-1j * line.heading[point])
    length, width, clearance, courtesy = branches.owners[standing, :4].T
    aligned, across = np.abs(np.cos(heading - line.heading[point])), np.abs(np.sin(heading - line.heading[point]))
    half_length = (aligned * length + across * width + body.length) / 2 + clearance
    half_width = (across * length + aligned * width + body.width) / 2 + clearance + courtesy
    middle, right, left = stations[point] + local.real - body.centre, local.imag - half_width, local.imag + half_width
    near: Flags = (right < line.any_left[point]) & (left > line.any_right[point])
    near &= (middle + half_length > 0) & (np.abs(local.real) < half_length + 2)
    rows = zip(
        *(column[near].tolist() for column in (standing, middle - half_length, middle + half_length, right, left)),
        strict=True,
    )
    return sorted((Obstacle(*row) for row in rows), key=lambda each: each.first)


def _led_round(
    target: Floats, obstacles: list[Obstacle], stations: Floats, right: Floats, left: Floats, settling: float
) -> list[bool]:
    """Bends `target` through a gap beside each obstacle, and says which have one. Nearer ones have the last word."""
    passed = []
    for each in reversed(obstacles):
        ends = each.first - _LEAD_IN * settling, each.first, each.last - _LEAD_OUT * settling, each.last
        begin, first, release, last = np.minimum(stations.searchsorted(ends), len(stations) - 1).tolist()
        gaps = [(float(right[first : last + 1].max()), float(left[first : last + 1].min()))]
        for other in obstacles:
            if other.first < each.last and other.last > each.first:
                parts = (((low, min(high, other.right)), (max(low, other.left), high)) for low, high in gaps)
                gaps = [(low, high) for pair in parts for low, high in pair if low <= high]
        passed.append(bool(gaps))
        if gaps:
            wanted = target[(first + last) // 2]
            low, high = min(gaps, key=lambda gap: max(gap[0] - wanted, wanted - gap[1]))
            berth, zone = min(_BERTH, (high - low) / 2), slice(begin, release + 1)
            # The edge of the room needs no berth where the obstacle is far off.
            low, high = (low + berth, high) if each.left <= low else (low, high - berth)
            target[zone] = np.clip(np.clip(target[zone], low, high), right[zone], left[zone])
    return passed[::-1]
