"""The ego's course through a recorded scenario: the map, its route over it, and its goals along that route."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from planner import Car, Route
from planner.arrays import Floats
from planner.goal import Goal, Interval
from sim.core.expert import Expert
from sim.road.course import bare_route, straight_on
from sim.road.lanes import Road
from sim.road.outlines import corners
from sim.road.room import room_along
from sim.road.routing import Leg, Place, Router
from sim.scenario.fields import KeyedError
from sim.scenario.recorded import schema
from sim.scenario.recorded.goals import Way, goal_of, held_for, way_on, way_to, ways_beyond
from sim.scenario.recorded.lanelets import Lanelet, Light
from sim.scenario.recorded.road import SHOULDER, area_of

_BEHIND = 10
"""Points that the route has before the start, if the lane reaches so far."""
_MOST_ASKEW = math.radians(70)
_ACCEL, _BRAKING = 2.0, 2.0
_FORESIGHT = 8.0
"""Seconds ahead at which a planner may begin to ease off for the end of the road."""
_DEEP = 0.6
"""The route runs this far inside a goal, if the goal is wide enough."""
_SHORT_GOAL, _BACK_BEFORE = 25.0, 4.0
"""The ego is back in its lane this far before a goal, and passes nothing within one that is this short."""

_WALKING_PACE = 15 / 3.6
"""Map converters post such limits on side roads whose recorded traffic goes four times as fast."""


@dataclass(frozen=True, eq=False)
class Course:
    road: Road
    route: Route
    start: float
    goal: float
    """The station at which the ego is expected to arrive."""
    goals: tuple[Goal, ...]
    """The route leads to the first."""
    lane_changes: int
    paved: shapely.Geometry
    """The lanes without the road's shoulder."""
    speeds: bool
    """Whether the goal can be met only above a walking-pace limit, so that the route allows more than the road."""
    expert: Expert | None = None


def lay_course(
    ego: schema.Start,
    specs: Sequence[schema.Goal],
    period: float,
    lanelets: Mapping[str, Lanelet],
    road: Road,
    paved: shapely.Geometry,
    lights: Mapping[str, Light],
) -> Course:
    near = lanes_at(ego, lanelets, road)
    speed = max(ego.speed, min(ego.desired_speed, road.lanes[min(near, key=near.__getitem__)].speed_limit or math.inf))
    router = Router(road, (ego.speed + speed) / 2)
    starts = {router.nearest(name, np.array([ego.x, ego.y])): cost for name, cost in near.items()}
    goals = [goal_of(spec, lanelets, period) for spec in specs]
    ways = {
        index: way_to(goal, spec, road, router, starts)
        if goal.area
        else way_on(router, starts, _reach(ego, speed, spec.time))
        for index, (goal, spec) in enumerate(zip(goals, specs, strict=True))
    }
    if not (open_ways := {index: way for index, way in ways.items() if way}):
        on = ", ".join(near)
        raise KeyedError(("goal",), f"no way over the lanelets leads to it from the ego's start, on lanelet {on}")

    def effort(index: int) -> tuple[float, ...]:
        held = held_for(open_ways[index], road, lights, speed, specs[index].time)
        return _effort(open_ways[index], goals[index], _reach(ego, speed, max(goals[index].time[1] - held, 0.0)))

    chosen, *fallbacks = sorted(open_ways, key=effort)
    further = [(goals[index], specs[index]) for index in fallbacks]
    way, goal, spec = open_ways[chosen], goals.pop(chosen), specs[chosen]

    behind = legs_behind(router, way.legs[0].end)
    legs = [*behind, *way.legs, *way.within]
    legs += ways_beyond(legs, further, road, router)
    legs += straight_on(road, router, legs, round(100 + 5 * speed))
    part = len(behind), len(behind) + way.length - 1, len(behind) + way.length + len(way.within)
    shifts = _towards(goal.area, paved, legs, part, ego, speed) if spec.areas else 0.0
    route, visits = bare_route(road, legs, shifts)
    start, arrival = (float(route.stations[min(index, len(route.stations) - 1)]) for index in part[:2])
    start = route.locate(ego.x, ego.y, start)[0]

    enter, leave = _span(goal, route, arrival) if goal.area else (start, math.inf)
    if route.dead_end:
        leave = max(min(leave, route.length - ego.length / 2 - 0.2), enter + 0.1)
    goal = replace(goal, span=(enter, leave))
    car = Car("ego", ego.x, ego.y, ego.heading, ego.speed)
    if goal.met(0.0, car, car):
        # To have arrived at once would show nothing, so it drives for the goal's time, or to near the goal's far end.
        steps = math.floor(min(spec.time, 0.8 * (leave - start) / max(speed, 1.0)) / period + 1e-6)
        goal = replace(goal, time=(min(max(steps, 1) * period, goal.time[1]), goal.time[1]))
    limits = _limits_for(goal, route, start, ego.speed)
    free = start + _reach(ego, speed, goal.time[0])
    meets = min(max(free, enter), leave)

    closed = [(enter - _BACK_BEFORE, leave)] if goal.area else []
    room = room_along(
        road, route, visits, paved, closed, closed * (leave - enter < _SHORT_GOAL), (ego.speed + speed) / 2
    )
    # Most maps are cut from a longer road. To brake for the cut would spoil a goal that lies just before it.
    dead_end = route.dead_end and meets + _FORESIGHT * speed + speed**2 / _BRAKING < route.length
    others = (_along(each, route, start) for each in goals if not each.met(0.0, car, car))
    changes = sum(len(leg.points) > 1 for leg in legs)
    route = replace(route, room=room, dead_end=dead_end, speed_limits=limits or route.speed_limits)
    return Course(holding(road, ego), route, start, meets, (goal, *others), changes, paved, bool(limits))


