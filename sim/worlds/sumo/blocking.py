"""Has SUMO's drivers stop for an ego that stands or creeps in their way at a junction.

SUMO looks for foes only around the point where two centre lines cross. Its own cars wait where that is enough. The ego
can stand anywhere, and a driver would go through a corner of it that is short of that point.
"""

import math
from typing import Any

import numpy as np

from planner import Car, Route
from planner.messages import outlines
from sim.road.outlines import overlap
from sim.scenario.sumo.road import District
from sim.worlds.sumo.carriages import carriage_lengths
from sim.worlds.sumo.mirror import EGO_ID

_CREEPS = 2.0
_SIGHT, _STEP = 30.0, 0.5
_RELEASE = -1


class Blocking:
    def __init__(self, sumo: Any, district: District) -> None:
        self._sumo, self._vehicle, self._district = sumo, sumo.vehicle, district
        self._held: set[str] = set()

    def hold_drivers(self, ego: Car) -> None:
        """For SUMO's next step. They brake no harder than they otherwise would."""
        vehicle, held = self._vehicle, set()
        for name in vehicle.getIDList() if self._held or ego.speed < _CREEPS else ():
            gap = self._gap(name, ego) if ego.speed < _CREEPS and not name.startswith(EGO_ID) else None
            if gap is not None:
                vehicle.setSpeed(name, max(vehicle.getStopSpeed(name, vehicle.getSpeed(name), gap), 0.0))
                held.add(name)
            elif name in self._held:
                vehicle.setSpeed(name, _RELEASE)
        self._held = held

    def _gap(self, name: str, ego: Car) -> float | None:
        """How far a driver can go before it touches the ego, if it would."""
        vehicle, front = self._vehicle, self._vehicle.getPosition(name)
        if math.dist(front, (ego.x, ego.y)) > _SIGHT or (way := self._way(name)) is None:
            return None
        if abs(way.locate(ego.x, ego.y)[1]) > ego.length + 1:
            return None
        # SUMO keeps both ends of each carriage on the lane.
        lengths, ahead = (
            np.array(carriage_lengths(self._sumo, name) or [vehicle.getLength(name)]),
            np.arange(0, _SIGHT, _STEP),
        )
        lengths = lengths[lengths.cumsum() - lengths < _SIGHT]
        joints = way.pose(way.locate(*front)[0] + ahead[:, None] - np.cumsum([0, *lengths]))[..., :2]
        fronts, (dx, dy) = joints[:, :-1], np.moveaxis(-np.diff(joints, axis=1), -1, 0)
        headings = np.arctan2(dy, dx)
        x, y = fronts[..., 0] - lengths / 2 * np.cos(headings), fronts[..., 1] - lengths / 2 * np.sin(headings)
        swept = np.stack(np.broadcast_arrays(x, y, headings, lengths, vehicle.getWidth(name)), -1)
        touching = np.flatnonzero(overlap(outlines((ego,))[0], swept).any(1))
        return max(float(ahead[touching[0]]) - 2 * _STEP, 0.0) if len(touching) else None

    def _way(self, name: str) -> Route | None:
        """Across the junction that a driver is in or comes to, unless it follows the ego there."""
        vehicle, ways = self._vehicle, self._district.ways
        if (lane := vehicle.getLaneID(name)) == vehicle.getLaneID(EGO_ID):
            return None
        if lane not in ways:
            lane = next((link[4] for link in vehicle.getNextLinks(name)), "")
        return self._district.road.route(ways[lane]) if lane in ways else None
