"""Map matching: the way over the lanes that a recorded drive took.

Viterbi's algorithm gives each metre of the drive a lane, or none. It prefers near lanes that run the drive's way, and
that follow one another. People also turn where no lane does, so the way may leave the lanes for the drive's own path.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import shapely

from planner.arrays import Floats
from sim.road.lanes import Road, place
from sim.road.routing import SPACING, Leg, Place, Router

_REACH, _MOST_ASKEW = 5.0, math.radians(70)
_ANGLE = 0.3
"""So many radians to a lane cost as much as a metre beside it."""
_NO_LANE, _FORBIDDEN = 10.0, 1.5
"""What a metre costs on no lane, and on one that is not for cars."""
_CHANGE, _LEAVING = 20.0, 25.0
"""What it costs to change to the next lane, and to leave the lanes or come back to them."""
_CHANGE_TIME, _SHORTEST_CHANGE = 3.5, 20.0
_STEP = 0.2
"""A sideways step of more than this between two points of a way is spread out."""

Lanes = tuple[str, ...]


def matched(road: Road, router: Router, poses: Floats) -> list[Leg]:
    """`poses` are x, y and heading, about a metre apart. Empty if none is on a lane. See also `eased`."""
    names = _likeliest(road, poses)
    runs = [(name, [index for index, _ in run]) for name, run in groupby(enumerate(names), lambda each: each[1])]
    while runs and runs[0][0] is None:
        del runs[0]
    legs: list[Leg] = []
    for (name, indices), (following, _) in pairwise([*runs, (None, [])]):
        if name is None:
            legs += [Leg(legs[-1].end, poses[index, None, :2], (legs[-1].end,)) for index in indices]
            continue
        first, last = (router.nearest(name, poses[index, :2]).point for index in (indices[0], indices[-1]))
        if legs and name in road.lanes[legs[-1].end.lane].successors:
            first = 0
        between = _onward(road, name).get(following or "")
        last = last if between is None else len(router.poses(name)) - 1
        legs += [router.step(Place(name, point)) for point in range(first, max(first, last) + 1)]
        legs += [router.step(Place(lane, point)) for lane in between or () for point in range(len(router.poses(lane)))]
    return list(_forwards(router, legs))


def eased(router: Router, legs: Sequence[Leg], speed: float, start: int) -> list[Leg]:
    """A way of single points, with its steps from lane to lane made lane changes. Up to `start` it stays as it is."""
    points = np.concatenate([leg.points for leg in legs])
    headings = np.array([_heading(router, leg) for leg in legs])
    left, moves = np.stack([-np.sin(headings), np.cos(headings)], -1), np.diff(points, axis=0)
    # On its own path, the drive has no lane's direction to go by.
    on_lanes = np.array([_is_on_lane(router, leg) for leg in legs])
    for at in np.flatnonzero(~on_lanes).tolist():
        pair = [each for each in (at - 1, at) if 0 <= each < len(moves) and not on_lanes[each : each + 2].any()]
        if pair and (along := moves[pair].sum(0)).any():
            left[at] = along[::-1] * [-1, 1] / np.linalg.norm(along)
    steps = np.sum(moves * (left[:-1] + left[1:]) / 2, 1)
    half = max(_CHANGE_TIME * speed, _SHORTEST_CHANGE) / SPACING / 2
    index, shifts = np.arange(len(points)), np.zeros(len(points))
    for at in np.flatnonzero(np.abs(steps) > _STEP).tolist():
        if legs[at].end.lane != legs[at + 1].end.lane or on_lanes[at] != on_lanes[at + 1]:
            share = np.clip((index - max(at + 0.5 - half, start)) / (2 * half), 0, 1)
            shifts += steps[at] * ((1 - np.cos(np.pi * share)) / 2 - (index > at))
    return [replace(leg, points=point[None]) for leg, point in zip(legs, points + shifts[:, None] * left, strict=True)]


def _likeliest(road: Road, poses: Floats) -> list[str | None]:
    onward: dict[str, dict[str, Lanes]] = {}

    def passage(before: str | None, name: str | None) -> float:
        if before is None or name is None:
            return _LEAVING * (before != name)
        if before not in onward:
            onward[before] = _onward(road, before)
        if name == before or name in onward[before]:
            return 0.0
        beside = (
            side for each in (before, *onward[before]) for side in (road.lanes[each].left, road.lanes[each].right)
        )
        return _CHANGE if name in beside else math.inf

    totals: dict[str | None, float] = {}
    trail: list[dict[str | None, str | None]] = []
    for pose in poses.tolist():
        costs = _costs(road, *pose)
        came = {name: min(totals, key=lambda it: totals[it] + passage(it, name), default=name) for name in costs}
        totals = {name: totals.get(came[name], 0.0) + passage(came[name], name) + costs[name] for name in costs}
        trail.append(came)
    names = [min(totals, key=totals.__getitem__)]
    for came in trail[:0:-1]:
        names.append(came[names[-1]])
    return names[::-1]


def _costs(road: Road, x: float, y: float, heading: float) -> dict[str | None, float]:
    costs: dict[str | None, float] = {None: _NO_LANE}
    for name in road.lanes_near(shapely.Point(x, y), _REACH):
        station, offset, angle = place(road.lines[name], x, y, heading)
        beyond = max(-station, station - road.lines[name].length, 0.0)
        if abs(angle) < _MOST_ASKEW:
            # It grows only linearly, so that one who passes on the oncoming lane keeps its own.
            aside = offset**2 if abs(offset) < 1 else 2 * abs(offset) - 1
            costs[name] = aside + beyond**2 + (angle / _ANGLE) ** 2 + _FORBIDDEN * (not road.lanes[name].admits("car"))
    return costs


def _onward(road: Road, name: str) -> dict[str, Lanes]:
    """The lanes that one step can lead on to, each with the tiny ones that it would skip."""
    found: dict[str, Lanes] = dict.fromkeys(road.lanes[name].successors, ())
    for lane in (growing := list(found)):
        if sum(road.lines[each].length for each in (*found[lane], lane)) < 2 * SPACING:
            further = [each for each in road.lanes[lane].successors if each not in found]
            found |= dict.fromkeys(further, (*found[lane], lane))
            growing += further
    return found


def _forwards(router: Router, legs: Sequence[Leg]) -> Iterator[Leg]:
    """Where two stretches meet, the second may begin a little behind the first's end."""
    last = None
    for leg in legs:
        if last is not None and (_is_on_lane(router, leg) or _is_on_lane(router, last)):
            heading = _heading(router, leg if _is_on_lane(router, leg) else last)
            joined = leg.end in router.ahead(last.end) and _is_on_lane(router, last)
            if not joined and (leg.points[0] - last.points[0]) @ (math.cos(heading), math.sin(heading)) < SPACING / 3:
                continue
        yield (last := leg)


def _heading(router: Router, leg: Leg) -> float:
    return float(router.poses(leg.end.lane)[leg.end.point, 2])


def _is_on_lane(router: Router, leg: Leg) -> bool:
    return bool((leg.points[0] == router.poses(leg.end.lane)[leg.end.point, :2]).all())
