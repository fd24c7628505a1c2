"""The right-hand card: a tab for the junction and one for whoever is selected, over rows that scroll if they must."""

import math

from pygame import FRect

from sim.figures import theme
from sim.scenario import Scenario
from sim.scenario.fields import Key
from sim.view.canvas import Canvas
from sim.view.editor.forms import Buttons, Row, Slider, junction_rows, road_user_rows
from sim.view.state import Shot, Target

_LABEL, _BUTTON, _SLIDER = 24, 27, 42
_TABS, _FOOT = 42, 38


def draw_card(canvas: Canvas, shot: Shot, scenario: Scenario, who: Key | None, scroll: float) -> float:
    """Returns how far the rows can scroll."""
    area = canvas.area
    inner = canvas.card(area)
    half = (inner.w - 4) / 2
    _draw_tab(canvas, FRect(inner.x, area.y + 6, half, 30), "Junction", Target("choose"), who is None)
    tab = FRect(inner.right - half, area.y + 6, half, 30)
    _draw_tab(canvas, tab, who[-1] if who else "Road user", Target("next_one"), who is not None)
    if who and who[0] != "flows":
        canvas.box(FRect(tab.x + 4, tab.centery - 6, 14, 9), shot.colour(who[-1]), 3)
    removable = bool(who and who[1:])
    if removable:
        foot = FRect(inner.x, area.bottom - _FOOT + 4, half, 24)
        canvas.button(foot, "Rename…", Target("ask_name", who), size=11)
        canvas.button(foot.move(half + 4, 0), "Remove", Target("remove"), size=11)

    rows = list(road_user_rows(scenario, who) if who else junction_rows(scenario))
    box = FRect(inner.x, area.y + _TABS, inner.w, area.h - _TABS - (_FOOT if removable else 6))
    total = sum(map(_height, rows))
    beyond = max(total - box.h, 0)
    scroll = min(scroll, beyond)
    _draw_rows(canvas, box, rows, scroll)
    if beyond:
        canvas.box(FRect(area.right - 6, box.y + box.h * scroll / total, 3, box.h**2 / total), theme.FAINT, 2)
    return beyond


def _draw_tab(canvas: Canvas, rect: FRect, label: str, target: Target, on: bool) -> None:
    ink = theme.TEXT if on or target == canvas.hover else theme.FAINT
    canvas.text(label, rect.centerx, rect.centery - 2, 12.5, ink, bold=on, align=0.5, room=rect.w - 44)
    canvas.box(FRect(rect.x, rect.bottom - 2, rect.w, 2), theme.ACCENT if on else theme.LINE, 0)
    if not on:
        canvas.hotspot(rect, target)


def _draw_rows(canvas: Canvas, box: FRect, rows: list[Row], scroll: float) -> None:
    window, whole = canvas.pixels(box.inflate(16, 0)), canvas.surface.get_clip()
    words, hotspots = len(canvas.words), len(canvas.hotspots)
    canvas.surface.set_clip(window)
    y = box.y - scroll
    for row in rows:
        if isinstance(row, Buttons):
            _draw_buttons(canvas, FRect(box.x, y, box.w, 0), row)
        else:
            sliders = (row,) if isinstance(row, Slider) else row
            step = (box.w + 14) / len(sliders)
            for index, slider in enumerate(sliders):
                _draw_slider(canvas, FRect(box.x + index * step, y, step - 14, 0), slider)
        y += _height(row)
    canvas.surface.set_clip(whole)
    canvas.words[words:] = [each for each in canvas.words[words:] if window.contains(each.rect)]
    canvas.hotspots[hotspots:] = [
        each._replace(rect=seen) for each in canvas.hotspots[hotspots:] if (seen := each.rect.clip(window))
    ]


def _height(row: Row) -> float:
    if not isinstance(row, Buttons):
        return _SLIDER
    return _LABEL * bool(row.label) + _BUTTON * math.ceil(len(row.buttons) / row.columns)


def _draw_buttons(canvas: Canvas, span: FRect, row: Buttons) -> None:
    canvas.text(row.label, span.x, span.y + 13, 11, theme.MUTED)
    top, step = span.y + _LABEL * bool(row.label), (span.w + 4) / row.columns
    for index, button in enumerate(row.buttons):
        line, column = divmod(index, row.columns)
        rect = FRect(span.x + column * step, top + line * _BUTTON, step - 4, _BUTTON - 4)
        canvas.button(rect, button.label, button.target, on=button.on, size=11)


def _draw_slider(canvas: Canvas, span: FRect, slider: Slider) -> None:
    width = canvas.text(slider.value, span.right, span.y + 13, 11, theme.ACCENT, align=1)
    canvas.text(slider.label, span.x, span.y + 13, 11, theme.MUTED, room=span.w - width - 4)
    canvas.slider(FRect(span.x - 4, span.y + 22, span.w + 8, 18), slider.share, slider.target)
