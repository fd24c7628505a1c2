"""Recorded road users who answer the ego.

Each keeps to its record exactly, until that would take it too near the ego, or near someone whom the ego has held up.
From then on it is late: it keeps its path, slows by the driver model, and catches up until it is on its record again.
A late one is out of step with what its record avoided, so it minds everyone, and the lights too.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from planner import DT, Car
from planner.arrays import Floats
from planner.criteria import apart, bodies
from sim.core.frame import vehicle_of
from sim.road.lanes import Phase, Road, StopLine
from sim.traffic import drivers
from sim.traffic.playback import Playback

Lights = Callable[[float], Mapping[str, Phase]]

_SPACING, _BESIDE = 0.5, 0.1
"""A path is searched at this spacing, and this much wider than the car on either side."""
_NEAREST, _NEAREST_TIME = 1.0, 0.5
"""Too near is within so many metres, and as many more as it drives in so many seconds."""
_ALIGNED = 0.7
"""The cosine of the angle within which two go the same way."""
_HURRY, _LEAST_HURRY, _THRUST, _EASING = 1.1, 0.5, 1.5, 1.0
"""A late one goes this many times as fast as it did at that place, and this much faster still. It gains speed and
falls in with its record at these m/s²."""
_RESPONSE = 0.5
_CAUGHT_UP = 0.02
_TIME_GAP = 1.0
"""Seconds that a late one leaves to whoever crosses its path on time."""


@dataclass(eq=False)
class _Driver:
    """Stations are the metres along its own recorded path."""

    parts: list[int]
    """Its records. A trailer keeps its place behind the first."""
    record: Floats
    station: float = 0.0
    speed: float = 0.0
    late: bool = False
    entered: bool = False

    @cached_property
    def stations(self) -> Floats:
        return np.concatenate([[0.0], np.hypot(*np.diff(self.record[1:3])).cumsum()])

    def due(self, time: Floats | float) -> Floats:
        """Where its record has it."""
        return np.asarray(np.interp(time, self.record[0], self.stations))

    def clock(self, station: Floats | float) -> Floats:
        """When its record has it there."""
        return np.asarray(np.interp(station, self.stations, self.record[0]))

    def pace(self, time: float) -> float:
        """Its recorded speed along the path, which a file's own figure need not match."""
        first, last = max(min(time, self.record[0, -1] - DT), self.record[0, 0]), min(time + DT, self.record[0, -1])
        return float(self.due(last) - self.due(first)) / max(last - first, 1e-9)

    def outlines(self, stations: Floats) -> Floats:
        times, x, y, heading, _, length, width = self.record
        clock = self.clock(stations)
        return np.stack([np.interp(clock, times, it) for it in (x, y, heading, length, width + 2 * _BESIDE)], -1)

    @property
    def ahead(self) -> Floats:
        """The seconds from now at which it looks, far enough to stop with ease."""
        return np.arange(0, 3 + self.speed / (2 * drivers.BRAKING), 0.25)

    def intended(self, time: float, ahead: Floats) -> Floats:
        """Its stations so many seconds from now, if nothing held it up."""
        own = self.station + self.speed * ahead + _THRUST / 2 * np.minimum(ahead, 2) * ahead
        return np.minimum(own, self.due(time + ahead)) if self.late else self.due(time + ahead)


