"""Shows SUMO's drivers the ego.

SUMO keeps a car that is moved from outside on one lane, and nobody on the next sees it there. So while the ego reaches
into another lane, to change to it or to pass something, a stand-in takes up that one.
"""

import math
from collections.abc import Iterator
from typing import Any

from planner import DT, Car
from planner.messages import outlines
from sim.road.outlines import corners
from sim.scenario.sumo.road import District

EGO_ID = "crossway.ego"
"""The ego's name and type in SUMO. Its stand-ins' names begin with it."""
STAND_IN = "crossway.stand-in"
"""Their type."""
_INTRUSION = 0.3
"""Metres of a lane's edge that its drivers do not need."""
_KEEP_ROUTE, _ANY_DISTANCE = 1, 1e4


class Mirror:
    def __init__(self, sumo: Any, district: District) -> None:
        self._sumo, self._district = sumo, district
        self._stand_ins: dict[str, str] = {}
        """By lane."""
        self._made = 0

    def show(self, ego: Car) -> None:
        """`ego` is where it will be after SUMO's next step."""
        vehicle = self._sumo.vehicle
        present = vehicle.getIDList()
        if EGO_ID not in present:
            return
        x, y = ego.x + ego.length / 2 * math.cos(ego.heading), ego.y + ego.length / 2 * math.sin(ego.heading)
        vehicle.setLaneChangeMode(EGO_ID, 0)
        vehicle.setSpeed(EGO_ID, ego.speed)
        vehicle.moveToXY(EGO_ID, "", -1, x, y, (90 - math.degrees(ego.heading)) % 360, _KEEP_ROUTE, _ANY_DISTANCE)
        old, self._stand_ins = {lane: name for lane, name in self._stand_ins.items() if name in present}, {}
        for lane, position, speed in self._intrusions(ego, vehicle.getLaneID(EGO_ID)):
            name = self._stand_ins[lane] = old.pop(lane, "") or self._stand_in(lane)
            vehicle.moveTo(name, lane, max(position - speed * DT, 0.0))
            vehicle.setPreviousSpeed(name, speed)
            vehicle.setSpeed(name, speed)
        for name in old.values():
            vehicle.remove(name)

    def _intrusions(self, ego: Car, own: str) -> Iterator[tuple[str, float, float]]:
        """Each lane alongside that the ego is in, with the position of its front there and its speed along it."""
        road = self._district.road
        if (lane := road.lanes.get(own)) is None or own.startswith(":"):
            return
        points = corners(outlines((ego,))[0]).tolist()
        if all(abs(road.lines[own].locate(*point)[1]) < lane.width / 2 for point in points):
            return
        for name in filter(None, (lane.left, lane.right, *lane.opposite)):
            line = road.lines[name]
            stations, offsets = zip(*(line.locate(*point) for point in points), strict=True)
            reach = road.lanes[name].width / 2 - _INTRUSION
            if any(abs(off) < reach and 0 < at < line.length for at, off in zip(stations, offsets, strict=True)):
                scale = self._district.scales.get(name, 1.0)
                speed = 0.0 if name in lane.opposite else ego.speed
                yield name, min(max(stations), line.length - 0.5) / scale, speed / scale

    def _stand_in(self, lane: str) -> str:
        sumo, self._made = self._sumo, self._made + 1
        name = f"{EGO_ID}#{self._made}"
        sumo.route.add(name, [sumo.lane.getEdgeID(lane)])
        sumo.vehicle.add(name, name, STAND_IN)
        sumo.vehicle.setSpeedMode(name, 0)
        sumo.vehicle.setLaneChangeMode(name, 0)
        return name
