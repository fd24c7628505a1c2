"""A model of highway-env's drivers. The tracker runs it on NumPy arrays, and the forecast on JAX's.

Places and directions are complex numbers. Index 0 is the ego: drivers react to it, and its own results mean nothing.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jax import lax

from sim.road.lanes import Road

Array = Any

LENGTH, WIDTH = 5.0, 2.0
SPEED_LIMIT, MOST_ACCEL = 10.0, 6.0
SUBSTEP = 0.05
_STANDING_GAP, _HEADWAY, _BRAKING = 7.0, 1.5, 3.0
_IN_LANE = 3.0
"""A car whose centre is this near to a lane's counts as in it, whichever way it faces."""
_AIM_AHEAD, _HEADING_LAG, _OFFSET_LAG = 0.1, 0.2, 0.6
"""Seconds."""
_MOST_SLIP = math.atan(math.tan(math.pi / 3) / 2)
_FAR = 1e4


class Arcs(NamedTuple):
    """Every lane is an arc, or straight."""

    start: Array
    direction: Array
    heading: Array
    curvature: Array
    length: Array

    def of(self, lanes: Array) -> "Arcs":
        return Arcs(*(column[lanes] for column in self))

    def locate(self, place: Array) -> tuple[Array, Array, Array]:
        """The station, the distance to the left and the lane's heading there. Arcs run on past their ends."""
        xp = place.__array_namespace__()
        apart, cos, sin = place - self.start, self.direction.real, self.direction.imag
        ahead, left = apart.real * cos + apart.imag * sin, apart.imag * cos - apart.real * sin
        # Seen from the arc's centre, in radii.
        across, out = self.curvature * ahead, 1 - self.curvature * left
        reach = xp.sqrt(across**2 + out**2)
        # A quarter of the angle's tangent, then a Padé arctangent, which unlike atan2 vectorises.
        half = ahead / (reach + out + 1e-6)
        quarter = half / (1 + xp.sqrt(1 + (self.curvature * half) ** 2))
        squared = (self.curvature * quarter) ** 2
        station = 4 * quarter * (15 + 4 * squared) / (15 + 9 * squared)
        offset = (left * (1 + out) - across * ahead) / (1 + reach)
        return station, offset, self.heading + self.curvature * station

    def pose(self, station: Array) -> tuple[Array, Array]:
        xp = station.__array_namespace__()
        turn, straight = xp.exp(1j * self.curvature * station), self.curvature == 0
        chord = xp.where(straight, station, 1j * (1 - turn) / xp.where(straight, 1, self.curvature))
        return self.start + self.direction * chord, self.direction * turn


class Map(NamedTuple):
    arcs: Arcs
    priority: Array
    onward: Array
    """(lanes, 3) where a driver looks for a leader beyond its own lane. From an exit, that is the oncoming lane."""
    routes: Array
    """(routes, 3) the lanes of each way through the junction."""


class Cars(NamedTuple):
    place: Array
    facing: Array
    heading: Array
    speed: Array
    """Negative in reverse."""
    route: Array
    leg: Array
    """Which of its route's three lanes the driver steers for."""
    cruise: Array
    yielding: Array
    wrecked: Array


class Lanes(NamedTuple):
    """Where each car is among the lanes."""

    own: Array
    stations: Array
    """(lanes, cars)"""
    inside: Array
    """(lanes, cars)"""


def map_of(road: Road, priorities: Mapping[str, int]) -> Map:
    names, arcs, onward = list(road.lanes), [], []
    for name, lane in road.lanes.items():
        points = lane.points @ [1, 1j]
        chords = np.diff(points)
        bend = round(float(np.angle(chords[1] / chords[0])), 9)
        direction = chords[0] / abs(chords[0]) * np.exp(-0.5j * bend)
        arcs.append((points[0], direction, np.angle(direction), bend / abs(chords[0]), np.abs(chords).sum()))
        following = [index for index, other in enumerate(names) if other.split("-")[0] == name.split("-")[1]]
        onward.append(np.resize(following, 3))
    routes = [
        [names.index(lane) for lane in (name, turn, *road.lanes[turn].successors)]
        for name in names
        if len(road.lanes[name].successors) > 1
        for turn in road.lanes[name].successors
    ]
    columns = Arcs(*map(np.array, zip(*arcs, strict=True)))
    return Map(columns, np.array([priorities[name] for name in names]), np.array(onward), np.array(routes))


def among_lanes(roads: Map, cars: Cars, notice: Array = 1.0) -> Lanes:
    """A car is in the lane that its place and heading fit best, even if that is not on its route."""
    xp = cars.speed.__array_namespace__()
    arcs = Arcs(*(column[:, None] for column in roads.arcs))
    station, offset, heading = arcs.locate(cars.place)
    beyond = xp.maximum(xp.maximum(station - arcs.length, -station), 0)
    misfit = abs(offset) + beyond + abs(wrapped(cars.heading - heading))
    index = xp.arange(len(misfit))[:, None]
    own = xp.where(misfit == misfit.min(0), index, len(misfit) - 1).min(0)
    return Lanes(own, station, (abs(offset) <= _IN_LANE * notice) & (beyond <= LENGTH * notice))


