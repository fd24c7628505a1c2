"""The help, which covers the whole window."""

import pygame
from pygame import FRect

from sim.figures import theme
from sim.view.canvas import LEADING, Canvas
from sim.view.keys import HELP
from sim.view.state import Target

PRIMER = (
    ("It cannot know", "The white car, the ego, cannot tell what the other drivers will do. Each combination is a "
     "branch, with a colour and a probability p."),
    ("So it plans a tree", "Every branch gets a plan of its own. All share the white trunk: the next moments, which "
     "must suit them all. It plans again at every tick."),
    ("And errs on the safe side", "It weighs the branches by q, which leans from p towards the costly branches, up to "
     "p / α. Lower α and watch it grow wary."),
)  # fmt: skip
_WIDTH = 1020
_ROW = 24


def draw_help(canvas: Canvas, notes: str) -> None:
    area = canvas.area
    canvas.surface.fill((70, 70, 70), special_flags=pygame.BLEND_RGB_MULT)
    canvas.hotspot(area, Target("help"))
    lines = canvas.wrap(f"About this world: {notes}", _WIDTH - 56, 12, 8) if notes else []
    card = FRect(0, 0, _WIDTH, 232 + _ROW * max(len(rows) for rows in HELP.values()) + len(lines) * 12 * LEADING)
    card.center = area.center
    canvas.card(card)
    inner = card.inflate(-56, -40)
    canvas.text("How to read it, and how to play", inner.x, inner.y + 12, 18, bold=True)
    canvas.text("H or Esc closes this", inner.right, inner.y + 12, 12, theme.FAINT, align=1)
    _draw_primer(canvas, FRect(inner.x, inner.y + 40, inner.w, 92))
    canvas.rule(inner.x, inner.y + 144, inner.w, 0)
    for column, (title, rows) in enumerate(HELP.items()):
        x = inner.x + column * (inner.w + 28) / len(HELP)
        canvas.text(title, x, inner.y + 166, 13, bold=True)
        for row, (keys, words) in enumerate(rows):
            y = inner.y + 194 + row * _ROW
            canvas.keys(keys, x, y)
            canvas.text(words, x + 94, y, 12, theme.MUTED)
    for index, line in enumerate(reversed(lines)):
        canvas.text(line, inner.x, inner.bottom - index * 12 * LEADING, 12, theme.WARNING)


def _draw_primer(canvas: Canvas, box: FRect) -> None:
    step = (box.w + 28) / len(PRIMER)
    for index, (title, words) in enumerate(PRIMER):
        x = box.x + index * step
        canvas.text(f"{index + 1}  {title}", x, box.y + 10, 13, theme.branch_colour(index), bold=True)
        canvas.paragraph(words, FRect(x, box.y + 24, step - 28, box.h - 22), 12.5)
