"""The strips around the map: the header, the story of the moment, the legend, the notes and the status bar."""

import math
from collections.abc import Sequence

from pygame import FRect

from planner import DT
from sim.config import HUMAN
from sim.figures import theme
from sim.figures.branches import letter
from sim.figures.titles import brief
from sim.view.alarms import alarm
from sim.view.canvas import LEADING, Canvas
from sim.view.keys import COMPARING_KEYS, main_keys
from sim.view.panels.logo import draw_logo
from sim.view.state import LAYERS, Shot, Target, View
from sim.view.wording import branch_story, goal_words, headline, human_lead, planner_name, reasoning

_MODES = {"live": theme.GOOD, "what if": theme.WARNING, "edit": theme.WARNING}


def draw_header(canvas: Canvas, shot: Shot | None, view: View) -> float:
    """Returns where the scenario's name begins."""
    area = canvas.area
    y = area.centery
    planned = shot is not None and shot.frame.planner and not shot.sides
    right = _draw_planners(canvas, shot, view) if shot and planned else area.right
    draw_logo(canvas, FRect(14, y - 12, 24, 24))
    x = 46 + canvas.text("Crossway", 46, y, 16, bold=True) + 14
    if view.interactive:
        mode, colour = view.mode.upper(), _MODES.get(view.mode, theme.ACCENT)
        chip = FRect(x, y - 10, canvas.measure(mode, 10, bold=True) + 16, 20)
        canvas.box(chip, theme.mix(theme.BACKGROUND, colour, 0.18), 10)
        canvas.text(mode, *chip.center, 10, colour, bold=True, align=0.5)
        x = chip.right + 12
    if shot:
        names = dict.fromkeys(side.shot.scene.name for side in shot.sides) or [shot.scene.name]
        canvas.text("  beside  ".join(map(brief, names)), x, y, 13, theme.MUTED, room=right - x - 16)
    return x


def _draw_planners(canvas: Canvas, shot: Shot, view: View) -> float:
    """Returns their left edge."""
    x, y = canvas.area.right - 4, canvas.area.centery
    names = (*view.planners, *[HUMAN] * (shot.scene.expert is not None))
    for name in reversed(names if view.interactive else (shot.frame.planner,)):
        label = planner_name(name)
        width = min(canvas.measure(label), 120) + 18
        x -= width + 4
        canvas.button(
            FRect(x, y - 13, width, 26),
            label,
            Target("planner", name),
            on=name == (view.asked_planner or shot.frame.planner),
        )
    return x - 10 - canvas.text("Planner", x - 10, y, 12, theme.MUTED, align=1)


def draw_story(canvas: Canvas, shot: Shot, view: View) -> None:
    area, frame = canvas.area, shot.frame
    inner = canvas.card(area)
    limit = shot.scene.route.speed_limit(shot.scene.route.locate(frame.ego.x, frame.ego.y)[0])
    canvas.text(f"{frame.ego.speed:z.1f}", area.x + 42, area.y + 24, 24, bold=True, align=0.5)
    canvas.text("m/s", area.x + 42, area.y + 46, 11, theme.MUTED, align=0.5)
    if math.isfinite(limit):
        ink = theme.WARNING if frame.ego.speed > limit + 0.1 else theme.FAINT
        canvas.text(f"limit {limit:.1f}", area.x + 42, area.y + 61, 10, ink, align=0.5, room=76)
    canvas.rule(area.x + 84, area.y + 12, 0, area.h - 24)
    x = area.x + 98
    title, story, colour = headline(frame), _last_words(shot, view) if frame.outcome else reasoning(shot), theme.TEXT
    if (branch := shot.focus(view)) is not None:
        slot = shot.slots[branch]
        title, story, colour = f"Branch {letter(slot)}", branch_story(shot, branch), shot.tint(slot)
    if branch is None and (trouble := alarm(shot)):
        pill = FRect(x, area.y + 7, min(canvas.measure(trouble[0], 12, bold=True) + 17, inner.right - x), 22)
        canvas.box(pill, trouble[1])
        canvas.text(trouble[0], *pill.center, 12, theme.BACKGROUND, bold=True, align=0.5, room=pill.w - 8)
    else:
        width = canvas.text(title, x, area.y + 19, 15, colour, bold=True, room=inner.right - x)
        if x + width + 8 + canvas.measure(lead := human_lead(shot), 11) < inner.right:
            canvas.text(lead, inner.right, area.y + 19, 11, theme.HUMAN, align=1)
    canvas.paragraph(story, FRect(x, area.y + 31, inner.right - x, area.h - 36), 12.5)


