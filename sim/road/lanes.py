"""The one road of every world: a graph of lanes with their rules, and the paved surface around them."""

import math
from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import shapely

from planner.arrays import Floats
from planner.lanes import Crosswalk, Kind, Lane, StopLine
from planner.lanes import Phase as Phase
from planner.route import Route
from sim.road.crossings import Crossings, Span

_ROOM_TO_WAIT = 8.0
"""Junctions nearer to each other than this are one, since no car fits between them."""
_MOST_LANES = 60
"""In one route, so that a ring of tiny lanes ends."""


@dataclass(frozen=True, eq=False)
class Marking:
    """Paint on the road, along a polyline."""

    kind: Literal["edge", "centre", "lane", "stop"]
    points: Floats


@dataclass(frozen=True, eq=False)
class Road:
    lanes: Mapping[str, Lane]
    surface: shapely.Geometry
    """Where a car may be, shoulders included: a polygon or several, perhaps with holes."""
    markings: tuple[Marking, ...] = ()
    shoulder: float = 0.0
    stop_lines: tuple[StopLine, ...] = ()
    crosswalks: tuple[Crosswalk, ...] = ()
    buildings: tuple[Floats, ...] = ()
    """(n, 2) outlines of what blocks sight."""
    tall: tuple[Kind, ...] = ()
    """The kinds of road user that block it too."""
    notes: tuple[str, ...] = ()
    """The signs, lights and rules of its file that could not be placed."""
    _routes: dict[tuple[str, ...], Route] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def lines(self) -> dict[str, Route]:
        """Each lane's centre line."""
        return {name: Route(lane.points) for name, lane in self.lanes.items()}

    @cached_property
    def predecessors(self) -> dict[str, list[str]]:
        return predecessors({name: lane.successors for name, lane in self.lanes.items()})

    def pose_of(self, line: StopLine) -> tuple[float, float, float]:
        """A line before the start of its lane lies on the lanes that lead there."""
        lane, station = line.lane, line.station
        while station < 0 and (before := self.predecessors[lane]):
            lane = min(before, key=lambda each: abs(turn_of(self.lines[each])))
            station += self.lines[lane].length
        x, y, heading = self.lines[lane].pose(station).tolist()
        return x, y, heading

    def side_of(self, name: str, other: str) -> float:
        """How far to the left of one lane the middle of another lies."""
        x, y, _ = self.lines[other].pose(self.lines[other].length / 2).tolist()
        return self.lines[name].locate(x, y)[1]

    def route(self, names: Sequence[str]) -> Route:
        """The route over these lanes. The same lanes give the same object, so that tables about it are reused."""
        key = tuple(names)
        if key not in self._routes:
            self._routes[key] = self._join(key)
        return self._routes[key]

    def amended(self, **changes: Any) -> "Road":
        """With other rules, paint or surface. Its lanes must lie as before, so that what is known of them is kept."""
        road = replace(self, **changes)
        vars(road).update(lines=self.lines, _crossings=self._crossings)
        return road

    def holds(self, corners: Floats) -> bool:
        """Whether the outline with these (4, 2) corners lies wholly on the surface."""
        return bool(shapely.covers(self._prepared, shapely.polygons(corners)))

    def near(self, x: float, y: float, heading: float, distance: float) -> Iterator[tuple[str, float, float, float]]:
        """Each lane within `distance`, with the station on it, the offset from it and the angle to it."""
        for name in self.lanes_near(shapely.Point(x, y), distance):
            yield name, *place(self.lines[name], x, y, heading)

    def lanes_near(self, shape: shapely.Geometry, distance: float) -> list[str]:
        return self._crossings.near(shape, distance)

    def meeting(self, name: str) -> list[str]:
        """The lanes that cross or join this one."""
        return list(self._crossings.of(name))

    def onward(self, name: str, distance: float, most: int) -> list[tuple[str, ...]]:
        """Up to `most` ways to drive `distance` from the start of a lane. Near forks and straight ways come first."""
        growing: deque[tuple[tuple[str, ...], float]] = deque([((name,), self.lines[name].length)])
        ways: list[tuple[str, ...]] = []
        while growing:
            way, length = growing.popleft()
            choices = [each for each in self.lanes[way[-1]].successors if each not in way]
            if length >= distance or not choices or len(way) >= _MOST_LANES:
                ways.append(way)
                continue
            choices.sort(key=lambda each: abs(turn_of(self.lines[each])))
            room = most - len(ways) - len(growing)
            growing += [((*way, each), length + self.lines[each].length) for each in choices[:room]]
        return ways

    def junctions(self, starts: Mapping[str, float], more: Collection[Span] = ()) -> tuple[Span, ...]:
        """The junctions of a route whose lanes begin at these stations, joined with `more`."""
        spans = [(start + enter, start + leave) for name, start in starts.items() for enter, leave in self._spans(name)]
        joined: list[Span] = []
        for enter, leave in sorted([*spans, *more]):
            if joined and enter - joined[-1][1] < _ROOM_TO_WAIT:
                joined[-1] = joined[-1][0], max(joined[-1][1], leave)
            else:
                joined.append((enter, leave))
        return tuple(joined)

    def speed_limits(self, starts: Mapping[str, float]) -> tuple[tuple[float, float], ...]:
        """`Route.speed_limits` for a route whose lanes begin at these stations."""
        limits = [(start, self.lanes[name].speed_limit or math.inf) for name, start in starts.items()]
        before = [math.inf, *(limit for _, limit in limits)]
        return tuple(each for each, last in zip(limits, before, strict=False) if each[1] != last)

    def _spans(self, name: str) -> list[Span]:
        """On a map that marks no junctions, they are wherever lanes cross or join."""
        if self._marks_junctions:
            return [(0.0, self.lines[name].length)] * self.lanes[name].in_junction
        return [span for spans in self._crossings.of(name).values() for span in spans]

    @cached_property
    def _marks_junctions(self) -> bool:
        return any(lane.in_junction for lane in self.lanes.values())

    @cached_property
    def _crossings(self) -> Crossings:
        lanes = self.lanes.items()
        return Crossings(
            self.lines,
            {name: lane.width for name, lane in lanes},
            {name: lane.successors for name, lane in lanes},
            {name: {lane.left, lane.right, *lane.opposite} for name, lane in lanes},
        )

    @cached_property
    def _prepared(self) -> shapely.Geometry:
        shapely.prepare(self.surface)
        return self.surface

    def _join(self, names: tuple[str, ...]) -> Route:
        lanes = [self.lanes[name] for name in names]
        points = np.concatenate([lane.points for lane in lanes])
        stations = np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])
        firsts = np.cumsum([0, *(len(lane.points) for lane in lanes[:-1])])
        starts = dict(zip(names, stations[firsts].tolist(), strict=True))
        half_width = min(lane.width for lane in lanes) / 2 + self.shoulder
        return Route(points, half_width, self.junctions(starts), starts, speed_limits=self.speed_limits(starts))


def predecessors(successors: Mapping[str, Collection[str]]) -> dict[str, list[str]]:
    before: dict[str, list[str]] = {name: [] for name in successors}
    for name, onward in successors.items():
        for each in (each for each in dict.fromkeys(onward) if each in before):
            before[each].append(name)
    return before


def place(route: Route, x: float, y: float, heading: float, near: float | None = None) -> tuple[float, float, float]:
    """The station on a route, the offset from it and the angle to it."""
    station, offset = route.locate(x, y, near)
    return station, offset, math.remainder(heading - route.heading(station), math.tau)


def turn_of(route: Route, start: float = 0.0) -> float:
    """Radians to the left, from `start` to the end."""
    return route.heading(route.length) - route.heading(start)