def crowding(roads: Map, cars: Cars, lanes: Lanes) -> Array:
    """IDM's interaction term, as a share of the most acceleration. Nothing stops it from reversing a car."""
    xp = cars.speed.__array_namespace__()
    index = xp.arange(len(cars.speed))
    within = xp.where(lanes.inside, lanes.stations, _FAR)
    along = xp.where(lanes.inside, lanes.stations, within[roads.onward].min(1) + roads.arcs.length[:, None])
    apart = lanes.stations[lanes.own] - lanes.stations[lanes.own, index][:, None]
    speed = cars.speed[:, None]
    closing = speed - (cars.speed * cars.facing * cars.facing[:, None].conj()).real
    wanted = _STANDING_GAP + speed * (_HEADWAY + closing / (2 * math.sqrt(MOST_ACCEL * _BRAKING)))
    terms = wanted**2 / xp.maximum(apart**2, 1e-4)

    def behind_leader(lane: Array) -> Array:
        ahead = along[lane] - lanes.stations[lane, index][:, None]
        ahead = xp.where((ahead >= 0) & (index != index[:, None]), ahead, _FAR)
        return xp.where(ahead == xp.minimum(ahead.min(1, keepdims=True), _FAR / 2), terms, 0).max(1)

    return xp.maximum(behind_leader(lanes.own), behind_leader(roads.routes[cars.route, cars.leg]))


def acceleration(cars: Cars, crowded: Array) -> Array:
    xp = cars.speed.__array_namespace__()
    free = 1 - (xp.maximum(cars.speed, 0) / xp.where(cars.yielding, 0.01, cars.cruise)) ** 4
    return xp.where(cars.wrecked, -cars.speed, MOST_ACCEL * xp.maximum(free - crowded, -1))


def steered(roads: Map, cars: Cars) -> Cars:
    """One substep on, at the same speed. A driver takes its next lane half a length early."""
    xp = cars.speed.__array_namespace__()
    arc = roads.arcs.of(roads.routes[cars.route, cars.leg])
    leg = xp.minimum(cars.leg + (arc.locate(cars.place)[0] > arc.length - LENGTH / 2), 2)
    arc = roads.arcs.of(roads.routes[cars.route, leg])
    _, offset, heading = arc.locate(cars.place)
    speed = xp.where(abs(cars.speed) < 0.01, 0.01, cars.speed)
    homing = xp.asin(xp.clip(-offset / (_OFFSET_LAG * speed), -math.sqrt(0.5), math.sqrt(0.5)))
    error = wrapped(heading + arc.curvature * speed * _AIM_AHEAD + homing - cars.heading)
    aside = xp.clip(LENGTH / 2 * error / (_HEADING_LAG * speed), -math.sin(_MOST_SLIP), math.sin(_MOST_SLIP))
    aside, travel = xp.where(cars.wrecked, 0, aside), SUBSTEP * cars.speed
    place = cars.place + travel * cars.facing * (xp.sqrt(1 - aside**2) + 1j * aside)
    heading = cars.heading + 2 * travel * aside / LENGTH
    return cars._replace(place=place, facing=xp.cos(heading) + 1j * xp.sin(heading), heading=heading, leg=leg)


def giving_way(roads: Map, cars: Cars, lanes: Lanes, courtesy: Array) -> Cars:
    """Of two cars that would meet within 3 s at their speeds, the one in the lesser lane stops, or the one behind."""
    xp = cars.speed.__array_namespace__()
    index, times = xp.arange(len(cars.speed)), xp.arange(0.25, 3, 0.25)[:, None] - SUBSTEP
    station, leg = lanes.stations[lanes.own, index] + times * cars.speed, cars.leg + 0 * times.astype(int)
    for _ in range(2):
        length = roads.arcs.length[roads.routes[cars.route, leg]]
        onward = (station > length) & (leg < 2)
        station, leg = station - onward * length, leg + onward
    place, facing = roads.arcs.of(roads.routes[cars.route, leg]).pose(station)
    place = xp.where(index == 0, cars.place + times * cars.speed * cars.facing, place)
    facing = xp.where(index == 0, cars.facing, facing)
    # As one broadcast, XLA would compute each pose anew for every pair.
    meet = lax.map(
        lambda pose: touching(pose[0], pose[1], 1.5 * LENGTH * courtesy, 0.9 * WIDTH * courtesy, LENGTH * courtesy),
        (place, facing),
    ).any(0)
    ahead = ((cars.place - cars.place[:, None]) * cars.facing[:, None].conj()).real
    priority = roads.priority[lanes.own]
    second = xp.where(priority == priority[:, None], ahead > ahead.T, priority > priority[:, None])
    cruise = xp.where(cars.yielding, SPEED_LIMIT, cars.cruise)
    return cars._replace(yielding=(meet & second).any(1), cruise=cruise)


def touching(place: Array, facing: Array, length: float, width: float, within: float) -> Array:
    """(..., cars, cars) whether two different cars' rectangles overlap, with their centres `within` reach."""
    xp = place.__array_namespace__()
    back = facing[..., None].conj()
    apart, turn = (place[..., None, :] - place[..., None]) * back, facing[..., None, :] * back
    aligned, across = abs(turn.real), abs(turn.imag)
    reaches = (2 * abs(apart.real) < length * (1 + aligned) + width * across) & (
        2 * abs(apart.imag) < width * (1 + aligned) + length * across
    )
    squared = apart.real**2 + apart.imag**2
    return reaches & xp.swapaxes(reaches, -1, -2) & (squared > 0) & (squared <= within**2)


def wrapped(angle: Array) -> Array:
    return angle - math.tau * angle.__array_namespace__().floor(angle / math.tau + 0.5)
