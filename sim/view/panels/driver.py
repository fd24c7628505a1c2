"""The card of the selected road user: what it really does, what the ego expects of it, and its pedals."""

import math

from pygame import FRect

from sim.core.frame import vehicle_of
from sim.figures import theme
from sim.view.canvas import Canvas
from sim.view.state import SEATED, SURPRISING, UNEXPLAINED, Shot, Target, View
from sim.view.wording import doing

_COLUMNS = 3
_BUTTON_ROW, _PRIOR_ROW = 28, 34


def driver_height(shot: Shot, view: View, car: str) -> float:
    intents, priors = shot.scene.intents.get(car, ()), shot.frame.priors.get(car, {})
    controls = 24 + math.ceil(len(intents) / _COLUMNS) * _BUTTON_ROW + 54 * shot.has_pedals(car) if intents else 40
    return (
        42 + controls + _BUTTON_ROW * _offers_seat(shot, view, car) + (42 + len(priors) * _PRIOR_ROW if priors else 0)
    )


def draw_driver(canvas: Canvas, card: FRect, shot: Shot, view: View, car: str) -> None:
    inner = canvas.card(card)
    canvas.box(FRect(inner.x, card.y + 13, 20, 11), shot.colour(car), 4)
    speed = next((f"{each.speed:z.1f} m/s" for each in shot.frame.cars if each.name == car), "gone")
    right = inner.right - 32 - canvas.text(speed, inner.right - 32, card.y + 18, 11, theme.MUTED, align=1)
    canvas.text(car, inner.x + 28, card.y + 18, 12.5, bold=True, room=right - inner.x - 36)
    canvas.button(FRect(inner.right - 22, card.y + 8, 22, 22), "✕", Target("select"), size=11)
    y = card.y + 36
    intents = shot.scene.intents.get(car, ())
    if intents:
        y = _draw_intents(canvas, FRect(inner.x, y, inner.w, 0), car, intents, shot.frame.intents.get(car))
        if shot.has_pedals(car):
            y = _draw_pedals(canvas, FRect(inner.x, y, inner.w, 0), car, shot.frame.intents.get(car) == "manual")
    else:
        canvas.paragraph(_why_no_orders(shot, view, car), FRect(inner.x, y, inner.w, 34))
        y += 40
    if _offers_seat(shot, view, car):
        canvas.button(FRect(inner.x, y - 2, inner.w, _BUTTON_ROW - 4), "Take its seat (A)", Target("seat"), size=11)
        y += _BUTTON_ROW
    if shot.frame.priors.get(car):
        _draw_priors(canvas, FRect(inner.x, y, inner.w, 0), shot, view, car)


def _is_vehicle(shot: Shot, car: str) -> bool:
    return any(each.name == car and each.kind in SEATED for each in shot.frame.cars)


def _offers_seat(shot: Shot, view: View, car: str) -> bool:
    return shot.is_recorded(car) and _is_vehicle(shot, car) and vehicle_of(car) not in view.seatless


def _why_no_orders(shot: Shot, view: View, car: str) -> str:
    if not shot.is_recorded(car):
        return "Its world moves this one, and it takes no orders."
    if _offers_seat(shot, view, car):
        return "It follows its record, and takes no orders. The ego can drive in its place."
    if _is_vehicle(shot, car):
        return "It follows its record. It has no seat, as it drives too little on the mapped lanes."
    return "It follows its record. Only a motor vehicle has a seat for the ego."


def _draw_intents(canvas: Canvas, span: FRect, car: str, intents: tuple[str, ...], current: str | None) -> float:
    canvas.text("What it really does", span.x, span.y + 9, 11, theme.MUTED)
    step = (span.w + 4) / _COLUMNS
    for index, intent in enumerate(intents):
        row, column = divmod(index, _COLUMNS)
        rect = FRect(span.x + column * step, span.y + 20 + row * _BUTTON_ROW, step - 4, _BUTTON_ROW - 4)
        canvas.button(rect, doing(intent), Target("intent", (car, intent)), on=intent == current, size=11)
    return rect.bottom + 8


def _draw_pedals(canvas: Canvas, span: FRect, car: str, manual: bool) -> float:
    words = "You have its pedals" if manual else "Or take its pedals, and fool the ego"
    canvas.text(words, span.x, span.y + 9, 11, theme.WARNING if manual else theme.MUTED)
    step = (span.w + 4) / _COLUMNS
    pedals = [("↑ faster", Target("pedal", 1)), ("↓ brake", Target("pedal", -1))]
    for index, (label, target) in enumerate([*pedals, ("hand back", Target("hand_back") if manual else None)]):
        canvas.button(FRect(span.x + index * step, span.y + 20, step - 4, _BUTTON_ROW - 4), label, target, size=11)
    return span.y + 54


def _draw_priors(canvas: Canvas, span: FRect, shot: Shot, view: View, car: str) -> None:
    priors, beliefs = shot.frame.priors[car], shot.frame.prediction.beliefs.get(car, {})
    canvas.text("What the ego expects", span.x, span.y + 9, 11, theme.MUTED)
    canvas.text("prior", span.right - 44, span.y + 9, 11, theme.ACCENT, align=1)
    canvas.text("now", span.right, span.y + 9, 11, theme.MUTED, align=1)
    for index, (mode, prior) in enumerate(priors.items()):
        y, target = span.y + 30 + index * _PRIOR_ROW, Target("prior", (car, mode))
        if view.held and view.held[0] == target:
            prior = view.held[1]
        canvas.text(doing(mode), span.x, y, 11, room=span.w - 90)
        canvas.text(f"{prior:.0%}", span.right - 44, y, 11, theme.ACCENT, align=1)
        canvas.text(f"{beliefs[mode]:.0%}" if mode in beliefs else "–", span.right, y, 11, align=1)
        canvas.slider(FRect(span.x - 4, y + 7, span.w + 8, 18), prior if len(priors) > 1 else None, target)
    if UNEXPLAINED in beliefs:
        y, ink = (
            span.y + 30 + len(priors) * _PRIOR_ROW,
            theme.WARNING if beliefs[UNEXPLAINED] > SURPRISING else theme.FAINT,
        )
        canvas.text("none of these", span.x, y, 11, ink)
        canvas.text(f"{beliefs[UNEXPLAINED]:.0%}", span.right, y, 11, ink, align=1)
