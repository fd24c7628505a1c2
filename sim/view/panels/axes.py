"""The frame of a plot against time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pygame import FRect

from planner import DT
from planner.arrays import Floats
from sim.figures import theme
from sim.view import strokes
from sim.view.canvas import Canvas

MOST_POINTS = 400
"""More than a plot has pixels."""
_GRID = theme.mix(theme.PANEL, theme.LINE, 0.6)


@dataclass(frozen=True)
class Axes:
    canvas: Canvas
    rect: FRect
    first: int
    last: int
    """The ticks at the left and right edge."""
    top: float = 1.0

    def x(self, tick: float) -> float:
        return self.rect.x + (tick - self.first) / (self.last - self.first) * self.rect.w

    def y(self, value: float) -> float:
        return self.rect.bottom - value / self.top * self.rect.h

    def pixels(self, first: int, values: ArrayLike, stride: float = 1) -> Floats:
        """(..., n, 2) for values at every `stride` ticks from `first`."""
        shares = np.clip(np.asarray(values, float) / self.top, 0, 1)
        points = np.empty((*shares.shape, 2))
        points[..., 0] = self.x(first) + np.arange(shares.shape[-1]) * stride * self.rect.w / (self.last - self.first)
        points[..., 0] = np.minimum(points[..., 0], self.rect.right)
        points[..., 1] = self.rect.bottom - shares * self.rect.h
        return points * self.canvas.unit

    def trace(self, values: ArrayLike, colour: theme.Colour, width: float = 1.9) -> None:
        """From the left edge. A long one is thinned to the extremes of each stretch, so that no dip is lost."""
        values = np.asarray(values, float)
        if len(values) <= MOST_POINTS:
            strokes.line(self.canvas.surface, colour, self.pixels(self.first, values), width * self.canvas.unit)
            return
        stride = -(-2 * len(values) // MOST_POINTS)
        starts = np.arange(0, len(values), stride)
        extremes = np.column_stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)])
        strokes.hairline(self.canvas.surface, colour, self.pixels(self.first, extremes.ravel(), stride / 2))

    def level(self, value: float, words: str, colour: theme.Colour = _GRID) -> None:
        self.canvas.rule(self.rect.x, self.y(value), self.rect.w, 0, colour)
        self.canvas.text(words, self.rect.x - 6, self.y(value), 10, theme.FAINT, align=1)

    def mark_times(self) -> None:
        widest = self.canvas.measure(f"{self.last * DT:.0f} s", 10)
        steps = (step * 10**power for power in range(1, 9) for step in (1, 2, 5))
        step = next(step for step in steps if self.x(self.first + step) - self.rect.x > widest + 14)
        for tick in range(-(-self.first // step) * step, self.last + 1, step):
            if self.x(tick) + widest / 2 < self.rect.right + 10:
                self.canvas.text(f"{tick * DT:.0f} s", self.x(tick), self.rect.bottom + 13, 10, theme.FAINT, align=0.5)


def plot_card(canvas: Canvas, card: FRect, title: str, caption: str) -> FRect:
    """Returns the box for the axes."""
    inner = canvas.card(card, title)
    canvas.text(caption, inner.right, card.y + 18, 11, theme.MUTED, align=1)
    return FRect(inner.x + 24, inner.y + 6, inner.w - 24, inner.h - 22)


def round_top(highest: float) -> int:
    """A top for a speed axis, whose half is whole too."""
    return 6 if highest < 5.8 else 4 * int(np.ceil(min(highest, 200) / 4 + 0.05))
