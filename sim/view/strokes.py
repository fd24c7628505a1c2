"""Anti-aliased lines and shapes of any width, in pixels."""

from collections.abc import Sequence

import numpy as np
import pygame
from pygame import Surface, gfxdraw

from planner.arrays import Floats
from sim.figures.theme import Colour

_FAR = 2e4
"""pygame walks a polygon row by row even off the surface, so a wild plan must not reach further than this."""
_THIN = 1.5
_INSET = 0.6


def hairline(surface: Surface, colour: Colour, points: Floats) -> None:
    _smooth(surface, colour, False, points.clip(-_FAR, _FAR).tolist())


def line(surface: Surface, colour: Colour, points: Floats, width: float) -> None:
    ribbons(surface, [colour], points[None], np.array([width]))


def dashed(surface: Surface, colour: Colour, points: Floats, dashes: Floats) -> None:
    """`dashes` are the pixels of each dash and of each gap."""
    along = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1).cumsum()
    ends = np.arange(0, min(along[-1], _FAR), dashes.sum())[:, None] + (0, dashes[0])
    for dash in np.stack([np.interp(ends, along, values) for values in points.T], -1):
        hairline(surface, colour, dash)


def ribbons(
    surface: Surface,
    colours: Sequence[Colour],
    paths: Floats,
    widths: Floats,
    across: Floats | None = None,
    knobs: bool = False,
) -> None:
    """Bands along (n, points, 2) `paths`, in order. `across` holds their normals, and `knobs` rounds their ends."""
    if paths.shape[1] < 2 or not len(paths):
        return
    paths = paths.clip(-_FAR, _FAR)
    across = _normals(paths) if across is None else across
    # A smooth outline adds half a pixel on each side. The fill is jagged, so it stays inside a second outline.
    reach = ((widths - 1) / 2)[:, None, None]
    centre, side = np.concatenate([paths, paths[:, ::-1]], 1), np.concatenate([across, -across[:, ::-1]], 1)
    outer, inner = centre + side * reach, centre + side * (reach - _INSET)
    for index, (colour, width) in enumerate(zip(colours, widths.tolist(), strict=True)):
        if width < _THIN:
            _smooth(surface, colour, False, paths[index].tolist())
        if reach[index, 0, 0] > _INSET:
            pygame.draw.polygon(surface, colour, (inner[index] + 0.5).tolist())
            _smooth(surface, colour, True, inner[index].tolist())
        if width >= _THIN:
            _smooth(surface, colour, True, outer[index].tolist())
        if knobs:
            pygame.draw.aacircle(surface, colour, (paths[index, -1] + 0.5).tolist(), width / 2 + 1)


def shapes(surface: Surface, colour: Colour, outlines: Floats) -> None:
    for outline in outlines.clip(-_FAR, _FAR).tolist():
        pygame.draw.polygon(surface, colour, outline)
        _smooth(surface, colour, True, outline)


def wash(surface: Surface, colour: Colour, outline: Floats, opacity: int) -> None:
    if len(outline) > 2:
        gfxdraw.filled_polygon(surface, outline.clip(-_FAR, _FAR).round().tolist(), (*colour, opacity))


def _smooth(surface: Surface, colour: Colour, closed: bool, points: list[list[float]]) -> None:
    """The only way to `aalines`, which reads a third point even when given two, and so now and then crashes."""
    if len(points) > 2:
        pygame.draw.aalines(surface, colour, closed, points)  # noqa: TID251
    elif len(points) == 2:
        pygame.draw.aaline(surface, colour, points[0], points[1])


def _normals(paths: Floats) -> Floats:
    padded = np.concatenate([paths[:, :1], paths, paths[:, -1:]], 1)
    along = padded[:, 2:] - padded[:, :-2]
    return np.asarray(along[..., ::-1] * (1, -1) / np.maximum(np.linalg.norm(along, axis=2, keepdims=True), 1e-9))
