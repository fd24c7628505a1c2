"""From a router's legs to the route that the ego drives: smooth, with its junctions, speed limits and room."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from planner import Route
from planner.arrays import Floats
from sim.road.lanes import Road, turn_of
from sim.road.room import room_along
from sim.road.routing import Leg, Place, Router

Visits = list[tuple[float, str]]
"""Each station from which a route is on another lane, with that lane."""

_BEYOND = 100
_SMOOTHING = 0.15
"""Metres by which the route may leave the lanes' centre lines, whose corners would make the ego slow down."""


def route_along(road: Road, legs: Sequence[Leg], paved: shapely.Geometry | None = None, speed: float = 0.0) -> Route:
    """`paved` and `speed` are as for `room_along`."""
    route, visits = bare_route(road, legs)
    return replace(route, room=room_along(road, route, visits, paved, speed=speed))


def bare_route(road: Road, legs: Sequence[Leg], shifts: Floats | float = 0.0) -> tuple[Route, Visits]:
    """With no room yet. It has a point for each of the legs', which `shifts` moves."""
    line = Route(_smoothed(np.concatenate([leg.points for leg in legs])) + shifts)
    visits: Visits = []
    starts: dict[str, float] = {}
    spans: list[tuple[float, float]] = []
    places = (place for leg in legs for place in leg.places)
    for place, station, point in zip(places, line.stations.tolist(), line.points, strict=False):
        if not visits or place.lane != visits[-1][1]:
            visits.append((station, place.lane))
            start = station - road.lines[place.lane].locate(*point)[0]
            starts.setdefault(place.lane, start)
            spans += road.junctions({place.lane: start})
    limits = [(station, road.lanes[name].speed_limit or math.inf) for station, name in visits]
    before = [math.inf, *(limit for _, limit in limits)]
    last = legs[-1].end.lane
    return Route(
        line.points,
        float(np.median([road.lanes[name].width for name in starts])) / 2 + road.shoulder,
        road.junctions({}, spans),
        starts,
        not road.lanes[last].successors and math.dist(legs[-1].points[-1], road.lines[last].points[-1]) < 1e-6,
        tuple(each for each, earlier in zip(limits, before, strict=False) if each[1] != earlier),
    ), visits


def straight_on(road: Road, router: Router, before: Sequence[Leg], steps: int = _BEYOND) -> list[Leg]:
    """The legs that carry on from `before`, for so many steps or to the end of the road."""

    def awkward(place: Place) -> tuple[bool, float]:
        return not road.lanes[place.lane].admits("car"), abs(turn_of(road.lines[place.lane]))

    legs: list[Leg] = []
    place, taken = before[-1].end, {place for leg in before for place in leg.places}
    while len(legs) < steps and (onward := router.ahead(place)):
        # A route gives each of its lanes one station.
        if (following := min(onward, key=awkward)) in taken:
            break
        taken.add(place := following)
        legs.append(router.step(place))
    # The lane's own end, so that even the shortest lane gives a direction.
    if not router.ahead(place):
        legs.append(Leg(place, road.lines[place.lane].points[-1:], (place,)))
    return legs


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
