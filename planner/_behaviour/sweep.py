"""The shape of the reference line: the route, rounded so that all of the car's body keeps within the room.

A running mean turns each bend's ends into clothoids, and cuts into it as far as the car's nose swings out. That is
enough for most cars. Where a corner would still leave the room, or the steering would not reach, a spline of offsets
is added by Gauss-Newton: the least and smoothest that mends it. So a bus goes deep into a junction before it turns.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats
from planner.route import Route
from planner.vehicle import FIRM, Vehicle

_EVERY = 2
"""Of so many points of the line, one is checked."""
_YAW = 0.04
"""Radians by which the car may face off its line in a bend. It keeps as far from the edge as that moves its nose."""
_KERB, _LANE, _JUNCTION = 3000.0, 300.0, 1.0
"""Beside the offset, the weights of leaving the road, the lane, and the outside of a turn in a junction. On the inside,
others wait."""
_SETTLED, _TURNS, _STEPS = 0.02, 3, 8
"""The metres of fault that are let be, how often the rest are measured anew, and the Newton steps in between."""
_BEFORE, _AFTER = 4, 8
"""In lengths of the car's nose, the stretch round a fault that is mended at once."""
_LEAST_NOSE = 2.0
"""A model car's would put the splines closer than the points that are checked."""
_SIDES, _SHARES = np.array([1, -1])[:, None, None], 0.5 ** np.arange(6)[:, None]


def shaped(route: Route, vehicle: Vehicle, along: Floats, spacing: float) -> tuple[np.ndarray, Floats]:
    """The rear axle's x + iy while the centre is at `along`, and its (3, 2, points) play to the left and the right.

    That is with the neighbouring lanes, within the lane, and with any lane.
    """
    half = round(vehicle.nose * math.sqrt(1.5) / spacing)
    places = _places(route, along[0] - vehicle.centre + spacing * np.arange(-half, len(along) + half))[0]
    line = np.convolve(places, np.full(2 * half + 1, 1 / (2 * half + 1)), "valid")
    sweep, mended_to, nose = _swept(route, vehicle, line, along), -math.inf, max(vehicle.nose, _LEAST_NOSE)
    for station in sweep.stations[sweep.bends & (sweep.faults.max((0, 1)) > _SETTLED)].tolist():
        if station > mended_to:
            stretch = slice(*along.searchsorted(station + nose * np.array([-_BEFORE, _AFTER])))
            line[stretch] = _mended(route, vehicle, line[stretch], along[stretch], nose / 2)
            mended_to = station + nose * (_AFTER - _BEFORE)
    sweep = sweep if mended_to < along[0] else _swept(route, vehicle, line, along)
    return line, np.array([[np.interp(along, sweep.stations, side) for side in room] for room in sweep.play])


class _Sweep(NamedTuple):
    """The car's sides along a line, at its tail, its rear axle, halfway to its nose and its nose."""

    stations: Floats
    bends: Flags
    """Elsewhere a fault means a road that is too narrow, which no line mends."""
    stretch: Floats
    """Metres of the line for each of the route."""
    play: Floats
    faults: Floats
    """(sides, 9, stations) metres over the lane's edge at the four places, over the kerb, and over the lock."""
    weights: Floats


