"""A route: the centre line that a car follows, measured by arc length."""

import math
from bisect import bisect
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import Floats, checked, frozen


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
    paved: Floats | None = None
    """(stations, 2) to the kerbs. A car too long for a bend takes that room. None is as `oncoming`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "stations", frozen(checked("stations", self.stations, ("n",))))
        for name in ("lane", "neighbours", "oncoming", *["paved"] * (self.paved is not None)):
            object.__setattr__(self, name, frozen(checked(name, getattr(self, name), (len(self.stations), 2))))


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
        object.__setattr__(self, "points", frozen(points))

    @cached_property
    def stations(self) -> Floats:
        """The arc length at each point."""
        return frozen(np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(self.points, axis=0), axis=1))]))

    @property
    def length(self) -> float:
        return float(self.stations[-1])

    def pose(self, station: ArrayLike) -> Floats:
        """(..., 3) x, y and heading at the given arc lengths. The heading is continuous, never wrapped."""
        station = np.asarray(station, float)
        poses, place = np.empty((*station.shape, 3)), np.interp(station, *self._extended)
        poses[..., 0], poses[..., 1], poses[..., 2] = place.real, place.imag, np.interp(station, *self._headings)
        return poses

    def heading(self, station: float) -> float:
        knots, headings = self._heading_lists
        index = min(max(bisect(knots, station), 1), len(knots) - 1)
        share = (station - knots[index - 1]) / max(knots[index] - knots[index - 1], 1e-12)
        return headings[index - 1] + min(max(share, 0.0), 1.0) * (headings[index] - headings[index - 1])

    def speed_limit(self, station: float) -> float:
        return next((limit for start, limit in reversed(self.speed_limits) if start <= station), math.inf)

    def locate(self, x: float, y: float, near: float | None = None) -> tuple[float, float]:
        """The arc length of the nearest point of the route, and the distance to the left of it.

        A route that crosses itself has several for one place. With `near`, such as the last tick's arc length, the
        search goes downhill from there, which is also far quicker.
        """
        if near is None:
            along_x, along_y, lower, upper = self._segments
            dx, dy = x - self.points[:-1, 0], y - self.points[:-1, 1]
            along, left = dx * along_x + dy * along_y, dy * along_x - dx * along_y
            near = float(self.stations[((along - np.minimum(np.maximum(along, lower), upper)) ** 2 + left**2).argmin()])
        starts, segments = self._segment_lists

        def foot(index: int) -> tuple[float, float, float]:
            start_x, start_y, cos, sin, lower, upper = segments[index]
            along, left = (x - start_x) * cos + (y - start_y) * sin, (y - start_y) * cos - (x - start_x) * sin
            within = min(max(along, lower), upper)
            return math.hypot(along - within, left), starts[index] + within, left

        first = max(bisect(starts, near) - 1, 0)
        best = foot(first)
        for step in (1, -1):
            index = first + step
            # A little uphill too, since a polyline's corners leave small dents in the distance.
            while 0 <= index < len(starts) and (found := foot(index))[0] < best[0] + _DENT:
                best, index = min(best, found), index + step
        return best[1], math.copysign(best[0], best[2])

    @cached_property
    def _segment_lists(self) -> tuple[list[float], list[list[float]]]:
        return self.stations[:-1].tolist(), np.column_stack([self.points[:-1], *self._segments]).tolist()

    @cached_property
    def _heading_lists(self) -> tuple[list[float], list[float]]:
        return self._headings[0].tolist(), self._headings[1].tolist()

    @cached_property
    def _segments(self) -> tuple[Floats, Floats, Floats, Floats]:
        lengths = np.diff(self.stations)
        along_x, along_y = np.diff(self.points, axis=0).T / lengths
        lower, upper = np.zeros_like(lengths), lengths.copy()
        lower[0], upper[-1] = -_RUN_OUT, lengths[-1] + _RUN_OUT
        return along_x, along_y, lower, upper

    @cached_property
    def _extended(self) -> tuple[Floats, np.ndarray]:
        along_x, along_y, _, _ = self._segments

        def run_out(values: Floats, first: float, last: float) -> Floats:
            return np.concatenate([[values[0] - _RUN_OUT * first], values, [values[-1] + _RUN_OUT * last]])

        return (
            run_out(self.stations, 1.0, 1.0),
            run_out(self.points[:, 0], along_x[0], along_x[-1])
            + 1j * run_out(self.points[:, 1], along_y[0], along_y[-1]),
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
_DENT = 0.05
