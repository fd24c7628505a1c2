"""Small labels on the map, each put in the first free place near what it names."""

import math
from collections.abc import Callable, Iterable, Sequence

import pygame
from pygame import FRect

from planner import Car
from planner.arrays import Floats
from sim.figures import theme
from sim.figures.branches import letter
from sim.figures.furniture import drawn_size
from sim.figures.theme import Colour
from sim.view.canvas import Canvas
from sim.view.map.camera import Camera
from sim.view.state import Target

_HEIGHT = 17
_LONGEST = 150
_AROUND = sorted(
    ((side, out, ahead) for side in (1, -1) for out in range(4) for ahead in (0, 1, -1)),
    key=lambda place: place[1] + 1.2 * abs(place[2]) + 1.5 * (place[0] < 0),
)
"""Where a letter may go, best first: to the right or left of its branch's end, so many places out and ahead."""


class Tags:
    def __init__(self, canvas: Canvas, camera: Camera, taken: Iterable[FRect]) -> None:
        self._canvas, self._camera, self._taken = canvas, camera, list(taken)

    def beside(self, car: Car, words: str, ink: Colour, target: Target | None = None, tries: int = 1) -> None:
        """On the kerb side of a car if there is room. Each further try looks further out."""
        if not self._camera.sees(car.x, car.y, 0):
            return
        width = min(self._canvas.measure(words, 11), _LONGEST) + 12
        scale = self._camera.scale / self._canvas.unit
        x, y = self._place(car)
        right_x, right_y = math.sin(car.heading), math.cos(car.heading)
        reach = (drawn_size(car)[1] / 2 + 0.5) * scale + (abs(right_x) * width + abs(right_y) * _HEIGHT) / 2
        offsets = (side * (reach + out * _HEIGHT / 2) for out in range(tries) for side in (1, -1))
        if rect := self._claim(width, ((x + offset * right_x, y + offset * right_y) for offset in offsets)):
            self._canvas.box(rect, theme.BACKGROUND, 5, opacity=200)
            self._canvas.text(words, *rect.center, 11, ink, align=0.5, room=_LONGEST)
            if target:
                self._canvas.hotspot(rect, target)

    def hint(self, words: str, ink: Colour, car: Car) -> None:
        """Above a car and over whatever is there. It claims no place, or the name under the pointer would jump."""
        canvas, (x, y) = self._canvas, self._place(car)
        rect = FRect(0, 0, canvas.measure(words, 11, bold=True) + 16, _HEIGHT + 4)
        rect.midbottom = x, y - drawn_size(car)[0] / 2 * self._camera.scale / canvas.unit - 4
        rect.clamp_ip(canvas.area.inflate(-8, -8))
        canvas.box(rect, ink)
        canvas.text(words, *rect.center, 11, theme.BACKGROUND, bold=True, align=0.5)

    def upon(self, car: Car, words: str) -> None:
        x, y = self._place(car)
        if rect := self._claim(self._canvas.measure(words, 10) + 6, [(x, y)]):
            self._canvas.box(rect.inflate(0, -3), theme.BACKGROUND, 4, opacity=190)
            self._canvas.text(words, *rect.center, 10, align=0.5)

    def keep_off(self, cars: Iterable[Car]) -> None:
        for car in cars:
            if self._camera.sees(car.x, car.y, 0):
                x, y = self._place(car)
                half = 0.4 * drawn_size(car)[1] * self._camera.scale / self._canvas.unit
                self._taken.append(FRect(x - half, y - half, 2 * half, 2 * half))

    def tips(self, ends: Sequence[tuple[int, Floats, float]], tint: Callable[[int], Colour]) -> None:
        """Each branch's letter, tied by a line to its end. `ends` holds slots, pixels and headings."""
        canvas, placed = self._canvas, []
        clear = _HEIGHT / 2 + 1.9 * self._camera.scale / canvas.unit
        for slot, end, heading in ends:
            (x, y), sin, cos = (end / canvas.unit).tolist(), math.sin(heading), math.cos(heading)
            pitch = (_HEIGHT + 2) / max(abs(sin), abs(cos))
            offsets = ((side * (clear + out * pitch), ahead * pitch) for side, out, ahead in _AROUND)
            places = ((x + right * sin + ahead * cos, y + right * cos - ahead * sin) for right, ahead in offsets)
            if canvas.area.collidepoint(x, y) and (rect := self._claim(_HEIGHT, places)):
                colour = theme.mix(theme.ASPHALT, tint(slot), 0.55)
                pygame.draw.aaline(canvas.surface, colour, end.tolist(), canvas.pixels(rect).center)
                placed.append((slot, rect))
        for slot, rect in placed:
            draw_letter(canvas, rect, slot, tint(slot))
            canvas.hotspot(rect, Target("pin", slot))

    def _place(self, car: Car) -> tuple[float, float]:
        x, y = self._camera.at(car.x, car.y)
        return x / self._canvas.unit, y / self._canvas.unit

    def _claim(self, width: float, centres: Iterable[tuple[float, float]]) -> FRect | None:
        for x, y in centres:
            rect = FRect(x - width / 2, y - _HEIGHT / 2, width, _HEIGHT)
            if self._canvas.area.contains(rect) and rect.collidelist(self._taken) < 0:
                self._taken.append(rect)
                return rect
        return None


def draw_letter(canvas: Canvas, rect: FRect, slot: int, colour: Colour) -> None:
    canvas.box(rect, colour, 5)
    canvas.text(letter(slot), *rect.center, 11, theme.BACKGROUND, bold=True, align=0.5)
