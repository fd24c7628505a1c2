import numpy as np
import pygame
import pytest

from sim.view import strokes

WHITE = (255, 255, 255)


@pytest.mark.parametrize("count", [0, 1, 2, 3])
@pytest.mark.parametrize("width", [1, 1.9, 6])
def test_pygame_never_gets_the_two_points_past_which_it_reads(monkeypatch, count, width):
    def aalines(surface, colour, closed, points):
        assert len(points) > 2

    monkeypatch.setattr("pygame.draw.aalines", aalines)
    surface, points = pygame.Surface((40, 40)), np.array([(5.0, 9.0), (30.0, 9.0), (30.0, 30.0)])[:count]
    strokes.line(surface, WHITE, points, width)
    strokes.hairline(surface, WHITE, points)
    if count == 2:
        assert surface.get_at((15, 9))[:3] == WHITE