class ReactiveTraffic:
    def __init__(self, playback: Playback, road: Road, lights: Lights) -> None:
        self._playback, self._road, self._lights = playback, road, lights
        groups: dict[str, list[int]] = {}
        for index, (name, obstacle) in enumerate(playback.obstacles):
            if not obstacle.static and obstacle.kind != "obstacle":
                groups.setdefault(vehicle_of(name), []).append(index)
        self._drivers = [_Driver(parts, playback.records[parts[0]]) for parts in groups.values()]
        self._lines: dict[_Driver, list[tuple[float, StopLine]]] = {}

    def step(self, time: float, ego: Car) -> tuple[tuple[Car, ...], float]:
        """Once a tick: everyone at this time, and the hardest that one of them brakes for the ego."""
        cars = {index: self._playback.car(index, time) for index in self._playback.present(time)}
        present = self._present(time, ego, cars)
        shapes = {each: bodies(cars[part] for part in each.parts if part in cars) for each in present}
        late = [each for each in present if each.late]
        decided = {each: self._decided(each, time, ego, shapes, present if each.late else late) for each in present}
        for driver, (accel, _) in decided.items():
            if accel is not None:
                cars |= {part: replace(cars[part], accel=accel) for part in driver.parts if part in cars}
                _advance(driver, time, accel)
        return tuple(cars[index] for index in sorted(cars)), max((it for _, it in decided.values()), default=0.0)

    def _present(self, time: float, ego: Car, cars: dict[int, Car]) -> list[_Driver]:
        """Also puts those who are late in their places among `cars`. One whose place is taken waits to appear."""
        present = [each for each in self._drivers if each.late or each.parts[0] in cars]
        for driver in sorted(present, key=lambda each: not each.entered):
            if not driver.late:
                driver.station, driver.speed = float(driver.due(time)), driver.pace(time)
            if time and not driver.entered:
                others = (cars[part] for it in present if it.late and it.entered for part in it.parts if part in cars)
                room = drivers.STANDING_GAP + driver.speed**2 / (2 * drivers.HARD_BRAKING)
                path = driver.outlines(np.arange(0, room, _SPACING))
                if (apart(path[:, None], bodies([ego, *others])) < 0).any():
                    driver.late = True
                    for part in driver.parts:
                        cars.pop(part, None)
                    continue
            driver.entered = True
            for part in driver.parts if driver.late else ():
                car = self._playback.car(part, float(driver.clock(driver.station)))
                cars[part] = replace(car, speed=math.copysign(driver.speed, car.speed + 1e-3))
        return [each for each in present if each.entered]

    def _decided(
        self, driver: _Driver, time: float, ego: Car, shapes: Mapping[_Driver, Floats], minded: list[_Driver]
    ) -> tuple[float | None, float]:
        """Its acceleration, or None to keep to its record; and how hard it brakes for the ego."""
        own, speed, ahead = shapes[driver][0], driver.speed, driver.ahead
        minded = [each for each in minded if each is not driver]
        others = np.concatenate([bodies([ego]), *(shapes[each] for each in minded)])
        intended = driver.intended(time, ahead)
        reach = max(intended[-1] - driver.station, speed * ahead[-1]) + 2 * drivers.STANDING_GAP + speed
        near = np.hypot(*(others[:, :2] - own[:2]).T) < reach + (own[3] + others[:, 3])
        if not (driver.late or near.any()):
            return None, 0.0
        stations = np.arange(driver.station, min(driver.station + reach, driver.stations[-1]) + _SPACING, _SPACING)
        path, bounds = driver.outlines(stations), np.full(len(others), math.inf)
        for index in np.flatnonzero(near):
            if (leader := _leader(path, others[index])) and (driver.late or _nears(driver, intended, *leader)):
                bounds[index] = _following(speed, *leader[:2])
        if driver.late:
            stops = [self._red_light(driver, time), *(_crossing(driver, each, time, path) for each in minded)]
            free = min(_catching_up(driver, time), _following(speed, min(stops) + drivers.STANDING_GAP - 1, 0.0))
        elif bounds.min() >= (free := (driver.pace(time + DT) - speed) / DT):
            return None, 0.0
        accel = max(min(free, float(bounds.min())), -drivers.HARDEST_BRAKING, -speed / DT)
        return accel, max(-accel, 0.0) if bounds[0] <= min(free, bounds.min()) else 0.0

    def _red_light(self, driver: _Driver, time: float) -> float:
        """The metres to a line at which it can and must stop."""
        if driver not in self._lines:
            self._lines[driver] = self._lines_of(driver)
        phases, stopping = self._lights(time), driver.speed**2 / (2 * drivers.HARD_BRAKING)
        gaps = (station - driver.station for station, line in self._lines[driver] if _is_red(line, phases))
        return min((gap for gap in gaps if gap >= stopping), default=math.inf)

    def _lines_of(self, driver: _Driver) -> list[tuple[float, StopLine]]:
        """Its stations with its nose at a light. One that its record passes at red is not meant for it."""
        stations = np.arange(0, driver.stations[-1] + _SPACING, _SPACING)
        path, lines = driver.outlines(stations), []
        for line in (line for line in self._road.stop_lines if line.control == "light"):
            x, y, heading = self._road.pose_of(line)
            distances = np.hypot(path[:, 0] - x, path[:, 1] - y)
            at, in_lane = distances.argmin(), distances.min() < self._road.lanes[line.lane].width / 2
            phases = self._lights(float(driver.clock(stations[at])))
            if in_lane and math.cos(path[at, 2] - heading) > _ALIGNED and not _is_red(line, phases):
                lines.append((float(stations[at] - path[at, 3] / 2), line))
        return lines


