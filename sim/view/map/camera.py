"""Which part of the world the map shows. It depends on the moment alone, so a scrubbed replay looks like the run."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from pygame import Rect

from planner.arrays import Floats
from sim.core.frame import Scene
from sim.view.state import Shot, Viewpoint

_NEAREST, _FURTHEST = 22.0, 30.0
"""Bounds on the metres from the middle of the map to its nearer edge, before zooming."""
_MARGIN = 4.0
_LOOK_AHEAD = 12.0
_SECONDS, _WIDEST = 2.2, 60.0
"""On a fast road, the map reaches as far as the ego first drives in this time, up to so many metres."""
_LETTING_GO = 40.0
"""Over this many metres beyond the junction's frame, the camera goes over to riding along."""


@dataclass(frozen=True)
class Camera:
    rect: Rect
    scale: float
    """Pixels to a metre."""
    base: float
    """The scale before zooming."""
    origin: tuple[int, int]
    """Where the world's origin falls. Whole pixels, so that tiles of the road can be reused."""

    def to_screen(self, points: ArrayLike) -> Floats:
        return np.asarray(np.asarray(points) * (self.scale, -self.scale) + self.origin)

    def at(self, x: float, y: float) -> tuple[float, float]:
        return self.origin[0] + x * self.scale, self.origin[1] - y * self.scale

    def to_world(self, x: float, y: float) -> tuple[float, float]:
        return (x - self.origin[0]) / self.scale, (self.origin[1] - y) / self.scale

    def sees(self, x: float, y: float, reach: float) -> bool:
        """Whether anything within `reach` metres of this point may be in view."""
        margin = 2 * reach * self.scale
        return self.rect.inflate(margin, margin).collidepoint(self.at(x, y))


def aim(shot: Shot, viewpoint: Viewpoint, rect: Rect) -> Camera:
    start = shot.history.moments[0]
    home, radius = _home(shot.scene, start.x, start.y)
    radius = min(max(radius, _SECONDS * start.speed), _WIDEST)
    base = min(rect.size) / (2 * radius)
    scale = base * viewpoint.zoom
    x, y = viewpoint.centre or _follow(shot, home, np.array(rect.size) / (2 * scale))
    return Camera(rect, scale, base, (round(rect.centerx - x * scale), round(rect.centery + y * scale)))


def _follow(shot: Shot, centre: Floats, half: Floats) -> Floats:
    """From `centre` towards the ego as that gets far away. It keeps in view the road ahead and, above all, the ego."""
    ego, route = shot.cars[0], shot.scene.route
    station, _ = route.locate(ego.x, ego.y)
    away = np.clip((np.abs(centre - (ego.x, ego.y)).max() - half.min()) / _LETTING_GO, 0, 1)
    ahead = (ego.x, ego.y) + 0.45 * half.min() * np.array([math.cos(ego.heading), math.sin(ego.heading)])
    centre = centre + away * (2 - away) * (ahead - centre)
    if shot.scene.measured:
        # A log is about no one junction. The route leads, since a recorded heading would shake the picture.
        centre = route.pose(station + 0.35 * half.min())[:2]
    slack = np.maximum(half - _MARGIN, 0)
    for point in (route.pose(station + _LOOK_AHEAD)[:2], np.array([ego.x, ego.y])):
        centre = np.clip(centre, point - slack, point + slack)
    return centre


@lru_cache(maxsize=4)
def _home(scene: Scene, x: float, y: float) -> tuple[Floats, float]:
    """The middle of the first junction on the ego's way, and a radius that takes in its start and goal if it can."""
    route = scene.route
    start, _ = route.locate(x, y)
    on_the_way = (span for span in route.junctions if span[1] > start and span[0] < scene.goal)
    entry, leave = route.pose(next(on_the_way, (start, min(scene.goal, start + _FURTHEST))))
    centre = (entry[:2] + leave[:2]) / 2
    turn = leave[2] - entry[2]
    if abs(math.sin(turn)) > 0.8:
        # A turn cuts the corner; the junction's middle is where its two roads would meet.
        dx, dy = leave[:2] - entry[:2]
        ahead = (dx * math.sin(leave[2]) - dy * math.cos(leave[2])) / math.sin(turn)
        centre = entry[:2] + ahead * np.array([math.cos(entry[2]), math.sin(entry[2])])
    reach = np.abs(route.pose([start, scene.goal])[:, :2] - centre).max() + _MARGIN
    return centre, float(np.clip(reach, _NEAREST, _FURTHEST))
