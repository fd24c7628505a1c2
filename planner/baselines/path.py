"""The centre line as a car can drive it, and the controller that tracks it.

nuPlan's car has no limit on grip, and turns its wheel at once. Ours has both, so the line is rounded off and comes with
the speeds at which it can be held.
"""

import math

import numpy as np

from planner import DT, Body, Limits, Observation, Route
from planner.arrays import Floats
from planner.motion import rear_axle

_SPACING, _RUN_OUT = 0.25, 30.0
_ROUNDING = 0.5
"""The line is blurred over this share of the car's length. That cuts a bend by half of what the nose swings out."""
_CORNERING, _YAW_RATE, _SLOWING = 3.5, 0.85, 1.8
"""Within nuPlan's bounds on comfort."""
_SHARE = 0.8
"""Of the car's limits. The rest is left to the controller."""
_SETTLING, _SETTLING_TIME = 3.0, 0.7
"""An offset dies away over so many metres, and as many more as the car drives in so many seconds."""
_WIDEST_ERROR = 1.5


class Path:
    """Stations are those of the rear axle on the rounded line."""

    def __init__(self, route: Route, body: Body, limits: Limits) -> None:
        self.route, self.body, self.limits = route, body, limits
        self._on_route = np.arange(-_RUN_OUT, route.length + _RUN_OUT, _SPACING)
        self.line = Route(_blurred(route, self._on_route, _ROUNDING * body.length))
        self._stations = stations = self.line.stations
        self._curvature = np.gradient(self.line.pose(stations)[:, 2], stations)
        bend, steer = np.abs(self._curvature) + 1e-9, np.arctan(body.wheelbase * self._curvature)
        cornering = min(_CORNERING, _SHARE * limits.lateral_accel, _SHARE * limits.grip)
        winding = limits.steer_rate / (np.abs(np.gradient(steer, stations)) + 1e-9)
        starts, posted = np.reshape([(-math.inf, math.inf), *route.speed_limits], (-1, 2)).T
        posted = posted[starts.searchsorted(self._on_route + body.centre, "right") - 1]
        fastest = np.minimum.reduce([np.sqrt(cornering / bend), _YAW_RATE / bend, np.maximum(winding, 1.0), posted])
        slope = 2 * min(_SLOWING, _SHARE * limits.accel) * stations
        squared = np.minimum(fastest, limits.speed) ** 2 + slope
        self._fastest = np.sqrt(np.minimum.accumulate(squared[::-1])[::-1] - slope)
        self._last: float | None = None

    def place(self, observation: Observation) -> tuple[float, float, float]:
        """The ego's station, its offset to the left, and its angle to the line."""
        x, y, heading, *_ = rear_axle(observation.ego)
        near = self._last if observation.station is None else self.station_of(observation.station)
        station, offset = self.line.locate(x, y, near)
        self._last = station
        return station, offset, math.remainder(heading - self.line.heading(station), math.tau)

    def station_of(self, on_route: float) -> float:
        return float(np.interp(on_route, self._on_route, self._stations, right=math.inf))

    def fastest(self, stations: Floats) -> Floats:
        """The speed from which every bend and limit ahead can be met with ease."""
        return np.asarray(np.interp(stations, self._stations, self._fastest))

    def poses(self, stations: Floats, offsets: Floats, angles: Floats | float = 0.0) -> Floats:
        """(..., 3) x, y and heading of the car's centre."""
        x, y, along = np.moveaxis(self.line.pose(stations), -1, 0)
        heading = along + angles
        centre = x + 1j * y + 1j * offsets * np.exp(1j * along) + self.body.centre * np.exp(1j * heading)
        return np.stack(np.broadcast_arrays(centre.real, centre.imag, heading), -1)

    def tracked(self, observation: Observation, speeds: Floats, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        """Steers the bicycle towards each of `offsets` at (steps + 1, proposals) speeds, within the car's limits.

        Returns (proposals, steps + 1, 4) states, (proposals, steps, 2) inputs, and the offsets on the way.
        """
        limits, wheelbase, travels = self.limits, self.body.wheelbase, DT * speeds
        locks = np.minimum(np.arctan2(min(limits.lateral_accel, limits.grip) * wheelbase, speeds**2), limits.steer)
        gains, turn = 1 / (_SETTLING + _SETTLING_TIME * speeds), DT * limits.steer_rate
        station, offset, angle, steer = np.outer((*self.place(observation), observation.ego.steer), offsets * 0 + 1)
        rows = []
        for travel, lock, gain in zip(travels, locks, gains, strict=True):
            curvature = np.interp(station + travel / 2, self._stations, self._curvature)
            curvature = curvature / np.maximum(1 - curvature * offset, 0.3)
            error = np.minimum(np.maximum(offset - offsets, -_WIDEST_ERROR), _WIDEST_ERROR)
            wanted = np.arctan(wheelbase * (curvature - gain * (2 * angle + gain * error)))
            steer = np.minimum(np.maximum(np.minimum(np.maximum(wanted, -lock), lock), steer - turn), steer + turn)
            rows.append((station, offset, angle, steer))
            onward = travel * np.cos(angle)
            station = station + onward * (1 + curvature * offset)
            offset = offset + travel * np.sin(angle - curvature * travel / 2)
            angle = angle + travel * np.tan(steer) / wheelbase - curvature * onward
        stations, beside, angles, steers = np.transpose(rows, (1, 2, 0))
        poses = self.poses(stations, beside, angles)
        poses[..., 2] += observation.ego.heading - poses[:, :1, 2]
        inputs = np.stack([np.diff(speeds.T) / DT, steers[:, :-1]], -1)
        return np.concatenate([poses, speeds.T[..., None]], -1), inputs, beside


def path_for(observation: Observation, last: Path | None) -> Path:
    """`last`, if it still serves."""
    wanted = observation.route, Body(observation.ego.length, observation.ego.width), observation.limits
    return last if last and (last.route, last.body, last.limits) == wanted else Path(*wanted)


def _blurred(route: Route, stations: Floats, width: float) -> Floats:
    reach = math.ceil(4 * width / _SPACING)
    kernel = np.exp(-((np.arange(-reach, reach + 1) * _SPACING / width) ** 2) / 2)
    points = route.pose(stations[0] + _SPACING * np.arange(-reach, len(stations) + reach))[:, :2]
    return np.stack([np.convolve(column, kernel / kernel.sum(), "valid") for column in points.T], -1)
