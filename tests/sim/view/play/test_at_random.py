"""An impatient user, who presses and clicks at random and never waits for the planner."""

import random

import pygame

from sim.recording import Recording

KEYS = ("space", "left", "right", "up", "down", "home", "end", "tab", "return", "escape", *"gfrtiwdcbh[]+-0")
COMPILED_APART = ("dual", "robust", "most_likely")
ELSEWHERE = ("next_scenario", "next_planner", "edit")  # the editor has a loop of its own, which would wait for ever


def test_nothing_breaks_and_every_recording_is_whole(user, tmp_path):
    rng = random.Random(1)
    for _ in range(120):
        spots = [spot for spot in user.renderer.hotspots if spot.target.command not in ELSEWHERE]
        spot = rng.choice([spot for spot in spots if spot.target.value not in COMPILED_APART]).rect
        if rng.random() < 0.5:
            user.press(rng.choice(KEYS), wait=False)
        else:
            place = (rng.randrange(spot.left, spot.right), spot.centery)
            user.post(pygame.MOUSEBUTTONDOWN, pos=place, button=pygame.BUTTON_LEFT)
            user.post(pygame.MOUSEBUTTONUP, button=pygame.BUTTON_LEFT)
        user.window.update(rng.choice((0.0, 0.03, 0.2)))
    user.settle()
    user.press(*["h"] * user.view.help, "r", "right")
    assert (user.view.mode, user.session.tape.last > 0) == ("live", True)
    user.session.close()
    recordings = [Recording.open(folder) for folder in tmp_path.iterdir()]
    assert len(recordings) > 2
    assert not any("damaged" in warning for each in recordings for warning in each.warnings)
