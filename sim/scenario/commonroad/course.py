"""The ego's course through a CommonRoad scenario: the map, its route over it, and where on the route it has arrived."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from planner import Route
from planner.arrays import Flags, Floats
from sim.road.lanes import Road, turn_of
from sim.road.outlines import corners
from sim.scenario.commonroad.road import area_of, road_of
from sim.scenario.commonroad.routing import SPACING, Leg, Place, Router
from sim.scenario.commonroad.schema import Goal, Lanelet, Obstacle, Start
from sim.scenario.fields import KeyedError, at

_BEHIND, _BEYOND = 10, 100
"""Points that the route has before the start and after the goal, if the lanes reach so far."""
_MOST_ASKEW = math.radians(70)
_LEAST_DRIVE = 10.0
_PULLING_OUT = 10.0
"""An oncoming lane counts as a junction, from this far before the route enters it."""
_SMOOTHING = 0.15
"""Metres by which the route may leave the lanelets' centre lines, whose corners would make the ego slow down."""


@dataclass(frozen=True, eq=False)
class Course:
    road: Road
    route: Route
    goal: float
    lane_changes: int
    blocked: bool
    """Whether a static obstacle stands on the way to the goal."""


def lay_course(ego: Start, goal: Goal, lanelets: Mapping[str, Lanelet], vehicles: Mapping[str, Obstacle]) -> Course:
    with at("lanelets"):
        road = road_of(lanelets)
    if not road.holds(corners(np.array([ego.x, ego.y, ego.heading, ego.length, ego.width]))):
        raise KeyedError(("ego",), f"it starts at ({ego.x:g}, {ego.y:g}), which is not wholly on the lanelets")
    router = Router(road, _blocked(ego, vehicles), ego.desired_speed)
    legs = _to_goal(ego, goal, router, _starts(ego, lanelets, road, router))
    first = legs[0].end
    behind = [router.step(Place(first.lane, point)) for point in range(max(first.point - _BEHIND, 0), first.point)]
    route = _route(road, [*behind, *legs, *_straight_on(road, router, behind + legs)])
    end = float(route.stations[min(sum(len(leg.points) for leg in behind + legs), len(route.stations)) - 1])
    changes = sum(len(leg.points) > 1 for leg in legs)
    return Course(road, route, end, changes, any(router.is_blocked(leg.end) for leg in legs))


def _blocked(ego: Start, vehicles: Mapping[str, Obstacle]) -> shapely.Geometry:
    """Where the ego's centre would be too near a static obstacle for the planner to pass it."""
    outlines = [
        (*each.states[0][1:4], each.length + ego.length + 2, each.width + ego.width + 1.4)
        for each in vehicles.values()
        if each.static
    ]
    return shapely.union_all(shapely.polygons(corners(np.reshape(outlines, (-1, 5)))))


def _starts(ego: Start, lanelets: Mapping[str, Lanelet], road: Road, router: Router) -> dict[Place, float]:
    """In a junction the ego is on several lanelets. The better one fits, the less it costs."""
    starts = {
        router.nearest(name, np.array([ego.x, ego.y])): 10 * abs(offset) + 20 * abs(angle)
        for name, _, offset, angle in road.near(ego.x, ego.y, ego.heading, 10.0)
        if abs(angle) < _MOST_ASKEW and area_of(lanelets[name]).distance(shapely.Point(ego.x, ego.y)) < 0.3
    }
    if not starts:
        raise KeyedError(("ego",), f"no lanelet at its start, ({ego.x:g}, {ego.y:g}), runs the way that it faces")
    return starts


