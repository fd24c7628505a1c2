"""A row for each branch: its label, and bars of p and q. Rows shed detail as they grow many."""

from typing import NamedTuple

from pygame import FRect

from sim.figures import theme
from sim.figures.theme import Colour
from sim.view.canvas import Canvas
from sim.view.map.tags import draw_letter
from sim.view.state import Shot, Target, View
from sim.view.wording import cost, manoeuvre

_TALLEST = 84
_LINE = 15
_INDENT, _FIGURES = 24, 74
_COLUMN, _MOST_COLUMNS = 48, 6
_ROWS_KEPT = 6
"""Branches that have left keep their rows while there are no more than these, so that rows do not jump."""
_TERSE = {"turns left": "left", "turns right": "right", "goes straight": "straight"}


class _Row(NamedTuple):
    slot: int
    label: str
    branch: int | None = None
    """None once the branch has left the tree."""
    p: float | None = None
    q: float | None = None
    cap: float | None = None


_Label = list[list[tuple[float, str, float]]]
"""Lines of cells: where each begins, its words, and its room."""


def draw_rows(canvas: Canvas, box: FRect, shot: Shot, view: View) -> None:
    rows, room = _rows(shot), box.w - _INDENT
    height = min(box.h / len(rows), _TALLEST)
    size = 12 if height >= 3 * _LINE + 3 else 11
    most = 2 if height >= 4 * _LINE + 3 else 1
    wrapped = [canvas.wrap(row.label, room, size, most + 1) for row in rows]
    labels = [[[(0.0, line, room)] for line in canvas.wrap(row.label, room, size, most)] for row in rows]
    full = None
    if any(len(lines) > most for lines in wrapped) and (verbs := _verbs(rows, shot)):
        if height < 3 * _LINE and len(verbs) * _COLUMN + _FIGURES <= room:
            # The bars stand beside the table, and are too short to run to 100%.
            full = min(max(3 / len(rows), *(max(row.p or 0, row.q or 0) for row in rows)), 1)
            room = len(verbs) * _COLUMN
            canvas.text(f"to {_percent(full)}", box.right, box.y + 6, 10, theme.FAINT, align=1)
        step = room / len(verbs)
        heading = [(column * step, name, step - 4) for column, name in enumerate(verbs)]
        labels = [
            [[(offset, verbs[name].get(row.slot, "–"), width) for offset, name, width in heading]] for row in rows
        ]
        for offset, name, width in heading:
            colour = theme.mix(shot.colour(name), theme.TEXT, 0.45)
            canvas.text(name, box.x + _INDENT + offset, box.y + 6, 11, colour, bold=True, room=width)
        box = FRect(box.x, box.y + 14, box.w, box.h - 14)
        height, size = min(box.h / len(rows), _TALLEST), 11
    spare = int((height - 3) / _LINE) - max(len(label) for label in labels)
    # In a low row the figures stand beside the label, if it leaves them room.
    figures = all(len(label[0]) == 1 and canvas.measure(label[0][0][1], size) <= room - _FIGURES for label in labels)
    focus = shot.focus(view)
    for index, (row, label) in enumerate(zip(rows, labels, strict=True)):
        rect = FRect(box.x, box.y + index * height, box.w, height)
        if row.branch is not None:
            canvas.hotspot(rect.inflate(12, 0), Target("pin", row.slot))
            if row.branch == focus:
                canvas.box(rect.inflate(12, 0), theme.RAISED)
        if full is not None:
            _draw_beside(canvas, rect, row, label, room, full)
        elif spare >= 2:
            _draw_tall(canvas, rect, row, label, size, shot if spare >= 3 else None)
        else:
            _draw_low(canvas, rect, row, label, size, figures)
    if view.interactive and box.h - len(rows) * height > 24:
        hint = "Point at a branch to see it play out."
        canvas.text(hint, box.centerx, box.bottom - 12, 11, theme.FAINT, align=0.5)


def pale(colour: Colour) -> Colour:
    """The colour of a p bar."""
    return theme.mix(theme.PANEL, colour, 0.48)


def _rows(shot: Shot) -> list[_Row]:
    moment, slots = shot.history.moments[shot.frame.tick], shot.history.slots[shot.frame.tick]
    alpha = shot.frame.plan.alpha
    rows = []
    for branch, ((label, slot), p) in enumerate(zip(slots.held, moment.p, strict=False)):
        q = moment.q[branch] if moment.q else None
        cap = None if alpha is None or q is None else min(p / alpha, 1.0) if alpha > 0 else 1.0
        rows.append(_Row(slot, label, branch, p, q, cap))
    rows = sorted(rows, key=lambda row: -max(row.p or 0, row.q or 0))[: len(theme.BRANCHES)]
    return sorted([*rows, *(_Row(slot, label) for label, slot in slots.held[slots.count : _ROWS_KEPT])])


