"""The ghost of the recorded driver whose seat the ego has."""

import numpy as np
from pygame import Surface

from planner import Car
from sim.figures import theme
from sim.view import strokes
from sim.view.map.camera import Camera
from sim.view.map.cars import draw_car
from sim.view.state import Shot

_DASH, _PERIOD = 0.9, 1.6
"""In metres from the start, so that the dashes stay put on the road."""


def draw_human_path(surface: Surface, camera: Camera, shot: Shot) -> None:
    if (expert := shot.scene.expert) is None:
        return
    path = expert.states[:, :2]
    along = np.linalg.norm(np.diff(path, axis=0, prepend=path[:1]), axis=1).cumsum()
    ends = np.arange(0, along[-1], _PERIOD)[:, None] + (0, _DASH)
    dashes = camera.to_screen(np.stack([np.interp(ends, along, values) for values in path.T], -1))
    dashes = dashes[((dashes.max(1) >= camera.rect.topleft) & (dashes.min(1) <= camera.rect.bottomright)).all(1)]
    widths = np.full(len(dashes), max(1.5, 0.2 * camera.scale))
    strokes.ribbons(surface, [theme.HUMAN] * len(dashes), dashes, widths)


def draw_human(surface: Surface, camera: Camera, human: Car) -> None:
    draw_car(surface, camera, human, theme.HUMAN, "human")
