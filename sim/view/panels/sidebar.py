"""The right column: the solver's status, the selected car's card, and as many plots as then fit."""

from pygame import FRect

from planner import Status
from sim.figures import theme
from sim.view.canvas import Canvas
from sim.view.layout import GAP
from sim.view.panels.driver import draw_driver, driver_height
from sim.view.panels.plots import Plot, draw_gap, draw_speed, draw_tick_time, draw_weights
from sim.view.state import Shot, View

_STATUS_HEIGHT = 72
_SMALLEST_PLOT = 112
_PLOTS: tuple[tuple[Plot, float], ...] = ((draw_speed, 1.4), (draw_weights, 0.92), (draw_tick_time, 0.68))
_HUMAN_PLOTS: tuple[tuple[Plot, float], ...] = ((draw_speed, 1.4), (draw_gap, 1.0))
_STATUS = {
    Status.CONVERGED: ("Converged", theme.GOOD),
    Status.ITERATION_LIMIT: ("Iteration limit", theme.WARNING),
    Status.INFEASIBLE: ("Infeasible", theme.DANGER),
    Status.DIVERGED: ("Diverged", theme.DANGER),
}


def draw_sidebar(canvas: Canvas, shot: Shot, view: View) -> None:
    area = canvas.area
    _draw_status(canvas, FRect(area.topleft, (area.w, _STATUS_HEIGHT)), shot)
    y = area.y + _STATUS_HEIGHT + GAP
    if view.selected is not None:
        height = driver_height(shot, view, view.selected)
        draw_driver(canvas, FRect(area.x, y, area.w, height), shot, view, view.selected)
        y += height + GAP
    room = area.bottom - y + GAP
    plots = (_HUMAN_PLOTS if shot.human_drives else _PLOTS)[: max(0, int(room / (_SMALLEST_PLOT + GAP) / 1.15))]
    for draw, share in plots:
        height = room * share / sum(share for _, share in plots)
        draw(canvas, FRect(area.x, y, area.w, height - GAP), shot, view)
        y += height


def _draw_status(canvas: Canvas, card: FRect, shot: Shot) -> None:
    frame = shot.frame
    inner = canvas.card(card, "Driver" if shot.human_drives else "Solver")
    words, colour = ("As recorded", theme.HUMAN) if shot.human_drives else _STATUS[frame.plan.status]
    width = canvas.text(words, inner.right, card.y + 18, 12, colour, bold=True, align=1)
    canvas.dot(inner.right - width - 9, card.y + 18, 4, colour)
    figures = [
        (f"{frame.plan.iterations}", "iterations"),
        (f"{frame.tick_ms:.1f} ms" if frame.tick_ms < 100 else f"{frame.tick_ms / 1000:.2f} s", "this tick"),
        ("–" if frame.gap is None else f"{frame.gap:.1f} m", "nearest other"),
    ]
    for index, (figure, caption) in enumerate(figures[-1:] if shot.human_drives else figures):
        x = inner.x + index * inner.w / 3
        canvas.text(figure, x, card.y + 41, 13, room=inner.w / 3 - 4)
        canvas.text(caption, x, card.y + 58, 10, theme.FAINT)
