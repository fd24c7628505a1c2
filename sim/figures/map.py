"""Draws the road and its users from above."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from planner import Car, Route
from planner.arrays import Floats
from planner.messages import Kind
from sim.core.expert import Expert
from sim.core.frame import EGO, Scene
from sim.figures import style
from sim.figures.furniture import drawn_size, furniture, placed
from sim.figures.palette import palette_of
from sim.figures.signs import draw_rules
from sim.perception.sight import shadows
from sim.road.lanes import Phase, Road

View = tuple[float, float, float, float]
"""West, south, east and north edge."""

_GROUND, _ASPHALT, _KERB = "#f5f7f3", "#d5d9df", "#aab1bb"
_ROOF, _WALL = "#e4dcd0", "#b5a995"
_PAINT: dict[str, dict[str, Any]] = {
    "edge": {"linewidths": 0.7},
    "centre": {"linewidths": 1.0, "linestyles": [(0, (6, 5))]},
    "lane": {"linewidths": 0.7, "linestyles": [(0, (5, 7))]},
    "stop": {"linewidths": 2.2},
}


def _mirrored(*half: tuple[float, float]) -> Floats:
    return np.array([*half, *((x, -y) for x, y in reversed(half))])


_DISC = 0.5 * np.column_stack([np.cos(np.arange(20) * np.pi / 10), np.sin(np.arange(20) * np.pi / 10)])
_BOX = _mirrored((0.5, 0.5), (-0.5, 0.5))
_RIDER = _mirrored((0.5, 0.1), (0.27, 0.12), (0.25, 0.5), (-0.15, 0.5), (-0.25, 0.14), (-0.5, 0.1))
_SHAPES: dict[Kind, tuple[Floats, Floats]] = {
    "car": (_mirrored((0.5, 0.3), (0.4, 0.5), (-0.47, 0.5), (-0.5, 0.42)), _mirrored((0.36, 0.3), (0.26, 0.38))),
    "truck": (
        _mirrored((0.5, 0.4), (0.48, 0.47), (0.29, 0.47), (0.29, 0.2), (0.26, 0.2), (0.26, 0.5), (-0.5, 0.5)),
        _mirrored((0.47, 0.36), (0.41, 0.39)),
    ),
    "motorcycle": (_mirrored((0.5, 0.14), (0.25, 0.5), (-0.15, 0.5), (-0.5, 0.25)), _DISC * (0.22, 0.5)),
    "bicycle": (_RIDER, _DISC * (0.22, 0.45)),
    "pedestrian": (_DISC, 0.4 * _DISC + (0.14, 0)),
    "obstacle": (_BOX, _mirrored((0.45, 0.45), (0, 0.06), (-0.45, 0.45))),
}
"""A body and a lighter part that shows which way it faces, in shares of length and width."""


def view_of(points: Floats, margin: float = 6.0, aspect: float = 1.0) -> View:
    """The smallest view, `aspect` times as wide as high, that holds the (n, 2) points and a margin."""
    lower, upper = points.min(0) - margin, points.max(0) + margin
    (x, y), (width, height) = (lower + upper) / 2, upper - lower
    half = max(width / aspect, height) / 2
    return x - half * aspect, y - half, x + half * aspect, y + half


def draw_road(
    axes: Axes, road: Road, view: View, route: Route | None = None, lights: Mapping[str, Phase] | None = None
) -> None:
    """Turns `axes` into a map of `view`, with a scale bar."""
    west, south, east, north = view
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", xticks=[], yticks=[], facecolor=_GROUND)
    axes.spines[:].set(visible=True, color=_KERB)
    for outline in _paths(road.surface):
        axes.add_artist(PathPatch(outline, facecolor=_ASPHALT, edgecolor=_KERB, linewidth=0.7, zorder=0))
    for kind, look in _PAINT.items():
        lines = [marking.points for marking in road.markings if marking.kind == kind]
        axes.add_collection(LineCollection(lines, colors="white", zorder=1, **look), autolim=False)
    roofs = PolyCollection(list(road.buildings), facecolors=_ROOF, edgecolors=_WALL, linewidths=0.9, zorder=0.5)
    axes.add_collection(roofs, autolim=False)
    draw_rules(axes, furniture(road, route), lights or {}, points_per_metre(axes, view))
    _draw_scale(axes, view)


def points_per_metre(axes: Axes, view: View) -> float:
    return float(axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi * 72 / (view[2] - view[0]))


def colour_of(name: str, scene: Scene) -> str:
    """The colour that the window gives a road user, fit for white paper."""
    return style.EGO if name == EGO else style.printed(palette_of(scene).car(name), 0.08)


def draw_cars(axes: Axes, cars: Sequence[Car], colours: Sequence[Any]) -> None:
    """Later cars lie on top."""
    edges = [np.multiply(to_rgb(colour), 0.6) for colour in colours]
    bodies = PolyCollection([_placed(car, 0) for car in cars], facecolors=colours, edgecolors=edges)
    glass = PolyCollection([_placed(car, 1) for car in cars], facecolors="#ffffff99", edgecolors="none")
    for collection in (bodies, glass):
        collection.set(linewidth=0.6, zorder=3)
        axes.add_collection(collection, autolim=False)


def draw_shadows(axes: Axes, road: Road, ego: Car, cars: Sequence[Car]) -> bool:
    """What the ego cannot see from here. Returns whether there is any."""
    hidden = shapely.union_all([shapely.Polygon(part) for part in shadows(road, ego, cars)])
    for outline in _paths(hidden):
        axes.add_artist(PathPatch(outline, facecolor="#2a24502b", linewidth=0, zorder=1.8))
    return not hidden.is_empty


def draw_unseen(axes: Axes, cars: Sequence[Car]) -> None:
    """Those that the ego only remembers or fears."""
    look: dict[str, Any] = {"facecolors": "#ffffff80", "edgecolors": style.INK, "linestyles": "--", "linewidths": 0.8}
    axes.add_collection(PolyCollection([_placed(car, 0) for car in cars], zorder=2.9, **look), autolim=False)


def draw_human(axes: Axes, expert: Expert, ghosts: Sequence[Car]) -> Line2D:
    """The recorded driver's path, and its car as outlines. Returns what stands for them in a legend."""
    look: dict[str, Any] = {"facecolors": f"{style.HUMAN}22", "edgecolors": style.HUMAN, "linewidths": 1.0}
    axes.add_collection(PolyCollection([_placed(car, 0) for car in ghosts], zorder=3.1, **look), autolim=False)
    return axes.plot(*expert.states[:, :2].T, color=style.HUMAN, linewidth=1.3, dashes=(3, 2), zorder=2.1)[0]


def _paths(area: shapely.Geometry) -> list[Path]:
    rings = (shapely.get_rings(polygon) for polygon in shapely.get_parts(shapely.orient_polygons(area)))
    return [
        Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in each)) for each in rings
    ]


def _placed(car: Car, part: int) -> Floats:
    return placed((car.x, car.y, car.heading), _SHAPES[car.kind][part] * drawn_size(car))


def _draw_scale(axes: Axes, view: View) -> None:
    width = view[2] - view[0]
    decade = 10 ** np.floor(np.log10(width / 5))
    metres = max(step * decade for step in (1, 2, 5) if step * decade <= width / 5)
    left, right = 0.04, 0.04 + metres / width
    axes.plot([left, right], [0.04, 0.04], color=style.INK, linewidth=1, marker="|", transform=axes.transAxes)
    axes.text((left + right) / 2, 0.052, f"{metres:g} m", ha="center", size=8, transform=axes.transAxes)