def _swept(route: Route, vehicle: Vehicle, line: np.ndarray, along: Floats) -> _Sweep:
    line, stations, step = line[::_EVERY], along[::_EVERY], along[_EVERY] - along[0]
    facing, stretch, levers = _directions(line), np.abs(np.gradient(line, step)), _levers(vehicle)
    curvature = np.gradient(np.unwrap(np.angle(facing)), step) / stretch
    points, beside = line + (levers + 0.5j * vehicle.width * _SIDES) * facing, stations - vehicle.centre + levers
    for _ in range(2):
        place, direction = _places(route, beside)
        seen = (points - place) / direction
        beside = beside + seen.real
    yaw = np.minimum(np.abs(curvature) * vehicle.nose, _YAW)
    play = _room(route, beside) - _SIDES * seen.imag - vehicle.nose * yaw
    lock = (_SIDES * curvature - FIRM * vehicle.max_curvature) * vehicle.nose**2
    # Where the map ends, its edge runs across the route and is no kerb.
    over = np.where(np.minimum(beside, route.length - beside) > vehicle.width, -play, -np.inf)
    faults = np.concatenate([over[1], over[3], lock], 1)
    weights = np.full_like(faults, _KERB)
    is_free = (np.searchsorted(np.ravel(route.junctions), beside) % 2 > 0) & (_SIDES * curvature < 0)
    weights[:, : len(levers)] = np.where(is_free, _JUNCTION, _LANE)
    return _Sweep(stations, yaw == _YAW, stretch, play[:3].min(2), faults, weights)


def _mended(route: Route, vehicle: Vehicle, line: np.ndarray, along: Floats, apart: float) -> np.ndarray:
    """A stretch of the line, moved by cubic B-splines, so many metres `apart`, that leave its ends where they are."""
    left, step = 1j * _directions(line), along[_EVERY] - along[0]
    away = np.abs(along[:, None] - np.arange(along[0] + 2 * apart, along[-1] - 2 * apart, apart)) / apart
    splines = (np.maximum(2 - away, 0) ** 3 - 4 * np.maximum(1 - away, 0) ** 3) / 6
    offset, heights = splines[::_EVERY], np.zeros(splines.shape[1])
    for _ in range(_TURNS):
        sweep = _swept(route, vehicle, line + splines @ heights * left, along)
        slope = np.gradient(offset, step, axis=0) / sweep.stretch[:, None]
        bend = np.gradient(slope, step, axis=0) / sweep.stretch[:, None] * vehicle.nose**2
        moves = offset + _levers(vehicle)[..., None] * slope
        rows, roots = _SIDES[..., None] * np.concatenate([moves, moves, bend[None]]), np.sqrt(sweep.weights)
        near = sweep.faults > -vehicle.width / 2
        rows, faults = roots[near, None] * rows[near], roots[near] * sweep.faults[near]
        heights = _least(offset.T @ offset + bend.T @ bend, rows, faults - rows @ heights, heights)
    return np.asarray(line + splines @ heights * left)


def _least(stiffness: Floats, rows: Floats, faults: Floats, x: Floats) -> Floats:
    """Minimises x · stiffness x + |max(faults + rows x, 0)|², by Newton's method with a line search."""
    for _ in range(_STEPS):
        active = faults + rows @ x > 0
        best = np.linalg.solve(stiffness + rows[active].T @ rows[active], -rows[active].T @ faults[active])
        tries = x + _SHARES * (best - x)
        x = tries[((tries @ stiffness * tries).sum(1) + (np.maximum(faults + tries @ rows.T, 0) ** 2).sum(1)).argmin()]
    return x


def _levers(vehicle: Vehicle) -> Floats:
    return np.array([vehicle.nose - vehicle.length, 0, vehicle.nose / 2, vehicle.nose])[:, None]


def _room(route: Route, stations: Floats) -> Floats:
    """(4, *stations.shape) for (sides, ...) stations: with the neighbouring lanes, the lane, any lane, and the road."""
    if (room := route.room) is None:
        return np.full((4, *stations.shape), route.half_width)
    own = np.maximum(room.neighbours, room.lane)
    lanes = np.maximum(room.oncoming, own)
    layers = own, room.lane, lanes, lanes if room.paved is None else room.paved
    return np.array([[np.interp(stations[side], room.stations, it[:, side]) for side in (0, 1)] for it in layers])


def _places(route: Route, stations: Floats) -> tuple[np.ndarray, np.ndarray]:
    """And the directions there, both as complex numbers."""
    poses = route.pose(stations)
    return poses[..., 0] + 1j * poses[..., 1], np.exp(1j * poses[..., 2])


def _directions(line: np.ndarray) -> np.ndarray:
    return np.exp(1j * np.angle(np.gradient(line)))