def _verbs(rows: list[_Row], shot: Shot) -> dict[str, dict[int, str]]:
    """What each car does in each slot, for a table with a column a car. Empty if the labels do not make one."""
    cars = sorted({*shot.scene.intents, *shot.frame.prediction.owners}, key=len, reverse=True)
    verbs: dict[str, dict[int, str]] = {}
    for row in rows:
        for clause in row.label.split(" · ") if row.branch is not None else ():
            if (car := next((car for car in cars if clause.startswith(f"{car} ")), None)) is None:
                return {}
            verb = clause[len(car) + 1 :]
            verbs.setdefault(car, {})[row.slot] = _TERSE.get(verb, verb)
    return verbs if len(verbs) <= _MOST_COLUMNS else {}


def _draw_label(canvas: Canvas, x: float, y: float, row: _Row, label: _Label, size: float) -> None:
    for index, cells in enumerate(label):
        for offset, words, room in cells:
            colour = theme.FAINT if row.branch is None else theme.TEXT
            canvas.text(words, x + offset, y + _LINE * index, size, colour, room=room)


def _draw_tall(canvas: Canvas, rect: FRect, row: _Row, label: _Label, size: float, shot: Shot | None) -> None:
    """With a shot, it also says what the ego plans in this branch."""
    x, y = rect.x + _INDENT, rect.centery - _LINE * (len(label) + 1 + (shot is not None)) / 2
    draw_letter(canvas, FRect(rect.x, y - 8.5, 17, 17), row.slot, 0.4 if row.branch is None else 1.0)
    _draw_label(canvas, x, y, row, label, size)
    y += _LINE * len(label) + 1
    if row.branch is None:
        canvas.text("no longer in the tree", x, y, 11, theme.FAINT)
        return
    if shot is not None:
        price = canvas.text(cost(shot, row.branch), rect.right, y, 11, theme.FAINT, align=1)
        canvas.text(f"the ego {manoeuvre(shot, row.branch)}", x, y, 11, theme.MUTED, room=rect.right - x - price - 8)
        y += _LINE + 1
    bar = FRect(x + 14, y - 3.5, rect.right - x - 52, 7)
    _draw_bars(canvas, row, bar, bar.move(0, 14))
    for name, value, middle in (("p", row.p, y), ("q", row.q, y + 14)):
        canvas.text(name, x, middle - 1, 10, theme.MUTED)
        canvas.text(_percent(value), rect.right, middle, 10, theme.TEXT if name == "q" else theme.MUTED, align=1)


def _draw_low(canvas: Canvas, rect: FRect, row: _Row, label: _Label, size: float, figures: bool) -> None:
    thickness = min(max((rect.h - 19) / 2.6, 2.3), 5)
    x, y = rect.x + _INDENT, rect.centery - thickness - 1
    draw_letter(canvas, FRect(rect.x, rect.centery - 8.5, 17, 17), row.slot, 0.4 if row.branch is None else 1.0)
    _draw_label(canvas, x, y, row, label, size)
    if row.branch is not None:
        bar = FRect(x, y + 7.5, rect.right - x - _FIGURES * figures, thickness)
        _draw_bars(canvas, row, bar, bar.move(0, thickness + 1))
        if figures:
            canvas.text(_percent(row.p), rect.right - 36, rect.centery, 11, theme.MUTED, align=1)
            canvas.text(_percent(row.q), rect.right, rect.centery, 11, align=1)


def _draw_beside(canvas: Canvas, rect: FRect, row: _Row, label: _Label, room: float, full: float) -> None:
    x, thickness = rect.x + _INDENT, min(0.26 * rect.h, 7)
    draw_letter(canvas, FRect(rect.x, rect.centery - 8.5, 17, 17), row.slot, 0.4 if row.branch is None else 1.0)
    _draw_label(canvas, x, rect.centery, row, label, 11)
    if row.branch is not None:
        bar = FRect(x + room, rect.centery - thickness - 0.5, rect.right - x - room, thickness)
        _draw_bars(canvas, row, bar, bar.move(0, thickness + 1), full)


def _draw_bars(canvas: Canvas, row: _Row, upper: FRect, lower: FRect, full: float = 1.0) -> None:
    colour = theme.branch_colour(row.slot)
    for track, value, fill in ((upper, row.p, pale(colour)), (lower, row.q, colour)):
        canvas.box(track, theme.BACKGROUND, 2)
        if value:
            canvas.box(FRect(track.topleft, (track.w * min(max(value / full, 0), 1), track.h)), fill, 2)
    if row.cap is not None and row.cap <= full + 0.005:
        canvas.fill(FRect(lower.x + (lower.w - 2) * row.cap / full, lower.y - 2, 2, lower.h + 4), theme.TEXT)


def _percent(value: float | None) -> str:
    return "–" if value is None else f"{min(max(value, 0), 1):.0%}"
