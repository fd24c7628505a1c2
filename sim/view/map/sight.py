"""The shadow of what the ego cannot see."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pygame
import shapely
from pygame import Surface

from sim.figures import theme
from sim.perception.sight import Sight, shadows
from sim.road.lanes import Road
from sim.view import strokes
from sim.view.map.camera import Camera
from sim.view.state import Shot

_OPACITY = 150
_EDGE = theme.mix(theme.SHADOW, theme.MUTED, 0.42)


def draw_shadows(surface: Surface, camera: Camera, shot: Shot) -> set[str]:
    """Returns the road users that are hidden."""
    road, (ego, *others), rect = shot.scene.road, shot.cars, camera.rect
    if not road.buildings and not any(car.kind in road.tall for car in others):
        return set()
    view = shapely.box(*camera.to_world(rect.left - 4, rect.bottom + 4), *camera.to_world(rect.right + 4, rect.top - 4))
    near = _buildings(road).query(shapely.envelope(shapely.union(view, shapely.Point(ego.x, ego.y))))
    parts = shadows(replace(road, buildings=tuple(road.buildings[index] for index in near)), ego, others)
    shown = shapely.clip_by_rect(np.array([shapely.Polygon(part) for part in parts], object), *view.bounds)
    veil = Surface(rect.size)
    veil.set_colorkey("black")
    veil.set_alpha(_OPACITY)
    for polygon in shown[~shapely.is_empty(shown)]:
        pygame.draw.polygon(
            veil, theme.SHADOW, (camera.to_screen(shapely.get_coordinates(polygon)) - rect.topleft).tolist()
        )
    surface.blit(veil, rect)
    for ring in shapely.get_rings(shapely.get_parts(shapely.union_all(shown))):
        strokes.hairline(surface, _EDGE, camera.to_screen(shapely.get_coordinates(ring)))
    frame = shot.frame
    return {car.name for car in frame.cars} - {
        car.name for car in Sight(road, frame.ego, frame.cars).visible(frame.cars)
    }


@lru_cache(maxsize=2)
def _buildings(road: Road) -> shapely.STRtree:
    return shapely.STRtree([shapely.multipoints(outline) for outline in road.buildings])
