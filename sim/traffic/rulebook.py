"""A road's rules as they lie along a route: its lines, its crosswalks, and to whom it gives way."""

import math
from functools import cache
from typing import NamedTuple

import shapely

from planner import Route
from planner.lanes import Control
from sim.road.lanes import Crosswalk, Road, StopLine

_IN_LANE = 1.5
"""A line further than this from a route belongs to a lane that the route has changed out of."""
_AT_JUNCTION = 25.0
"""A sign or a light governs the crossings up to this far beyond it."""


class Line(NamedTuple):
    station: float
    control: Control
    light: str


class Zebra(NamedTuple):
    """Where a route runs over a crosswalk."""

    enter: float
    leave: float
    crosswalk: Crosswalk
    across: float
    """From the crosswalk's start to the route."""


class Rulebook:
    """Each answer is worked out once."""

    def __init__(self, road: Road) -> None:
        self._road = road
        self._lines: dict[str, list[StopLine]] = {}
        for line in road.stop_lines:
            self._lines.setdefault(line.lane, []).append(line)
        self._crosswalks = shapely.STRtree([shapely.LineString([each.start, each.end]) for each in road.crosswalks])
        self.orders_traffic = bool(road.stop_lines) or any(lane.yields_to for lane in road.lanes.values())
        self.lines, self.zebras = cache(self._lines_on), cache(self._zebras_on)
        self.give_way_line, self.walkers_light = cache(self._give_way_line), cache(self._walkers_light)

    def governing(self, route: Route, station: float) -> Line | None:
        """The last sign or light before this point of a junction."""
        before = (line for line in reversed(self.lines(route)) if station - _AT_JUNCTION < line.station <= station)
        return next(before, None)

    def _lines_on(self, route: Route) -> tuple[Line, ...]:
        found = set()
        for name, start in route.lanes.items():
            for line in self._lines.get(name, ()):
                x, y, _ = self._road.lines[name].pose(line.station).tolist()
                places = route.locate(x, y, start + line.station), route.locate(x, y)
                station = next((station for station, offset in places if abs(offset) < _IN_LANE), None)
                if station is not None:
                    found.add(Line(station, line.control, line.light))
        return tuple(sorted(found))

    def _zebras_on(self, route: Route) -> tuple[Zebra, ...]:
        path, found = shapely.LineString(route.points), []
        for index in self._crosswalks.query(path, "intersects"):
            crosswalk = self._road.crosswalks[index]
            for x, y in shapely.get_coordinates(path & self._crosswalks.geometries[index]).tolist():
                station, half = route.locate(x, y)[0], crosswalk.width / 2
                found.append(Zebra(station - half, station + half, crosswalk, math.dist(crosswalk.start, (x, y))))
        return tuple(sorted(found, key=lambda zebra: zebra.enter))

    def _walkers_light(self, route: Route) -> str:
        if not (route.junctions and self._road.crosswalks):
            return ""
        middle = shapely.Point(route.pose(sum(route.junctions[0]) / 2)[:2])
        return self._road.crosswalks[self._crosswalks.nearest(middle)].light

    def _give_way_line(self, own: Route, other: Route, meeting: float, theirs: float) -> float | None:
        """Where `own` waits for `other`, which it meets at these two stations. None if it need not."""
        lanes = self._road.lanes
        waits = [
            start if lanes[name].in_junction else start + self._road.lines[name].length
            for name, start in own.lanes.items()
            if start <= meeting and name in lanes and not other.lanes.keys().isdisjoint(lanes[name].yields_to)
        ]
        mine, its = self.governing(own, meeting), self.governing(other, theirs)
        if waits:
            return min(waits[-1], meeting)
        return mine.station if mine and mine.control in ("give_way", "stop") and its is None else None


def progress(crosswalk: Crosswalk, x: float, y: float, heading: float) -> tuple[float, float, float]:
    """How far along a crosswalk a walker is, how far to the left of its middle, and the cosine of its angle to it."""
    (x0, y0), (x1, y1) = crosswalk.start, crosswalk.end
    way = math.atan2(y1 - y0, x1 - x0)
    cos, sin = math.cos(way), math.sin(way)
    return (x - x0) * cos + (y - y0) * sin, (y - y0) * cos - (x - x0) * sin, math.cos(heading - way)


def short_of_path(zebra: Zebra, x: float, y: float, heading: float) -> float:
    """The metres that a walker on the crosswalk has to go to the route; negative past it. Infinite if it is not on."""
    crosswalk = zebra.crosswalk
    along, aside, facing = progress(crosswalk, x, y, heading)
    if not (-0.3 < along < math.dist(crosswalk.start, crosswalk.end) + 0.3 and abs(aside) < crosswalk.width / 2 + 0.5):
        return math.inf
    return (zebra.across - along) * math.copysign(1, facing)
