"""nuPlan's expert: the recorded driver, or else a lawful, brisk and comfortable drive with nobody else about."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from planner import DT
from planner.arrays import Floats
from planner.goal import Goal
from sim.core.frame import Scene
from sim.road.lanes import Phase
from sim.traffic.rulebook import Rulebook

_ACCEL, _BRAKING, _CORNERING = 2.0, 2.5, 3.0
_HARDEST = 3.2
"""It stops for a light if this braking is enough."""
_SPACING = 0.5
_GREEN: Phase = "green"


class Reference(NamedTuple):
    distance: float
    time: float
    """When it has driven that far, and so has arrived."""
    has_place: bool
    """Whether the goal lies ahead. If it does not, time alone brings the ego there."""


def reference_drive(
    scene: Scene, start: float, speed: float, length: float, lights: Sequence[Mapping[str, Phase]]
) -> Reference:
    """From the ego's first station and speed. `lights` has the phases at each tick; later ones are green.

    Of several goals along the route, it is to the first that it reaches in time.
    """
    if scene.expert:
        return Reference(scene.expert.distance, scene.expert.time, True)
    first = _drive(scene, scene.goals[0] if scene.goals else None, start, speed, length, lights)
    if not scene.goals or first.time <= scene.goals[0].time[1]:
        return first
    others = ((it, _drive(scene, it, start, speed, length, lights)) for it in scene.goals[1:] if it.is_on_route)
    return min((drive for goal, drive in others if drive.time <= goal.time[1]), key=lambda it: it.time, default=first)


def _drive(
    scene: Scene, goal: Goal | None, start: float, speed: float, length: float, lights: Sequence[Mapping[str, Phase]]
) -> Reference:
    earliest = max(goal.time[0], 0.0) if goal else 0.0
    nearest = scene.goal if goal is None or not math.isfinite(goal.span[0]) else goal.span[0]
    has_place = nearest > start and not (goal and goal.area is None)
    end = nearest if has_place else min(goal.span[1] if goal else nearest, scene.route.length)
    stations = np.arange(start, max(end, start) + 200, _SPACING)
    fastest = _fastest(scene, stations).tolist()
    book, later = Rulebook(scene.road), dict.fromkeys(lights[-1] if lights else (), _GREEN)
    station, ticks, stopping, passed = start, 0, False, start + length / 2
    while station < end and DT * ticks < (scene.duration if has_place else earliest) - 1e-9:
        wanted = fastest[min(int((station + DT * speed - start) / _SPACING), len(fastest) - 1)]
        lines = book.lines(scene.route, lights[ticks] if ticks < len(lights) else later)
        if line := next((each for each in lines if each.station > passed and each.control != "give_way"), None):
            room = max(line.station - length / 2 - station, 0.0)
            stopping = line.is_stop_sign or (line.is_stop_light and (stopping or speed**2 <= 2 * _HARDEST * room))
            if stopping:
                wanted = min(wanted, math.sqrt(2 * _BRAKING * max(room - DT * speed - 0.1, 0.0)))
            if not (room or stopping) or (line.is_stop_sign and room < 1 and speed < 0.1):
                passed, stopping = line.station, False
        else:
            stopping = False
        if not stopping:
            passed = max(passed, station + length / 2)
        station, ticks = station + DT * speed, ticks + 1
        speed = min(max(wanted, speed - 2 * _HARDEST * DT), speed + _ACCEL * DT)
    return Reference(max(min(station, end) - start, 0.0), max(DT * ticks, earliest), has_place)


def _fastest(scene: Scene, stations: Floats) -> Floats:
    route = scene.route
    headings = route.pose(stations + np.array([[-2.0], [2.0]]))[..., 2]
    limits = np.minimum([route.speed_limit(station) for station in stations.tolist()], scene.desired_speed)
    squared = np.minimum(4 * _CORNERING / np.maximum(np.abs(headings[1] - headings[0]), 1e-9), limits**2)
    slope = 2 * _BRAKING * (stations - stations[0])
    return np.asarray(np.sqrt(np.maximum(np.minimum.accumulate((squared + slope)[::-1])[::-1] - slope, 0)))