def _to_goal(ego: Start, goal: Goal, router: Router, starts: dict[Place, float]) -> list[Leg]:
    inside = _goal_points(goal, router)

    def in_goal(place: Place) -> bool:
        return bool(inside[place.lane][place.point])

    if any(map(in_goal, starts)):
        # To have arrived at once would show nothing, so it drives for the goal's time, or to the goal's far end.
        distance = max(goal.time * max(ego.speed, ego.desired_speed / 2), _LEAST_DRIVE)

        def far_enough(place: Place, driven: float) -> bool:
            return in_goal(place) and (driven >= distance or not any(map(in_goal, router.ahead(place))))

        # On a ring that is shorter than this, half the distance may still fit.
        while (legs := router.search(starts, far_enough)) is None:
            distance = distance // 2
        return legs
    legs = router.search(starts, lambda place, _: in_goal(place))
    if legs is None:
        on = ", ".join(place.lane for place in starts)
        raise KeyedError(("goal",), f"no way over the lanelets leads to it from the ego's start, on lanelet {on}")
    # On until the whole car is inside, or else to the middle.
    further: list[Leg] = []
    while len(further) < ego.length / SPACING and (
        onward := list(filter(in_goal, router.ahead((legs + further)[-1].end)))
    ):
        further.append(router.step(onward[0]))
    return legs + further[: math.ceil(len(further) / 2)]


def _goal_points(goal: Goal, router: Router) -> dict[str, Flags]:
    area = shapely.union_all([shapely.make_valid(shapely.Polygon(points)) for points in goal.areas])
    # A small area may lie beside the centre line, or between two of its points.
    for margin in (0.0, 0.6, 1.2, 2.5):
        inside = router.within(area.buffer(margin))
        if any(flags.any() for flags in inside.values()):
            break
    anywhere = not (goal.lanelets or goal.areas)
    return {name: flags | (anywhere or name in goal.lanelets) for name, flags in inside.items()}


def _straight_on(road: Road, router: Router, before: list[Leg]) -> list[Leg]:
    legs: list[Leg] = []
    place, taken = before[-1].end, {place for leg in before for place in leg.places}
    while len(legs) < _BEYOND and (onward := router.ahead(place)):
        place = min(onward, key=lambda each: abs(turn_of(road.lines[each.lane])))
        # A route that came round to its start would have two stations for one place.
        if place in taken:
            break
        legs.append(router.step(place))
    # The lane's own end, so that even the shortest lane gives a direction.
    if not router.ahead(place):
        legs.append(Leg(place, road.lines[place.lane].points[-1:], (place,)))
    return legs


def _route(road: Road, legs: list[Leg]) -> Route:
    line = Route(_smoothed(np.concatenate([leg.points for leg in legs])))
    starts: dict[str, float] = {}
    passing: list[tuple[float, float]] = []
    places = (place for leg in legs for place in leg.places)
    for place, station, point in zip(places, line.stations.tolist(), line.points, strict=False):
        if place.oncoming:
            passing.append((station - _PULLING_OUT, station))
        elif place.lane not in starts:
            starts[place.lane] = station - road.lines[place.lane].locate(*point)[0]
    half_width = float(np.median([road.lanes[name].width for name in starts])) / 2 + road.shoulder
    return Route(line.points, half_width, road.junctions(starts, passing), starts)


def _smoothed(points: Floats) -> Floats:
    """Blurs widely, then bends the line back with ever finer corrections wherever it has strayed too far."""
    smooth = _blurred(points, 12)
    for width in np.repeat([12, 6, 3, 1.5], 4):
        along = np.gradient(smooth, axis=0)
        left = along[:, ::-1] * [-1, 1] / np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-9)
        error, slack = points - smooth, _SMOOTHING * (0.4 if width > 6 else 1)
        allowed = np.sum(error * left, 1, keepdims=True).clip(-slack, slack) * left
        smooth += _blurred(error - allowed, width)
    return smooth


def _blurred(values: Floats, width: float) -> Floats:
    reach = math.ceil(3 * width)
    kernel = np.exp(-((np.arange(-reach, reach + 1) / width) ** 2) / 2)
    padded = np.pad(values, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    return np.stack([np.convolve(column, kernel / kernel.sum(), "valid") for column in padded.T], -1)
