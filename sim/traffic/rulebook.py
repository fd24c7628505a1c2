"""A road's rules as they lie along a route: its lines, its crosswalks, and to whom it gives way."""

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import shapely

from planner import Route
from planner.lanes import Control
from sim.road.lanes import Crosswalk, Phase, Road, StopLine

_ASTRIDE = 0.25
"""A route that passes further than this outside a lane has changed out of it, and is not bound by its line."""
_AT_JUNCTION = 25.0
"""A sign or a light governs the crossings up to this far beyond it, and a light all of a junction that begins there."""


class Line(NamedTuple):
    station: float
    control: Control
    phase: Phase | None
    """None for a sign."""

    @property
    def is_stop_sign(self) -> bool:
        return self.control in ("stop", "all_way_stop")

    @property
    def is_stop_light(self) -> bool:
        return self.phase in ("amber", "red")


class Zebra(NamedTuple):
    """Where a route runs over a crosswalk."""

    enter: float
    leave: float
    crosswalk: Crosswalk
    across: float
    """From the crosswalk's start to the route."""


class Rulebook:
    """Where a rule lies is worked out once. Whether it binds depends on the `lights` of the moment."""

    def __init__(self, road: Road) -> None:
        self._road = road
        self._lines: dict[str, list[StopLine]] = {}
        for line in road.stop_lines:
            self._lines.setdefault(line.lane, []).append(line)
        self._crosswalks = shapely.STRtree([shapely.LineString([each.start, each.end]) for each in road.crosswalks])
        self.orders_traffic = bool(road.stop_lines) or any(
            lane.yields_to or lane.yields_unlit for lane in road.lanes.values()
        )
        self._placed, self.zebras = cache(self._placed_on), cache(self._zebras_on)
        self._reach = cache(_reach)
        self._waits, self.walkers_light = cache(self._waits_at), cache(self._walkers_light)

    def lines(self, route: Route, lights: Mapping[str, Phase]) -> list[Line]:
        """Those in force, in driving order."""
        lines = (_shown(station, line, lights) for station, line in self._placed(route) if line.binds(lights))
        return list(dict.fromkeys(lines))

    def governing(self, route: Route, station: float, lights: Mapping[str, Phase]) -> Line | None:
        """The last sign or light in force before this point of a junction."""
        found = None
        for at, line in self._placed(route):
            if at <= station < self._reach(route, at, line.control) and line.binds(lights):
                shown = _shown(at, line, lights)
                # Of two lights at one line, the stricter counts.
                found = found if found and found.station == at and found.is_stop_light else shown
        return found

    def give_way_line(
        self, own: Route, other: Route, meeting: float, mine: Line | None, its: Line | None
    ) -> float | None:
        """Where `own` waits for `other`, which it meets at this station, given what governs each. None if it need not.

        A light goes before a sign, and a sign before no sign.
        """
        lit, its_lit = bool(mine and mine.phase), bool(its and its.phase)
        if lit and its and not its_lit:
            return None
        waits = self._waits(own, other, meeting, lit or its_lit)
        if waits is None and mine and not lit and (its_lit or (its is None and mine.control != "all_way_stop")):
            return mine.station
        return waits

    def _placed_on(self, route: Route) -> tuple[tuple[float, StopLine], ...]:
        """Each line that may bind the route, with its station."""
        found = []
        for name, start in route.lanes.items():
            for line in self._lines.get(name, ()):
                x, y, _ = self._road.pose_of(line)
                places = route.locate(x, y, start + line.station), route.locate(x, y)
                reach = self._road.lanes[name].width / 2 + _ASTRIDE
                # A turn's line binds it from whichever lane it is entered.
                otherwise = start + line.station if line.station < 0 else None
                station = next((station for station, offset in places if abs(offset) < reach), otherwise)
                if station is not None:
                    found.append((station, line))
        return tuple(sorted(found, key=lambda each: (each[0], each[1].control, each[1].light)))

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

    def _waits_at(self, own: Route, other: Route, meeting: float, lit: bool) -> float | None:
        lanes = self._road.lanes
        waits = [
            start if lanes[name].in_junction else start + self._road.lines[name].length
            for name, start in own.lanes.items()
            if start <= meeting and name in lanes and not other.lanes.keys().isdisjoint(lanes[name].superiors(lit))
        ]
        return min(waits[-1], meeting) if waits else None


def _reach(route: Route, station: float, control: Control) -> float:
    """The station up to which a line governs."""
    ends = next((leave for enter, leave in route.junctions if station < leave and enter < station + _AT_JUNCTION), 0.0)
    return station + min(max(ends - station, _AT_JUNCTION), _AT_JUNCTION * (3 if control == "light" else 1))


def _shown(station: float, line: StopLine, lights: Mapping[str, Phase]) -> Line:
    return Line(station, line.control, lights.get(line.light) if line.control == "light" else None)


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
