"""The offsets from the line that lead round whatever stands in the way."""

import cmath
from typing import Any, NamedTuple

import numpy as np

from planner._behaviour.line import SPACING, Columns, Line
from planner._behaviour.traffic import Owner, Traffic
from planner.arrays import Floats
from planner.kinematics import STANDING
from planner.settings import Behaviour
from planner.vehicle import Vehicle

DAMPING, _SETTLING_TIME = 0.9, 0.8
"""Of the steering law, which is of second order."""
_LEAD_IN, _LEAD_OUT = 6.0, 0.5
"""In settling lengths, how long before an obstacle the ego steers aside, and before its end back."""


def settling_length(speed: Any, vehicle: Vehicle) -> Any:
    """No shorter than keeps the nose, which leads as the car steers aside, from swinging past the target offset."""
    return speed.__array_namespace__().maximum(_SETTLING_TIME * speed, vehicle.nose / (2 * DAMPING))


class Detours(NamedTuple):
    offsets: Floats
    """(2, points) within the lane, and by any lane."""
    pull_out_gaps: dict[int, float]
    """By track."""
    rounded: tuple[int, float] | None = None
    """The nearest track that the ego has to steer round within its lane, and the metres until it begins to."""


class Obstacle(NamedTuple):
    """The stations and the offsets at which the ego would come too near to something that stands."""

    track: int
    first: float
    last: float
    right: float
    left: float


def detours(line: Line, points: slice, station: float, speed: float, traffic: Traffic, behaviour: Behaviour) -> Detours:
    """At these points of the line, for an ego at this station of it."""
    stations = SPACING * np.arange(points.start, points.stop, points.step)
    offsets, columns = np.zeros((2, len(stations))), Columns(*line.table[:, points])
    if not (obstacles := _obstacles(line, station, stations[-1], traffic)):
        return Detours(offsets, {})
    manner = settling, berth = float(settling_length(np.float64(speed), line.vehicle)), behaviour.berth
    in_lane = _led_round(offsets[0], obstacles, stations, columns.lane_right, columns.lane_left, *manner)
    in_the_way = (each for each in in_lane if each.right - berth < 0 < each.left + berth)
    rounded = next(((it.track, max(it.first - station - _LEAD_IN * settling, 0.0)) for it in in_the_way), None)
    beyond = [each for each in obstacles if each not in in_lane]
    room = stations, line.any_lane[1, points], line.any_lane[0, points]
    passable, gaps = _led_round(np.zeros(len(stations)), beyond, *room, *manner), {}
    for each in passable:
        # Room to pull out is worth neither hard braking nor standing in a junction.
        last = each.first - behaviour.standing_gap - behaviour.stop_short
        exposed = columns.in_junction[(stations > last - behaviour.pull_out_gap) & (stations < each.first)].any()
        spare = last - station - speed**2 / (2 * line.vehicle.moderate_braking)
        gaps[each.track] = 0 if exposed else min(max(spare, 0), behaviour.pull_out_gap)
    # One that only waits in a queue is not to be passed.
    queued = [each for each in beyond if not traffic.parked[each.track]]
    if any(each not in queued for each in passable):
        _led_round(offsets[1], [each for each in obstacles if each not in queued], *room, *manner)
    return Detours(offsets, gaps, rounded)


def _obstacles(line: Line, first: float, last: float, traffic: Traffic) -> list[Obstacle]:
    """Those between these stations and within the room at hand, nearest first."""
    body, found = line.vehicle.body, []
    stands = (traffic.tracks[:, ::10, 3].max(1, initial=0) < STANDING) & (Owner(*traffic.owners.T).unlikely == 0)
    for track in np.flatnonzero(stands).tolist():
        (x, y, heading, _), owner = traffic.tracks[track, 0].tolist(), Owner(*traffic.owners[track].tolist())
        point = line.nearest_point(x, y)
        (cos, sin), (most, least) = line.table[2:4, point].tolist(), line.any_lane[:, point].tolist()
        place, turn = line.beside(point, x, y), cmath.rect(1, heading) * complex(cos, -sin)
        aligned, across, middle = abs(turn.real), abs(turn.imag), place.real - body.centre
        half_length = (aligned * owner.length + across * owner.width + body.length) / 2 + owner.clearance
        half_width = (across * owner.length + aligned * owner.width + body.width) / 2 + owner.clearance + owner.courtesy
        right, left, abreast = place.imag - half_width, place.imag + half_width, place.real - SPACING * point
        if right < most and left > least and first - half_length < middle < last and abs(abreast) < half_length:
            found.append(Obstacle(track, middle - half_length, middle + half_length, right, left))
    return sorted(found, key=lambda each: each.first)


def _led_round(
    target: Floats,
    obstacles: list[Obstacle],
    stations: Floats,
    right: Floats,
    left: Floats,
    settling: float,
    berth: float,
) -> list[Obstacle]:
    """Bends `target` through a gap beside each obstacle, and gives those with one. Nearer ones have the last word."""
    passed = []
    for each in reversed(obstacles):
        ends = each.first - _LEAD_IN * settling, each.first, each.last - _LEAD_OUT * settling, each.last
        begin, first, release, last = np.minimum(stations.searchsorted(ends), len(stations) - 1).tolist()
        gaps = [(float(right[first : last + 1].max()), float(left[first : last + 1].min()))]
        for other in obstacles:
            if other.first < each.last and other.last > each.first:
                parts = (((low, min(high, other.right)), (max(low, other.left), high)) for low, high in gaps)
                gaps = [(low, high) for pair in parts for low, high in pair if low <= high]
        if gaps:
            passed.append(each)
            wanted = target[(first + last) // 2]
            low, high = min(gaps, key=lambda gap: max(gap[0] - wanted, wanted - gap[1]))
            spare, zone = min(berth, (high - low) / 2), slice(begin, release + 1)
            # The edge of the room needs no berth where the obstacle is far off.
            low, high = (low + spare, high) if each.left <= low else (low, high - spare)
            target[zone] = np.clip(np.clip(target[zone], low, high), right[zone], left[zone])
    return passed[::-1]
