"""Pictures of cars, drawn large once and then turned and shrunk into place."""

import math
from functools import lru_cache
from typing import Literal

import pygame
from pygame import Surface

from planner import Car
from sim.figures import theme
from sim.figures.theme import Colour
from sim.view.map.camera import Camera

Look = Literal["plain", "braking", "ghost"]

_GLASS = (20, 27, 38)
_HALO = 0.7
"""Metres around the body, for its shadow and the glow of its brake lights."""
_LARGEST = 900
"""Pixels along the oversized drawing."""


def draw_car(surface: Surface, camera: Camera, car: Car, colour: Colour, look: Look) -> None:
    if camera.sees(car.x, car.y, car.length):
        degrees = round(math.degrees(car.heading)) % 360
        image = _turned(car.length, car.width, colour, look, camera.scale, degrees)
        x, y = camera.at(car.x, car.y)
        surface.blit(image, (round(x - image.width / 2), round(y - image.height / 2)))


def look_of(car: Car) -> Look:
    standing = car.speed < 0.05 and car.accel < 0.05
    return "braking" if car.accel < -0.4 or standing else "plain"


@lru_cache(maxsize=256)
def _turned(length: float, width: float, colour: Colour, look: Look, scale: float, degrees: int) -> Surface:
    return pygame.transform.rotozoom(_upright(length, width, colour, look, scale), degrees, 0.5)


@lru_cache(maxsize=128)
def _upright(length: float, width: float, colour: Colour, look: Look, scale: float) -> Surface:
    """Facing right, at twice its size on screen."""
    detail = min(6 * scale, _LARGEST / length)
    metres = (length + 2 * _HALO, width + 2 * _HALO)
    image = Surface([round(side * detail) for side in metres], pygame.SRCALPHA)
    body = pygame.Rect(0, 0, length * detail, width * detail)
    body.center = image.get_rect().center
    (_paint_ghost if look == "ghost" else _paint_car)(image, body, colour, look == "braking")
    return pygame.transform.smoothscale(image, [max(2, 2 * round(side * scale)) for side in metres])


def _paint_ghost(image: Surface, body: pygame.Rect, colour: Colour, _: bool) -> None:
    image.fill((*colour, 0))
    radius = round(0.26 * body.h)
    pygame.draw.rect(image, (*colour, 44), body, border_radius=radius)
    pygame.draw.rect(image, (*colour, 200), body, max(1, round(0.055 * body.h)), border_radius=radius)
    _patch(image, body, (*colour, 90), [(0.27, 0.33), (0.1, 0.29)])


def _paint_car(image: Surface, body: pygame.Rect, colour: Colour, braking: bool) -> None:
    nose, tail = round(0.34 * body.h), round(0.22 * body.h)
    for step in range(6):
        spread = (6 - step) * 0.045 * body.h
        pygame.draw.rect(image, (0, 0, 0, 8 + 16 * step), body.inflate(spread, spread), border_radius=nose)
    if braking:
        for step in range(6):
            for side in (-0.29, 0.29):
                centre = (body.left + 0.05 * body.h, body.centery + side * body.h)
                pygame.draw.circle(image, (255, 50, 40, 24 + 26 * step), centre, (0.34 - 0.04 * step) * body.h)
    shade = theme.mix(colour, (0, 0, 0), 0.3)
    _pair(image, body, shade, [(0.15, 0.45), (0.2, 0.45), (0.18, 0.57), (0.14, 0.57)])
    for inset, paint in ((0.0, shade), (0.09, colour)):
        panel = body.inflate(-inset * body.h, -inset * body.h)
        pygame.draw.rect(image, paint, panel, 0, tail, tail, nose, tail, nose)
    _patch(image, body, _GLASS, [(0.27, 0.14), (0.255, 0.28), (0.22, 0.38), (0.085, 0.31), (0.1, 0.12)])
    _patch(image, body, _GLASS, [(-0.26, 0.3), (-0.35, 0.34), (-0.38, 0.2)])
    _pair(image, body, _GLASS, [(0.17, 0.42), (0.06, 0.355), (-0.23, 0.35), (-0.29, 0.42)])
    _patch(image, body, theme.mix(colour, (255, 255, 255), 0.14), [(0.06, 0.26), (-0.23, 0.26)])
    _pair(image, body, (255, 246, 205), [(0.485, 0.17), (0.47, 0.3), (0.42, 0.41), (0.43, 0.2)])
    lamp = (255, 64, 52) if braking else (128, 32, 32)
    _pair(image, body, lamp, [(-0.495, 0.14), (-0.485, 0.38), (-0.44, 0.43), (-0.445, 0.14)])


def _patch(image: Surface, body: pygame.Rect, colour: tuple[int, ...], half: list[tuple[float, float]]) -> None:
    """A shape that lies across the car's middle, from one half of its outline in shares of length and width."""
    _polygon(image, body, colour, [*half, *((x, -y) for x, y in reversed(half))])


def _pair(image: Surface, body: pygame.Rect, colour: Colour, outline: list[tuple[float, float]]) -> None:
    for side in (1, -1):
        _polygon(image, body, colour, [(x, side * y) for x, y in outline])


def _polygon(image: Surface, body: pygame.Rect, colour: tuple[int, ...], outline: list[tuple[float, float]]) -> None:
    pygame.draw.polygon(image, colour, [(body.centerx + x * body.w, body.centery + y * body.h) for x, y in outline])
