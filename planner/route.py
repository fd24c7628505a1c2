"""A route: the centre line that a car follows, measured by arc length."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import Floats, checked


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

    def locate(self, x: float, y: float) -> tuple[float, float]:
        """The arc length of the nearest point of the route, and the distance to the left of it."""
        along_x, along_y, lower, upper = self._segments
        dx, dy = x - self.points[:-1, 0], y - self.points[:-1, 1]
        along, left = dx * along_x + dy * along_y, dy * along_x - dx * along_y
        foot = np.minimum(np.maximum(along, lower), upper)
        squared = (along - foot) ** 2 + left**2
        nearest = squared.argmin()
        return float(self.stations[nearest] + foot[nearest]), float(np.copysign(squared[nearest] ** 0.5, left[nearest]))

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