def legs_behind(router: Router, first: Place) -> list[Leg]:
    return [router.step(Place(first.lane, point)) for point in range(max(first.point - _BEHIND, 0), first.point)]


def lanes_at(ego: schema.Start, lanelets: Mapping[str, Lanelet], road: Road) -> dict[str, float]:
    """In a junction the ego is on several. The better one fits, the less it costs."""
    centre = shapely.Point(ego.x, ego.y)
    near = [
        (name, offset, angle, area_of(lanelets[name]).distance(centre))
        for name, _, offset, angle in road.near(ego.x, ego.y, ego.heading, 15.0)
    ]
    if all(distance > ego.width / 2 for *_, distance in near):
        raise KeyedError(("ego",), f"it starts at ({ego.x:g}, {ego.y:g}), which is not on any lanelet for vehicles")
    # It may start astride the kerb, or while it overtakes on the oncoming lane.
    for reach in (SHOULDER, 4.0):
        fits = (each for each in near if abs(each[2]) < _MOST_ASKEW and each[3] < reach)
        if costs := {name: 10 * abs(offset) + 40 * abs(angle) for name, offset, angle, _ in fits}:
            return costs
    raise KeyedError(("ego",), f"no lanelet at its start, ({ego.x:g}, {ego.y:g}), runs the way that it faces")


def with_areas(road: Road, paved: shapely.Geometry, areas: Sequence[schema.Outline]) -> tuple[Road, shapely.Geometry]:
    """With more asphalt than the lanelets cover."""
    if not areas:
        return road, paved
    more = shapely.union_all([shapely.make_valid(shapely.Polygon(each)) for each in areas]).buffer(0.01, quad_segs=1)
    return road.amended(surface=(road.surface | more.buffer(SHOULDER, quad_segs=2)).simplify(0.01)), paved | more


def holding(road: Road, ego: schema.Start) -> Road:
    """A start that overhangs the kerb gets a patch of surface, long enough to steer back on."""
    if road.holds(corners(np.array([ego.x, ego.y, ego.heading, ego.length, ego.width]))):
        return road
    ahead = 5 + 2 * ego.speed
    x, y = ego.x + ahead / 2 * math.cos(ego.heading), ego.y + ahead / 2 * math.sin(ego.heading)
    patch = shapely.Polygon(corners(np.array([x, y, ego.heading, ego.length + ahead, ego.width]))).buffer(SHOULDER, 2)
    return road.amended(surface=road.surface | patch)


def _reach(ego: schema.Start, speed: float, time: float) -> float:
    """How far it gets on an empty road."""
    gaining = min(time, (speed - ego.speed) / _ACCEL)
    return max(speed, 1e-3) * time - (speed - ego.speed) * gaining + _ACCEL * gaining**2 / 2


