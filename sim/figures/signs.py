"""A road's rules on a figure's map: paint, signs, lights, and the ego's goal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from sim.core.frame import Scene
from sim.figures import style, theme
from sim.figures.furniture import Furniture, Sign, goal_marks, phase_of
from sim.road.lanes import Phase

_RED, _YELLOW = (style.printed(colour, 0) for colour in (theme.SIGN_RED, theme.SIGN_YELLOW))
_UNLIT = "#59616d"
_FACES: dict[str, dict[str, Any]] = {
    "give_way": {"marker": "v", "mfc": "white", "mec": _RED},
    "stop": {"marker": "8", "mfc": _RED, "mec": "white"},
    "all_way_stop": {"marker": "8", "mfc": _RED, "mec": "white"},
    "priority": {"marker": "D", "mfc": _YELLOW, "mec": "#9aa2ad"},
    "limit": {"marker": "o", "mfc": "white", "mec": _RED},
}
_METRES = 2.6
_SMALLEST, _LARGEST = 5.0, 17.0
"""Points. On a map too small for them, signs are left out."""


def draw_rules(axes: Axes, furniture: Furniture, lights: Mapping[str, Phase], scale: float) -> None:
    """`scale` is points to a metre. A light without a phase, as in a picture of a whole run, shows all three."""
    colours = [_lamp(phase) if (phase := phase_of(bar.lights, lights)) else "white" for bar in furniture.bars]
    outlines = [*furniture.paint, *(bar.outline for bar in furniture.bars)]
    paint = PolyCollection(outlines, facecolors=["white"] * len(furniture.paint) + colours, linewidths=0, zorder=1)
    axes.add_collection(paint, autolim=False)
    size, (west, east), (south, north) = min(_METRES * scale, _LARGEST), axes.get_xlim(), axes.get_ylim()
    for sign in furniture.signs if size >= _SMALLEST else ():
        if west + 1 < sign.x < east - 1 and south + 1 < sign.y < north - 1:
            if sign.kind in _FACES:
                _draw_sign(axes, sign, size)
            else:
                _draw_light(axes, sign, phase_of(sign.lights, lights), size, scale)


def draw_goal(axes: Axes, scene: Scene) -> None:
    areas, squares = goal_marks(scene)
    outlines = [shapely.get_coordinates(shapely.get_exterior_ring(area)) for area in areas]
    green = style.printed(theme.GOOD, 0.2)
    for marks in (
        PolyCollection(outlines, facecolors=f"{green}33", edgecolors=green, linewidths=0.8, zorder=1.5),
        PolyCollection(list(squares), facecolors=style.INK, linewidths=0, zorder=1.5),
    ):
        axes.add_collection(marks, autolim=False)


def _draw_sign(axes: Axes, sign: Sign, size: float) -> None:
    marker = size * (0.7 if sign.kind == "priority" else 1)
    axes.plot(sign.x, sign.y, markersize=marker, mew=size / 9, zorder=2.5, **_FACES[sign.kind])
    words, ink = ("STOP", "white") if "stop" in sign.kind else (sign.label, style.INK)
    if words:
        points = size * min(1.0 / len(words), 0.42)
        axes.text(
            sign.x, sign.y, words, size=points, color=ink, weight="bold", ha="center", va="center_baseline", zorder=2.6
        )


def _draw_light(axes: Axes, sign: Sign, lit: Phase | None, size: float, scale: float) -> None:
    phases: tuple[Phase, ...] = ("green", "amber", "red") if sign.kind == "light" else ("green", "red")
    width = size * (0.5 if sign.kind == "light" else 0.3)
    along = (np.arange(len(phases)) - (len(phases) - 1) / 2) * 0.8 * width / scale
    x, y = sign.x + along * np.cos(sign.heading), sign.y + along * np.sin(sign.heading)
    axes.plot(x, y, color=style.INK, linewidth=width, solid_capstyle="round", zorder=2.5)
    lamps = [_lamp(phase if lit in (None, phase) else None) for phase in phases]
    axes.scatter(x, y, (0.66 * width) ** 2, lamps, linewidths=0, zorder=2.6)


def _lamp(phase: Phase | None) -> str:
    return _UNLIT if phase is None else style.printed(theme.PHASES[phase], 0.08)
