"""The shortest way over the lanelets, with lane changes where the goal or a static obstacle needs them."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
import shapely

from planner.arrays import Flags, Floats
from sim.road.lanes import Lane, Road

SPACING = 1.0
_CHANGE_TIME, _SHORTEST_CHANGE, _USUAL_CHANGE = 3.5, 10.0, 24.0
_CHANGE_COST, _BLOCKED_COST = 600.0, 1000.0
"""In metres of driving: for a lane change, divided by its length; and for each point that an obstacle blocks."""
_WRONG_WAY_COST = 2.0
WRONG_WAY = "\nagainst "
"""Begins the name of an oncoming lane's twin. No lanelet's name holds a line break."""
_SOONER = 1e-3
"""A lane change costs this share of the way before it, so that the earliest of equal ones wins."""


class Place(NamedTuple):
    lane: str
    point: int
    """Counted from the start of the lane, about SPACING apart."""

    @property
    def oncoming(self) -> bool:
        return self.lane.startswith(WRONG_WAY)


@dataclass(frozen=True, eq=False)
class Leg:
    """A step along a lane, or a whole lane change."""

    end: Place
    points: Floats
    places: tuple[Place, ...]
    """The lane and the point that stand for each of `points`."""


class Router:
    def __init__(self, road: Road, blocked: shapely.Geometry, speed: float) -> None:
        """The car's centre should keep out of `blocked`. `speed` sets the length of a lane change."""
        self.points = {
            name: line.pose(np.linspace(0, line.length, math.ceil(line.length / SPACING) + 1))[:-1, :2]
            for name, line in road.lines.items()
        }
        self._successors = {name: list(lane.successors) for name, lane in road.lanes.items()}
        self._sides = {name: [lane.left, lane.right, None] for name, lane in road.lanes.items()}
        if not blocked.is_empty:
            self._open_oncoming_lanes(road.lanes)
        self._blocked = self.within(blocked)
        self._neighbours: dict[tuple[Place, int], Place | None] = {}
        easy = max(_CHANGE_TIME * speed, _USUAL_CHANGE)
        self._change_lengths = easy, max(0.6 * easy, _SHORTEST_CHANGE), _SHORTEST_CHANGE

    def within(self, area: shapely.Geometry) -> dict[str, Flags]:
        shapely.prepare(area)
        return {name: shapely.intersects_xy(area, points) for name, points in self.points.items()}

    def nearest(self, lane: str, point: Floats) -> Place:
        return Place(lane, int(np.linalg.norm(self.points[lane] - point, axis=1).argmin()))

    def step(self, place: Place) -> Leg:
        return Leg(place, self._at(place)[None], (place,))

    def is_blocked(self, place: Place) -> bool:
        return bool(self._blocked[place.lane][place.point])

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
            if not leg.end.oncoming and arrived(leg.end, driven):
                legs = [leg]
                while before is not None:
                    leg, before = came[before]
                    legs.append(leg)
                return legs[::-1]
            for onward, extra in self._legs(leg.end, driven):
                length = float(np.linalg.norm(np.diff([leg.points[-1], *onward.points], axis=0), axis=1).sum())
                heapq.heappush(queue, (cost + length + extra, next(order), driven + length, onward, leg.end))
        return None

    def ahead(self, place: Place) -> list[Place]:
        if place.point + 1 < len(self.points[place.lane]):
            return [Place(place.lane, place.point + 1)]
        return [Place(successor, 0) for successor in self._successors[place.lane]]

    def _open_oncoming_lanes(self, lanes: Mapping[str, Lane]) -> None:
        """Each gets a twin that runs the other way."""
        pairs = {name: other for name in self.points for other in lanes[name].opposite}
        for name, other in pairs.items():
            twin = WRONG_WAY + other
            self.points[twin], self._successors[twin] = self.points[other][::-1], []
            self._sides[name][2], self._sides[twin] = twin, [None, None, name]
        for other in dict.fromkeys(pairs.values()):
            for successor in self._successors[other]:
                self._successors.get(WRONG_WAY + successor, []).append(WRONG_WAY + other)

    def _legs(self, place: Place, driven: float) -> Iterator[tuple[Leg, float]]:
        """With what each costs beyond its length."""
        for onward in self.ahead(place):
            yield self.step(onward), _BLOCKED_COST * self.is_blocked(onward) + _WRONG_WAY_COST * onward.oncoming
        # Every few points are enough, and keep a search over a motorway quick.
        if place.point % 3 == 0 or not driven:
            for side in range(3):
                pairs = self._side_by_side(place, side)
                for length in self._change_lengths:
                    if len(pairs) >= (points := round(length / SPACING)):
                        yield self._change(pairs[:points]), _CHANGE_COST / length + _SOONER * driven

    def _side_by_side(self, place: Place, side: int) -> list[tuple[Place, Place]]:
        """The next points of the lane and of its neighbour, for as long as both run on and are free."""
        pairs: list[tuple[Place, Place]] = []
        beside = self._beside(place, side)
        while beside and len(pairs) < self._change_lengths[0] / SPACING + 1:
            lanes = beside.lane, *self._successors[beside.lane]
            options = ((each, self._beside(each, side)) for each in self.ahead(place))
            place, beside = next(((a, b) for a, b in options if b and b.lane in lanes), (place, None))
            if beside is None or self.is_blocked(place) or self.is_blocked(beside):
                break
            pairs.append((place, beside))
        return pairs

    def _beside(self, place: Place, side: int) -> Place | None:
        key = place, side
        if key not in self._neighbours:
            neighbour = self._sides[place.lane][side]
            self._neighbours[key] = self.nearest(neighbour, self._at(place)) if neighbour else None
        return self._neighbours[key]

    def _change(self, pairs: list[tuple[Place, Place]]) -> Leg:
        old, new = (np.array([self._at(place) for place in places]) for places in zip(*pairs, strict=True))
        share = (1 - np.cos(np.pi * np.arange(1, len(pairs) + 1) / len(pairs))) / 2
        places = tuple(pair[int(done > 0.5)] for pair, done in zip(pairs, share, strict=True))
        return Leg(places[-1], old + share[:, None] * (new - old), places)

    def _at(self, place: Place) -> Floats:
        return self.points[place.lane][place.point]  # type: ignore[no-any-return]
