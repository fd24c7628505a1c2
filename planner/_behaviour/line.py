"""The reference line: where the rear axle goes as the ego keeps to its route, with the speed and the room there."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from planner._behaviour.sweep import shaped
from planner.arrays import Floats
from planner.kinematics import GAIN, arrival_times, braking_envelope
from planner.route import Route
from planner.vehicle import FIRM, Vehicle

SPACING, POINTS = 0.25, 256
"""Metres between the line's points, and how many of them the search is given."""

_BEHIND, _RENEW, _FURTHEST = 20.0, 100.0, 700.0
"""A line begins so far behind the ego, serves for so many metres, and is laid no further ahead than it must be."""
_CHORD = 1.0
"""Headings are compared over so many metres each way, which hides the corners of a map's polylines."""


class Columns(NamedTuple):
    """The rows of a line's table. Room is given as the greatest and the least offset of the rear axle."""

    x: Any
    y: Any
    cos: Any
    sin: Any
    curvature: Any
    speed_limit: Any
    hurried_limit: Any
    in_junction: Any
    own_left: Any
    """Clear of oncoming lanes, as is the next."""
    own_right: Any
    lane_left: Any
    """Within its lane, as is the next."""
    lane_right: Any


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
        return self.beside(round(self.station_of(route_station) / SPACING), x, y).real

    def beside(self, point: int, x: float, y: float) -> complex:
        """The station and the offset of a place near this point of the line."""
        line_x, line_y, cos, sin = self.table[:4, point].tolist()
        return SPACING * point + complex(x - line_x, y - line_y) * complex(cos, -sin)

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
    places, play = shaped(route, vehicle, along, SPACING)
    heading, stations = np.unwrap(np.angle(np.gradient(places))), np.append(0, np.abs(np.diff(places)).cumsum())
    curvature = _slope(stations, heading, _CHORD)
    grades = (vehicle.lateral_accel, vehicle.braking), (vehicle.firm_lateral, vehicle.moderate_braking)
    limits = (
        braking_envelope(_speed_limit(route, vehicle, along, stations, curvature, lateral), stations, braking)
        for lateral, braking in grades
    )
    offsets = (np.maximum(play, 0) * [[1], [-1]]).reshape(6, -1)
    columns: tuple[Floats, ...] = along, places.real, places.imag, np.cos(heading), np.sin(heading), curvature, *limits
    columns += _in_junction(route, vehicle, along), *offsets
    even = np.arange(0, stations[-1], SPACING)
    table = np.array([np.interp(even, stations, column) for column in columns])
    return Line(route, vehicle, reach, table[1:-2], table[-2:], table[0])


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


def _slope(stations: Floats, values: Floats, reach: float) -> Floats:
    return (np.interp(stations + reach, stations, values) - np.interp(stations - reach, stations, values)) / (2 * reach)
