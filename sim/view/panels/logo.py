"""The mark: a trunk that forks into three."""

from functools import lru_cache

import numpy as np
import pygame
from pygame import FRect, Surface

from sim.figures import theme
from sim.view.canvas import Canvas

_DRAWN = 384


def draw_logo(canvas: Canvas, rect: FRect) -> None:
    place = canvas.pixels(rect)
    canvas.surface.blit(logo(place.w), place)


@lru_cache(maxsize=4)
def logo(side: int) -> Surface:
    image = Surface((_DRAWN, _DRAWN), pygame.SRCALPHA)
    along = np.linspace(0, 1, 120)[:, None]
    fork = np.array([0.5, 0.66])

    def stroke(colour: theme.Colour, bend: tuple[float, float], end: tuple[float, float], radius: float) -> None:
        curve = (1 - along) ** 2 * fork + 2 * along * (1 - along) * bend + along**2 * end
        for point in (curve * _DRAWN).tolist():
            pygame.draw.circle(image, colour, point, radius * _DRAWN)

    stroke(theme.branch_colour(0), (0.46, 0.3), (0.08, 0.26), 0.068)
    stroke(theme.branch_colour(2), (0.54, 0.3), (0.92, 0.26), 0.068)
    stroke(theme.branch_colour(1), (0.5, 0.3), (0.5, 0.08), 0.068)
    stroke(theme.TRUNK, (0.5, 0.8), (0.5, 0.91), 0.085)
    return pygame.transform.smoothscale(image, (side, side))
