"""The road, its paint and the buildings. They never change, so they are drawn once, oversized, and kept as tiles.

A town is far larger than the view, so even their outlines are only worked out block by block, as each comes into it.
"""

import math
from collections import OrderedDict
from functools import lru_cache
from itertools import product

import numpy as np
import pygame
import shapely
from pygame import Surface

from planner import Route
from planner.arrays import Floats
from sim.figures import theme
from sim.figures.furniture import furniture
from sim.figures.theme import Colour
from sim.road.lanes import Marking, Road
from sim.view.map.camera import Camera

_Bounds = tuple[float, float, float, float]
_Layers = list[tuple[Colour, np.ndarray]]

_BLOCK = 128.0
_PAVEMENT = 2.2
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
    def __init__(self, road: Road, route: Route | None = None) -> None:
        self.road, self.furniture = road, furniture(road, route)
        self._markings = [marking for marking in road.markings if len(marking.points) > 1]
        self._lines = shapely.STRtree([shapely.LineString(marking.points) for marking in self._markings])
        self._paint = shapely.STRtree([shapely.Polygon(outline) for outline in self.furniture.paint])
        self._buildings = shapely.STRtree([shapely.Polygon(outline) for outline in road.buildings if len(outline) > 2])
        self._block = lru_cache(maxsize=256)(self._block_uncached)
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
        first, last = (np.reshape(bounds, (2, 2)) // _BLOCK).astype(int).tolist()
        blocks = [self._block(*place) for place in product(*map(range, first, np.add(last, 1)))]
        image = Surface((_OVERSIZE * _TILE, _OVERSIZE * _TILE))
        _draw_grid(image, west, north, scale)
        for layer in zip(*blocks, strict=True):
            for colour, polygons in layer:
                for polygon in _polygons(shapely.clip_by_rect(polygons, *bounds)):
                    rings = [shapely.get_coordinates(ring) - (west, north) for ring in shapely.get_rings(polygon)]
                    _fill(image, colour, [(ring * (1, -1) * scale * _OVERSIZE).tolist() for ring in rings])
        return pygame.transform.smoothscale(image, (_TILE, _TILE))

    def _block_uncached(self, column: int, row: int) -> _Layers:
        """Every block has the same layers, lowest first."""
        box = shapely.box(column * _BLOCK, row * _BLOCK, (column + 1) * _BLOCK, (row + 1) * _BLOCK)
        around = box.buffer(2 * _PAVEMENT, join_style="mitre")
        surface = shapely.make_valid(shapely.clip_by_rect(self.furniture.surface, *around.bounds))
        layers = [
            (theme.PAVEMENT, surface.buffer(_PAVEMENT)),
            (theme.KERB, surface.buffer(0.25)),
            (theme.ASPHALT, surface),
        ]
        markings = [self._markings[index] for index in self._lines.query(around)]
        for kind, (width, colour) in _PAINT.items():
            lines = [line for marking in markings if marking.kind == kind for line in _strokes(marking, around.bounds)]
            layers.append((colour, shapely.buffer(np.array(lines, object), width / 2, cap_style="flat")))
        buildings = shapely.make_valid(self._buildings.geometries[self._buildings.query(around)])
        layers += [
            (theme.mix(theme.ASPHALT, theme.PAINT, 0.8), self._paint.geometries[self._paint.query(around)]),
            (theme.WALL, buildings),
            (theme.ROOF, shapely.buffer(buildings, -0.35)),
            (theme.mix(theme.ROOF, theme.GROUND, 0.22), shapely.buffer(buildings, -1.6)),
        ]
        edge = box.buffer(0.5, join_style="mitre").bounds
        return [(colour, np.array(_polygons(shapely.clip_by_rect(layer, *edge)), object)) for colour, layer in layers]


def _strokes(marking: Marking, bounds: _Bounds) -> list[shapely.Geometry]:
    if marking.kind in ("edge", "stop"):
        return [shapely.clip_by_rect(shapely.LineString(marking.points), *bounds)]
    lengths = np.linalg.norm(np.diff(marking.points, axis=0), axis=1)
    stations = np.concatenate([[0.0], lengths.cumsum()])
    along = np.arange(0, stations[-1], _DASH_PERIOD)[:, None] + np.linspace(0, _DASH, 3)
    dashes: Floats = np.stack([np.interp(along, stations, values) for values in marking.points.T], -1)
    near = ((dashes[:, 1] > bounds[:2]) & (dashes[:, 1] < bounds[2:])).all(1)
    return [shapely.LineString(dash) for dash in dashes[near]]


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