def _last_words(shot: Shot, view: View) -> str:
    if view.interactive and view.mode != "compare":
        return "Drag the timeline back to any moment, and change something to see what would have happened."
    return f"The run ended after {shot.frame.time:.1f} s."


def notes_of(shot: Shot, view: View) -> str:
    return " ".join(filter(None, (goal_words(shot.scene), view.about, *shot.scene.notes)))


def draw_notes(canvas: Canvas, shot: Shot, view: View) -> None:
    """The help has room for more of them."""
    area = canvas.area
    lines = canvas.wrap(notes_of(shot, view), area.w - 4, 11, 3)
    if len(lines) > 2:
        lines = [lines[0], f"{canvas.wrap(lines[1], area.w - 90, 11, 2)[0]} … H has more"]
    for index, line in enumerate(lines):
        canvas.text(line, area.x + 2, area.y + 2 + (index + 0.5) * 11 * LEADING, 11, theme.FAINT)
    canvas.hotspot(area, Target("help"))


def draw_legend(canvas: Canvas, shot: Shot, view: View) -> None:
    area = canvas.area
    y, right = area.centery + 2, area.right
    for layer in reversed(LAYERS if view.interactive else ()):
        label = layer.capitalize()
        width = canvas.measure(label, 11) + 14
        right -= width + 4
        rect = FRect(right + 4, y - 11, width, 22)
        canvas.button(rect, label, Target("layer", layer), on=layer in view.layers, size=11)
    colours = [shot.tint(slot) for slot in sorted(shot.slots)[:3]]
    faint = [theme.mix(theme.BACKGROUND, colour, 0.72) for colour in colours]
    shared = f"Shared {shot.frame.plan.shared_steps * DT:g} s"
    entries = [([theme.TRUNK], 5.0, shared, "Trunk"), (colours, 3, "A plan for each branch", "Branches")]
    if not shot.branched:
        entries = [([theme.TRUNK], 5, "The one plan", "Plan")]
    entries.append((faint, 1.5, "Other cars", "Others"))
    if shot.scene.expert:
        human = ([theme.HUMAN], 2.0, "The human's drive", "Human")
        entries = [human] if shot.human_drives else [human, *entries]
    terse = sum(canvas.measure(words, 11) + 32 for _, _, words, _ in entries) > right - area.x
    x = area.x + 2
    for strands, thickness, words, short in entries:
        if x + 20 + canvas.measure(short if terse else words, 11) > right:
            break
        for index, colour in enumerate(strands):
            top = y + (index - len(strands) / 2) * (thickness + 1.5)
            canvas.box(FRect(x, top, 15, thickness), colour, 2)
        x += 32 + canvas.text(short if terse else words, x + 20, y, 11, theme.MUTED)


def draw_status_bar(canvas: Canvas, shot: Shot, view: View) -> None:
    """The main keys, unless there is something to tell."""
    if words := "  ".join(filter(None, (view.busy, view.notice))):
        colour = theme.DANGER if view.notice and view.problem else theme.ACCENT
        canvas.fill(canvas.area, theme.mix(theme.BACKGROUND, colour, 0.26))
        canvas.dot(18, canvas.area.centery, 4, colour)
        room = canvas.area.w - 44
        size = 12.5 if len(canvas.wrap(words, room, 12.5, 2)) == 1 else 11
        lines = canvas.wrap(words, room, size, 2)
        for index, line in enumerate(lines):
            canvas.text(line, 32, canvas.area.centery + (index - (len(lines) - 1) / 2) * size * LEADING, size)
        return
    draw_keys(canvas, view, COMPARING_KEYS if view.mode == "compare" else main_keys(shot, view))


def draw_keys(canvas: Canvas, view: View, keys: Sequence[tuple[str, str, Target | None]]) -> None:
    x, y = 12.0, canvas.area.centery - 2
    for key, words, target in keys:
        start, words = x, "play" if target == Target("play") and not view.playing else words
        x += canvas.keys(key, x, y) + 6
        x += canvas.text(words, x, y, 11, theme.TEXT if target and target == view.hover else theme.MUTED)
        if target:
            canvas.hotspot(FRect(start, y - 10, x - start, 20), target)
        x += 16
