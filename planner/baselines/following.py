"""The Intelligent Driver Model along a path, behind whatever stands or will come in the car's way."""

import math
from dataclasses import dataclass

import numpy as np

from planner import DT, Observation
from planner.arrays import Floats, require
from planner.baselines.path import Path
from planner.criteria import apart, bodies, moved_on

_FAR = 1e4
_SPACING, _BEHIND, _LEAST_REACH = 1.0, 8.0, 40.0
_ROOM = 0.1
"""The corridor is this much wider than the car on either side."""
_LAG = 0.2
"""Seconds by which the acceleration follows the command, as in nuPlan's car."""
_EASING = 0.6
"""The share of its braking with which it comes down to a lower target speed."""
_PREVIEW = 0.6
"""Seconds ahead at which the path's speed is aimed for."""
_HARDEST_SLOWING = 3.8


@dataclass(frozen=True)
class Driver:
    """Treiber, Hennecke and Helbing's parameters, in SI units."""

    accel: float
    braking: float
    gap: float
    headway: float
    exponent: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require(name, value, 0 if name in ("gap", "headway") else 0.1, 100)


def others(observation: Observation) -> Floats:
    """The bodies of those to mind. A phantom is no detection, and a follower minds the ego."""
    ego = observation.ego
    seen = bodies(car for car in observation.cars if observation.unseen.get(car.name) != math.inf)
    place = (seen[:, 0] - ego.x + 1j * (seen[:, 1] - ego.y)) * np.exp(-1j * ego.heading)
    follows = (
        (place.real < -ego.length / 2) & (np.abs(place.imag) < ego.width) & (np.cos(seen[:, 2] - ego.heading) > 0.7)
    )
    return seen[~follows]


def leaders(path: Path, station: float, speed: float, forecast: Floats, offsets: Floats) -> Floats:
    """Where each of the (times, cars) bodies blocks the path at each offset.

    Returns (3, times, offsets, blockers): the station at which the ego would first touch it, the station beyond which
    the ego is past it, and its speed along the path.
    """
    reach = max(_LEAST_REACH, 4 * speed + speed**2 / 4)
    stations = np.arange(station - _BEHIND, station + reach, _SPACING)
    size = path.body.length, path.body.width + 2 * _ROOM
    poses = path.poses(stations[:, None], offsets)
    corridor = np.concatenate([poses, np.broadcast_to(size, (*poses.shape[:2], 2))], -1)
    radii = (math.hypot(*size) + np.hypot(forecast[0, :, 3], forecast[0, :, 4])) / 2 + np.ptp(offsets)
    dx, dy = (forecast[..., None, axis] - corridor[:, 0, axis] for axis in (0, 1))
    time, car, point = np.nonzero(dx**2 + dy**2 < radii[:, None] ** 2)
    pair, side = np.nonzero(apart(corridor[point], forecast[time, car, None]) < 0)
    blockers, column = np.unique(car[pair], return_inverse=True)
    first = np.full((len(forecast), len(offsets), len(blockers)), len(stations))
    last = np.full_like(first, -1)
    np.minimum.at(first, (time[pair], side, column), point[pair])
    np.maximum.at(last, (time[pair], side, column), point[pair])
    before, blocking = np.maximum(first - 1, 0), forecast[:, None, blockers]
    clear = corridor[before, np.arange(len(offsets))[:, None]]
    touch = stations[before] + np.clip(apart(clear, blocking), 0, _SPACING)
    past = np.where(last < 0, -_FAR, stations[0] + _SPACING * (first + last) / 2)
    return np.array([touch, past, blocking[..., 5] * np.cos(blocking[..., 2] - clear[..., 2])])


def forecast_of(present: Floats, steps: int) -> Floats:
    """(times, cars, 6) at constant velocity."""
    return moved_on(present, np.linspace(0, DT * steps, steps + 1)[:, None])


def followed(
    path: Path, observation: Observation, driver: Driver, targets: Floats, ahead: Floats, line: float, hardest: float
) -> Floats:
    """(steps + 1, proposals) speeds, towards each target speed.

    `ahead` is (3, steps, proposals, blockers) as from `leaders`, and `line` the route's station that the nose must not
    pass. It brakes for others with at most `hardest`, and for the line with all that it takes.
    """
    ego, most = observation.ego, min(observation.limits.accel, observation.limits.grip)
    stop = min(path.station_of(line) - path.body.nose, _FAR + path.line.length)
    station, speed, accel = np.outer((path.place(observation)[0], ego.speed, ego.accel), np.ones(len(targets)))
    targets, closing = np.maximum(targets, 0.01), 0.5 / math.sqrt(driver.accel * driver.braking)
    ahead = np.concatenate([ahead, np.broadcast_to([[[[stop]]], [[[math.inf]]], [[[0.0]]]], (*ahead.shape[:3], 1))], -1)
    speeds = [speed]
    for touch, past, pace in ahead.swapaxes(0, 1):
        own, place = speed[:, None], station[:, None]
        gaps = np.maximum(touch - place, 0.05)
        wanted = driver.gap + np.maximum(own * (driver.headway + closing * (own - pace)), 0)
        crowding = ((past > place) * wanted / gaps).max(1)
        free = np.maximum(driver.accel * (1 - (speed / targets) ** driver.exponent), -_EASING * driver.braking)
        command = np.maximum(free - driver.accel * crowding**2, -hardest)
        slowing = np.maximum((path.fastest(station + _PREVIEW * speed) - speed) / _PREVIEW, -_HARDEST_SLOWING)
        accel = accel + DT / (DT + _LAG) * (np.minimum(command, slowing) - accel)
        needed = speed**2 / (2 * gaps[:, -1])
        accel = np.where(needed > driver.braking, np.minimum(accel, -needed), accel)
        accel = np.minimum(np.maximum(accel, np.maximum(speed / -DT, -most)), most)
        station, speed = station + DT * speed, np.maximum(speed + DT * accel, 0)
        speeds.append(speed)
    return np.array(speeds)
