"""Propose, sideways: the offsets from the line that lead round whatever stands in the way."""

import math
from typing import NamedTuple

import numpy as np

from planner._behaviour.line import SPACING, Columns, Line
from planner._behaviour.paths import settling_length
from planner._branches import Branches
from planner.arrays import Floats

_BERTH = 0.4
"""Beyond the clearance, the gap that the ego likes to leave as it passes."""
_LEAD_IN, _LEAD_OUT = 6.0, 0.5
"""In settling lengths, how long before an obstacle the ego steers aside, and before its end back."""
_STAND_BACK, _CLOSE_UP, _FIRM_BRAKING = 5.0, 1.6, 3.0
"""The room that the ego leaves to pull out later, beyond its usual gap, if this braking is enough."""


class Obstacle(NamedTuple):
    """The stations and the offsets at which the ego would come too near to something that stands."""

    track: int
    first: float
    last: float
    right: float
    left: float


def lay_detours(
    detours: Floats, stand_back: Floats, line: Line, points: slice, station: float, branches: Branches, speed: float
) -> None:
    """Fills in `Given.detours` at these points of the line, and how far to stand back from each track."""
    if not (obstacles := _obstacles(line, station, SPACING * points.stop, branches)):
        return
    columns, stations = Columns(*line.table[:, points]), SPACING * np.arange(points.start, points.stop, points.step)
    settling = float(settling_length(np.float64(speed)))
    in_lane = _led_round(detours[0], obstacles, stations, columns.lane_right, columns.lane_left, settling)
    if not (beyond := [each for each, passed in zip(obstacles, in_lane, strict=True) if not passed]):
        return
    room = stations, line.any_lane[1, points], line.any_lane[0, points], settling
    found = _led_round(np.zeros(len(stations)), beyond, *room)
    passable = {each.track: each.first for each, passed in zip(beyond, found, strict=True) if passed}
    for track, first in passable.items():
        # Room to pull out is worth neither hard braking nor standing in a junction.
        exposed = columns.in_junction[(stations > first - _STAND_BACK - _CLOSE_UP) & (stations < first)].any()
        spare = first - _CLOSE_UP - station - speed**2 / (2 * _FIRM_BRAKING)
        stand_back[track] = 0 if exposed else min(max(spare, 0), _STAND_BACK)
    # One that only waits in a queue is not to be passed.
    queued = {each.track for each in beyond if not branches.parked[each.track]}
    if set(passable) - queued:
        _led_round(detours[1], [each for each in obstacles if each.track not in queued], *room)


def _obstacles(line: Line, first: float, last: float, branches: Branches) -> list[Obstacle]:
    """Those between these stations and within the room at hand, nearest first."""
    body, found = line.body, []
    for track in np.flatnonzero(branches.tracks[:, ::10, 3].max(1, initial=0) < 0.3).tolist():
        (x, y, heading, _), (length, width, clearance, courtesy, _) = (
            branches.tracks[track, 0].tolist(),
            branches.owners[track].tolist(),
        )
        point = line.nearest_point(x, y)
        (line_x, line_y, direction), (most, least) = line.table[:3, point].tolist(), line.any_lane[:, point].tolist()
        local = complex(x - line_x, y - line_y) * complex(math.cos(direction), -math.sin(direction))
        aligned, across = abs(math.cos(heading - direction)), abs(math.sin(heading - direction))
        half_length = (aligned * length + across * width + body.length) / 2 + clearance
        half_width = (across * length + aligned * width + body.width) / 2 + clearance + courtesy
        middle, right, left = (
            SPACING * point + local.real - body.centre,
            local.imag - half_width,
            local.imag + half_width,
        )
        if right < most and left > least and first - half_length < middle < last and abs(local.real) < half_length:
            found.append(Obstacle(track, middle - half_length, middle + half_length, right, left))
    return sorted(found, key=lambda each: each.first)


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
