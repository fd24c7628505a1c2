"""The panels of two runs side by side: a title and the shares for each, and figures and plots for both."""

from pygame import FRect

from sim.config import HUMAN
from sim.figures import theme
from sim.figures.branches import letter
from sim.view.canvas import Canvas
from sim.view.layout import GAP
from sim.view.panels.axes import Axes, plot_card, round_top
from sim.view.panels.ending import ROW, draw_results
from sim.view.panels.plots import FURTHEST_GAP
from sim.view.panels.rows import pale
from sim.view.state import Shot, Target, View
from sim.view.wording import planner_name


def draw_title(canvas: Canvas, shot: Shot, _: View, index: int) -> None:
    side = shot.sides[index]
    area, frame = canvas.area, side.shot.frame
    badge = FRect(area.x + 2, area.centery - 11, 20, 20)
    canvas.box(badge, theme.RUNS[index], 10)
    canvas.text(str(index + 1), *badge.center, 12, theme.BACKGROUND, bold=True, align=0.5)
    alpha = "" if frame.plan.alpha is None else f" · α = {frame.plan.alpha:.2f}"
    facts = f"{planner_name(frame.planner)}{alpha}"
    width = canvas.text(facts, area.right - 2, badge.centery, 12, theme.MUTED, align=1, room=0.62 * area.w)
    canvas.text(side.name, badge.right + 8, badge.centery, 13, bold=True, room=area.w - width - 48)


def draw_shares(canvas: Canvas, shot: Shot, view: View) -> None:
    """p and q, each as one bar of all the branches."""
    inner = canvas.card(canvas.area)
    if shot.human_drives:
        words = "The recorded driver weighs no branches."
        canvas.text(words, *canvas.area.center, 11, theme.FAINT, align=0.5, room=inner.w)
        return
    moment, focus = shot.history.moments[shot.frame.tick], shot.focus(view)
    for row, (name, shares) in enumerate((("p", moment.p), ("q", moment.q))):
        x, y = inner.x + 16, canvas.area.y + 8 + 20 * row
        canvas.text(name, inner.x, y + 7, 12, theme.MUTED, bold=True)
        if shares is None:
            canvas.text("not used by this planner", x, y + 8, 11, theme.FAINT)
        for slot, share in sorted(zip(shot.slots, shares or (), strict=False)):
            rect = FRect(x, y, min(max(share, 0) * (inner.w - 16), inner.right - x), 16)
            dim = (row == 0) if focus is None else shot.slots[focus] != slot
            canvas.box(FRect(rect.topleft, (rect.w - 1, 16)), pale(shot.tint(slot)) if dim else shot.tint(slot), 3)
            words = f"{letter(slot)} {share:.0%}" if rect.w > 52 else letter(slot) * (rect.w > 14)
            canvas.text(words, *rect.center, 10, theme.TEXT if dim else theme.BACKGROUND, bold=True, align=0.5)
            canvas.hotspot(rect, Target("pin", slot))
            x = rect.right


def draw_both(canvas: Canvas, shot: Shot, _: View) -> None:
    area = canvas.area
    notes = [(index, words) for index, side in enumerate(shot.sides) for words in side.result.incidents][:4]
    table = FRect(area.topleft, (area.w, 24 + 6 * ROW + 32 * len(notes)))
    inner = canvas.card(table, "Whole runs")
    results = {f"Run {index + 1}": side.result for index, side in enumerate(shot.sides)}
    y = draw_results(canvas, FRect(inner.x, table.y + 6, inner.w, 0), results) + 6
    for row, (index, words) in enumerate(notes):
        canvas.paragraph(f"Run {index + 1}: {words}", FRect(inner.x, y + 32 * row, inner.w, 31), 11, theme.WARNING)
    height = (area.bottom - table.bottom) / 2
    runs = [side.shot.history.moments for side in shot.sides]
    speeds = [[moment.speed for moment in run] for run in runs]
    gaps = [[FURTHEST_GAP if moment.gap is None else moment.gap for moment in run] for run in runs]
    first, second = (side.shot for side in shot.sides)
    # One line does for both only in the same seat, and none is needed beside the human's own run.
    expert = first.scene.expert if first.ghost and first.human and second.human else None
    human = expert.states[:, 3].tolist() if expert else []
    plots = (
        ("Speed", "m/s", speeds, round_top(max(*speeds[0], *speeds[1], *human))),
        ("Nearest road user", "m", gaps, FURTHEST_GAP),
    )
    for index, (title, unit, values, top) in enumerate(plots):
        card = FRect(area.x, table.bottom + GAP + index * height, area.w, height - GAP)
        axes = Axes(canvas, plot_card(canvas, card, title, unit), 0, max(len(shot.history) - 1, 1), top)
        _draw_pair(axes, values, shot)
        if values is speeds and human:
            axes.trace(human[: axes.last + 1], theme.HUMAN, 1.4)
            canvas.text(HUMAN, axes.rect.right - 30, card.y + 18, 11, theme.HUMAN, align=1)


def _draw_pair(axes: Axes, values: list[list[float]], shot: Shot) -> None:
    """What is still to come is faint."""
    for value in (0, axes.top / 2, axes.top):
        axes.level(value, f"{value:g}")
    axes.mark_times()
    axes.canvas.rule(axes.x(shot.frame.tick), axes.rect.y, 0, axes.rect.h)
    for run, colour in zip(values, theme.RUNS, strict=True):
        axes.trace(run, theme.mix(theme.PANEL, colour, 0.4), 1)
    # The first is the wider, so that it shows where the two agree.
    for run, colour, side, width in zip(values, theme.RUNS, shot.sides, (3.2, 1.8), strict=True):
        tick = side.shot.frame.tick
        axes.trace(run[: tick + 1], colour, width)
        axes.canvas.dot(axes.x(tick), axes.y(min(max(run[tick], 0), axes.top)), 2 + 0.8 * width, colour)
