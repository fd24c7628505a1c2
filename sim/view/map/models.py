"""What each kind of road user looks like from above, facing right."""

from typing import Literal, NamedTuple

import pygame
from pygame import Surface

from planner.messages import Kind
from sim.figures import theme
from sim.figures.theme import Colour

Look = Literal["plain", "braking", "hidden", "ghost", "unseen", "human"]
"""Hidden from the ego but there; a place in a plan; one that the ego only remembers or fears; the recorded driver."""

_GLASS = (20, 27, 38)
_TYRE = (14, 16, 20)
_SKIN, _HAIR = (232, 196, 164), (92, 62, 44)
_LAMP = (255, 246, 205)
_GHOSTS: dict[Look, tuple[int, int, float]] = {
    "ghost": (44, 200, 0.11),
    "unseen": (44, 230, 0.16),
    "human": (120, 255, 0.22),
}
"""The opacity of the body and of its outline, and that line's width in metres."""


class Model(NamedTuple):
    kind: Kind
    length: float
    width: float
    colour: Colour
    look: Look
    stride: int
    towed: bool = False
    """A carriage has no cab."""


def paint(image: Surface, body: pygame.Rect, model: Model) -> None:
    (_paint_ghost if model.look in _GHOSTS else _PAINTERS[model.kind])(image, body, model)


def _paint_ghost(image: Surface, body: pygame.Rect, model: Model) -> None:
    colour, unseen, detail = model.colour, model.look == "unseen", body.w / model.length
    image.fill((*colour, 0))
    radius = round((0.5 if model.kind == "pedestrian" else 0.26) * body.h)
    fill, rim, line = _GHOSTS[model.look]
    # The human mostly drives where the ego's branches run, which would drown a veil.
    inside = (*theme.mix(theme.BACKGROUND, colour, 0.3), 225) if model.look == "human" else (*colour, fill)
    pygame.draw.rect(image, inside, body, border_radius=radius)
    pygame.draw.rect(image, (*colour, rim), body, max(1, round(line * detail)), border_radius=radius)
    if unseen:
        # Gaps cut across the outline make it dashed.
        for x in range(body.left + round(0.55 * detail), body.right - round(0.5 * detail), max(1, round(0.8 * detail))):
            image.fill((*colour, fill), (x, body.top, 0.32 * detail, body.h))
    if model.kind in ("car", "truck"):
        _patch(image, body, (*colour, 2 * fill), [(0.27, 0.33), (0.1, 0.29)])


