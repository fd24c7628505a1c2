"""Speed, p and q, and tick time, all over the same span of the run."""

import math
from collections.abc import Callable

import numpy as np
import pygame
from pygame import FRect

from planner import DT
from planner.arrays import Floats
from sim.config import HUMAN
from sim.figures import theme
from sim.view import strokes
from sim.view.canvas import Canvas
from sim.view.panels.axes import MOST_POINTS, Axes, plot_card, round_top
from sim.view.state import Shot, View
from sim.view.wording import alpha_effect

Plot = Callable[[Canvas, FRect, Shot, View], None]

FURTHEST_GAP = 20
_SHORTEST, _LONGEST = 80, 400
"""Ticks that the plots span while a run goes on. Past the longest they slide, or the plan would be a sliver."""
_BUDGET_MS = DT * 1000
_AHEAD = theme.mix(theme.PANEL, theme.RAISED, 0.55)
_DASHES = {"α = 0": (1.0, 2.0), "α = 1": (5.0, 3.0)}
"""On and off, in layout units."""
_SOLID = (16.0, 0.0)


def span(shot: Shot) -> tuple[int, int]:
    """The ticks at the plots' edges: the run so far with the plan ahead and, at its end, the whole of it."""
    tick, expert = shot.frame.tick, shot.scene.expert
    ghost = max(len(shot.ghost), len(expert.states) if expert else 0) - 1
    if shot.result:
        return 0, max(tick, ghost, 10)
    horizon = shot.frame.plan.states.shape[1] - 1
    last = max(tick + horizon, min(ghost, _LONGEST), _SHORTEST)
    return max(0, last - max(_LONGEST, 2 * horizon)), last


def draw_speed(canvas: Canvas, card: FRect, shot: Shot, view: View) -> None:
    planned, expert = not (shot.result or shot.human_drives), shot.scene.expert
    inner = plot_card(canvas, card, "Speed", "m/s, so far and as planned" if planned else "m/s")
    tick, (first, last) = shot.frame.tick, span(shot)
    past = [moment.speed for moment in shot.history.moments[first : tick + 1]]
    earlier = [] if shot.ghost_is_human else [moment.speed for moment in shot.ghost[first : last + 1]]
    human = expert.states[first : last + 1, 3].tolist() if expert else []
    extremes = None if shot.result else _extremes(shot, view)
    keyed = shot.frame.plan.alpha is not None or bool(earlier or human)
    box = FRect(inner.x, inner.y + 14 * keyed, inner.w, inner.h - 14 * keyed)
    ahead = [0.0] if shot.result else [shot.frame.plan.states[..., 3].max(), 0 if extremes is None else extremes.max()]
    axes = Axes(canvas, box, first, last, round_top(max(*past, *earlier, *human, *ahead)))
    if planned:
        canvas.fill(
            FRect(axes.x(tick), box.y, axes.x(tick + len(shot.frame.plan.inputs[0])) - axes.x(tick), box.h), _AHEAD
        )
    for value in (0, axes.top / 2, axes.top):
        axes.level(value, f"{value:g}")
    axes.mark_times()
    axes.trace(earlier, theme.FAINT, 1.6)
    axes.trace(human, theme.HUMAN, 1.4)
    if planned:
        _draw_plan(axes, shot, view, extremes)
    axes.trace(past, theme.TEXT)
    canvas.dot(axes.x(tick), axes.y(min(max(past[-1], 0), axes.top)), 3.5, theme.TEXT)
    keys = [(words, dashes, theme.TEXT) for words, dashes in _DASHES.items() if extremes is not None]
    keys += [(shot.ghost_name, _SOLID, theme.FAINT)] * bool(earlier) + [(HUMAN, _SOLID, theme.HUMAN)] * bool(human)
    x, length, space = box.right, *((15, 10) if len(keys) < 4 else (10, 6))
    for words, dashes, colour in reversed(keys):
        x -= canvas.text(words, x, inner.y - 1, 10, theme.MUTED, align=1) + length + space / 2
        sample = np.array([(x, inner.y), (x + length, inner.y)]) * canvas.unit
        strokes.dashed(canvas.surface, colour, sample, np.multiply(dashes, canvas.unit))
        x -= space


