"""The reference line: where the rear axle goes as the ego keeps to its route, with the speed and the room there."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from planner.arrays import Floats
from planner.kinematics import GAIN, arrival_times, braking_envelope
from planner.route import Route
from planner.vehicle import FIRM, HURRIED, Vehicle

SPACING, POINTS = 0.25, 256
"""Metres between the line's points, and how many of them the search is given."""

_BEHIND, _RENEW, _FURTHEST = 20.0, 100.0, 700.0
"""A line begins so far behind the ego, serves for so many metres, and is laid no further ahead than it must be."""
_LEAST_PLAY = 0.15
"""Metres that the car keeps from the kerb in a bend."""
_CHORD = 1.0
"""Headings are compared over so many metres each way, which hides the corners of a map's polylines."""


class Columns(NamedTuple):
    """The rows of a line's table. Room is given as the least and the greatest offset of the rear axle."""

    x: Floats
    y: Floats
    heading: Floats
    curvature: Floats
    speed_limit: Floats
    hurried_limit: Floats
    in_junction: Floats
    own_left: Floats
    own_right: Floats
    lane_left: Floats
    lane_right: Floats


@dataclass(frozen=True, eq=False)
class Line:
    route: Route
    vehicle: Vehicle
    reach: float
    table: Floats
    """(Columns, points), SPACING apart from station 0."""
    any_lane: Floats
    """(2, points) the room with the oncoming lanes too."""
    route_stations: Floats
    """Where the car's centre is on the route at each point."""
    _beside: dict[tuple[int, int], int] = field(default_factory=dict)

    def nearest_point(self, x: float, y: float) -> int:
        """To within half a metre. What stands is asked about tick after tick, so the answers are kept."""
        if (key := (round(x), round(y))) not in self._beside:
            self._beside[key] = int(((self.table[0] - key[0]) ** 2 + (self.table[1] - key[1]) ** 2).argmin())
        return self._beside[key]

    def station_of(self, route_station: float) -> float:
        index = int(self.route_stations.searchsorted(route_station))
        if not 0 < index < len(self.route_stations):
            return math.copysign(math.inf, index - 0.5)
        before, after = self.route_stations[index - 1 : index + 1].tolist()
        return SPACING * (index - (after - route_station) / (after - before))

    def locate(self, route_station: float, x: float, y: float) -> float:
        """The station of a rear axle at (x, y), given where the car's centre is."""
        index = round(self.station_of(route_station) / SPACING)
        line_x, line_y, heading = self.table[:3, index].tolist()
        return SPACING * index + (x - line_x) * math.cos(heading) + (y - line_y) * math.sin(heading)

    def fastest(self, route_stations: Floats) -> Floats:
        return np.asarray(np.interp(route_stations, self.route_stations, Columns(*self.table).speed_limit))

    def times(self, speed: float, wanted: Floats | float, route_stations: Floats, effort: float = 1.0) -> Floats:
        """The seconds from the first of these to each, on an empty road, at this share of the comfortable thrust."""
        wanted, driven = np.minimum(wanted, self.fastest(route_stations)), route_stations - route_stations[0]
        return arrival_times(speed, wanted, driven, effort * self.vehicle.accel, self.vehicle.braking)


