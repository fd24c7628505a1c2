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
_SIZES = (4, 6, 8, 12, 16)
"""The list has room for one of these numbers of rows, and each slot has its own, so that rows do not jump."""
_KEPT = 50
"""Ticks for which the last rows stay after their branches have left."""
_TERSE = {"turns left": "left", "turns right": "right", "goes straight": "straight"}


class _Row(NamedTuple):
    slot: int
    label: str
    colour: Colour
    branch: int | None = None
    """None once the branch has left the tree."""
    p: float | None = None
    q: float | None = None
    cap: float | None = None


_Label = list[list[tuple[float, str, float]]]
"""Lines of cells: where each begins, its words, and its room."""


def draw_rows(canvas: Canvas, box: FRect, shot: Shot, view: View) -> None:
    rows, room = _rows(shot), box.w - _INDENT
    places = next(size for size in _SIZES if size >= len(rows))
    height = min(box.h / places, _TALLEST)
    size = 12 if height >= 3 * _LINE + 3 else 11
    most = 2 if height >= 4 * _LINE + 3 else 1
    wrapped = [canvas.wrap(row.label, room, size, most + 1) for row in rows]
    labels = [[[(0.0, line, room)] for line in canvas.wrap(row.label, room, size, most)] for row in rows]
    full = None
    if any(len(lines) > most for lines in wrapped) and (verbs := _verbs(rows, shot)):
        if height < 3 * _LINE and len(verbs) * _COLUMN + _FIGURES <= room:
            # The bars stand beside the table, and are too short to run to 100%.
            full = min(max(3 / places, *(max(row.p or 0, row.q or 0) for row in rows)), 1)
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
        height, size = min(box.h / places, _TALLEST), 11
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
    tick, alpha = shot.frame.tick, shot.frame.plan.alpha
    moment, slots = shot.history.moments[tick], shot.history.slots[tick]
    used = 1 + max(max(each.current) for each in shot.history.slots[max(0, tick - _KEPT) : tick + 1])
    rows = []
    for branch, (label, slot) in enumerate(slots.held):
        label = " · ".join(sorted(label.split(" · "), key=lambda clause: _rank(clause, shot)))
        if branch < slots.count:
            p, q = moment.p[branch], moment.q[branch] if moment.q else None
            cap = None if alpha is None or q is None else min(p / alpha, 1.0) if alpha > 0 else 1.0
            rows.append(_Row(slot, label, shot.tint(slot), branch, p, q, cap))
        elif slot < used:
            rows.append(_Row(slot, label, theme.mix(theme.PANEL, shot.tint(slot), 0.3)))
    # Only a predictor of the user's own has more branches than fit.
    return sorted(sorted(rows, key=lambda row: -max(row.p or 0, row.q or 0))[: _SIZES[-1]])


def _verbs(rows: list[_Row], shot: Shot) -> dict[str, dict[int, str]]:
    """What each car does in each slot, for a table with a column a car. Empty if the labels do not make one."""
    named = {car for modes in shot.frame.prediction.modes for car in modes}
    cars = sorted({*named, *shot.frame.prediction.owners}, key=len, reverse=True)
    verbs: dict[str, dict[int, str]] = {}
    for row in rows:
        for clause in row.label.split(" · ") if row.branch is not None else ():
            if (car := next((car for car in cars if clause.startswith(f"{car} ")), None)) is None:
                return {}
            verb = clause[len(car) + 1 :]
            verbs.setdefault(car, {})[row.slot] = _TERSE.get(verb, verb)
    return (
        {car: verbs[car] for car in sorted(verbs, key=lambda car: _rank(car, shot))}
        if len(verbs) <= _MOST_COLUMNS
        else {}
    )


def _rank(clause: str, shot: Shot) -> tuple[int, str]:
    """Cars stand in the scenario's order, whichever matters most just now."""
    words = clause.split(" ")
    names = (" ".join(words[:count]) for count in range(len(words), 0, -1))
    return next(
        (shot.palette.order[name] for name in names if name in shot.palette.order), len(shot.palette.order)
    ), clause


def _draw_label(canvas: Canvas, x: float, y: float, row: _Row, label: _Label, size: float) -> None:
    for index, cells in enumerate(label):
        for offset, words, room in cells:
            colour = theme.FAINT if row.branch is None else theme.TEXT
            canvas.text(words, x + offset, y + _LINE * index, size, colour, room=room)


def _draw_tall(canvas: Canvas, rect: FRect, row: _Row, label: _Label, size: float, shot: Shot | None) -> None:
    """With a shot, it also says what the ego plans in this branch."""
    x, y = rect.x + _INDENT, rect.centery - _LINE * (len(label) + 1 + (shot is not None)) / 2
    draw_letter(canvas, FRect(rect.x, y - 8.5, 17, 17), row.slot, row.colour)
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
    draw_letter(canvas, FRect(rect.x, rect.centery - 8.5, 17, 17), row.slot, row.colour)
    _draw_label(canvas, x, y, row, label, size)
    if row.branch is not None:
        bar = FRect(x, y + 7.5, rect.right - x - _FIGURES * figures, thickness)
        _draw_bars(canvas, row, bar, bar.move(0, thickness + 1))
        if figures:
            canvas.text(_percent(row.p), rect.right - 36, rect.centery, 11, theme.MUTED, align=1)
            canvas.text(_percent(row.q), rect.right, rect.centery, 11, align=1)


def _draw_beside(canvas: Canvas, rect: FRect, row: _Row, label: _Label, room: float, full: float) -> None:
    x, thickness = rect.x + _INDENT, min(0.26 * rect.h, 7)
    draw_letter(canvas, FRect(rect.x, rect.centery - 8.5, 17, 17), row.slot, row.colour)
    _draw_label(canvas, x, rect.centery, row, label, 11)
    if row.branch is not None:
        bar = FRect(x + room, rect.centery - thickness - 0.5, rect.right - x - room, thickness)
        _draw_bars(canvas, row, bar, bar.move(0, thickness + 1), full)


def _draw_bars(canvas: Canvas, row: _Row, upper: FRect, lower: FRect, full: float = 1.0) -> None:
    for track, value, fill in ((upper, row.p, pale(row.colour)), (lower, row.q, row.colour)):
        canvas.box(track, theme.BACKGROUND, 2)
        if value:
            canvas.box(FRect(track.topleft, (track.w * min(max(value / full, 0), 1), track.h)), fill, 2)
    if row.cap is not None and row.cap <= full + 0.005:
        canvas.fill(FRect(lower.x + (lower.w - 2) * row.cap / full, lower.y - 2, 2, lower.h + 4), theme.TEXT)


def _percent(value: float | None) -> str:
    return "–" if value is None else f"{min(max(value, 0), 1):.0%}"
