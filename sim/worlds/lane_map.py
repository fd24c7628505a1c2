"""Questions to a map that marks no junctions: which lanes a car is in, where they lead, and where others cross them."""

import math
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import shapely

from planner import Route
from sim.road.lanes import Road

Span = tuple[float, float]

_NEAR = 3.0
"""Lanes whose centre lines come this near cannot be used at once, unless they are so narrow that it is their width."""
_LINKED = 12.0
"""Metres along the lanes within which one lane continues another, rather than crosses it."""
_ROOM_TO_WAIT = 8.0
_MOST_LANES = 60
"""In one route, so that a ring of tiny lanes ends."""


class LaneMap:
    def __init__(self, road: Road, beside: Mapping[str, Collection[str]] | None = None) -> None:
        """`beside` names the lanes that run alongside each, in either direction."""
        self.road, self._beside = road, beside or {}
        self.lines = {name: Route(lane.points) for name, lane in road.lanes.items()}
        self._names = list(road.lanes)
        self._tree = shapely.STRtree([shapely.LineString(lane.points) for lane in road.lanes.values()])
        self._after = {name: lane.successors for name, lane in road.lanes.items()}
        self._before: dict[str, list[str]] = {name: [] for name in road.lanes}
        for name, lane in road.lanes.items():
            for successor in lane.successors:
                self._before[successor].append(name)
        self._crossings: dict[str, list[Span]] = {}
        self._routes: dict[tuple[str, ...], Route] = {}

    def near(self, x: float, y: float, heading: float, distance: float) -> Iterator[tuple[str, float, float, float]]:
        """Each lane within `distance`, with the station on it, the offset from it and the angle to it."""
        for index in sorted(self._tree.query(shapely.Point(x, y), "dwithin", distance)):
            name = self._names[index]
            yield name, *place(self.lines[name], x, y, heading)

    def onward(self, name: str, distance: float, most: int) -> list[tuple[str, ...]]:
        """Up to `most` ways to drive `distance` from the start of a lane. Near forks and straight ways come first."""
        growing: deque[tuple[tuple[str, ...], float]] = deque([((name,), self.lines[name].length)])
        ways: list[tuple[str, ...]] = []
        while growing:
            way, length = growing.popleft()
            choices = [each for each in self.road.lanes[way[-1]].successors if each not in way]
            if length >= distance or not choices or len(way) >= _MOST_LANES:
                ways.append(way)
                continue
            choices.sort(key=lambda each: abs(turn_of(self.lines[each])))
            room = most - len(ways) - len(growing)
            growing += [((*way, each), length + self.lines[each].length) for each in choices[:room]]
        return ways

    def route(self, names: tuple[str, ...]) -> Route:
        """The same lanes give the same object, so that tables about it are reused."""
        if names not in self._routes:
            route = self.road.route(names)
            self._routes[names] = replace(route, junctions=self.junctions(route.lanes))
        return self._routes[names]

    def junctions(self, starts: Mapping[str, float], more: Collection[Span] = ()) -> tuple[Span, ...]:
        """Where other lanes cross or join a route whose lanes begin at these stations, joined with `more`."""
        spans = [
            (start + enter, start + leave) for name, start in starts.items() for enter, leave in self._crossed(name)
        ]
        joined: list[Span] = []
        for enter, leave in sorted([*spans, *more]):
            if joined and enter - joined[-1][1] < _ROOM_TO_WAIT:
                joined[-1] = joined[-1][0], max(joined[-1][1], leave)
            else:
                joined.append((enter, leave))
        return tuple(joined)

    def _crossed(self, name: str) -> list[Span]:
        if name not in self._crossings:
            line, width = shapely.LineString(self.lines[name].points), self.road.lanes[name].width
            own = self._same_stream(name)
            spans = self._crossings[name] = []
            for index in self._tree.query(line, "dwithin", _NEAR):
                if (other := self._names[index]) not in own:
                    reach = min(_NEAR, 0.4 * (width + self.road.lanes[other].width))
                    parts = shapely.get_parts(line & self._tree.geometries[index].buffer(reach, cap_style="flat"))
                    for part in parts[~shapely.is_empty(parts)]:
                        stations = shapely.line_locate_point(line, shapely.points(shapely.get_coordinates(part)))
                        spans.append((float(stations.min()), float(stations.max())))
        return self._crossings[name]

    def _same_stream(self, name: str) -> set[str]:
        """The lanes that lead into this one, follow it, fork from it or run beside it."""
        before = self._linked([name], self._before)
        return self._linked(before, self._after) | set(self._beside.get(name, ()))

    def _linked(self, names: Collection[str], links: Mapping[str, Collection[str]]) -> set[str]:
        found, reached = set(names), deque((name, 0.0) for name in sorted(names))
        while reached:
            name, distance = reached.popleft()
            for other in links[name]:
                if other not in found:
                    found.add(other)
                    if (further := distance + self.lines[other].length) < _LINKED:
                        reached.append((other, further))
        return found


def place(route: Route, x: float, y: float, heading: float) -> tuple[float, float, float]:
    """The station on a route, the offset from it and the angle to it."""
    station, offset = route.locate(x, y)
    return station, offset, math.remainder(heading - route.heading(station), math.tau)


def turn_of(route: Route, start: float = 0.0) -> float:
    """Radians to the left, from `start` to the end."""
    return float(np.diff(route.pose([start, route.length])[:, 2])[0])
