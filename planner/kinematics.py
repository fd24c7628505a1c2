"""Motion along a path: the braking that a stop takes, the time to reach a place, and the time to a conflict."""

import math

import numpy as np

from planner.arrays import Floats
from planner.messages import DT, Car
from planner.route import Route

STANDING = 0.3
"""Whoever is slower stands."""
LOOK_AHEAD = 10.0
"""Seconds. Even with a short horizon, the ego must see whether it can get across a junction from rest."""
GAIN = 1.5
"""The speed control's acceleration for each m/s of error. It answers with a lag of 1 / GAIN seconds."""

_ROUTE_SAMPLES = 48


def braking_to(room: float, speed: float) -> float:
    """What it takes to stand after `room`. A car keeps each tick's speed for the whole tick."""
    room -= DT * speed / 2
    return speed**2 / (2 * room) if room > 0 else math.inf


def time_to(distance: float, speed: float, top: float, accel: float) -> float:
    """For a car that gains speed up to `top`, or brakes if `accel` is negative. Infinite if it stops short."""
    squared = speed**2 + 2 * accel * max(distance, 0.0)
    if distance <= 0 or squared <= 0:
        return 0.0 if distance <= 0 else math.inf
    reached = min(math.sqrt(squared), max(top, speed, STANDING))
    return (distance + (reached - speed) ** 2 / (2 * accel or 1)) / reached


def braking_envelope(limit: Floats, stations: Floats, braking: float) -> Floats:
    """The highest speed at each station from which this braking meets every later limit."""
    energy = limit**2 + 2 * braking * stations
    return np.asarray(np.sqrt(np.minimum.accumulate(energy[::-1])[::-1] - 2 * braking * stations + 1e-9))


def arrival_times(speed: float, wanted: Floats, driven: Floats, accel: float, braking: float) -> Floats:
    """The seconds to each of the distances `driven`, for a car that follows (..., distances) `wanted` speeds."""
    squared = np.maximum(wanted**2, speed**2 - 2 * braking * driven) - 2 * accel * driven
    squared[..., 0] = speed**2
    speeds = np.sqrt(np.maximum(np.minimum.accumulate(squared, -1) + 2 * accel * driven, 1e-6))
    steps = 2 * np.diff(driven) / (speeds[..., 1:] + speeds[..., :-1])
    return np.concatenate([np.zeros_like(speeds[..., :1]), steps.cumsum(-1)], -1)


def times_to_conflict(tracks: Floats, sizes: Floats, ego: Car, route: Route, station: float, speed: float) -> Floats:
    """For each track, how soon it and an ego at this `speed` can both have reached a place where they would touch.

    `tracks` is (tracks, seconds, 4) and `sizes` (tracks, 2). One that stays off the ego's way ranks after all that do
    not: it gets LOOK_AHEAD, and the time in which it could close its least gap.
    """
    ahead, spacing = np.linspace(0, LOOK_AHEAD * speed, _ROUTE_SAMPLES, retstep=True)
    x, y, heading = route.pose(station + ahead).T
    ends, way, tracks = tracks[..., 0] + 1j * tracks[..., 1], x + 1j * y, tracks[:, :-1]
    # Each second's travel is one long rectangle.
    places, travel = (ends[:, 1:] + ends[:, :-1]) / 2, np.abs(np.diff(ends))
    nearest = np.abs(places[..., None] - way).argmin(-1)
    seen, turned = (places - way[nearest]) * np.exp(-1j * heading[nearest]), tracks[..., 2] - heading[nearest]
    length, width = sizes[:, :1] + travel, sizes[:, 1:]
    aligned, askew = np.abs(np.cos(turned)), np.abs(np.sin(turned))
    gaps = np.maximum(
        np.abs(seen.imag) - (ego.width + askew * length + aligned * width) / 2,
        np.abs(seen.real) - (ego.length + spacing + aligned * length + askew * width) / 2,
    )
    both_there = np.minimum(np.maximum(np.arange(tracks.shape[1]), ahead[nearest] / speed), LOOK_AHEAD)
    return np.asarray(np.where(gaps <= 0, both_there, LOOK_AHEAD + gaps / (1 + travel)).min(1))