def _extremes(shot: Shot, view: View) -> Floats | None:
    """(2, steps + 1) what α = 0 and α = 1 would plan: in the branch that is singled out, or else on average by p."""
    speeds, focus = shot.frame.alpha_speeds, shot.focus(view)
    if speeds is None or not alpha_effect(shot)[1]:
        return None
    return np.asarray(shot.frame.prediction.p @ speeds if focus is None else speeds[:, focus])


def _draw_plan(axes: Axes, shot: Shot, view: View, extremes: Floats | None) -> None:
    canvas, tick, planned = axes.canvas, shot.frame.tick, shot.frame.plan.states[..., 3]
    bounds = np.empty((0, 0, 2)) if extremes is None else axes.pixels(tick, extremes)
    if len(bounds):
        strokes.wash(canvas.surface, theme.TEXT, np.concatenate([bounds[0], bounds[1, ::-1]]), opacity=40)
    if "candidates" in view.layers and (samples := shot.frame.plan.candidates) is not None and samples.shape[1] > 1:
        for sample in samples[..., 2]:
            speeds = np.interp(np.linspace(0, 1, planned.shape[1]), np.linspace(0, 1, len(sample)), sample)
            strokes.hairline(canvas.surface, theme.mix(_AHEAD, theme.MUTED, 0.4), axes.pixels(tick, speeds))
    focus = shot.focus(view)
    lines = axes.pixels(tick, planned)
    fork = min(max(shot.frame.plan.shared_steps, 0), planned.shape[1] - 1)
    order = sorted(range(len(lines)), key=lambda branch: branch == focus)
    colours = [shot.tint(shot.slots[branch]) if shot.branched else theme.MUTED for branch in order]
    if shot.branched and focus is not None:
        colours[:-1] = [theme.mix(_AHEAD, colour, 0.25) for colour in colours[:-1]]
    lines[:, fork:, 1] += _apart(lines[:, fork:, 1], 2.2 * canvas.unit * min(1, 4 / len(lines)))
    widths = np.array([1.9 if len(lines) <= 8 or branch == focus else 1 for branch in order]) * canvas.unit
    strokes.ribbons(canvas.surface, colours, lines[order][:, [*range(fork, lines.shape[1] - 1, 2), -1]], widths)
    strokes.line(canvas.surface, theme.TRUNK, lines[0, : fork + 1], 1.9 * canvas.unit)
    for bound, dashes in zip(bounds, _DASHES.values(), strict=False):
        strokes.dashed(canvas.surface, theme.TEXT, bound, np.multiply(dashes, canvas.unit))


