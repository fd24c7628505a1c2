"""The drive that stands in for nuPlan's expert: lawful, brisk and comfortable, with nobody else on the road."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from planner import DT
from planner.arrays import Floats
from sim.core.frame import Scene
from sim.road.lanes import Phase
from sim.traffic.rulebook import Line, Rulebook

_ACCEL, _BRAKING, _CORNERING = 2.0, 2.5, 3.0
_HARDEST = 3.2
"""It stops for a light if this braking is enough."""
_SPACING = 0.5
_SIGNS = ("stop", "all_way_stop")


class Reference(NamedTuple):
    distance: float
    time: float
    """When it has driven that far, and so has arrived."""
    has_place: bool
    """Whether the goal lies ahead. If it does not, time alone brings the ego there."""


def reference_drive(
    scene: Scene, start: float, speed: float, length: float, lights: Sequence[Mapping[str, Phase]]
) -> Reference:
    """From the ego's first station and speed. `lights` has the phases at each tick; later ones are green."""
    goal = scene.goals[0] if scene.goals else None
    earliest = max(goal.time[0], 0.0) if goal else 0.0
    nearest = scene.goal if goal is None or not math.isfinite(goal.span[0]) else goal.span[0]
    has_place = nearest > start and not (goal and goal.area is None)
    end = nearest if has_place else min(goal.span[1] if goal else nearest, scene.route.length)
    stations = np.arange(start, max(end, start) + 200, _SPACING)
    fastest = _fastest(scene, stations).tolist()
    lines = [line._replace(station=line.station - length / 2) for line in Rulebook(scene.road).lines(scene.route)]
    lines = [line for line in lines if line.station > start and line.control != "give_way"]
    station, ticks, stopping = start, 0, False
    while station < end and DT * ticks < (scene.duration if has_place else earliest) - 1e-9:
        wanted = fastest[min(int((station + DT * speed - start) / _SPACING), len(fastest) - 1)]
        if lines:
            room = max(lines[0].station - station, 0.0)
            closed = _is_closed(lines[0], lights[ticks] if ticks < len(lights) else {})
            stopping = closed and (stopping or lines[0].control in _SIGNS or speed**2 <= 2 * _HARDEST * room)
            if stopping:
                wanted = min(wanted, math.sqrt(2 * _BRAKING * max(room - DT * speed - 0.1, 0.0)))
            if not (room or stopping) or (lines[0].control in _SIGNS and room < 1 and speed < 0.1):
                lines, stopping = lines[1:], False
        station, ticks = station + DT * speed, ticks + 1
        speed = min(max(wanted, speed - 2 * _HARDEST * DT), speed + _ACCEL * DT)
    return Reference(max(min(station, end) - start, 0.0), max(DT * ticks, earliest), has_place)


def _is_closed(line: Line, lights: Mapping[str, Phase]) -> bool:
    return line.control in _SIGNS or lights.get(line.light, "green") != "green"


def _fastest(scene: Scene, stations: Floats) -> Floats:
    route = scene.route
    headings = route.pose(stations + np.array([[-2.0], [2.0]]))[..., 2]
    limits = np.minimum([route.speed_limit(station) for station in stations.tolist()], scene.desired_speed)
    squared = np.minimum(4 * _CORNERING / np.maximum(np.abs(headings[1] - headings[0]), 1e-9), limits**2)
    slope = 2 * _BRAKING * (stations - stations[0])
    return np.asarray(np.sqrt(np.maximum(np.minimum.accumulate((squared + slope)[::-1])[::-1] - slope, 0)))
