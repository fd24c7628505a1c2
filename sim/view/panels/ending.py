"""The card that ends a run, and the table that sets one run's figures beside another's."""

from collections.abc import Mapping

from pygame import FRect

from sim.core.frame import Outcome
from sim.figures import theme
from sim.view.canvas import LEADING, Canvas
from sim.view.results import Result
from sim.view.state import Shot, Target, View
from sim.view.wording import against_human

ROW = 25
_OUTCOMES = {
    Outcome.ARRIVED: ("✓", "Arrived", theme.GOOD),
    Outcome.COLLISION: ("✕", "Collision", theme.DANGER),
    Outcome.OFF_ROAD: ("✕", "Off road", theme.DANGER),
    Outcome.TIMEOUT: ("◷", "Out of time", theme.WARNING),
    Outcome.ERROR: ("✕", "Failed", theme.DANGER),
    Outcome.STOPPED: ("■", "Stopped", theme.MUTED),
}
_BUTTON = 34


def has_ended(shot: Shot, view: View) -> bool:
    """A live run's latest frame is not its end, but a recording's is."""
    return shot.result is not None and (shot.frame.outcome is not None or view.mode in ("replay", "compare"))


def draw_ending(canvas: Canvas, card: FRect, shot: Shot, view: View) -> None:
    result = shot.result
    assert result is not None
    inner = canvas.card(card)
    mark, words, colour = _OUTCOMES[result.outcome]
    if result.outcome == Outcome.STOPPED:
        words = "The recording ends here"
    elif result.outcome == Outcome.ARRIVED and result.incidents:
        mark, words, colour = "⚠", "Arrived, but not all is well", theme.WARNING
    banner = FRect(inner.x, inner.y, inner.w, 54)
    canvas.box(banner, theme.mix(theme.PANEL, colour, 0.14), 8)
    canvas.text(f"{mark} {words}", *banner.center, 17, colour, bold=True, align=0.5, room=inner.w - 8)
    bottom = _draw_offers(canvas, inner, shot, view) if view.interactive else inner.bottom
    columns = {"Before": shot.earlier, "After": result} if shot.earlier else {"": result}
    y = draw_results(canvas, FRect(inner.x, banner.bottom + 10, inner.w, 0), columns) + 12
    step = 12 * LEADING
    warnings = [(sentence, theme.WARNING) for sentence in (*result.incidents, shot.frame.message)]
    for sentence, ink in ((against_human(shot, result), theme.HUMAN), *warnings):
        if sentence and (most := int((bottom - y) / step)) > 0:
            canvas.dot(inner.x + 4, y + step / 2, 3, ink)
            height = len(canvas.wrap(sentence, inner.w - 16, 12, most)) * step
            canvas.paragraph(sentence, FRect(inner.x + 16, y, inner.w - 16, height + 1), 12, theme.TEXT)
            y += height + 6


def draw_results(canvas: Canvas, span: FRect, columns: Mapping[str, Result]) -> float:
    """Of two runs that both arrived, the better figure is green. Returns the table's lower edge."""
    results = list(columns.values())
    arrived = all(result.outcome == Outcome.ARRIVED for result in results)
    rows: list[tuple[str, list[tuple[str, theme.Colour]]]] = []
    if len(results) > 1:
        rows += [("", [(name, theme.FAINT) for name in columns])]
        rows += [("Outcome", [_OUTCOMES[result.outcome][1:] for result in results])]
    for name, values, digits, unit, best in (
        ("Time", [result.time for result in results], 1, " s", min),
        ("Smallest gap", [result.gap for result in results], 2, " m", max),
        ("Hardest braking", [result.braking for result in results], 1, " m/s²", min),
        ("Fallback ticks", [result.fallbacks for result in results], 0, "", min),
    ):
        shown = [None if value is None else round(value, digits) for value in values]
        known = {value for value in shown if value is not None}
        winner = best(known) if arrived and len(known) > 1 else -1
        texts = ["–" if value is None else f"{value:.{digits}f}{unit}" for value in shown]
        rows.append(
            (
                name,
                [
                    (text, theme.GOOD if value == winner else theme.TEXT)
                    for text, value in zip(texts, shown, strict=True)
                ],
            )
        )
    width = min((span.w - 100) / 2, 92)
    for index, (name, cells) in enumerate(rows):
        y = span.y + (index + 0.5) * ROW
        canvas.text(name, span.x, y, 11.5, theme.MUTED)
        for column, (text, colour) in enumerate(reversed(cells)):
            canvas.text(text, span.right - column * width, y, 11.5, colour, align=1, room=width - 1)
        canvas.rule(span.x, y + ROW / 2, span.w, 0, theme.RAISED)
    return span.y + len(rows) * ROW


def _draw_offers(canvas: Canvas, inner: FRect, shot: Shot, view: View) -> float:
    """Returns their upper edge."""
    offers = [("Restart (R)", Target("restart")), ("Closest gap (G)", Target("closest"))]
    if shot.scene.expert:
        offers.append(("Next seat (N)", Target("next_scenario")))
    elif view.mode != "replay":
        offers.append(("Next scenario (N)", Target("next_scenario")))
    top = inner.bottom - len(offers) * _BUTTON + 4
    for index, (label, target) in enumerate(offers):
        canvas.button(FRect(inner.x, top + index * _BUTTON, inner.w, _BUTTON - 6), label, target, on=not index)
    return top - 6
