"""A route: the centre line that a car follows, measured by arc length."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import Floats, checked


@dataclass(frozen=True, eq=False)
class Room:
    """How far to the left and to the right of a route the car's corners may go. It is linear between stations."""

    stations: Floats
    lane: Floats
    """(stations, 2) within its lane, any shoulder included."""
    neighbours: Floats
    """(stations, 2) with the next lanes that run its way. Where it may use none, or must be back, as `lane`."""
    oncoming: Floats
    """(stations, 2) with an oncoming lane too, which is only for passing something that stands."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "stations", checked("stations", self.stations, ("n",)))
        for name in ("lane", "neighbours", "oncoming"):
            object.__setattr__(self, name, checked(name, getattr(self, name), (len(self.stations), 2)))


@dataclass(frozen=True, eq=False)
class Route:
    """A polyline that runs straight on past both ends. Routes compare by identity."""

    points: Floats
    """(n, 2) centre line, in driving order."""
    half_width: float = 2.3
    """How far from the centre line the car's corners may go."""
    junctions: tuple[tuple[float, float], ...] = ()
    """Arc-length spans that other traffic crosses, where a car should not stand."""
    lanes: Mapping[str, float] = field(default_factory=dict)
    """The arc length at which each lane of the route begins."""
    dead_end: bool = False
    """Whether the road ends with the route, so that the car must stop there."""
    speed_limits: tuple[tuple[float, float], ...] = ()
    """Each arc length, in order, from which a limit holds, with that limit. It may be infinite."""
    room: Room | None = None
    """Takes the place of `half_width` where the lane's width varies, or other lanes may be used."""

    def __post_init__(self) -> None:
        points = checked("points", self.points, ("n", 2))
        points = points[np.linalg.norm(np.diff(points, axis=0, prepend=np.inf), axis=1) > 1e-6]
        if len(points) < 2:
            raise ValueError("points: a route needs two distinct points")
        object.__setattr__(self, "points", points)

    @cached_property
    def stations(self) -> Floats:
        """The arc length at each point."""
        return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(self.points, axis=0), axis=1))])

    @property
    def length(self) -> float:
        return float(self.stations[-1])

    def pose(self, station: ArrayLike) -> Floats:
        """(..., 3) x, y and heading at the given arc lengths. The heading is continuous, never wrapped."""
        station = np.asarray(station, float)
        stations, x, y = self._extended
        return np.stack(
            [np.interp(station, stations, x), np.interp(station, stations, y), np.interp(station, *self._headings)], -1
        )

    def heading(self, station: float) -> float:
        return float(np.interp(station, *self._headings))

    def speed_limit(self, station: float) -> float:
        return next((limit for start, limit in reversed(self.speed_limits) if start <= station), math.inf)

    def locate(self, x: float, y: float, near: float | None = None) -> tuple[float, float]:
        """The arc length of the nearest point of the route, and the distance to the left of it.

        A route that crosses itself has several for one place. `near`, such as the last tick's, says which is meant.
        """
        first, last = (0, None) if near is None else self.stations[1:-1].searchsorted([near - _NEAR, near + _NEAR])
        part = slice(first, None if last is None else last + 1)
        along_x, along_y, lower, upper = (column[part] for column in self._segments)
        dx, dy = x - self.points[:-1][part, 0], y - self.points[:-1][part, 1]
        along, left = dx * along_x + dy * along_y, dy * along_x - dx * along_y
        foot = np.minimum(np.maximum(along, lower), upper)
        squared = (along - foot) ** 2 + left**2
        nearest = squared.argmin()
        return float(self.stations[first + nearest] + foot[nearest]), math.copysign(
            squared[nearest] ** 0.5, left[nearest]
        )

    @cached_property
    def _segments(self) -> tuple[Floats, Floats, Floats, Floats]:
        lengths = np.diff(self.stations)
        along_x, along_y = np.diff(self.points, axis=0).T / lengths
        lower, upper = np.zeros_like(lengths), lengths.copy()
        lower[0], upper[-1] = -_RUN_OUT, lengths[-1] + _RUN_OUT
        return along_x, along_y, lower, upper

    @cached_property
    def _extended(self) -> tuple[Floats, Floats, Floats]:
        along_x, along_y, _, _ = self._segments

        def run_out(values: Floats, first: float, last: float) -> Floats:
            return np.concatenate([[values[0] - _RUN_OUT * first], values, [values[-1] + _RUN_OUT * last]])

        return (
            run_out(self.stations, 1.0, 1.0),
            run_out(self.points[:, 0], along_x[0], along_x[-1]),
            run_out(self.points[:, 1], along_y[0], along_y[-1]),
        )

    @cached_property
    def _headings(self) -> tuple[Floats, Floats]:
        # The heading blends only near a vertex, so that a long straight stays straight.
        along_x, along_y, _, _ = self._segments
        blend = np.minimum(np.diff(self.stations) / 2, _BLEND)
        knots = np.stack([self.stations[:-1] + blend, self.stations[1:] - blend], -1).ravel()
        return np.maximum.accumulate(knots), np.repeat(np.unwrap(np.arctan2(along_y, along_x)), 2)


_RUN_OUT = 1e5
_BLEND = 1.0
_NEAR = 12.0
