"""Questions that cover the editor until they are answered, and its help."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pygame
from pygame import FRect

from sim.figures import theme
from sim.view.canvas import LEADING, Canvas
from sim.view.editor.keys import HELP
from sim.view.state import Target

Answers = dict[str, Callable[[], None]]

_WIDTH, _MARGIN = 520, 24


@dataclass(frozen=True)
class Dialog:
    title: str
    words: str
    answers: Answers = field(compare=False)
    """Enter gives the first. There is always Cancel too."""
    text: str | None = None
    """What has been typed, if it asks for that."""
    selected: bool = True
    """Whether typing replaces the text."""
    problem: str = ""


def draw_dialog(canvas: Canvas, dialog: Dialog) -> None:
    lines = canvas.wrap(dialog.problem or dialog.words, _WIDTH - 2 * _MARGIN, 12.5, 4)
    inner = _open(canvas, _WIDTH, 128 + 12.5 * LEADING * len(lines) + 44 * (dialog.text is not None), dialog.title)
    y = inner.y + 34
    if dialog.text is not None:
        _draw_field(canvas, FRect(inner.x, y, inner.w, 32), dialog.text, dialog.selected)
        y += 44
    for index, line in enumerate(lines):
        canvas.text(
            line, inner.x, y + 8 + index * 12.5 * LEADING, 12.5, theme.DANGER if dialog.problem else theme.MUTED
        )
    x = inner.right
    for index, label in enumerate([*dialog.answers, "Cancel"]):
        width = max(canvas.measure(label) + 28, 84)
        x -= width + 8
        canvas.button(FRect(x + 8, inner.bottom - 30, width, 30), label, Target("answer", label), on=not index)


def draw_help(canvas: Canvas) -> None:
    canvas.hotspot(canvas.area, Target("help"))
    inner = _open(canvas, 980, 160 + 24 * max(map(len, HELP.values())), "How to build a scenario")
    canvas.text("H or Esc closes this", inner.right, inner.y + 10, 12, theme.FAINT, align=1)
    words = (
        "The map shows the first moment of the run, and the tree that the ego would plan in it. Every change is "
        "planned at once. What a driver really does leaves this tree alone, since the ego cannot know it: play to see."
    )
    canvas.paragraph(words, FRect(inner.x, inner.y + 30, inner.w, 40), 12.5)
    canvas.rule(inner.x, inner.y + 76, inner.w, 0)
    for column, (title, rows) in enumerate(HELP.items()):
        x = inner.x + column * (inner.w + 20) / len(HELP)
        canvas.text(title, x, inner.y + 98, 13, bold=True)
        for row, (keys, meaning) in enumerate(rows):
            canvas.keys(keys, x, inner.y + 126 + 24 * row)
            canvas.text(meaning, x + 104, inner.y + 126 + 24 * row, 12, theme.MUTED)


def _open(canvas: Canvas, width: float, height: float, title: str) -> FRect:
    canvas.surface.fill((70, 70, 70), special_flags=pygame.BLEND_RGB_MULT)
    card = FRect(0, 0, width, height)
    card.center = canvas.area.center
    canvas.box(card.inflate(2, 2), theme.LINE, 9)
    canvas.card(card)
    inner = card.inflate(-2 * _MARGIN, -2 * _MARGIN + 6)
    canvas.text(title, inner.x, inner.y + 10, 16, bold=True, room=inner.w)
    return inner


def _draw_field(canvas: Canvas, rect: FRect, text: str, selected: bool) -> None:
    canvas.box(rect.inflate(2, 2), theme.ACCENT, 7)
    canvas.box(rect, theme.BACKGROUND)
    if selected and text:
        width = min(canvas.measure(text, 13), rect.w - 24) + 4
        canvas.box(FRect(rect.x + 8, rect.y + 6, width, 20), theme.mix(theme.BACKGROUND, theme.ACCENT, 0.4), 3)
    width = canvas.text(text, rect.x + 10, rect.centery, 13, room=rect.w - 24)
    canvas.rule(rect.x + 11 + width, rect.y + 7, 0, 18, theme.TEXT)
