"""Signs and lights. They stand upright beside the road whichever way it runs, so that they can be read."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pygame
from pygame import Surface

from sim.figures import theme
from sim.figures.furniture import Furniture, SignKind, phase_of
from sim.road.lanes import Phase
from sim.view import strokes, text
from sim.view.map.camera import Camera

_METRES = 2.5
"""Far more than a real sign's width."""
_SMALLEST, _LARGEST = 11, 64
"""Pixels. On a map too small for them, signs are left out."""
_SIDE = 192
_HOUSING = (10, 12, 16)


def draw_light_bars(surface: Surface, camera: Camera, furniture: Furniture, lights: Mapping[str, Phase]) -> None:
    """Each stop line wears the colour of its light."""
    for names, outline in furniture.bars:
        if camera.sees(outline[0, 0], outline[0, 1], 5):
            colour = theme.PHASES.get(phase_of(names, lights) or "", theme.PAINT)
            strokes.shapes(surface, colour, camera.to_screen(outline)[None])


def draw_signs(
    surface: Surface, camera: Camera, furniture: Furniture, lights: Mapping[str, Phase]
) -> list[pygame.Rect]:
    """Returns their places."""
    size, places = min(round(_METRES * camera.scale), _LARGEST), []
    for sign in furniture.signs if size >= _SMALLEST else ():
        if camera.sees(sign.x, sign.y, _METRES):
            label = phase_of(sign.lights, lights) or sign.label
            image = sign_image(sign.kind, label, size)
            if sign.kind == "light" and abs(math.cos(sign.heading)) > 0.75:
                # Along the kerb, or it would reach into the lane.
                image = pygame.transform.rotate(image, -90 if math.cos(sign.heading) > 0 else 90)
            places.append(image.get_rect(center=camera.at(sign.x, sign.y)))
            surface.blit(image, places[-1])
    return places


@lru_cache(maxsize=128)
def sign_image(kind: SignKind, label: str, size: int) -> Surface:
    """`label` is a limit, or a light's phase."""
    image = Surface((_SIDE, _SIDE), pygame.SRCALPHA)
    red, white, middle = theme.SIGN_RED, theme.SIGN_WHITE, _SIDE / 2
    image.fill((*white, 0))
    match kind:
        case "give_way":
            for colour, radius in ((white, 1.14), (red, 1.04), (white, 0.55)):
                _regular(image, colour, 3, radius, 90, lift=0.2)
        case "stop" | "all_way_stop":
            for colour, radius in ((white, 1.05), (red, 0.96)):
                _regular(image, colour, 8, radius, 22.5)
            _write(image, "STOP", 0.76, white, middle - 14 * (kind != "stop"))
            if kind == "all_way_stop":
                _write(image, "ALL", 0.4, white, middle + 40)
        case "priority":
            for colour, radius in ((white, 0.98), (theme.SIGN_YELLOW, 0.64)):
                _regular(image, colour, 4, radius, 0)
        case "limit":
            for colour, radius in ((red, 0.96), (white, 0.74)):
                pygame.draw.circle(image, colour, (middle, middle), radius * middle)
            _write(image, label, 0.2 + 0.15 * min(max(len(label), 1), 3), _HOUSING, middle)
        case "light":
            return _lamps(("red", "amber", "green"), label, round(0.54 * size))
        case "walk":
            return _lamps(("red", "green"), "red" if label == "amber" else label, round(0.3 * size))
    return pygame.transform.smoothscale(image, (size, size))


def _lamps(phases: tuple[Phase, ...], lit: str, width: int) -> Surface:
    """Each lamp has its own place, so that the phase does not rest on colour alone."""
    image = Surface((96, 16 + 80 * len(phases)), pygame.SRCALPHA)
    image.fill((*theme.KERB, 0))
    for colour, inset in ((theme.FAINT, 0), (_HOUSING, -10)):
        pygame.draw.rect(image, colour, image.get_rect().inflate(inset, inset), border_radius=30)
    for index, phase in enumerate(phases):
        colour = theme.PHASES[phase] if phase == lit else theme.mix(_HOUSING, theme.PHASES[phase], 0.16)
        pygame.draw.circle(image, colour, (48, 48 + 80 * index), 36 if phase == lit else 29)
    return pygame.transform.smoothscale(image, (width, round(width * image.height / image.width)))


def _regular(image: Surface, colour: theme.Colour, sides: int, radius: float, turn: float, lift: float = 0) -> None:
    angles = np.radians(turn + np.arange(sides) * 360 / sides)
    corners = 1 + radius * np.column_stack([np.cos(angles), np.sin(angles)]) - (0, lift)
    pygame.draw.polygon(image, colour, (corners * _SIDE / 2).tolist())


def _write(image: Surface, words: str, share: float, colour: theme.Colour, y: float) -> None:
    """As wide as `share` of the sign."""
    letters = text.rendered(words, 60, True, colour)
    letters = pygame.transform.smoothscale_by(letters, share * _SIDE / letters.width)
    image.blit(letters, letters.get_rect(center=(_SIDE / 2, y)))
