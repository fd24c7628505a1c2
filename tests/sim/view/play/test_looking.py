"""Controls that change only the picture."""

import pygame
import pytest


def test_pointing_at_a_row_or_a_branch_singles_it_out_and_a_click_pins_it(user):
    user.point(user.spot("pin", 1).rect.center)
    assert "Branch B" in user.reads
    assert "2 s" in [words.text for words in user.renderer.words if words.room == user.renderer.map.camera.rect]
    user.point((0, 0))
    assert "Branch" not in user.reads
    user.point(user.renderer.map.camera.to_screen(user.frame.plan.states[0, 15, :2]))
    assert "Branch" in user.reads
    user.click("pin", 2)
    user.point((0, 0))
    assert "Branch C" in user.reads
    user.press("w")
    assert "Branch D" in user.reads
    user.press("escape")
    assert "Branch" not in user.reads


def test_each_toggle_changes_the_map_and_changes_it_back(user):
    def seen():
        return pygame.image.tobytes(user.renderer.surface.subsurface(user.renderer.map.camera.rect), "RGB")

    plain = seen()
    for key, layer in (("d", "discs"), ("c", "corridor"), ("b", "candidates")):
        user.press(key)
        assert seen() != plain
        user.click("layer", layer)
        assert seen() == plain
    user.press("c", mod=pygame.KMOD_LCTRL)
    assert seen() == plain


def test_the_wheel_zooms_about_the_pointer_and_a_drag_pans(user):
    home = user.renderer.map.camera
    corner = (home.rect.x + 80, home.rect.bottom - 80)
    user.point(corner)
    user.post(pygame.MOUSEWHEEL, y=2)
    user.settle()
    zoomed = user.renderer.map.camera
    assert zoomed.scale == pytest.approx(home.scale * 1.25**2)
    assert zoomed.to_world(*corner) == pytest.approx(home.to_world(*corner), abs=0.15)
    user.drag(corner, (corner[0] + 50, corner[1] - 30))
    assert user.renderer.map.camera.origin == pytest.approx((zoomed.origin[0] + 50, zoomed.origin[1] - 30), abs=1)
    user.press("0")
    assert user.renderer.map.camera == home
    user.press("left", mod=pygame.KMOD_LSHIFT)
    assert user.renderer.map.camera.origin[0] > home.origin[0]


def test_the_run_waits_while_the_help_is_open(user):
    user.press("space", "h")
    user.window.update(0.2)
    assert user.session.position == 0
    user.press("escape")
    user.until(lambda: user.session.position > 0, seconds=0.05)
    assert "How to read it" not in user.reads


def test_screenshots_show_the_window_and_never_overwrite(user):
    shown = user.picture()
    user.press("s", "s")
    first, second = sorted(user.session.tape.path.glob("screenshot-*.png"))
    assert pygame.image.tobytes(pygame.image.load(first), "RGB") == shown
    assert second.name in user.view.notice


def test_a_still_picture_is_not_drawn_again(user, monkeypatch):
    calls = []
    draw = user.renderer.draw
    monkeypatch.setattr(user.renderer, "draw", lambda *args: calls.append(args) or draw(*args))
    user.window.update(0.1)
    assert not calls
    user.post(pygame.WINDOWEXPOSED)
    user.window.update(0.1)
    assert len(calls) == 1