def _paint_shadow(image: Surface, body: pygame.Rect, model: Model) -> None:
    """And the glow of the brake lights."""
    for step in range(6):
        spread = (6 - step) * 0.045 * min(body.size)
        pygame.draw.rect(image, (0, 0, 0, 8 + 16 * step), body.inflate(spread, spread), border_radius=body.h // 3)
    for step in range(6 * (model.look == "braking")):
        for side in (-0.29, 0.29):
            centre = (body.left + 0.05 * body.h, body.centery + side * body.h)
            pygame.draw.circle(image, (255, 50, 40, 24 + 26 * step), centre, (0.34 - 0.04 * step) * body.h)


def _paint_car(image: Surface, body: pygame.Rect, model: Model) -> None:
    nose, tail, colour = round(0.34 * body.h), round(0.22 * body.h), model.colour
    _paint_shadow(image, body, model)
    # Dark paint needs a light rim to show on asphalt.
    shade = theme.mix(colour, (0, 0, 0) if max(colour) > 150 else (255, 255, 255), 0.3)
    _pair(image, body, shade, [(0.15, 0.45), (0.2, 0.45), (0.18, 0.57), (0.14, 0.57)])
    for inset, paint in ((0.0, shade), (0.09, colour)):
        panel = body.inflate(-inset * body.h, -inset * body.h)
        pygame.draw.rect(image, paint, panel, 0, tail, tail, nose, tail, nose)
    _patch(image, body, _GLASS, [(0.27, 0.14), (0.255, 0.28), (0.22, 0.38), (0.085, 0.31), (0.1, 0.12)])
    _patch(image, body, _GLASS, [(-0.26, 0.3), (-0.35, 0.34), (-0.38, 0.2)])
    _pair(image, body, _GLASS, [(0.17, 0.42), (0.06, 0.355), (-0.23, 0.35), (-0.29, 0.42)])
    _patch(image, body, theme.mix(colour, (255, 255, 255), 0.14), [(0.06, 0.26), (-0.23, 0.26)])
    _pair(image, body, _LAMP, [(0.485, 0.17), (0.47, 0.3), (0.42, 0.41), (0.43, 0.2)])
    _pair(image, body, _tail_light(model), [(-0.495, 0.14), (-0.485, 0.38), (-0.44, 0.43), (-0.445, 0.14)])


def _paint_truck(image: Surface, body: pygame.Rect, model: Model) -> None:
    _paint_shadow(image, body, model)
    cab = pygame.Rect(0, 0, min(0.85 * body.h, 0.3 * body.w), 0.94 * body.h)
    cab.midright = body.midright
    load = pygame.Rect(body.topleft, (body.w - (0.2 if model.towed else 1.1) * cab.w, body.h))
    image.fill(_TYRE, body.inflate(-0.2 * body.w, -0.6 * body.h))
    if not model.towed:
        _pair(image, cab, theme.mix(model.colour, _TYRE, 0.3), [(0.1, 0.45), (0.25, 0.45), (0.22, 0.62), (0.1, 0.62)])
        pygame.draw.rect(image, model.colour, cab, border_radius=cab.h // 6)
        _patch(image, cab, _GLASS, [(0.4, 0.38), (0.15, 0.42)])
        _pair(image, cab, _LAMP, [(0.5, 0.2), (0.48, 0.4), (0.42, 0.42), (0.43, 0.2)])
    roof = theme.mix(model.colour, (255, 255, 255), 0.22)
    pygame.draw.rect(image, theme.mix(model.colour, _TYRE, 0.25), load, border_radius=body.h // 16)
    image.fill(roof, load.inflate(-0.1 * body.h, -0.1 * body.h))
    for x in range(load.left + body.h // 2, load.right - body.h // 4, max(1, body.h // 2)):
        image.fill(model.colour, (x, load.top + 0.05 * body.h, 0.04 * body.h, 0.9 * body.h))
    for side in (0.08, 0.67):
        image.fill(_tail_light(model), (body.left, body.top + side * body.h, 0.08 * body.h, 0.25 * body.h))


def _paint_rider(image: Surface, body: pygame.Rect, model: Model) -> None:
    motor, bright = model.kind == "motorcycle", theme.mix(model.colour, (255, 255, 255), 0.25)
    pygame.draw.ellipse(image, (0, 0, 0, 70), body.inflate(0.1 * body.h, -0.1 * body.h))
    _patch(image, body, theme.FAINT if motor else theme.MUTED, [(0.5, 0.09 if motor else 0.06), (-0.5, 0.07)])
    if motor:
        _patch(image, body, model.colour, [(0.4, 0.1), (0.26, 0.3), (-0.05, 0.24), (-0.34, 0.26), (-0.44, 0.1)])
        _patch(image, body, _LAMP, [(0.44, 0.08), (0.36, 0.13)])
        _patch(image, body, _tail_light(model), [(-0.42, 0.14), (-0.5, 0.11)])
    _patch(image, body, theme.MUTED, [(0.27, 0.44), (0.22, 0.44)])
    _pair(image, body, bright, [(0.25, 0.28), (0.25, 0.43), (-0.08, 0.46), (-0.08, 0.26)])
    _oval(image, body, bright, -0.1, 0, 0.3, 0.92)
    _oval(image, body, _TYRE if motor else theme.TEXT, -0.02, 0, 0.5 * body.h / body.w, 0.46)


def _paint_walker(image: Surface, body: pygame.Rect, model: Model) -> None:
    bright, swing = theme.mix(model.colour, (255, 255, 255), 0.45), 0.11 * model.stride
    image.fill((*bright, 0))
    # A dark disc, or a zebra's stripes would hide it.
    for colour, more in (((*bright, 255), 0.34), ((*_GLASS, 225), 0.18)):
        pygame.draw.ellipse(image, colour, body.inflate(more * body.h, more * body.h))
    for side in (1, -1):
        _oval(image, body, theme.MUTED, 0.04 + side * swing, 0.15 * side, 0.34, 0.19)
        _oval(image, body, _SKIN, -side * swing, 0.4 * side, 0.22, 0.17)
    _oval(image, body, bright, 0, 0, 0.42, 0.86)
    _oval(image, body, _SKIN, 0.07, 0, 0.38, 0.36)
    _oval(image, body, _HAIR, 0.01, 0, 0.36, 0.38)


def _paint_obstacle(image: Surface, body: pygame.Rect, model: Model) -> None:
    pitch = max(2, round(0.9 * body.w / model.length))
    image.fill(theme.mix(theme.ASPHALT, theme.PAINT, 0.2), body)
    image.set_clip(body)
    for x in range(body.left - body.h, body.right, pitch):
        stripe = [(x, body.bottom), (x + pitch / 3, body.bottom), (x + pitch / 3 + body.h, body.top)]
        pygame.draw.polygon(image, theme.mix(theme.ASPHALT, theme.WARNING, 0.55), [*stripe, (x + body.h, body.top)])
    pygame.draw.rect(image, theme.FAINT, body, max(1, pitch // 7))


_PAINTERS = {
    "car": _paint_car,
    "truck": _paint_truck,
    "motorcycle": _paint_rider,
    "bicycle": _paint_rider,
    "pedestrian": _paint_walker,
    "obstacle": _paint_obstacle,
}


def _tail_light(model: Model) -> Colour:
    return (255, 64, 52) if model.look == "braking" else (128, 32, 32)


def _oval(image: Surface, body: pygame.Rect, colour: Colour, x: float, y: float, length: float, width: float) -> None:
    """In shares of the body's length and width."""
    rect = pygame.FRect(0, 0, length * body.w, width * body.h)
    rect.center = body.centerx + x * body.w, body.centery + y * body.h
    pygame.draw.ellipse(image, colour, rect)


def _patch(image: Surface, body: pygame.Rect, colour: tuple[int, ...], half: list[tuple[float, float]]) -> None:
    """A shape that lies across the car's middle, from one half of its outline in shares of length and width."""
    _polygon(image, body, colour, [*half, *((x, -y) for x, y in reversed(half))])


def _pair(image: Surface, body: pygame.Rect, colour: Colour, outline: list[tuple[float, float]]) -> None:
    for side in (1, -1):
        _polygon(image, body, colour, [(x, side * y) for x, y in outline])


def _polygon(image: Surface, body: pygame.Rect, colour: tuple[int, ...], outline: list[tuple[float, float]]) -> None:
    pygame.draw.polygon(image, colour, [(body.centerx + x * body.w, body.centery + y * body.h) for x, y in outline])