def _limits_for(goal: Goal, route: Route, start: float, speed: float) -> tuple[tuple[float, float], ...]:
    """The route's limits with those of walking pace raised as far as the goal needs. None if that is not called for."""
    stations = np.arange(start, min(goal.span[1], goal.span[0] + 100), 0.25)
    if goal.area is None or len(stations) < 2:
        return ()
    posted, gained = np.array([route.speed_limit(station) for station in stations]), 2 * _ACCEL * (stations - start)

    def suffices(least: float, share: float) -> bool:
        squared = np.where(posted < _WALKING_PACE, np.maximum(posted, least), posted) ** 2
        squared[0] = max(speed, 0.5) ** 2
        speeds = np.sqrt(np.minimum.accumulate(squared - gained) + gained)
        in_time = np.cumsum(0.25 / speeds) <= share * goal.time[1]
        return bool((in_time & (stations >= goal.span[0]) & (speeds >= goal.speed[0])).any())

    if suffices(0.0, 1.0) or not (enough := [least for least in range(5, 15) if suffices(least, 1.0)]):
        return ()
    least = next((each for each in enough if suffices(each, 0.8)), enough[-1])
    return tuple((station, float(least) if limit < _WALKING_PACE else limit) for station, limit in route.speed_limits)


def _effort(way: Way, goal: Goal, reach: float) -> tuple[float, ...]:
    return (max(way.length - reach, 0.0), way.length, goal.time[0]) if goal.area else (0.0, 0.0, goal.time[0])


def _along(goal: Goal, route: Route, start: float) -> Goal:
    """With its span, if the route runs through it."""
    if goal.area is None:
        return replace(goal, span=(start, math.inf))
    inside = route.stations[(route.stations > start) & shapely.dwithin(goal.area, shapely.points(route.points), 0.5)]
    return replace(goal, span=_span(goal, route, float(inside[0]))) if len(inside) else goal


def _towards(
    area: shapely.Geometry,
    paved: shapely.Geometry,
    legs: list[Leg],
    part: tuple[int, int, int],
    ego: schema.Start,
    speed: float,
) -> Floats | float:
    """What moves the route's points well into an area. `part` indexes the start, and where the goal begins and ends."""
    points, (start, enter, leave) = np.concatenate([leg.points for leg in legs]), part
    line = shapely.LineString(points[max(enter - 1, 0) : leave + 1])
    drivable = (paved & line.buffer(8.0)).buffer(-ego.width / 2 - 0.15)
    depths = (area.buffer(-depth) & drivable for depth in np.linspace(_DEEP, 0, 7))
    if (core := next((each for each in depths if not each.is_empty), None)) is None or core.intersects(line):
        return 0.0
    here, there = shapely.get_coordinates(shapely.shortest_line(line, core))
    along = np.gradient(points, axis=0)
    left = along[:, ::-1] * [-1, 1] / np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-9)
    offset = (there - here) @ left[np.linalg.norm(points - here, axis=1).argmin()]
    # It is there a second early, since the car follows a bend late.
    ramp = max(min(3 * speed, enter - start), 8.0)
    index, early = np.arange(len(points)), min(speed, max(enter - start - ramp, 0.0))
    share = np.clip(1 - np.maximum(enter - early - index, index - leave - speed) / ramp, 0, 1)
    return np.asarray(offset * (1 - np.cos(np.pi * share))[:, None] / 2 * left)


def _span(goal: Goal, route: Route, arrival: float) -> Interval:
    """The stretch of the route that lies in the goal and faces its way. Of several, the nearest to `arrival`."""
    stations = np.arange(max(arrival - 30, 0.0), route.length, 0.1)
    poses = route.pose(stations)
    shapely.prepare(goal.area)
    inside = shapely.intersects_xy(goal.area, poses[:, :2])
    facing = inside & goal.faces(poses[:, 2])
    edges = np.flatnonzero(np.diff(facing if facing.any() else inside, prepend=False, append=False))
    spans = [(float(stations[first]), float(stations[last - 1])) for first, last in edges.reshape(-1, 2)]
    return min(spans, key=lambda it: max(it[0] - arrival, arrival - it[1]), default=(arrival - 0.5, arrival + 0.5))
