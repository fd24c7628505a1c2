"""The way over the lanelets to one of a scenario's goals."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from planner.goal import ANY, Goal
from sim.road.lanes import Road, turn_of
from sim.road.routing import SPACING, Leg, Place, Router
from sim.scenario.recorded import schema
from sim.scenario.recorded.lanelets import Lanelet, Light
from sim.scenario.recorded.road import area_of

_MARGINS = (0.0, 0.6, 1.2, 2.5, 4.5)
"""A small area may lie beside a centre line, or between two of its points. The route is then bent towards it."""
_MARGIN_COST, _ASKEW = 20.0, 0.4
_INSIDE, _SPEED, _HEADING = 0.05, 0.15, 0.004
"""A solution strays a little from the drive, so the ego has to be this far inside each bound."""
_FURTHEST = 20_000.0
_GLANCE = 0.5
"""Seconds between two looks at a light."""


@dataclass(frozen=True, eq=False)
class Way:
    legs: list[Leg]
    """To the first point in the goal."""
    within: list[Leg]
    """From there on, for as long as the lanes stay in it."""

    @property
    def length(self) -> int:
        return sum(len(leg.points) for leg in self.legs)


def goal_of(spec: schema.Goal, lanelets: Mapping[str, Lanelet], period: float) -> Goal:
    """A goal that is not the file's has no deadline."""
    parts = [shapely.make_valid(shapely.Polygon(points)) for points in spec.areas]
    area = shapely.union_all(parts + [area_of(lanelets[name]) for name in spec.lanelets])
    inner = area.buffer(-_INSIDE)
    place = None if area.is_empty else inner if inner.area > area.area / 2 else area
    if not isinstance(spec, schema.GoalState):
        return Goal(place, time=(0.0, math.inf), period=period)
    low, high = _narrowed(spec.speed, _SPEED)
    speed = (low if spec.speed and spec.speed[0] > 0 else 0.0), high
    return Goal(place, ANY, (spec.earliest, spec.time), speed, _narrowed(spec.heading, _HEADING), period)


def _narrowed(bounds: tuple[float, float] | None, margin: float) -> tuple[float, float]:
    if bounds is None:
        return ANY
    margin = min(margin, (bounds[1] - bounds[0]) / 10)
    return bounds[0] + margin, bounds[1] - margin


def way_on(router: Router, starts: Mapping[Place, float], distance: float) -> Way:
    """For a goal that has no place: the easiest way that is long enough, or else about the longest."""
    furthest = 0.0

    def far_enough(_: Place, driven: float) -> bool:
        nonlocal furthest
        furthest = max(furthest, driven)
        return driven >= distance

    distance = min(distance, _FURTHEST)
    while (legs := router.search(starts, far_enough)) is None:
        distance = max(min(distance, furthest) - 10, 0.0)
    return Way(legs, [])


def way_to(goal: Goal, spec: schema.Goal, road: Road, router: Router, starts: Mapping[Place, float]) -> Way | None:
    reachable = _reachable(road, {place.lane for place in starts})
    named = {Place(name, point) for name in reachable & set(spec.lanelets) for point in range(len(router.poses(name)))}
    found: list[tuple[float, Way]] = []
    tried: list[set[Place]] = [set()]
    for slack in (_ASKEW, math.pi):
        for margin in _MARGINS if spec.areas else _MARGINS[:1]:
            places = named | (_near(goal.area, margin, road, router, reachable) if spec.areas or not named else set())
            places = {place for place in places if goal.faces(router.poses(place.lane)[place.point, 2], slack)}
            if places not in tried and (way := _way_into(places, road, router, starts)):
                found.append((way.length + _MARGIN_COST * margin, way))
                if way.length < 1.5 * math.dist(way.legs[0].points[0], way.legs[-1].points[-1]) + 10:
                    break
            tried.append(places)
        if found:
            return min(found, key=lambda each: each[0])[1]
    return None


def ways_beyond(legs: list[Leg], others: Iterable[tuple[Goal, schema.Goal]], road: Road, router: Router) -> list[Leg]:
    """The legs that lead on through further goals, for an ego that misses the first."""
    whole = list(legs)
    for goal, spec in others:
        points = np.concatenate([leg.points for leg in whole])
        if goal.area is None or shapely.intersects_xy(goal.area, points).any():
            continue
        if way := way_to(goal, spec, road, router, {whole[-1].end: 0.0}):
            onward, last = [*way.legs[1:], *way.within], whole[-1].end.lane
            # A route gives each of its lanes one station.
            taken = {place for leg in whole for place in leg.places}
            behind = {place.lane for place in taken} - {last}
            if not any(place in taken or place.lane in behind for leg in onward for place in leg.places):
                whole += onward
    return whole[len(legs) :]


def held_for(way: Way, road: Road, lights: Mapping[str, Light], speed: float, until: float) -> float:
    """The seconds that red lights cost on a way at this speed, as far as that is before `until`."""
    places = (place for leg in way.legs for place in leg.places)
    starts = {place.lane: SPACING * (index - place.point) for index, place in enumerate(places)}
    lines = [(starts[it.lane] + it.station, it) for it in road.stop_lines if it.light and it.lane in starts]
    held = 0.0
    for distance, line in sorted(lines, key=lambda each: each[0]):
        while 0 < distance < SPACING * way.length and (time := held + distance / max(speed, 1.0)) < until:
            lit = [name for name in line.unless if lights[name].phase(time) != "off"]
            if lit or lights[line.light].phase(time) != "red":
                break
            held += _GLANCE
    return held


def _near(area: shapely.Geometry, margin: float, road: Road, router: Router, lanes: set[str]) -> set[Place]:
    return {
        Place(name, int(point))
        for name in lanes.intersection(road.lanes_near(area, margin))
        for point in np.flatnonzero(shapely.dwithin(area, shapely.points(router.poses(name)[:, :2]), margin))
    }


def _way_into(places: set[Place], road: Road, router: Router, starts: Mapping[Place, float]) -> Way | None:
    if (legs := router.search(starts, lambda place, _: place in places)) is None:
        return None
    within, place = [], legs[-1].end
    left = places - {place}
    while onward := [each for each in router.ahead(place) if each in left]:
        left.remove(place := min(onward, key=lambda each: abs(turn_of(road.lines[each.lane]))))
        within.append(router.step(place))
    return Way(legs, within)


def _reachable(road: Road, starts: set[str]) -> set[str]:
    found, spreading = set(starts), list(starts)
    while spreading:
        lane = road.lanes[spreading.pop()]
        for other in (*lane.successors, lane.left, lane.right):
            if other is not None and other not in found:
                found.add(other)
                spreading.append(other)
    return found