def draw_weights(canvas: Canvas, card: FRect, shot: Shot, view: View) -> None:
    """Stacked, since each sums to one and sixteen lines could not be told apart."""
    inner = plot_card(canvas, card, "p and q", "each branch's share")
    first, last = span(shot)
    stride = -(-(shot.frame.tick + 1 - first) // MOST_POINTS)
    shares = _shares(shot, slice(first, shot.frame.tick + 1, stride))
    focus = shot.focus(view)
    height = (inner.h - 6) / 2
    for index, (name, strength) in enumerate((("p", 0.6), ("q", 0.92))):
        axes = Axes(canvas, FRect(inner.x, inner.y + index * (height + 6), inner.w, height), first, last)
        canvas.fill(axes.rect, theme.BACKGROUND)
        canvas.text(name, inner.x - 9, axes.rect.centery, 12, theme.MUTED, bold=True, align=1)
        box = canvas.pixels(axes.rect)
        # Each band is painted from the ceiling down to its lower edge, the lowest first.
        edges = axes.pixels(first, 1 - shares[index].cumsum(0), stride)
        edges[..., 1] = edges[..., 1].clip(box.top, box.bottom - 1)
        ceiling = [(edges[0, -1, 0], box.top), (edges[0, 0, 0], box.top)]
        steps = np.diff(edges[..., 1].round(), prepend=np.inf, append=np.inf) != 0
        for slot in np.flatnonzero(shares[index].any(1))[::-1].tolist():
            faded = focus is not None and shot.slots[focus] != slot
            colour = theme.mix(theme.PANEL, shot.tint(slot), 0.22 if faded else strength)
            # Points within level stretches cost time and show nothing.
            edge = edges[slot, steps[slot, :-1] | steps[slot, 1:]]
            pygame.draw.polygon(canvas.surface, colour, [*edge.tolist(), *ceiling])
            strokes.hairline(canvas.surface, colour, edge)
    axes.mark_times()


def draw_gap(canvas: Canvas, card: FRect, shot: Shot, _: View) -> None:
    first, last = span(shot)
    axes = Axes(canvas, plot_card(canvas, card, "Nearest road user", "m"), first, last, FURTHEST_GAP)
    for value in (0, axes.top / 2, axes.top):
        axes.level(value, f"{value:g}")
    axes.mark_times()
    moments = shot.history.moments[first : shot.frame.tick + 1]
    axes.trace([FURTHEST_GAP if moment.gap is None else moment.gap for moment in moments], theme.TEXT)


def draw_tick_time(canvas: Canvas, card: FRect, shot: Shot, _: View) -> None:
    inner = plot_card(canvas, card, "Tick time", f"{shot.frame.tick_ms:,.1f} ms")
    first, last = span(shot)
    # Logarithmic, so that 3 ms and 300 ms can both be read.
    times = np.log10([max(moment.tick_ms, 1) for moment in shot.history.moments[first : shot.frame.tick + 1]])
    axes, budget = Axes(canvas, inner, first, last, top=3), math.log10(_BUDGET_MS)
    axes.level(0, "1")
    axes.level(1, "10")
    axes.level(budget, f"{_BUDGET_MS:.0f}", theme.mix(theme.PANEL, theme.WARNING, 0.7))
    axes.mark_times()
    axes.trace(times, theme.GOOD, 1)
    points = axes.pixels(first, times) / canvas.unit
    for x, y in np.unique(points[times > budget].round(), axis=0).tolist():
        canvas.dot(x, y, 2, theme.DANGER)
    canvas.dot(points[-1, 0], points[-1, 1], 3, theme.DANGER if times[-1] > budget else theme.GOOD)
    canvas.text("budget", inner.right, axes.y(budget) - 8, 10, theme.WARNING, align=1)


def _apart(heights: Floats, pitch: float) -> Floats:
    """Shifts that lay side by side the (lines, points) which would otherwise hide one another."""
    alike = np.abs(heights[:, None] - heights[None]).mean(2) < pitch / 2
    places = np.tril(alike, -1).sum(1) - (alike.sum(1) - 1) / 2
    return np.asarray(places[:, None] * pitch * np.minimum(np.arange(heights.shape[1]) / 6, 1))


def _shares(shot: Shot, ticks: slice) -> Floats:
    """(2, slots, ticks) p and q."""
    moments = shot.history.moments[ticks]
    slots = [each.current for each in shot.history.slots[ticks]]
    rows = [slot for current in slots for slot in current]
    columns = np.repeat(np.arange(len(slots)), [len(current) for current in slots])
    shares = np.zeros((2, max(rows) + 1, len(moments)))
    shares[0, rows, columns] = [value for moment in moments for value in moment.p]
    shares[1, rows, columns] = [value for moment in moments for value in moment.q or [0.0] * len(moment.p)]
    # The latest holds for a tick, so that the very first has a width.
    return np.concatenate([shares, shares[..., -1:]], -1)
