"""The road and its paint. They never change, so they are drawn once, oversized for smooth edges, and kept as tiles."""

import math
from collections import OrderedDict

import numpy as np
import pygame
import shapely
from pygame import Surface
from shapely.ops import substring

from sim.figures import theme
from sim.figures.theme import Colour
from sim.road.lanes import Marking, Road
from sim.view.map.camera import Camera

_TILE = 192
_OVERSIZE = 3
_GRID = 10.0
"""Metres between the faint lines that give the ground a scale."""
_DASH, _DASH_PERIOD = 2.5, 5.0
_PAINT = {
    "edge": (0.12, theme.mix(theme.ASPHALT, theme.PAINT, 0.42)),
    "centre": (0.15, theme.mix(theme.ASPHALT, theme.PAINT, 0.7)),
    "lane": (0.12, theme.mix(theme.ASPHALT, theme.PAINT, 0.42)),
    "stop": (0.4, theme.PAINT),
}


class Ground:
    def __init__(self, road: Road) -> None:
        self.road = road
        surface = shapely.make_valid(road.surface)
        layers: list[tuple[Colour, shapely.Geometry]] = [
            (theme.PAVEMENT, surface.buffer(2.2)),
            (theme.KERB, surface.buffer(0.25)),
            (theme.ASPHALT, surface),
        ]
        for kind, (width, colour) in _PAINT.items():
            lines = [line for marking in road.markings if marking.kind == kind for line in _strokes(marking)]
            if lines:
                painted = shapely.buffer(np.array(lines), width / 2, cap_style="flat")
                layers.append((colour, shapely.geometrycollections(painted)))
        self._polygons = [(colour, shapely.STRtree(_polygons(layer))) for colour, layer in layers]
        self._tiles: OrderedDict[tuple[float, int, int], Surface] = OrderedDict()

    def draw(self, surface: Surface, camera: Camera) -> None:
        (left, top), rect = camera.origin, camera.rect
        columns = range((rect.left - left) // _TILE, (rect.right - 1 - left) // _TILE + 1)
        rows = range((rect.top - top) // _TILE, (rect.bottom - 1 - top) // _TILE + 1)
        for column in columns:
            for row in rows:
                key = (camera.scale, column, row)
                if key not in self._tiles:
                    self._tiles[key] = self._tile(*key)
                self._tiles.move_to_end(key)
                surface.blit(self._tiles[key], (left + column * _TILE, top + row * _TILE))
        while len(self._tiles) > 4 * len(columns) * len(rows):
            self._tiles.popitem(last=False)

    def _tile(self, scale: float, column: int, row: int) -> Surface:
        side = _TILE / scale
        west, north = column * side, -row * side
        bounds = (west - 1, north - side - 1, west + side + 1, north + 1)
        near = [(colour, tree.geometries[tree.query(shapely.box(*bounds))]) for colour, tree in self._polygons]
        layers = [(colour, _polygons(shapely.clip_by_rect(polygons, *bounds))) for colour, polygons in near]
        image = Surface((_OVERSIZE * _TILE, _OVERSIZE * _TILE))
        _draw_grid(image, west, north, scale)
        for colour, polygons in layers:
            for polygon in polygons:
                rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
                _fill(
                    image, colour, [((ring - (west, north)) * (1, -1) * scale * _OVERSIZE).tolist() for ring in rings]
                )
        return pygame.transform.smoothscale(image, (_TILE, _TILE))


def _strokes(marking: Marking) -> list[shapely.Geometry]:
    if len(marking.points) < 2:
        return []
    line = shapely.LineString(marking.points)
    if marking.kind in ("edge", "stop"):
        return [line]
    return [substring(line, start, start + _DASH) for start in np.arange(0, line.length, _DASH_PERIOD)]


def _polygons(geometry: shapely.Geometry | np.ndarray) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def _draw_grid(image: Surface, west: float, north: float, scale: float) -> None:
    image.fill(theme.GROUND)
    colour = theme.mix(theme.GROUND, theme.PAINT, 0.04)
    for index in range(math.ceil(_TILE / scale / _GRID)):
        x, y = (int((offset % _GRID + index * _GRID) * scale) * _OVERSIZE for offset in (-west, north))
        image.fill(colour, (x, 0, _OVERSIZE, image.height))
        image.fill(colour, (0, y, image.width, _OVERSIZE))


def _fill(image: Surface, colour: Colour, rings: list[list[list[float]]]) -> None:
    outer, *holes = rings
    if not holes:
        pygame.draw.polygon(image, colour, outer)
        return
    stencil = Surface(image.size)
    stencil.set_colorkey("black")
    pygame.draw.polygon(stencil, colour, outer)
    for hole in holes:
        pygame.draw.polygon(stencil, "black", hole)
    image.blit(stencil, (0, 0))
