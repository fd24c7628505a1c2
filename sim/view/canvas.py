"""Draws the interface in layout units, and remembers where its words and its controls went."""

from functools import lru_cache, partial
from typing import NamedTuple

import pygame
from pygame import FRect, Rect, Surface

from sim.figures import theme
from sim.figures.theme import Colour
from sim.view import text
from sim.view.state import Target

LEADING = 1.36
"""A line's height, in font sizes."""
PADDING = 12


class Words(NamedTuple):
    text: str
    rect: Rect
    room: Rect
    """The box that they must stay in."""


class Hotspot(NamedTuple):
    rect: Rect
    target: Target
    track: Rect | None = None
    """For a slider, the span of its values."""


class Canvas:
    """One part of the window. A layout unit is `unit` pixels, so that the interface grows with the window."""

    def __init__(self, surface: Surface, area: FRect, unit: float, hover: Target | None = None) -> None:
        self.surface, self.area, self.unit, self.hover = surface, area, unit, hover
        self.words: list[Words] = []
        self.hotspots: list[Hotspot] = []
        self._room = self.pixels(area)

    def pixels(self, rect: FRect) -> Rect:
        left, top = round(rect.x * self.unit), round(rect.y * self.unit)
        return Rect(left, top, round(rect.right * self.unit) - left, round(rect.bottom * self.unit) - top)

    def measure(self, words: str, size: float = 12, bold: bool = False) -> float:
        return text.width(words, size * self.unit, bold) / self.unit

    def text(
        self,
        words: str,
        x: float,
        y: float,
        size: float = 12,
        colour: Colour = theme.TEXT,
        *,
        bold: bool = False,
        align: float = 0.0,
        room: float | None = None,
    ) -> float:
        """One line, centred on `y`; `align` is the share of it that lies left of `x`. Returns its width."""
        if room is not None:
            words = text.shorten(words, room, partial(self.measure, size=size, bold=bold))
        if not words:
            return 0.0
        image = text.rendered(words, size * self.unit, bold, colour)
        rect = image.get_rect(
            left=round(x * self.unit - align * image.width), top=round(y * self.unit - image.height / 2)
        )
        self.surface.blit(image, rect)
        self.words.append(Words(words, rect, self._room))
        return image.width / self.unit

    def wrap(self, words: str, room: float, size: float, most: int) -> list[str]:
        return _wrapped(words, round(room * self.unit), size * self.unit, most)

    def paragraph(self, words: str, box: FRect, size: float = 12, colour: Colour = theme.MUTED) -> None:
        """As many lines as `box` holds, from its top."""
        step = size * LEADING
        for index, line in enumerate(self.wrap(words, box.w, size, max(1, int(box.h / step)))):
            self.text(line, box.x, box.y + (index + 0.5) * step, size, colour)

    def fill(self, rect: FRect, colour: Colour) -> None:
        self.surface.fill(colour, self.pixels(rect))

    def rule(self, x: float, y: float, width: float, height: float, colour: Colour = theme.LINE) -> None:
        """A hairline: one of `width` and `height` is 0."""
        rect = self.pixels(FRect(x, y, width, height))
        self.surface.fill(colour, (rect.topleft, (max(rect.w, int(self.unit), 1), max(rect.h, int(self.unit), 1))))

    def box(self, rect: FRect, colour: Colour, radius: float = 6, opacity: int = 255) -> None:
        place = self.pixels(rect)
        if place.w > 0 and place.h > 0:
            corner = min(round(radius * self.unit), place.w // 2, place.h // 2)
            self.surface.blit(_rounded(place.size, (*colour, opacity), corner), place)

    def dot(self, x: float, y: float, radius: float, colour: Colour) -> None:
        pygame.draw.aacircle(self.surface, colour, (round(x * self.unit), round(y * self.unit)), radius * self.unit)

    def card(self, rect: FRect, title: str = "", colour: Colour = theme.PANEL) -> FRect:
        """A rounded panel that the words to come must stay in. Returns the space for them."""
        self.box(rect, colour, 8)
        self._room = self.pixels(rect)
        top = 32 if title else PADDING
        self.text(title, rect.x + PADDING, rect.y + 18, 12.5, bold=True)
        return FRect(rect.x + PADDING, rect.y + top, rect.w - 2 * PADDING, rect.h - top - 10)

    def leave_card(self) -> None:
        self._room = self.pixels(self.area)

    def round_off(self, colour: Colour) -> None:
        """Rounds the area's corners like a card's, by painting them over."""
        area, radius = self.pixels(self.area), round(8 * self.unit)
        cover = Surface((2 * radius, 2 * radius), pygame.SRCALPHA)
        cover.fill(colour)
        cover.blit(_rounded(cover.size, (0, 0, 0, 255), radius), (0, 0), None, pygame.BLEND_RGBA_SUB)
        for corner, part in _corners(area.size, radius):
            self.surface.blit(cover, (area.x + corner[0], area.y + corner[1]), part)

    def hotspot(self, rect: FRect, target: Target) -> None:
        self.hotspots.append(Hotspot(self.pixels(rect), target))

    def button(self, rect: FRect, label: str, target: Target | None, *, on: bool = False, size: float = 12) -> None:
        """Without a target it is greyed out."""
        fill, ink = (theme.ACCENT, theme.BACKGROUND) if on else (theme.RAISED, theme.TEXT if target else theme.FAINT)
        self.box(rect, theme.mix(fill, theme.TEXT, 0.14) if target and target == self.hover else fill)
        self.text(label, rect.centerx, rect.centery, size, ink, align=0.5, room=rect.w - 6)
        if target:
            self.hotspot(rect, target)

    def slider(self, rect: FRect, value: float | None, target: Target, colour: Colour = theme.ACCENT) -> None:
        """Runs from 0 to 1. Without a value it is greyed out."""
        track = FRect(rect.x + 8, rect.centery - 2, rect.w - 16, 4)
        self.box(track, theme.LINE)
        if value is not None:
            filled = track.w * min(max(value, 0), 1)
            self.box(FRect(track.topleft, (filled, track.h)), colour)
            self.dot(track.x + filled, track.centery, 8 if target == self.hover else 7, theme.TEXT)
            self.hotspots.append(Hotspot(self.pixels(rect), target, self.pixels(track)))

    def keys(self, names: str, x: float, y: float) -> float:
        """A key cap for each word, from `x` on. Returns their width."""
        left = x
        for name in names.split():
            width = max(self.measure(name, 11) + 10, 18)
            self.box(FRect(left, y - 9, width, 18), theme.LINE, 4)
            self.text(name, left + width / 2, y, 11, align=0.5)
            left += width + 3
        return left - x - 3


@lru_cache(maxsize=256)
def _wrapped(words: str, room: int, pixels: float, most: int) -> list[str]:
    return text.wrap(words, room, partial(text.width, pixels=pixels, bold=False), most)


@lru_cache(maxsize=192)
def _rounded(size: tuple[int, int], colour: tuple[int, int, int, int], radius: int) -> Surface:
    """pygame's own rounded corners are jagged."""
    image = Surface(size, pygame.SRCALPHA)
    image.fill(colour)
    for corner, part in _corners(size, radius):
        image.blit(_disc(radius), corner, part, pygame.BLEND_RGBA_MULT)
    return image


def _corners(size: tuple[int, int], radius: int) -> list[tuple[tuple[int, int], Rect]]:
    """Each corner of a box, with the quarter of a disc that belongs there."""
    return [
        ((right * (size[0] - radius), low * (size[1] - radius)), Rect(right * radius, low * radius, radius, radius))
        for right in (0, 1)
        for low in (0, 1)
    ]


@lru_cache(maxsize=32)
def _disc(radius: int) -> Surface:
    large = Surface((8 * radius, 8 * radius), pygame.SRCALPHA)
    large.fill((255, 255, 255, 0))
    pygame.draw.circle(large, "white", (4 * radius, 4 * radius), 4 * radius)
    return pygame.transform.smoothscale(large, (2 * radius, 2 * radius))
