"""The shortest way over the lanes for a car, with lane changes where its goal needs them."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from sim.road.lanes import Road

SPACING = 1.0
_CHANGE_TIME, _SHORTEST_CHANGE, _USUAL_CHANGE = 3.5, 10.0, 24.0
_CHANGE_COST, _BEND_COST, _FORBIDDEN_COST = 900.0, 30.0, 50.0
"""In metres of driving: for a lane change, divided by its length; for a step, times the square of its turn; and for a
step on a lane that is not for cars, where a start or a goal may lie."""
_SOONER = 1e-3
"""A lane change costs this share of the way before it, so that the earliest of equal ones wins."""


class Place(NamedTuple):
    lane: str
    point: int
    """Counted from the start of the lane, about SPACING apart."""


@dataclass(frozen=True, eq=False)
class Leg:
    """A step along a lane, or a whole lane change."""

    end: Place
    points: Floats
    places: tuple[Place, ...]
    """The lane and the point that stand for each of `points`."""


class Router:
    def __init__(self, road: Road, speed: float) -> None:
        """`speed` sets the length of a lane change."""
        self._road = road
        self._poses: dict[str, Floats] = {}
        self._neighbours: dict[tuple[Place, int], Place | None] = {}
        easy = max(_CHANGE_TIME * speed, _USUAL_CHANGE)
        self._change_lengths = sorted({max(share * easy, _SHORTEST_CHANGE) for share in (1, 0.7, 0.45, 0)})

    def poses(self, lane: str) -> Floats:
        """(points, 3) x, y and heading."""
        if lane not in self._poses:
            line = self._road.lines[lane]
            self._poses[lane] = line.pose(np.linspace(0, line.length, math.ceil(line.length / SPACING) + 1))[:-1]
        return self._poses[lane]

    def nearest(self, lane: str, point: Floats) -> Place:
        return Place(lane, int(np.linalg.norm(self.poses(lane)[:, :2] - point, axis=1).argmin()))

    def step(self, place: Place) -> Leg:
        return Leg(place, self._at(place)[None], (place,))

    def search(self, starts: Mapping[Place, float], arrived: Callable[[Place, float], bool]) -> list[Leg] | None:
        """Dijkstra from places with their costs. `arrived` is given a place and the metres driven to it."""
        order = count()
        queue: list[tuple[float, int, float, Leg, Place | None]] = [
            (cost, next(order), 0.0, self.step(place), None) for place, cost in starts.items()
        ]
        heapq.heapify(queue)
        came: dict[Place, tuple[Leg, Place | None]] = {}
        while queue:
            cost, _, driven, leg, before = heapq.heappop(queue)
            if leg.end in came:
                continue
            came[leg.end] = leg, before
            if arrived(leg.end, driven):
                legs = [leg]
                while before is not None:
                    leg, before = came[before]
                    legs.append(leg)
                return legs[::-1]
            for onward, extra in self._legs(leg.end, driven):
                length = math.dist(leg.points[-1], onward.points[0]) + SPACING * (len(onward.points) - 1)
                extra += _FORBIDDEN_COST * len(onward.points) * (not self._road.lanes[onward.end.lane].admits("car"))
                heapq.heappush(queue, (cost + length + extra, next(order), driven + length, onward, leg.end))
        return None

    def ahead(self, place: Place) -> list[Place]:
        if place.point + 1 < len(self.poses(place.lane)):
            return [Place(place.lane, place.point + 1)]
        return [Place(successor, 0) for successor in self._road.lanes[place.lane].successors]

    def _legs(self, place: Place, driven: float) -> Iterator[tuple[Leg, float]]:
        """With what each costs beyond its length."""
        heading = self.poses(place.lane)[place.point, 2]
        for onward in self.ahead(place):
            turn = math.remainder(self.poses(onward.lane)[onward.point, 2] - heading, math.tau)
            yield self.step(onward), _BEND_COST * turn**2
        # Every few points are enough, and keep a search over a motorway quick.
        if place.point % 3 == 0 or not driven:
            for side in range(2):
                pairs = self._side_by_side(place, side)
                for length in self._change_lengths:
                    if len(pairs) >= (points := round(length / SPACING)):
                        yield self._change(pairs[:points]), _CHANGE_COST / length + _SOONER * driven

    def _side_by_side(self, place: Place, side: int) -> list[tuple[Place, Place]]:
        """The next points of the lane and of its neighbour, for as long as both run on."""
        pairs: list[tuple[Place, Place]] = []
        beside = self._beside(place, side)
        while beside and len(pairs) < self._change_lengths[-1] / SPACING + 1:
            lanes = beside.lane, *self._road.lanes[beside.lane].successors
            options = ((each, self._beside(each, side)) for each in self.ahead(place))
            place, beside = next(((a, b) for a, b in options if b and b.lane in lanes), (place, None))
            if beside:
                pairs.append((place, beside))
        return pairs

    def _beside(self, place: Place, side: int) -> Place | None:
        key = place, side
        if key not in self._neighbours:
            lane = self._road.lanes[place.lane]
            neighbour = (lane.left, lane.right)[side]
            self._neighbours[key] = self.nearest(neighbour, self._at(place)) if neighbour else None
        return self._neighbours[key]

    def _change(self, pairs: list[tuple[Place, Place]]) -> Leg:
        old, new = (np.array([self._at(place) for place in places]) for places in zip(*pairs, strict=True))
        share = (1 - np.cos(np.pi * np.arange(1, len(pairs) + 1) / len(pairs))) / 2
        places = tuple(pair[int(done > 0.5)] for pair, done in zip(pairs, share, strict=True))
        return Leg(places[-1], old + share[:, None] * (new - old), places)

    def _at(self, place: Place) -> Floats:
        return self.poses(place.lane)[place.point, :2]
