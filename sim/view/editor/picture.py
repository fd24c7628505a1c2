"""The editor's picture: the window's map, story and branches, with tools where the window has time."""

import math
from dataclasses import replace
from typing import NamedTuple

from pygame import FRect, Surface

from sim.figures import theme
from sim.scenario import Scenario
from sim.scenario.fields import Key
from sim.view.canvas import Canvas
from sim.view.editor.card import draw_card
from sim.view.editor.dialogs import Dialog, draw_dialog, draw_help
from sim.view.editor.keys import MAIN_KEYS
from sim.view.editor.placing import KINDS
from sim.view.layout import GAP, lay_out
from sim.view.map.camera import aim
from sim.view.panels.branches import draw_branches
from sim.view.panels.chrome import draw_header, draw_keys, draw_legend, draw_status_bar, draw_story
from sim.view.renderer import Renderer
from sim.view.state import Shot, Target, View, Viewpoint

_RADIUS = 33.0
"""Metres from the middle of the map to its nearer edge, before zooming."""


class Desk(NamedTuple):
    """What the editor shows besides the shot and the view."""

    scenario: Scenario
    who: Key | None
    scroll: float
    file: str
    unsaved: bool
    can_undo: bool
    can_redo: bool
    dialog: Dialog | None
    waited: float
    failure: str


class Picture(Renderer):
    beyond = 0.0
    """How far the card can scroll."""

    def draw_editor(self, shot: Shot, view: View, desk: Desk) -> Surface:
        layout = lay_out(self.surface.size, True)
        self._clear(layout)
        _draw_header(self._open("header", layout.header, view), view, desk)
        if shot.frame.planner:
            draw_branches(self._open("branches", layout.left, view), shot, view)
            draw_story(self._open("story", layout.story, view), shot, view)
            draw_legend(self._open("legend", layout.legend, view), shot, view)
        else:
            _draw_no_branches(self._open("branches", layout.left, view), desk)
            _draw_waiting(self._open("story", layout.story, view), desk)
        canvas = self._open("map", layout.map, view)
        # The window's camera adapts to the ego's start, and would move under a drag.
        area, chosen = canvas.pixels(layout.map), view.viewpoint
        zoom = chosen.zoom * min(area.size) / (2 * _RADIUS) / aim(shot, Viewpoint(), area).base
        self.map.draw(canvas, shot, replace(view, viewpoint=Viewpoint(zoom, chosen.centre or (0.0, 0.0))))
        card = FRect(layout.right.topleft, (layout.right.w, layout.right.h + layout.timeline.h - 4))
        self.beyond = draw_card(self._open("card", card, view), shot, desk.scenario, desk.who, desk.scroll)
        _draw_tools(self._open("tools", FRect(layout.timeline.topleft, (card.x, layout.timeline.h)), view))
        bar = self._open("keys", layout.keys, view)
        draw_status_bar(bar, shot, view) if view.notice else draw_keys(bar, view, MAIN_KEYS)
        if desk.dialog or view.help:
            self._canvases.clear()
            cover = self._open("cover", layout.whole, view)
            draw_dialog(cover, desk.dialog) if desk.dialog else draw_help(cover)
        return self.surface

    def is_over(self, part: str, pointer: tuple[int, int]) -> bool:
        canvas = self._canvases.get(part)
        return canvas is not None and canvas.pixels(canvas.area).collidepoint(pointer)


def _draw_header(canvas: Canvas, view: View, desk: Desk) -> None:
    left, y = draw_header(canvas, None, view), canvas.area.centery
    buttons = (
        ("↶ Undo", Target("undo") if desk.can_undo else None, 4),
        ("↷ Redo", Target("redo") if desk.can_redo else None, 16),
        ("Save", Target("save"), 4),
        ("Save as…", Target("save_as"), 16),
        ("▶  Play", Target("play"), GAP),
    )
    x = canvas.area.right
    for label, target, gap in reversed(buttons):
        width = canvas.measure(label) + 26
        x -= width + gap
        canvas.button(FRect(x, y - 13, width, 26), label, target, on=target == Target("play"))
    left += canvas.text(desk.file, left, y, 13, theme.MUTED, room=x - left - 100)
    if desk.unsaved:
        canvas.dot(left + 14, y, 3, theme.WARNING)
        canvas.text("not saved", left + 22, y, 11, theme.WARNING)


def _draw_tools(canvas: Canvas) -> None:
    y = canvas.area.centery + 2
    x = 24 + canvas.text("Add", 12, y, 12.5, bold=True)
    for kind in KINDS:
        label = f"+ {'Flow of cars' if kind == 'flow' else kind.capitalize()}"
        width = canvas.measure(label) + 22
        canvas.button(FRect(x, y - 13, width, 26), label, Target("add", kind))
        x += width + 4
    canvas.text("Click one, or drag it onto the map.", x + 8, y, 11, theme.FAINT, room=canvas.area.right - x - 16)


def _draw_no_branches(left: Canvas, desk: Desk) -> None:
    inner = left.card(left.area, "What might happen")
    words = desk.failure or "The ego's branches will appear here, and follow every change that you make."
    left.paragraph(words, FRect(inner.x, inner.y + 4, inner.w, 300), 12.5)


def _draw_waiting(story: Canvas, desk: Desk) -> None:
    inner = story.card(story.area)
    if not desk.waited:
        story.text("The ego has no plan" if desk.failure else "Planning…", inner.x, inner.y + 7, 15, bold=True)
        return
    story.text("Compiling the planner…", inner.x, inner.y + 7, 15, bold=True)
    story.text(f"{desk.waited:.0f} s", inner.right, inner.y + 7, 12, theme.MUTED, align=1)
    story.text("You can go on editing. Later starts reuse the work.", inner.x, inner.y + 44, 12, theme.FAINT)
    story.box(FRect(inner.x, inner.y + 24, inner.w, 5), theme.RAISED)
    x = inner.x + 0.4 * inner.w * (1 - math.cos(2 * desk.waited))
    story.box(FRect(x, inner.y + 24, 0.2 * inner.w, 5), theme.ACCENT)
