"""The timeline, with its marks for fallbacks, collisions and the closest approach."""

import numpy as np
from pygame import FRect

from planner import DT
from sim.figures import theme
from sim.view import strokes
from sim.view.canvas import Canvas, Hotspot
from sim.view.state import Shot, Target, View

_SHORTEST_LIVE = 100
"""Ticks that a live run's timeline spans at first, so that its marks do not slide."""


def timeline_ticks(shot: Shot, view: View) -> int:
    """The tick at the timeline's right end."""
    last = len(shot.history) - 1
    return max(
        last, 1 if view.mode in ("replay", "compare") else min(_SHORTEST_LIVE, round(shot.scene.duration / DT)), 1
    )


def draw_timeline(canvas: Canvas, shot: Shot, view: View) -> None:
    area = canvas.area
    y = area.centery + 1
    left, right = _draw_buttons(canvas, shot, view, y) if view.interactive else (area.x + 4, area.right - 4)
    span = timeline_ticks(shot, view)
    left += 10 + canvas.measure(f"{span * DT:.1f} s", 13, bold=True)
    canvas.text(f"{shot.frame.time:.1f} s", left, y, 13, bold=True, align=1)
    track = FRect(left + 18, y - 2, right - left - 34, 4)

    def x(tick: int) -> float:
        return track.x + tick / span * track.w

    canvas.box(track, theme.PANEL)
    canvas.box(FRect(track.topleft, (x(len(shot.history) - 1) - track.x, 4)), theme.LINE)
    canvas.box(FRect(track.topleft, (x(shot.frame.tick) - track.x, 4)), theme.ACCENT)
    # Of two runs, the first has its marks above the track and the second below.
    for history, side in zip(shot.histories, (-1, 1), strict=False):
        top, height = (y + 3.5 * side - 3.5, 7) if shot.sides else (y - 7, 14)
        # Wrecks stay in touch, and only their meeting is marked.
        crashes = [
            tick
            for tick in history.crashes
            if not tick or history.moments[tick].gap == 0 or not history.moments[tick - 1].crashed
        ]
        for ticks, colour in ((history.fallbacks, theme.WARNING), (crashes, theme.DANGER)):
            for place in {round(x(tick)) for tick in ticks}:
                canvas.fill(FRect(place - 1, top, 3, height), colour)
        ink = theme.RUNS[side > 0] if shot.sides else theme.MUTED
        if history.closest is not None:
            pointer = np.array([(-4, 13), (4, 13), (0, 8)]) * (1, side) + (x(history.closest), y)
            strokes.shapes(canvas.surface, ink, pointer[None] * canvas.unit)
        if shot.sides:
            canvas.fill(FRect(x(len(history) - 1) - 1, y + 6 * side - 6, 2, 12), ink)
    canvas.dot(x(shot.frame.tick), y, 7 if view.hover == Target("scrub") else 6, theme.TEXT)
    canvas.hotspots.append(Hotspot(canvas.pixels(track.inflate(16, 24)), Target("scrub"), canvas.pixels(track)))


def _draw_buttons(canvas: Canvas, shot: Shot, view: View, y: float) -> tuple[float, float]:
    """Returns the span that is left between them."""
    left, right = canvas.area.x + 8, canvas.area.right - 8
    transport = [("‹", Target("step", -1)), ("❚❚" if view.playing else "▶", Target("play")), ("›", Target("step", 1))]
    for label, target in transport:
        main = target == Target("play")
        rect = FRect(left, y - 13, 40 if main else 26, 26)
        canvas.button(rect, label, target, on=main and not view.playing, size=12 if main else 17)
        left = rect.right + 4
    jumps = [
        *([] if shot.sides else [("What if…", Target("take_over"))]),
        ("Next fallback", Target("fallback") if any(each.fallbacks for each in shot.histories) else None),
        ("▾ Closest gap", Target("closest") if any(each.closest is not None for each in shot.histories) else None),
    ]
    for label, jump in jumps:
        width = canvas.measure(label) + 18
        canvas.button(FRect(right - width, y - 13, width, 26), label, jump)
        right -= width + 4
    canvas.button(FRect(right - 34, y - 13, 26, 26), "+", Target("speed", 1))
    canvas.text(f"{view.speed:g}×", right - 57, y, 12, theme.MUTED if view.speed == 1 else theme.ACCENT, align=0.5)
    canvas.button(FRect(right - 106, y - 13, 26, 26), "−", Target("speed", -1))
    return left, right - 106
