"""Pictures of road users, drawn large once and then turned and shrunk into place."""

import math
from functools import lru_cache

import pygame
from pygame import Surface

from planner import Car
from sim.core.frame import vehicle_of
from sim.figures.furniture import drawn_size
from sim.figures.theme import Colour
from sim.view.map.camera import Camera
from sim.view.map.models import Look, Model, paint

_HALO = 0.7
"""Metres around the body, for its shadow and the glow of its brake lights."""
_LARGEST = 900
"""Pixels along the oversized drawing."""
_STRIDE = (0, 1, 2, 1, 0, -1, -2, -1)


def draw_car(surface: Surface, camera: Camera, car: Car, colour: Colour, look: Look) -> None:
    if camera.sees(car.x, car.y, car.length + 1):
        degrees, stride = round(math.degrees(car.heading)) % 360, 0
        if car.kind == "pedestrian" and car.speed > 0.1:
            walked = car.x * math.cos(math.radians(degrees)) + car.y * math.sin(math.radians(degrees))
            stride = _STRIDE[int(5 * walked) % len(_STRIDE)]
        model = Model(car.kind, *drawn_size(car), colour, look, stride, towed=vehicle_of(car.name) != car.name)
        image = _turned(model, camera.scale, degrees)
        x, y = camera.at(car.x, car.y)
        surface.blit(image, (round(x - image.width / 2), round(y - image.height / 2)))


def look_of(car: Car) -> Look:
    standing = car.speed < 0.05 and car.accel < 0.05
    return "braking" if car.accel < -0.4 or standing else "plain"


@lru_cache(maxsize=256)
def _turned(model: Model, scale: float, degrees: int) -> Surface:
    image = pygame.transform.rotozoom(_upright(model, scale), degrees, 0.5)
    image.set_alpha(105 if model.look == "hidden" else 255)
    return image


@lru_cache(maxsize=128)
def _upright(model: Model, scale: float) -> Surface:
    """Facing right, at twice its size on screen."""
    detail = min(6 * scale, _LARGEST / max(model.length, model.width))
    metres = (model.length + 2 * _HALO, model.width + 2 * _HALO)
    image = Surface([max(1, round(side * detail)) for side in metres], pygame.SRCALPHA)
    body = pygame.Rect(0, 0, model.length * detail, model.width * detail)
    body.center = image.get_rect().center
    paint(image, body, model)
    return pygame.transform.smoothscale(image, [max(2, 2 * round(side * scale)) for side in metres])
