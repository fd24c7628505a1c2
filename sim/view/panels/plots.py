"""Speed, p and q, and tick time, each against the last seconds of the run."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pygame
from numpy.typing import ArrayLike
from pygame import FRect

from planner import DT
from planner.arrays import Floats
from sim.figures import theme
from sim.view import strokes
from sim.view.canvas import Canvas
from sim.view.state import Shot, View

Plot = Callable[[Canvas, FRect, Shot, View], None]

_PAST = 100
"""Ticks that the plots look back. The speed plot looks back half as far, to leave room for the plan."""
_BUDGET_MS = DT * 1000
_AHEAD = theme.mix(theme.PANEL, theme.RAISED, 0.55)
_GRID = theme.mix(theme.PANEL, theme.LINE, 0.6)


@dataclass(frozen=True)
class _Axes:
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

    def pixels(self, first: int, values: ArrayLike) -> Floats:
        """(..., n, 2) for values at successive ticks from `first`."""
        shares = np.clip(np.asarray(values, float) / self.top, 0, 1)
        points = np.empty((*shares.shape, 2))
        points[..., 0] = self.x(first) + np.arange(shares.shape[-1]) * self.rect.w / (self.last - self.first)
        points[..., 1] = self.rect.bottom - shares * self.rect.h
        return points * self.canvas.unit

    def level(self, value: float, words: str, colour: theme.Colour = _GRID) -> None:
        self.canvas.rule(self.rect.x, self.y(value), self.rect.w, 0, colour)
        self.canvas.text(words, self.rect.x - 6, self.y(value), 10, theme.FAINT, align=1)

    def mark_times(self) -> None:
        widest = self.canvas.measure(f"{self.last * DT:.0f} s", 10)
        fitting = (step for step in (20, 50, 100, 200) if self.x(self.first + step) - self.rect.x > widest + 8)
        step = next(fitting, 500)
        for tick in range(-(-self.first // step) * step, self.last + 1, step):
            if self.x(tick) + widest / 2 < self.rect.right + 10:
                self.canvas.text(f"{tick * DT:.0f} s", self.x(tick), self.rect.bottom + 12, 10, theme.FAINT, align=0.5)


def draw_speed(canvas: Canvas, card: FRect, shot: Shot, view: View) -> None:
    inner = _card(canvas, card, "Speed", "m/s, so far and as planned")
    tick, planned = shot.frame.tick, shot.frame.plan.states[..., 3]
    first = max(0, tick - _PAST // 2)
    last = first + _PAST // 2 + planned.shape[1] - 1
    past = [moment.speed for moment in shot.history.moments[first : tick + 1]]
    earlier = [moment.speed for moment in shot.ghost[first : last + 1]]
    top = 4 * math.ceil(min(max(*past, *earlier, planned.max(), 6), 200) / 4 + 0.05)
    axes = _Axes(canvas, inner, first, last, top)
    canvas.fill(FRect(axes.x(tick), inner.y, axes.x(tick + planned.shape[1] - 1) - axes.x(tick), inner.h), _AHEAD)
    for value in (0, top // 2, top):
        axes.level(value, f"{value}")
    axes.mark_times()
    strokes.hairline(canvas.surface, theme.FAINT, axes.pixels(first, earlier))
    if "candidates" in view.layers and (samples := shot.frame.plan.candidates) is not None and samples.shape[1] > 1:
        for sample in samples[..., 2]:
            speeds = np.interp(np.linspace(0, 1, planned.shape[1]), np.linspace(0, 1, len(sample)), sample)
            strokes.hairline(canvas.surface, theme.mix(_AHEAD, theme.MUTED, 0.4), axes.pixels(tick, speeds))
    focus = shot.focus(view)
    lines = axes.pixels(tick, planned)
    fork = min(max(shot.frame.plan.shared_steps, 0), planned.shape[1] - 1)
    order = sorted(range(len(lines)), key=lambda branch: branch == focus)
    colours = [theme.MUTED] * len(order)
    if shot.branched:
        colours = [theme.branch_colour(shot.slots[branch]) for branch in order]
    if shot.branched and focus is not None:
        colours[:-1] = [theme.mix(_AHEAD, colour, 0.25) for colour in colours[:-1]]
    lines[:, fork:, 1] += _apart(lines[:, fork:, 1], 2.2 * canvas.unit * min(1, 4 / len(lines)))
    widths = np.array([1.9 if len(lines) <= 8 or branch == focus else 1 for branch in order]) * canvas.unit
    strokes.ribbons(canvas.surface, colours, lines[order][:, [*range(fork, lines.shape[1] - 1, 2), -1]], widths)
    strokes.line(canvas.surface, theme.TRUNK, lines[0, : fork + 1], 1.9 * canvas.unit)
    strokes.line(canvas.surface, theme.TEXT, axes.pixels(first, past), 1.9 * canvas.unit)
    canvas.dot(axes.x(tick), axes.y(min(max(past[-1], 0), top)), 3.5, theme.TEXT)


def draw_weights(canvas: Canvas, card: FRect, shot: Shot, view: View) -> None:
    """Stacked, since each sums to one and sixteen lines could not be told apart."""
    inner = _card(canvas, card, "p and q", "each branch's share")
    tick = shot.frame.tick
    first = max(0, tick + 1 - _PAST)
    shares = _shares(shot, first)
    focus = shot.focus(view)
    height = (inner.h - 6) / 2
    for index, (name, strength) in enumerate((("p", 0.6), ("q", 0.92))):
        axes = _Axes(canvas, FRect(inner.x, inner.y + index * (height + 6), inner.w, height), first, first + _PAST)
        canvas.fill(axes.rect, theme.BACKGROUND)
        canvas.text(name, inner.x - 9, axes.rect.centery, 12, theme.MUTED, bold=True, align=1)
        box = canvas.pixels(axes.rect)
        # Each band is painted from the ceiling down to its lower edge, the lowest first.
        edges = axes.pixels(first, 1 - shares[index].cumsum(0))
        edges[..., 1] = edges[..., 1].clip(box.top, box.bottom - 1)
        ceiling = [(edges[0, -1, 0], box.top), (edges[0, 0, 0], box.top)]
        steps = np.diff(edges[..., 1].round(), prepend=np.inf, append=np.inf) != 0
        for slot in np.flatnonzero(shares[index].any(1))[::-1].tolist():
            faded = focus is not None and shot.slots[focus] != slot
            colour = theme.mix(theme.PANEL, theme.branch_colour(slot), 0.22 if faded else strength)
            # Points within level stretches cost time and show nothing.
            edge = edges[slot, steps[slot, :-1] | steps[slot, 1:]]
            pygame.draw.polygon(canvas.surface, colour, [*edge.tolist(), *ceiling])
            strokes.hairline(canvas.surface, colour, edge)
    axes.mark_times()


def draw_tick_time(canvas: Canvas, card: FRect, shot: Shot, _: View) -> None:
    inner = _card(canvas, card, "Tick time", f"{shot.frame.tick_ms:,.1f} ms")
    tick = shot.frame.tick
    first = max(0, tick - _PAST)
    moments = shot.history.moments[first : tick + 1]
    # Logarithmic, so that 3 ms and 300 ms can both be read.
    axes = _Axes(canvas, inner, first, first + _PAST, top=3)
    axes.level(0, "1")
    axes.level(1, "10")
    axes.level(math.log10(_BUDGET_MS), f"{_BUDGET_MS:.0f}", theme.mix(theme.PANEL, theme.WARNING, 0.7))
    axes.mark_times()
    points = axes.pixels(first, np.log10([max(moment.tick_ms, 1) for moment in moments]))
    strokes.hairline(canvas.surface, theme.GOOD, points)
    for moment, (x, y) in zip(moments, points.tolist(), strict=True):
        if moment.tick_ms > _BUDGET_MS:
            pygame.draw.aacircle(canvas.surface, theme.DANGER, (x, y), 2 * canvas.unit)
    x, y = points[-1] / canvas.unit
    canvas.dot(x, y, 3, theme.DANGER if shot.frame.tick_ms > _BUDGET_MS else theme.GOOD)
    canvas.text("budget", inner.right, axes.y(math.log10(_BUDGET_MS)) - 8, 10, theme.WARNING, align=1)


def _apart(heights: Floats, pitch: float) -> Floats:
    """Shifts that lay side by side the (lines, points) which would otherwise hide one another."""
    alike = np.abs(heights[:, None] - heights[None]).mean(2) < pitch / 2
    places = np.tril(alike, -1).sum(1) - (alike.sum(1) - 1) / 2
    return np.asarray(places[:, None] * pitch * np.minimum(np.arange(heights.shape[1]) / 6, 1))


def _card(canvas: Canvas, card: FRect, title: str, caption: str) -> FRect:
    """Returns the box for the axes."""
    inner = canvas.card(card, title)
    canvas.text(caption, inner.right, card.y + 18, 11, theme.MUTED, align=1)
    return FRect(inner.x + 24, inner.y + 6, inner.w - 24, inner.h - 22)


def _shares(shot: Shot, first: int) -> Floats:
    """(2, slots, ticks) p and q since `first`."""
    span = slice(first, shot.frame.tick + 1)
    moments = shot.history.moments[span]
    slots = [each.current for each in shot.history.slots[span]]
    rows = [slot for current in slots for slot in current]
    columns = np.repeat(np.arange(len(slots)), [len(current) for current in slots])
    shares = np.zeros((2, max(rows) + 1, len(moments)))
    shares[0, rows, columns] = [value for moment in moments for value in moment.p]
    shares[1, rows, columns] = [value for moment in moments for value in moment.q or [0.0] * len(moment.p)]
    # The latest holds for a tick, so that the very first has a width.
    return np.concatenate([shares, shares[..., -1:]], -1)
