"""The ego's course in a recorded driver's seat: over the lanes that the driver took, to where its drive ends."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from planner import DT, Route
from planner.arrays import Floats
from planner.goal import Goal
from planner.route import Room
from sim.core.expert import Expert
from sim.road.course import bare_route, straight_on
from sim.road.lanes import Road
from sim.road.matching import eased, matched
from sim.road.room import room_along
from sim.road.routing import Router
from sim.scenario.fields import KeyedError
from sim.scenario.recorded import schema
from sim.scenario.recorded.course import Course, holding, lanes_at, legs_behind
from sim.scenario.recorded.lanelets import Lanelet
from sim.scenario.recorded.seats import milestones, start_speed

_SHORT = 1.0
"""The goal begins this far before the end of the drive, where the driver may have stood close behind another."""
_LONG, _WIDE, _ASKEW = 8.0, 5.5, 1.2
"""The goal reaches so far on, at least so far to either side, and so many radians."""
_OVERHANG = 6.0
"""So much of the ego may be beyond the end of the map as it arrives."""


def follow_driver(
    ego: schema.Start, driver: schema.Driver, lanelets: dict[str, Lanelet], road: Road, paved: shapely.Geometry
) -> Course:
    record = np.array(driver.states)
    record[:, 3] = np.unwrap(record[:, 3])
    times = DT * np.arange(math.floor(driver.until / DT + 1e-6) + 1)
    drive = np.stack([times, *(np.interp(times, record[:, 0], column) for column in record[:, 1:].T)], -1)
    drive[:, 3] += math.tau * round((ego.heading - drive[0, 3]) / math.tau)
    if math.dist((ego.x, ego.y), drive[0, 1:3]) > 0.1:
        lanes_at(ego, lanelets, road)
    drive[:, 4] = _speeds(drive)
    speed = (ego.speed + ego.desired_speed) / 2
    router = Router(road, speed)
    if not (way := matched(road, router, _path(drive))):
        raise KeyedError(("ego", "track"), "its drive is on no lane")
    behind = legs_behind(router, way[0].end)
    legs = [*behind, *way]
    legs += straight_on(road, router, legs, round(100 + 5 * speed))
    route, visits = bare_route(road, eased(router, legs, speed, len(behind)))

    stations = [float(route.stations[min(len(behind), len(route.stations) - 1)])]
    for x, y in drive[:, 1:3].tolist():
        stations.append(route.locate(x, y, stations[-1])[0])
    start = route.locate(ego.x, ego.y, stations[1])[0]
    enter = min(max(stations) - _SHORT, route.length + _OVERHANG - ego.length / 2)
    room, heading = room_along(road, route, visits, paved, speed=speed), route.heading(enter)
    goal = Goal(
        _gate(route, room, enter, road),
        (enter, enter + _LONG),
        (0.0, math.inf),
        heading=(heading - _ASKEW, heading + _ASKEW),
    )
    arrival = int(np.argmax(np.array(stations[1:]) >= enter))
    inside = shapely.intersects_xy(goal.area, drive[arrival:, 1:3])
    expert = Expert(ego.track or "", drive[: arrival + int(inside.argmax()) + 1, 1:], enter - stations[1])
    changes = sum(after not in road.lanes[before].successors for (_, before), (_, after) in pairwise(visits))
    # The map is a cut from a longer road, on which the driver went on.
    route = replace(route, room=room, dead_end=False)
    return Course(holding(road, ego), route, start, enter, (goal,), changes, paved, False, expert)


def _speeds(drive: Floats) -> Floats:
    """The driver's own, which may use what came after: a tracker takes a moment to find a car's speed."""
    times, speeds = drive[:, 0], drive[:, 4]
    start = start_speed(drive)
    if start == speeds[0]:
        return speeds
    return np.where(times < 1, np.interp(times, (0, 1), (start, np.interp(1, times, speeds))), speeds)


def _path(drive: Floats) -> Floats:
    """Poses a metre apart."""
    marks = drive[[*milestones(drive), -1]]
    driven = np.concatenate([[0.0], np.hypot(*np.diff(marks[:, 1:3], axis=0).T).cumsum()])
    stations = np.linspace(0, driven[-1], math.ceil(driven[-1]) + 1)
    return np.stack([np.interp(stations, driven, column) for column in marks[:, 1:4].T], -1)


def _gate(route: Route, room: Room, enter: float, road: Road) -> shapely.Geometry:
    """Across every lane that the ego may have changed into on its way."""
    x, y, heading = route.pose(enter).tolist()
    left, right = np.maximum(room.oncoming[room.stations <= max(enter, 0.0)].max(0), _WIDE).tolist()
    local = np.array([1j * left, _LONG + 1j * left, _LONG - 1j * right, -1j * right])
    corners = complex(x, y) + local * np.exp(1j * heading)
    parts = shapely.get_parts(shapely.Polygon(np.stack([corners.real, corners.imag], -1)) & road.surface)
    return shapely.MultiPolygon([part for part in parts if part.area and part.dwithin(shapely.Point(x, y), _LONG / 4)])
