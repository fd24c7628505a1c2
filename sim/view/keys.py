"""Which key does what, and how the window tells of it."""

import pygame

from sim.view.state import Shot, Target, View

KEYS: dict[int, Target] = {
    pygame.K_SPACE: Target("play"),
    pygame.K_LEFT: Target("step", -1),
    pygame.K_RIGHT: Target("step", 1),
    pygame.K_HOME: Target("scrub", 0.0),
    pygame.K_END: Target("scrub", 1.0),
    pygame.K_g: Target("closest"),
    pygame.K_f: Target("fallback"),
    pygame.K_r: Target("restart"),
    pygame.K_n: Target("next_scenario"),
    pygame.K_e: Target("edit"),
    pygame.K_t: Target("take_over"),
    pygame.K_p: Target("next_planner"),
    pygame.K_TAB: Target("next_car"),
    pygame.K_a: Target("seat"),
    pygame.K_i: Target("next_intent"),
    pygame.K_UP: Target("pedal", 1),
    pygame.K_DOWN: Target("pedal", -1),
    pygame.K_RETURN: Target("hand_back"),
    pygame.K_KP_ENTER: Target("hand_back"),
    pygame.K_w: Target("next_branch"),
    pygame.K_d: Target("layer", "discs"),
    pygame.K_c: Target("layer", "corridor"),
    pygame.K_b: Target("layer", "candidates"),
    pygame.K_PAGEUP: Target("zoom", 1),
    pygame.K_PAGEDOWN: Target("zoom", -1),
    pygame.K_s: Target("screenshot"),
    pygame.K_h: Target("help"),
    pygame.K_F1: Target("help"),
    pygame.K_ESCAPE: Target("dismiss"),
    pygame.K_q: Target("quit"),
}
SHIFTED: dict[int, Target] = {
    pygame.K_LEFT: Target("shift", (-1, 0)),
    pygame.K_RIGHT: Target("shift", (1, 0)),
    pygame.K_UP: Target("shift", (0, 1)),
    pygame.K_DOWN: Target("shift", (0, -1)),
}
CHARACTERS: dict[str, Target] = {
    "-": Target("speed", -1),
    "+": Target("speed", 1),
    "=": Target("speed", 1),
    "[": Target("nudge_alpha", -1),
    "]": Target("nudge_alpha", 1),
    "0": Target("fit"),
    "?": Target("help"),
}
"""Found by what they type, since keyboards differ in where they put them."""
REPEATING = {"step", "nudge_alpha", "zoom", "shift"}
"""Commands that repeat while their key is held."""

Key = tuple[str, str, Target | None]
_FIRST_KEYS: tuple[Key, ...] = (
    ("H", "help", Target("help")),
    ("Space", "pause", Target("play")),
    ("← →", "step", None),
)
COMPARING_KEYS: tuple[Key, ...] = (
    *_FIRST_KEYS,
    ("G", "each run's closest gap", Target("closest")),
    ("W", "single out a branch", Target("next_branch")),
    ("Wheel", "zoom both", None),
    ("R", "restart", Target("restart")),
)
HELP: dict[str, tuple[tuple[str, str], ...]] = {
    "Time": (
        ("Space", "Pause or play"),
        ("← →", "One tick back or forward"),
        ("− +", "Slower or faster"),
        ("Home End", "First or latest moment"),
        ("G", "Jump to the closest gap"),
        ("F", "Jump to the next fallback"),
        ("R", "Restart"),
        ("N", "Next scenario, or next seat"),
        ("Q", "Quit"),
    ),
    "Argue with the planner": (
        ("[ ]", "Lower or raise α"),
        ("P", "Next planner"),
        ("Click Tab", "Select a car or a walker"),
        ("Click A", "Take a recorded car's seat"),
        ("I", "Give it its next intent"),
        ("↑ ↓", "Take its pedals"),
        ("Enter", "Hand the pedals back"),
        ("T", "What if: take over from here"),
        ("E", "Edit the scenario"),
        ("Esc", "Let go of the car and the branch"),
    ),
    "Look": (
        ("Hover W", "Single out a branch; click to pin"),
        ("D", "Collision discs"),
        ("C", "Corridor"),
        ("B", "Behaviour planner's candidates"),
        ("Wheel", "Zoom, as do PgUp and PgDn"),
        ("Drag", "Pan, as do Shift and the arrows"),
        ("0", "Fit the junction, follow the ego"),
        ("Right-click", "Open a recorded car's card"),
        ("S", "Save a screenshot"),
    ),
}


def main_keys(shot: Shot, view: View) -> list[Key]:
    """Those that do something here. Recorded cars take no orders, and the editor does not build their roads."""
    keys: list[Key] = [*_FIRST_KEYS, ("[ ]", "α", None), ("P", "planner", Target("next_planner"))]
    if shot.offers_seats:
        keys += [("Click", "a car to take its seat", None), ("Right-click", "its card", Target("next_car"))]
    elif not shot.plays_back:
        keys += [("Click", "someone to change their mind", Target("next_car")), ("↑ ↓", "drive it", None)]
    keys += [("T", "what if", Target("take_over")), ("R", "restart", Target("restart"))]
    if shot.scene.expert or view.mode != "replay":
        keys.append(("N", "next seat" if shot.scene.expert else "next scenario", Target("next_scenario")))
    return keys if shot.plays_back else [*keys, ("E", "edit", Target("edit"))]
