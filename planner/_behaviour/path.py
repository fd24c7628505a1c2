"""The path of the ego's rear axle as the car follows its route, with a speed limit and a corridor along it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from planner.arrays import Floats
from planner.messages import Car
from planner.route import Route
from planner.settings import Body

LATERAL_ACCEL, CURVE_BRAKING = 2.8, 2.0
STOP_SHORT = 0.4
"""From the bumper of a waiting ego to the junction."""

_SPACING, _BEHIND, _AHEAD, _RENEW = 0.25, 30.0, 700.0, 150.0
_CURVE_RUN_OUT = 2.0
"""A curve's limit holds this far past its end, since the speed control looks ahead."""
_LEAST_PLAY = 0.15
"""The corridor is always this much wider than the car, on each side."""


@dataclass(frozen=True, eq=False)
class Path:
    route: Route
    body: Body
    route_stations: Floats
    """Where the car's centre is on the route, for each entry of the arrays below."""
    stations: Floats
    x: Floats
    y: Floats
    heading: Floats
    speed_limit: Floats
    half_width: Floats

    def at(self, stations: Floats, *columns: Floats) -> list[Floats]:
        return [np.interp(stations, self.stations, column) for column in columns]

    def locate(self, route_station: float, x: float, y: float) -> tuple[float, float]:
        """The station of a rear axle at (x, y) and its distance to the left, given where the car's centre is."""
        index = int((route_station - self.route_stations[0]) / _SPACING)
        dx, dy, cos, sin = (
            x - self.x[index],
            y - self.y[index],
            math.cos(self.heading[index]),
            math.sin(self.heading[index]),
        )
        return float(self.stations[index] + dx * cos + dy * sin), float(dy * cos - dx * sin)

    def junction_ahead(self, route_station: float) -> tuple[float, float]:
        """The stations at which the ego waits for the next junction, and at which it has left it."""
        half = self.body.length / 2
        for start, end in self.route.junctions:
            if route_station < end and end + half < self.route_stations[-1]:
                line, clear = np.interp([start - half - STOP_SHORT, end], self.route_stations, self.stations)
                return float(line), float(clear)
        return math.inf, math.inf


def path_for(route: Route, ego: Car, route_station: float, last: Path | None, briskness: float = 1.0) -> Path:
    """`last` for as long as it serves."""
    body = Body(ego.length, ego.width)
    if last and last.route is route and last.body == body and 10 <= route_station - last.route_stations[0] < _RENEW:
        return last
    along = _SPACING * (route_station // _SPACING) + np.arange(-_BEHIND, _AHEAD, _SPACING)
    # With this point of the body on the route, the nose swings as far out of a curve as the rear axle cuts into it.
    pivot = body.nose / math.sqrt(2)
    guide = route.pose(along - body.centre + pivot)[:, :2]
    chord = guide - route.pose(along - body.centre - pivot)[:, :2]
    heading = np.unwrap(np.arctan2(chord[:, 1], chord[:, 0]))
    x, y = guide[:, 0] - pivot * np.cos(heading), guide[:, 1] - pivot * np.sin(heading)
    swing = _widened(_curvature(x, y, heading)[1] * pivot**2 / 2, round(body.length / 2 / _SPACING))
    half_width = np.maximum(route.half_width - swing, body.width / 2 + _LEAST_PLAY)
    # A car too big for a curve keeps off the kerb, which is on its right, and takes the room from the next lane.
    overflow = np.minimum(half_width + swing - route.half_width, swing)
    x, y = x - overflow * np.sin(heading), y + overflow * np.cos(heading)
    heading = heading + np.gradient(overflow, _SPACING)
    stations, curvature = _curvature(x, y, heading)
    speed_limit = math.sqrt(briskness) * _speed_limit(stations, curvature)
    return Path(route, body, along, stations, x, y, heading, speed_limit, half_width)


def _curvature(x: Floats, y: Floats, heading: Floats) -> tuple[Floats, Floats]:
    """The stations of these poses, and how sharply the path bends at each."""
    stations = np.concatenate([[0.0], np.cumsum(np.hypot(np.diff(x), np.diff(y)))])
    turned = np.interp(stations + 1, stations, heading) - np.interp(stations - 1, stations, heading)
    return stations, np.maximum(np.abs(turned) / 2, 1e-4)


def _widened(values: Floats, reach: int) -> Floats:
    """A smooth curve that is nowhere under `values`."""
    largest = sliding_window_view(np.pad(values, 2 * reach, "edge"), 2 * reach + 1).max(1)
    return np.convolve(largest, np.full(2 * reach + 1, 1 / (2 * reach + 1)), "valid")


def _speed_limit(stations: Floats, curvature: Floats) -> Floats:
    """The highest speed from which gentle braking meets the limit of every curve ahead."""
    curvature = np.maximum(curvature, np.interp(stations - _CURVE_RUN_OUT, stations, curvature))
    energy = LATERAL_ACCEL / curvature + 2 * CURVE_BRAKING * stations
    return np.asarray(np.sqrt(np.minimum.accumulate(energy[::-1])[::-1] - 2 * CURVE_BRAKING * stations))
