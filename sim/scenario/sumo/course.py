"""A trip laid over the lanes: the map near it, the ego's route, and where on it the ego starts and has arrived."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from planner import Route
from planner.arrays import Floats
from sim.road.course import route_along, straight_on
from sim.road.lanes import Road
from sim.road.routing import Place, Router
from sim.scenario.sumo.network import CAR, TIGHTEST, Network, SumoLane
from sim.scenario.sumo.road import District, district_of
from sim.scenario.sumo.trips import Trip

_BEHIND = 10
"""Points that the route has before the start, if the lane reaches so far."""
_KERB = 0.2
"""The room ends this far inside the surface, since in a tight turn a car's side passes nearer than its corners."""
_WHEELBASE = 3.4
_EASY_BEND = 2.5
"""Sideways acceleration."""


@dataclass(frozen=True, eq=False)
class Course:
    trip: Trip
    district: District
    route: Route
    start: float
    """The station of the ego's nose."""
    goal: float
    lane: SumoLane
    """The one that the ego starts on."""
    desired_speed: float

    @property
    def drivable(self) -> bool:
        return bool(self._bends[1].max() < 1 / TIGHTEST)

    def easy_speed(self, braking: float) -> float:
        """At the start, from which this braking is enough for the first junction, every bend and every limit."""
        stations, curvatures = self._bends
        speeds = np.minimum([*map(self.route.speed_limit, stations)], np.sqrt(_EASY_BEND / (curvatures + 1e-6)))
        for enter, leave in self.route.junctions:
            speeds[(enter <= stations) & (stations <= leave + 1)] = 0
        return float(np.clip(np.sqrt(speeds**2 + 2 * braking * (stations - self.start)).min(), 1, self.desired_speed))

    @cached_property
    def _bends(self) -> tuple[Floats, Floats]:
        """Stations, and the curvature over a wheelbase at each."""
        stations = np.arange(self.start, max(self.goal, self.start + 1))
        before, after = (self.route.pose(stations + side * _WHEELBASE / 2)[:, 2] for side in (-1, 1))
        return stations, np.abs(after - before) / _WHEELBASE


def lay_course(network: Network, trip: Trip, desired_speed: float) -> Course | None:
    """None if the trip needs a lane change where there is no room for one."""
    district = district_of(network, trip)
    road = district.road
    own = [[lane for lane in edge.getLanes() if lane.allows(CAR) and lane.getID() in road.lanes] for edge in trip.edges]
    speed = min(desired_speed, max(edge.getSpeed() for edge in trip.edges))
    router = Router(_only(road, {lane.getID() for lanes in own for lane in lanes}), speed)

    def place(lane: SumoLane, position: float) -> Place:
        line = road.lines[lane.getID()]
        return router.nearest(lane.getID(), line.pose(position * line.length / lane.getLength())[:2])

    # Of equal lanes, the one at the kerb.
    starts = {place(lane, trip.start): float(lane.getIndex()) for lane in own[0]}
    goals = dict(place(lane, trip.goal) for lane in own[trip.last])
    legs = router.search(starts, lambda at, _: at.point >= goals.get(at.lane, np.inf))
    if legs is None:
        return None
    first = legs[0].end
    before = [*(router.step(Place(first.lane, n)) for n in range(max(first.point - _BEHIND, 0), first.point)), *legs]
    paved = road.surface.buffer(-_KERB, quad_segs=2)
    route = replace(route_along(road, [*before, *straight_on(road, router, before)], paved, speed), dead_end=False)
    goal = float(route.stations[min(sum(len(leg.points) for leg in before), len(route.stations)) - 1])
    return Course(
        trip,
        district,
        route,
        float(route.stations[len(before) - len(legs)]),
        goal,
        network.net.getLane(first.lane),
        speed,
    )


def _only(road: Road, names: set[str]) -> Road:
    """These lanes, and the turns between them that a car may take."""
    turns = {turn for name in names for turn in road.lanes[name].successors if turn.startswith(":")}
    kept = names | {
        name for name in turns if road.lanes[name].successors[0] in names and road.lanes[name].admits("car")
    }
    lanes = {
        name: replace(
            lane,
            successors=tuple(each for each in lane.successors if each in kept),
            left=lane.left if lane.left in kept else None,
            right=lane.right if lane.right in kept else None,
            opposite=(),
            yields_to=(),
        )
        for name, lane in road.lanes.items()
        if name in kept
    }
    return Road(lanes, road.surface)
