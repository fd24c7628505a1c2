"""Draws the road and cars from above."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from planner import Car
from planner.arrays import Floats
from sim.core.frame import EGO
from sim.figures import style, theme
from sim.road.lanes import Road

View = tuple[float, float, float, float]
"""West, south, east and north edge."""

_GROUND, _ASPHALT, _KERB = "#f5f7f3", "#d5d9df", "#aab1bb"
_PAINT: dict[str, dict[str, Any]] = {
    "edge": {"linewidths": 0.7},
    "centre": {"linewidths": 1.0, "linestyles": [(0, (6, 5))]},
    "lane": {"linewidths": 0.7, "linestyles": [(0, (5, 7))]},
    "stop": {"linewidths": 2.2},
}
# In shares of the car's length and width. The tapered nose shows which way it faces.
_BODY = np.array([(0.5, 0.3), (0.4, 0.5), (-0.47, 0.5), (-0.5, 0.42)])
_BODY = np.concatenate([_BODY, _BODY[::-1] * [1, -1]])
_WINDSCREEN = np.array([(0.36, 0.3), (0.26, 0.38), (0.26, -0.38), (0.36, -0.3)])


def view_of(points: Floats, margin: float = 6.0, aspect: float = 1.0) -> View:
    """The smallest view, `aspect` times as wide as high, that holds the (n, 2) points and a margin."""
    lower, upper = points.min(0) - margin, points.max(0) + margin
    (x, y), (width, height) = (lower + upper) / 2, upper - lower
    half = max(width / aspect, height) / 2
    return x - half * aspect, y - half, x + half * aspect, y + half


def draw_road(axes: Axes, road: Road, view: View) -> None:
    """Turns `axes` into a map of `view`, with a scale bar."""
    west, south, east, north = view
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", xticks=[], yticks=[], facecolor=_GROUND)
    axes.spines[:].set(visible=True, color=_KERB)
    for polygon in shapely.get_parts(shapely.orient_polygons(road.surface)):
        rings = [Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(polygon)]
        outline = Path.make_compound_path(*rings)
        axes.add_artist(PathPatch(outline, facecolor=_ASPHALT, edgecolor=_KERB, linewidth=0.7, zorder=0))
    for kind, look in _PAINT.items():
        lines = [marking.points for marking in road.markings if marking.kind == kind]
        axes.add_collection(LineCollection(lines, colors="white", zorder=1, **look), autolim=False)
    _draw_scale(axes, view)


def colour_of(name: str, index: int) -> str:
    """The colour that the window gives the `index`th car, fit for white paper."""
    return style.EGO if name == EGO else style.printed(theme.car_colour(name, index), 0.08)


def draw_cars(axes: Axes, cars: Sequence[Car], colours: Sequence[Any]) -> None:
    """Later cars lie on top."""
    edges = [np.multiply(to_rgb(colour), 0.6) for colour in colours]
    bodies = PolyCollection([_placed(car, _BODY) for car in cars], facecolors=colours, edgecolors=edges)
    glass = PolyCollection([_placed(car, _WINDSCREEN) for car in cars], facecolors="#ffffff99", edgecolors="none")
    for collection in (bodies, glass):
        collection.set(linewidth=0.6, zorder=3)
        axes.add_collection(collection, autolim=False)


def _placed(car: Car, shape: Floats) -> Floats:
    cos, sin = np.cos(car.heading), np.sin(car.heading)
    return np.asarray((shape * [car.length, car.width]) @ [[cos, sin], [-sin, cos]] + [car.x, car.y])


def _draw_scale(axes: Axes, view: View) -> None:
    width = view[2] - view[0]
    decade = 10 ** np.floor(np.log10(width / 5))
    metres = max(step * decade for step in (1, 2, 5) if step * decade <= width / 5)
    left, right = 0.04, 0.04 + metres / width
    axes.plot([left, right], [0.04, 0.04], color=style.INK, linewidth=1, marker="|", transform=axes.transAxes)
    axes.text((left + right) / 2, 0.052, f"{metres:g} m", ha="center", size=8, transform=axes.transAxes)
