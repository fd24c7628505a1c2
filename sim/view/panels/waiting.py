"""The window before the first plan: the road as it stands, how far loading has come, and something to read."""

import math

from pygame import FRect

from sim.figures import theme
from sim.view.canvas import Canvas
from sim.view.keys import HELP
from sim.view.layout import Layout
from sim.view.panels.overlays import PRIMER
from sim.view.wording import STAGES


def draw_reading(canvas: Canvas, layout: Layout) -> None:
    inner = canvas.card(layout.left, "How to read it")
    for index, (title, words) in enumerate(PRIMER):
        y = inner.y + 12 + 128 * index
        canvas.text(f"{index + 1}  {title}", inner.x, y + 10, 13, theme.branch_colour(index), bold=True)
        canvas.paragraph(words, FRect(inner.x, y + 24, inner.w, 96), 12.5)
    inner = canvas.card(layout.right, "Then argue with the planner")
    for index, (keys, words) in enumerate(HELP["Argue with the planner"]):
        y = inner.y + 22 + 48 * index
        canvas.keys(keys, inner.x, y)
        canvas.text(words, inner.x, y + 20, 12, theme.MUTED, room=inner.w)


def draw_progress(canvas: Canvas, stage: str, seconds: float) -> None:
    """A bar with a part for each stage. None can tell how far it has come, so the one under way shuttles."""
    inner = canvas.card(canvas.area)
    done = STAGES.index(stage) if stage in STAGES else 0
    canvas.text(STAGES[done], inner.x, inner.y + 7, 15, bold=True)
    canvas.text(
        f"step {done + 1} of {len(STAGES)} · {seconds:.0f} s", inner.right, inner.y + 7, 12, theme.MUTED, align=1
    )
    canvas.text("The first start takes longest; later ones reuse the work.", inner.x, inner.y + 44, 12, theme.FAINT)
    step = (inner.w + 6) / len(STAGES)
    for index in range(len(STAGES)):
        part = FRect(inner.x + index * step, inner.y + 24, step - 6, 5)
        canvas.box(part, theme.ACCENT if index < done else theme.RAISED)
        if index == done:
            canvas.box(
                FRect(part.x + 0.35 * part.w * (1 - math.cos(3 * seconds)), part.y, 0.3 * part.w, 5), theme.ACCENT
            )
