"""The part of the map that lies around the ego."""

import math
from collections.abc import Collection
from typing import Any

import shapely

from planner import Car
from sim.road.lanes import Road

_RANGE, _RANGE_TIME = 100.0, 8.0
"""Everything within so many metres is told, or as far as the ego drives in so many seconds."""
_SPARE = 20.0
"""So much more is looked up, so that one look-up serves many ticks."""


class Surroundings:
    def __init__(self, road: Road) -> None:
        self._road, self._fields = road, dict[str, Any]()
        self._centre, self._radius = (0.0, 0.0), -math.inf
        shapely.prepare(road.surface)

    def of(self, ego: Car, lit: Collection[str]) -> dict[str, Any]:
        """The fields of an Observation that describe the map."""
        road, here, reach = self._road, (ego.x, ego.y), max(_RANGE, _RANGE_TIME * ego.speed)
        if math.dist(here, self._centre) + reach > self._radius:
            self._centre, self._radius = here, reach + _SPARE
            lanes = {name: road.lanes[name] for name in road.lanes_near(shapely.Point(here), self._radius)}
            self._fields = {
                "lanes": lanes,
                "stop_lines": tuple(line for line in road.stop_lines if line.lane in lanes),
                "crosswalks": tuple(each for each in road.crosswalks if math.dist(here, each.start) < self._radius),
                "drivable_area": road.surface,
            }
        return self._fields | {"stop_lines": tuple(line for line in self._fields["stop_lines"] if line.binds(lit))}