def line_for(route: Route, vehicle: Vehicle, station: float, reach: float, last: Line | None) -> Line:
    """`last` for as long as it serves. It runs on for at least `reach` from the route's `station`."""
    same = last and last.route is route and last.vehicle == vehicle and last.reach >= reach
    if last and same and _BEHIND / 2 <= station - last.route_stations[0] < _BEHIND + _RENEW:
        return last
    reach = min(1.5 * reach, max(_FURTHEST, reach))
    along = SPACING * (station // SPACING) + np.arange(-_BEHIND, _RENEW + reach + POINTS * SPACING, SPACING)
    x, y, play = _rounded(route, vehicle, along)
    heading, stations = _headings(x, y), _stations(x, y)
    curvature = _slope(stations, heading, 0.75 * _CHORD)
    hurried = vehicle.firm_lateral, min(HURRIED * vehicle.braking, vehicle.firm_braking)
    limits = (
        braking_envelope(_speed_limit(route, vehicle, along, stations, curvature, lateral), stations, braking)
        for lateral, braking in ((vehicle.lateral_accel, vehicle.braking), hurried)
    )
    offsets = np.maximum(play, 0) * np.tile([1, -1], 3)[:, None]
    columns = along, x, y, heading, curvature, *limits, _in_junction(route, vehicle, along), *offsets
    even = np.arange(0, stations[-1], SPACING)
    table = np.array([np.interp(even, stations, column) for column in columns])
    return Line(route, vehicle, reach, table[1:-2], table[-2:], table[0])


def _rounded(route: Route, vehicle: Vehicle, along: Floats) -> tuple[Floats, Floats, Floats]:
    """The rear axle's x and y while the centre is at `along`, and the (6, points) play that `_room` then leaves.

    A running mean turns each bend's ends into clothoids, and cuts into it as far as the car's nose swings out.
    """
    body = vehicle.body
    cut_in, half = body.nose**2 / 4, round(body.nose * math.sqrt(1.5) / SPACING)
    poses = route.pose(along[0] - body.centre + SPACING * np.arange(-half, len(along) + half))
    x, y = (np.convolve(column, np.full(2 * half + 1, 1 / (2 * half + 1)), "valid") for column in poses.T[:2])
    heading, room = _headings(x, y), _room(route, along)
    swing = _widened(np.abs(_slope(_stations(x, y), heading, _CHORD)) * cut_in, round(body.length / 2 / SPACING))
    play = room - body.width / 2 - swing
    # A car too big for a bend keeps off the kerb, and takes the room from the side that has another lane.
    side = np.sign(np.sum(room[4] - room[2]) - np.sum(room[5] - room[3]))
    overflow = side * _widened(np.clip(_LEAST_PLAY - play[3 if side > 0 else 2], 0, swing), half)
    return x - overflow * np.sin(heading), y + overflow * np.cos(heading), play


def _room(route: Route, along: Floats) -> Floats:
    """(6, points) to the left and the right: with the neighbouring lanes, within the lane, and with any lane."""
    if (room := route.room) is None:
        return np.full((6, len(along)), route.half_width)
    own = np.maximum(room.neighbours, room.lane)
    sides = np.concatenate([own, room.lane, np.maximum(room.oncoming, own)], 1).T
    return np.array([np.interp(along, room.stations, side) for side in sides])


def _in_junction(route: Route, vehicle: Vehicle, along: Floats) -> Floats:
    """It rises to 1 as the front half of the car enters."""
    inside = np.zeros_like(along)
    for entry, leave in route.junctions:
        inside = np.maximum(inside, np.clip(1 + 2 * (along - entry) / vehicle.length, 0, 1) * (along < leave))
    return inside


def _speed_limit(
    route: Route, vehicle: Vehicle, along: Floats, stations: Floats, curvature: Floats, lateral: float
) -> Floats:
    """By each bend, by the steering that it takes, and by every sign."""
    wheelbase = vehicle.body.wheelbase
    winding = np.abs(_slope(stations, np.arctan(wheelbase * curvature), 1.5 * _CHORD)) / wheelbase
    limit = np.minimum(np.sqrt(lateral / (np.abs(curvature) + 1e-6)), FIRM * vehicle.curvature_rate / (winding + 1e-6))
    limit = np.minimum(limit, vehicle.top_speed)
    # The speed control looks ahead, so a limit has to reach past its end.
    limit = np.minimum(limit, np.interp(stations - 2 * _CHORD, stations, limit))
    for (start, posted), (end, _) in zip(route.speed_limits, [*route.speed_limits[1:], (math.inf, 0)], strict=False):
        holds = (along > start - vehicle.length / 2 - posted / GAIN) & (along < end + posted / GAIN)
        limit[holds] = np.minimum(limit[holds], posted)
    return np.asarray(limit)


def _headings(x: Floats, y: Floats) -> Floats:
    return np.unwrap(np.arctan2(np.gradient(y), np.gradient(x)))


def _stations(x: Floats, y: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(np.hypot(np.diff(x), np.diff(y)))])


def _slope(stations: Floats, values: Floats, reach: float) -> Floats:
    return (np.interp(stations + reach, stations, values) - np.interp(stations - reach, stations, values)) / (2 * reach)


def _widened(values: Floats, reach: int) -> Floats:
    """A smooth curve that is nowhere under `values`."""
    largest = sliding_window_view(np.pad(values, 2 * reach, "edge"), 2 * reach + 1).max(1)
    return np.convolve(largest, np.full(2 * reach + 1, 1 / (2 * reach + 1)), "valid")
