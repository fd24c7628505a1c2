"""What is wrong at a moment, or was a moment ago."""

from bisect import bisect_right

from planner import DT
from sim.core.frame import EGO, Outcome
from sim.figures import theme
from sim.figures.theme import Colour
from sim.view.state import Shot
from sim.view.wording import FALLBACKS

_LINGER = 10
"""Ticks for which an alarm stays, since a single tick is too short to notice."""


def alarm(shot: Shot) -> tuple[str, Colour] | None:
    frame, history = shot.frame, shot.history
    own = [pair for pair in frame.crashes if EGO in pair]
    # Wrecks stay in touch for the rest of the run, and are no news by then.
    old = frame.tick > 2 * _LINGER and history.moments[frame.tick - 2 * _LINGER].crashed
    if own or (frame.crashes and not old):
        return f"⚠ COLLISION: {' and '.join((*own, *frame.crashes)[0])}", theme.DANGER
    if frame.outcome == Outcome.OFF_ROAD:
        return "⚠ OFF THE ROAD", theme.DANGER
    if frame.plan.fallback:
        return f"⚠ FALLBACK: {FALLBACKS.get(frame.plan.fallback, frame.plan.fallback)}", theme.WARNING
    for name, ticks, colour in (
        ("COLLISION", [] if old else history.crashes, theme.DANGER),
        ("FALLBACK", history.fallbacks, theme.WARNING),
    ):
        count = bisect_right(ticks, frame.tick)
        if count and (age := frame.tick - ticks[count - 1]) <= _LINGER:
            return f"⚠ {name} {age * DT:.1f} s ago", colour
    return None
