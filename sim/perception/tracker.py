"""The one tracker: it filters each road user's sightings, bridges drop-outs, and follows a change of name."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner import DT, Car, Noise, Observation
from planner.arrays import Floats, frozen
from planner.criteria import apart, bodies, moved_on
from planner.kinematics import LOOK_AHEAD, times_to_conflict

CREEPING = 0.5
"""A slower motion is mostly noise, so whoever is seen with one stands."""
MEMORY, HISTORY = 2.0, 5.0
"""Seconds for which one that is out of sight is kept, and for which sightings are. Argoverse 2 gives as many."""

_POSITION_DRIFT, _HEADING_DRIFT, _SPEED_DRIFT = 0.05, 0.1, 0.2
"""How far a road user strays from a constant velocity in one tick."""
_BRAKING_TREND, _GAINING_TREND = 5, 10
"""Ticks over which braking is judged, and gaining speed. Rough data shows more false starts than false stops."""


class _Track(NamedTuple):
    car: Car
    """The estimate at its last sighting."""
    time: float
    speeds: tuple[float, ...]
    """The estimates at the last ticks."""
    sightings: Floats

    @property
    def accel(self) -> float:
        """As much of the trend as most of the last three ticks bear out. Neither a jolt nor an old braking counts."""
        changes = [0.0, 0.0, 0.0, *((new - old) / DT for old, new in pairwise(self.speeds))]
        lately = sorted(changes[-3:])[1]
        ticks = _GAINING_TREND if lately > 0 else _BRAKING_TREND
        return sorted((0.0, lately, sum(changes[-ticks:]) / ticks))[1]

    def coasted(self, time: float) -> Car:
        car, travel = self.car, self.car.speed * (time - self.time)
        return replace(car, x=car.x + travel * math.cos(car.heading), y=car.y + travel * math.sin(car.heading))


class Tracker:
    def __init__(self) -> None:
        self._time = -math.inf
        self._tracks: dict[str, _Track] = {}
        self._before: dict[str, _Track] = {}

    def tracked(self, observation: Observation) -> Observation:
        """With estimates for `cars`, and with the fields that tell of their past. A moment may be given again."""
        now, ego, noise = observation.time, observation.ego, observation.noise
        if now != self._time:
            self._before, self._time = self._tracks if now > self._time else {}, now
        known = {name: track for name, track in self._before.items() if now - track.time < MEMORY + 1e-6}
        # One that the caller remembers is not kept, or two memories would add up.
        seen = [_forwards(car, noise) for car in observation.cars if car.name not in observation.unseen]
        present = {ego.name, *(car.name for car in observation.cars)}
        missing = {name: track for name, track in known.items() if name not in present}
        former = _former_names([car for car in seen if car.name not in known], missing, now, noise)
        for name in former.values():
            del missing[name]
        found = {car.name: _updated(known.get(former.get(car.name, car.name)), car, now, noise) for car in seen}
        self._tracks = {ego.name: _updated(known.get(ego.name), ego, now, Noise()), **found, **missing}
        cars = (found[car.name].car if car.name in found else car for car in observation.cars)
        return replace(
            observation,
            cars=(*cars, *(track.coasted(now) for track in missing.values())),
            unseen={**observation.unseen, **{name: now - track.time for name, track in missing.items()}},
            history={name: track.sightings for name, track in self._tracks.items()},
            accelerations={name: track.accel for name, track in self._tracks.items() if name not in missing},
            former_names=former,
        )


def gain(drift: float, noise: float, sightings: int) -> float:
    """The steady Kalman gain for a value that drifts so far between two sightings; at first, a running mean's."""
    return max(2 / (1 + math.sqrt(1 + 4 * (noise / drift) ** 2)), 1 / sightings)


def by_time_to_conflict(observation: Observation, cars: Sequence[Car]) -> dict[str, float]:
    """Each one's, soonest first, if all keep their velocity. Over LOOK_AHEAD, it stays out of the way."""
    ego, route, moving = observation.ego, observation.route, moved_on(bodies(cars)[:, None], np.arange(LOOK_AHEAD + 1))
    station = route.locate(ego.x, ego.y)[0] if observation.station is None else observation.station
    speed = max(ego.speed, min(observation.desired_speed, route.speed_limit(station)), CREEPING)
    times = times_to_conflict(moving[..., [0, 1, 2, 5]], moving[:, 0, 3:5], ego, route, station, speed)
    return {cars[index].name: float(times[index]) for index in times.round(6).argsort(kind="stable")}


def _forwards(car: Car, noise: Noise) -> Car:
    """Our drivers never reverse, so a car that does is turned round. Its rectangle stays the same."""
    reverses = car.speed < -CREEPING - 3 * noise.speed
    return replace(car, heading=car.heading + math.pi, speed=-car.speed) if reverses else car


def _former_names(new: list[Car], missing: dict[str, _Track], now: float, noise: Noise) -> dict[str, str]:
    """A newcomer is a missing one if it has that one's place. The nearest pairs go first, and a walker is no car."""
    if not (new and missing):
        return {}
    expected, former = [track.coasted(now) for track in missing.values()], dict[str, str]()
    gaps = apart(bodies(new)[:, None], bodies(expected)[None])
    near = [(new[row], expected[column]) for row, column in np.argwhere(gaps < 3 * noise.position).tolist()]
    for car, old in sorted(near, key=lambda pair: math.hypot(pair[0].x - pair[1].x, pair[0].y - pair[1].y)):
        if (car.kind == "pedestrian") == (old.kind == "pedestrian") and old.name not in former.values():
            former.setdefault(car.name, old.name)
    return former


def _updated(track: _Track | None, seen: Car, now: float, noise: Noise) -> _Track:
    sighting = [(now, seen.x, seen.y, seen.heading, seen.speed)]
    if track is None:
        speed = max(seen.speed, 0.0)
        return _Track(replace(seen, speed=speed, accel=0.0, steer=0.0), now, (speed,), frozen(sighting))
    rows = frozen(
        np.concatenate([track.sightings[track.sightings[:, 0].searchsorted(now - HISTORY - 1e-6) :], sighting])
    )
    old, elapsed, count = track.car, now - track.time, len(rows)
    ticks, travel = max(round(elapsed / DT), 1), old.speed * elapsed

    def blended(error: float, drift: float, spread: float, measured: float) -> float:
        return measured - (1 - gain(ticks * drift, spread, count)) * error if spread else measured

    x = blended(seen.x - old.x - travel * math.cos(old.heading), _POSITION_DRIFT, noise.position, seen.x)
    y = blended(seen.y - old.y - travel * math.sin(old.heading), _POSITION_DRIFT, noise.position, seen.y)
    # A heading that flips is the same rectangle's, and no turn.
    heading = blended(math.remainder(seen.heading - old.heading, math.pi), _HEADING_DRIFT, noise.heading, seen.heading)
    speed = max(blended(seen.speed - old.speed, _SPEED_DRIFT, noise.speed, seen.speed), 0.0)
    bridged = (old.speed + (speed - old.speed) * tick / ticks for tick in range(1, ticks + 1))
    speeds = (*track.speeds, *bridged)[-_GAINING_TREND - 1 :]
    return _Track(Car(seen.name, x, y, heading, speed, seen.length, seen.width, kind=seen.kind), now, speeds, rows)
