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
    """Only the ego's own trouble raises one."""
    frame, fallbacks = shot.frame, shot.history.fallbacks
    if own := next((pair for pair in frame.crashes if EGO in pair), None):
        return f"⚠ COLLISION: {' and '.join(own)}", theme.DANGER
    if frame.outcome == Outcome.OFF_ROAD:
        return "⚠ OFF THE ROAD", theme.DANGER
    if frame.plan.fallback:
        return f"⚠ FALLBACK: {FALLBACKS.get(frame.plan.fallback, frame.plan.fallback)}", theme.WARNING
    count = bisect_right(fallbacks, frame.tick)
    if count and (age := frame.tick - fallbacks[count - 1]) <= _LINGER:
        return f"⚠ FALLBACK {age * DT:.1f} s ago", theme.WARNING
    return None
