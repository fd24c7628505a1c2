"""The left column: the α slider, and for each branch its probability p beside its weight q."""

from pygame import FRect

from sim.figures import theme
from sim.view.canvas import Canvas
from sim.view.layout import GAP
from sim.view.panels.ending import draw_ending, has_ended
from sim.view.panels.human import draw_record
from sim.view.panels.rows import draw_rows, pale
from sim.view.state import Shot, Target, View
from sim.view.wording import PLANNERS, alpha_effect

ALPHA = Target("alpha")

_RISK_HEIGHT = 118


def draw_branches(canvas: Canvas, shot: Shot, view: View) -> None:
    area = canvas.area
    _draw_risk(canvas, FRect(area.topleft, (area.w, _RISK_HEIGHT)), shot, view)
    card = FRect(area.x, area.y + _RISK_HEIGHT + GAP, area.w, area.h - _RISK_HEIGHT - GAP)
    if has_ended(shot, view):
        draw_ending(canvas, card, shot, view)
        return
    if shot.human_drives:
        draw_record(canvas, card, shot, view)
        return
    inner = canvas.card(card, "What might happen")
    count = len(shot.slots)
    canvas.text(f"{count} branch{'es' * (count != 1)}", inner.right, card.y + 18, 11, theme.MUTED, align=1)
    top = _draw_key(canvas, inner, shot)
    draw_rows(canvas, FRect(inner.x, top, inner.w, inner.bottom + 4 - top), shot, view)


def _draw_risk(canvas: Canvas, card: FRect, shot: Shot, view: View) -> None:
    inner = canvas.card(card, "Trust in the prediction")
    alpha = shot.frame.plan.alpha
    if alpha is not None and view.held and view.held[0] == ALPHA:
        alpha = view.held[1]
    words, colour = ("no α", theme.FAINT) if alpha is None else (f"α = {alpha:.2f}", theme.ACCENT)
    canvas.text(words, inner.right, card.y + 18, 13, colour, bold=True, align=1)
    canvas.slider(FRect(inner.x - 4, inner.y, inner.w + 8, 22), alpha, ALPHA)
    canvas.text("0  fear the worst", inner.x, inner.y + 31, 11, theme.FAINT)
    canvas.text("trust p  1", inner.right, inner.y + 31, 11, theme.FAINT, align=1)
    _, caption = PLANNERS.get(shot.frame.planner, ("", "A planner of your own."))
    canvas.text(caption, inner.x, inner.y + 53, 12, theme.MUTED, room=inner.w)
    effect, matters = alpha_effect(shot)
    canvas.text(effect, inner.x, inner.y + 70, 12, theme.ACCENT if matters else theme.FAINT, room=inner.w)


def _draw_key(canvas: Canvas, inner: FRect, shot: Shot) -> float:
    """Says what the bars mean. Returns where the rows may begin."""
    plan = shot.frame.plan
    entries = [
        ("p", "how likely the ego thinks it is", True),
        ("q", "how much its plan heeds it", plan.q is not None),
        ("cap", "the most that q may be: p / α", plan.q is not None and plan.alpha is not None),
    ]
    for index, (name, words, used) in enumerate(entries):
        y = inner.y + 7 + 16 * index
        if name == "cap":
            canvas.box(FRect(inner.x + 7, y - 5, 2, 11), theme.TEXT if used else theme.LINE, 0)
        else:
            colour = pale(theme.TEXT) if name == "p" else theme.TEXT if used else theme.LINE
            canvas.box(FRect(inner.x, y - 3, 17, 6), colour)
        canvas.text(name, inner.x + 24, y, 11, theme.TEXT if used else theme.FAINT, bold=True)
        words = words if used else "not used by this planner"
        canvas.text(words, inner.x + 54, y, 11, theme.MUTED if used else theme.FAINT)
    canvas.rule(inner.x, inner.y + 54, inner.w, 0)
    return inner.y + 59
