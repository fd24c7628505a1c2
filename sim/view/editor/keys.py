"""Which key does what in the editor, and how it tells of them."""

import pygame

from sim.view import keys
from sim.view.state import Target

_LOOKING = ("next_branch", "layer", "zoom", "help", "dismiss", "quit", "play", "fit", "nudge_alpha")

KEYS: dict[int, Target] = {
    **{key: target for key, target in keys.KEYS.items() if target.command in _LOOKING},
    pygame.K_TAB: Target("next_one"),
    pygame.K_a: Target("add", "car"),
    pygame.K_DELETE: Target("remove"),
    pygame.K_BACKSPACE: Target("remove"),
    pygame.K_UP: Target("nudge", 0.5),
    pygame.K_DOWN: Target("nudge", -0.5),
    pygame.K_LEFT: Target("hurry", -0.5),
    pygame.K_RIGHT: Target("hurry", 0.5),
}
CHARACTERS = {letter: target for letter, target in keys.CHARACTERS.items() if target.command in _LOOKING}
WITH_CTRL = {
    pygame.K_z: Target("undo"),
    pygame.K_y: Target("redo"),
    pygame.K_s: Target("save"),
    pygame.K_q: Target("quit"),
}
WITH_CTRL_SHIFT = {pygame.K_z: Target("redo"), pygame.K_s: Target("save_as")}
REPEATING = {*keys.REPEATING, "nudge", "hurry", "undo", "redo"}

MAIN_KEYS: tuple[tuple[str, str, Target | None], ...] = (
    ("H", "help", Target("help")),
    ("Space", "play", Target("play")),
    ("Drag", "anyone, the ego too", None),
    ("↑ ↓", "move", None),
    ("← →", "speed", None),
    ("Del", "remove", Target("remove")),
    ("[ ]", "α", None),
    ("Ctrl Z", "undo", Target("undo")),
    ("Ctrl S", "save", Target("save")),
)
HELP: dict[str, tuple[tuple[str, str], ...]] = {
    "Build": (
        ("A", "Add a car"),
        ("Drag", "Along a lane, or to another arm"),
        ("Click Tab", "Select a road user"),
        ("↑ ↓", "Move it forward or back"),
        ("← →", "Slower or faster"),
        ("Del", "Remove it"),
        ("Esc", "Call a drag off, or let go"),
    ),
    "Try and keep": (
        ("Space", "Play it; E comes back here"),
        ("[ ]", "Lower or raise α"),
        ("Ctrl Z", "Undo"),
        ("Ctrl Y", "Redo"),
        ("Ctrl S", "Save"),
        ("Ctrl Shift S", "Save under another name"),
        ("Q", "Quit"),
    ),
    "Look": (
        ("Hover W", "Single out a branch"),
        ("D C B", "Discs, corridor, candidates"),
        ("Wheel", "Zoom, or scroll the card"),
        ("Drag", "The ground, to pan"),
        ("0", "Fit the junction"),
    ),
}