def _is_red(line: StopLine, phases: Mapping[str, Phase]) -> bool:
    return phases.get(line.light) == "red" and line.binds(phases)


def _leader(path: Floats, other: Floats) -> tuple[float, float, float] | None:
    """The gap along a path to a body that is on it, its speed along the path, and the seconds for which it stays."""
    gaps = apart(path, other)
    first = int((gaps < 0).argmax())
    way = path[min(first + 1, len(path) - 1), :2] - path[max(first - 1, 0), :2]
    if gaps[first] >= 0 or (other[:2] - path[first, :2]) @ way <= 0:
        return None
    gap = (first - 1) * _SPACING + min(gaps[first - 1], _SPACING) if first else 0.0
    angle = other[2] - math.atan2(way[1], way[0])
    across = abs(other[5] * math.sin(angle)) if abs(math.cos(angle)) < _ALIGNED else 0.0
    return float(gap), float(other[5] * math.cos(angle)), float(other[3] + path[0, 4]) / max(across, 1e-9)


def _nears(driver: _Driver, intended: Floats, gap: float, pace: float, stays: float) -> bool:
    """Whether its record would take it too near a leader who goes on as it is."""
    ahead = driver.ahead
    wanted = np.minimum(_NEAREST + _NEAREST_TIME * np.gradient(intended, ahead), gap - 1e-3)
    return bool(((gap + pace * ahead - (intended - driver.station) < wanted) & (ahead <= stays)).any())


def _following(speed: float, gap: float, pace: float) -> float:
    """IDM, which overreacts to a short gap, so it brakes beyond comfort only as far as the closing speed needs."""
    accel = float(drivers.following(np, np.float64(gap), speed, pace, drivers.BRAKING, drivers.HEADWAY))
    needed = max(speed - pace, 0.0) ** 2 / (2 * max(gap - _NEAREST, 0.05))
    return max(accel, -drivers.BRAKING - 2 * needed)


def _crossing(driver: _Driver, other: _Driver, time: float, path: Floats) -> float:
    """The metres after which a late one would be in the way of another who gets there about then, and is less late."""
    ahead, delay = driver.ahead, time - driver.clock(driver.station)
    if other.late and (time - other.clock(other.station), other.parts) > (delay, driver.parts):
        return math.inf
    coming = other.outlines(other.intended(time, ahead))
    blocked = apart(path[:, None], coming) < 0
    # It is in the other's way already, or the other in its own, and then the one behind follows.
    if blocked[0].any() or blocked[:, 0].any() or not blocked.any():
        return math.inf
    arrivals = np.interp(
        _SPACING * np.arange(len(path)), driver.intended(time, ahead) - driver.station, ahead, right=math.inf
    )
    gap = _SPACING * (int(blocked.any(1).argmax()) - 1)
    meets = (blocked & (np.abs(arrivals[:, None] - ahead) < _TIME_GAP)).any()
    return gap if meets and driver.speed**2 <= 2 * drivers.HARD_BRAKING * gap + 1 else math.inf


def _catching_up(driver: _Driver, time: float) -> float:
    there = driver.pace(float(driver.clock(driver.station + _RESPONSE * driver.speed)))
    wanted = _HURRY * there + _LEAST_HURRY
    if time < driver.record[0, -1]:
        behind = float(driver.due(time)) - driver.station
        # Critically damped, so that it falls in with its record at its record's speed.
        closing = min(math.sqrt(2 * _EASING * max(behind, 0.0)), behind / (4 * _RESPONSE))
        wanted = min(wanted, driver.pace(time + _RESPONSE) + closing)
    return min(max((wanted - driver.speed) / _RESPONSE, -drivers.HARD_BRAKING), _THRUST)


def _advance(driver: _Driver, time: float, accel: float) -> None:
    driver.station += DT * (driver.speed + DT * accel / 2)
    driver.speed = max(driver.speed + DT * accel, 0.0)
    behind = float(driver.due(time + DT)) - driver.station
    in_step = behind < _CAUGHT_UP and accel > -_EASING and driver.speed > driver.pace(time + DT) - _EASING * DT
    driver.late = behind > -_CAUGHT_UP and not in_step and driver.station < driver.stations[-1]
