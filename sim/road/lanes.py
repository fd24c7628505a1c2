"""A road is lanes with widths and successors, and the paved surface around them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import shapely

from planner._arrays import Floats
from planner.route import Route


@dataclass(frozen=True, eq=False)
class Lane:
    points: Floats
    """(n, 2) centre line, in driving order."""
    width: float
    successors: tuple[str, ...] = ()
    in_junction: bool = False


@dataclass(frozen=True, eq=False)
class Marking:
    """Paint on the road, along a polyline."""

    kind: Literal["edge", "centre", "lane", "stop"]
    points: Floats


@dataclass(frozen=True, eq=False)
class Road:
    lanes: Mapping[str, Lane]
    surface: shapely.Geometry
    """Where a car may be, shoulders included: a polygon or several, perhaps with holes."""
    markings: tuple[Marking, ...] = ()
    shoulder: float = 0.0
    _routes: dict[tuple[str, ...], Route] = field(default_factory=dict, init=False, repr=False)

    def route(self, names: Sequence[str]) -> Route:
        """The route over these lanes. The same lanes give the same object, so that tables about it are reused."""
        key = tuple(names)
        if key not in self._routes:
            self._routes[key] = self._join(key)
        return self._routes[key]

    def holds(self, corners: Floats) -> bool:
        """Whether the outline with these (4, 2) corners lies wholly on the surface."""
        return bool(shapely.covers(self._prepared, shapely.polygons(corners)))

    @cached_property
    def _prepared(self) -> shapely.Geometry:
        shapely.prepare(self.surface)
        return self.surface

    def _join(self, names: tuple[str, ...]) -> Route:
        lanes = [self.lanes[name] for name in names]
        points = np.concatenate([lane.points for lane in lanes])
        stations = np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])
        ends = np.cumsum([len(lane.points) for lane in lanes])
        starts = stations[np.concatenate([[0], ends[:-1]])].tolist()
        junctions: list[tuple[float, float]] = []
        for lane, start, end in zip(lanes, starts, stations[ends - 1].tolist(), strict=True):
            if lane.in_junction:
                adjoins = junctions and start - junctions[-1][1] < _ROOM_TO_WAIT
                junctions.append((junctions.pop()[0] if adjoins else start, end))
        half_width = min(lane.width for lane in lanes) / 2 + self.shoulder
        return Route(points, half_width, tuple(junctions), dict(zip(names, starts, strict=True)))


_ROOM_TO_WAIT = 6.0
"""Junction lanes nearer to each other than this are one junction, since no car fits between them."""
