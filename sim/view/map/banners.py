"""Messages that lie over the map: alarms at its top; the outcome, waits and notices at its foot."""

from bisect import bisect_right

import pygame
from pygame import FRect

from planner import DT
from sim.core.frame import EGO, Frame, Outcome
from sim.figures import theme
from sim.figures.theme import Colour
from sim.view.canvas import LEADING, Canvas
from sim.view.state import Shot, Target, View
from sim.view.wording import FALLBACKS

_LINGER = 10
"""Ticks for which an alarm stays, since a single tick is too short to notice."""
_INTRODUCTION = 30
"""Ticks for which the scenario's description and notes stay. On some roads they cover traffic."""
_OUTCOMES = {
    Outcome.ARRIVED: ("✓ Arrived", theme.GOOD),
    Outcome.COLLISION: ("✕ Collision", theme.DANGER),
    Outcome.OFF_ROAD: ("✕ Off the road", theme.DANGER),
    Outcome.TIMEOUT: ("Out of time", theme.WARNING),
    Outcome.ERROR: ("✕ The run failed", theme.DANGER),
    Outcome.STOPPED: ("The recording ends here", theme.MUTED),
}


def draw_banners(canvas: Canvas, shot: Shot, view: View) -> list[FRect]:
    """Returns the places that they cover."""
    area, frame = canvas.area, shot.frame
    width = min(area.w - 32, 460)
    covered = []
    if alarm := _alarm(shot):
        words, colour = alarm
        pygame.draw.rect(canvas.surface, colour, canvas.pixels(area), round(4 * canvas.unit))
        covered.append(FRect(area.centerx - width / 2, area.y + 12, width, 32))
        canvas.card(covered[0], colour=colour)
        canvas.text(words, *covered[0].center, 13, theme.BACKGROUND, bold=True, align=0.5, room=width - 16)
    foot = FRect(area.centerx - width / 2, area.bottom - 4, width, 0)
    cut_short = view.mode == "replay" and frame.tick == len(shot.history) - 1
    if outcome := frame.outcome or (Outcome.STOPPED if cut_short else None):
        covered.append(foot := _draw_outcome(canvas, shot, view, outcome, foot))
    # A junction leaves the map's corners empty, whereas the middle of its foot is where the ego mostly starts.
    corner = min(0.5 * area.w - 0.12 * min(area.size) - 22, 320)
    foot = FRect(area.x + 10, foot.y, corner, 0)
    for words, colour in ((view.busy, theme.ACCENT), (view.notice, theme.DANGER if view.problem else theme.MUTED)):
        if words:
            covered.append(foot := _draw_notice(canvas, words, colour, foot))
    canvas.leave_card()
    top = area.y + (52 if alarm else 12)
    box = FRect(area.x + 14, top, corner, min(foot.y - top, 0.36 * area.h))
    about = " ".join(filter(None, (view.about, *shot.scene.notes)))
    if about and frame.tick < _INTRODUCTION:
        covered += _draw_about(canvas, about, box)
    return covered


def _alarm(shot: Shot) -> tuple[str, Colour] | None:
    frame = shot.frame
    if frame.crashes:
        return f"⚠ COLLISION: {_crash(frame)}", theme.DANGER
    if frame.outcome == Outcome.OFF_ROAD:
        return "⚠ OFF THE ROAD", theme.DANGER
    if frame.plan.fallback:
        return f"⚠ FALLBACK: {FALLBACKS.get(frame.plan.fallback, frame.plan.fallback)}", theme.WARNING
    recent = (("COLLISION", shot.history.crashes, theme.DANGER), ("FALLBACK", shot.history.fallbacks, theme.WARNING))
    for name, ticks, colour in recent:
        count = bisect_right(ticks, frame.tick)
        if count and (age := frame.tick - ticks[count - 1]) <= _LINGER:
            return f"⚠ {name} {age * DT:.1f} s ago", colour
    return None


def _crash(frame: Frame) -> str:
    return " and ".join(next((pair for pair in frame.crashes if EGO in pair), frame.crashes[0]))


def _draw_outcome(canvas: Canvas, shot: Shot, view: View, outcome: Outcome, below: FRect) -> FRect:
    frame, history = shot.frame, shot.history
    facts = [f"After {frame.time:.1f} s"]
    if history.closest is not None:
        facts.append(f"closest gap {history.moments[history.closest].gap:.2f} m")
    count = len(history.fallbacks)
    facts.append(f"{count or 'no'} fallback tick{'s' * (count != 1)}")
    lines = [" · ".join(facts), *(canvas.wrap(frame.message, below.w - 24, 12, 5) if frame.message else [])]
    height = 48 + len(lines) * 12 * LEADING + 38 * view.interactive
    rect = FRect(below.x, below.y - 8 - height, below.w, height)
    inner = canvas.card(rect, colour=theme.BACKGROUND)
    title, colour = _OUTCOMES[outcome]
    canvas.text(title, rect.centerx, rect.y + 22, 17, colour, bold=True, align=0.5)
    for index, line in enumerate(lines):
        canvas.text(line, rect.centerx, rect.y + 46 + index * 12 * LEADING, 12, theme.MUTED, align=0.5, room=inner.w)
    if view.interactive:
        offers = [("Restart (R)", Target("restart")), ("Closest gap (G)", Target("closest"))]
        if view.mode != "replay":
            offers.append(("Next scenario (N)", Target("next_scenario")))
        step = (inner.w + 8) / len(offers)
        for index, (label, target) in enumerate(offers):
            canvas.button(FRect(inner.x + index * step, inner.bottom - 28, step - 8, 28), label, target, on=not index)
    return rect


def _draw_about(canvas: Canvas, words: str, box: FRect) -> list[FRect]:
    step = 11 * LEADING
    if box.h < 2 * step:
        return []
    box.h = len(canvas.wrap(words, box.w, 11, int(box.h / step))) * step + 1
    canvas.box(box.inflate(12, 8), theme.GROUND, 6, opacity=215)
    canvas.paragraph(words, box, 11)
    return [box]


def _draw_notice(canvas: Canvas, words: str, colour: Colour, below: FRect) -> FRect:
    lines = canvas.wrap(words, below.w - 44, 12, 3 if below.y < canvas.area.centery + 40 else 7)
    height = 18 + len(lines) * 12 * LEADING
    rect = FRect(below.x, below.y - 8 - height, below.w, height)
    canvas.card(rect, colour=theme.BACKGROUND)
    canvas.dot(rect.x + 17, rect.y + 17, 4, colour)
    for index, line in enumerate(lines):
        canvas.text(line, rect.x + 32, rect.y + 17 + index * 12 * LEADING)
    return rect
