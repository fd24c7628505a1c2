"""The editor on SDL's dummy driver, worked through pygame's event queue."""

import random
import time
from pathlib import Path

import numpy as np
import pygame
import pytest

from sim.cli.main import main
from sim.config import RunConfig
from sim.loop.simulation import Simulation
from sim.scenario import load_scenario
from sim.view.editor.files import ScenarioFile
from sim.view.editor.preview import Preview
from sim.view.editor.screen import Editor
from sim.view.play.session import Session
from sim.view.window import Window

TEXT = """# mine
name: TS1
ego: {from: south, turn: left, distance: 23, speed: 5}
vehicles:
  red:
    from: north
    distance: 30
    speed: 5
    modes: {yield: 0.5, assert: 0.5}
    intent: yield
  green:
    from: east
    distance: 24
    speed: 5
    modes: {yield: 0.5, assert: 0.5}
    intent: assert
"""
CTRL = pygame.KMOD_CTRL


class User:
    def __init__(self, file, size):
        self.window = Window(Session(Path("run")), size)
        self.editor = self.window.editor = Editor(self.window.session, file, RunConfig())
        self.send()

    def send(self, *events):
        for kind, fields in events:
            pygame.event.post(pygame.Event(kind, **fields))
        self.editor.update(self.window._window, 0.0)

    def planned(self):
        deadline = time.monotonic() + 120
        while self.send() or not self.editor.preview.settled:
            assert time.monotonic() < deadline
            time.sleep(0.002)
        return self.editor.shown(0)[0].frame

    @property
    def reads(self):
        return " ".join(words.text for words in self.editor.picture.words)

    def press(self, name, mod=0):
        self.send(*key(name, mod))

    def type(self, text):
        self.send((pygame.TEXTINPUT, {"text": text}), *key("return"))

    def at(self, x, y):
        return tuple(map(round, self.editor.picture.map.camera.at(x, y)))

    def hold(self, start, *places):
        self.send((pygame.MOUSEBUTTONDOWN, {"pos": start, "button": pygame.BUTTON_LEFT}))
        for place in places:
            self.send((pygame.MOUSEMOTION, {"pos": place}))

    def drag(self, *places):
        if places:
            self.hold(*places)
        self.send((pygame.MOUSEBUTTONUP, {"button": pygame.BUTTON_LEFT}))

    def find(self, label):
        return next(words.rect.center for words in self.editor.picture.words if words.text == label)

    def click(self, label):
        self.drag(self.find(label))


def key(name, mod=0):
    code = pygame.key.key_code(name)
    return (pygame.KEYDOWN, {"key": code, "mod": mod, "unicode": name[: len(name) == 1]}), (pygame.KEYUP, {"key": code})


@pytest.fixture
def open_editor(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setattr("sim.figures.summary.summary_png", lambda *_: b"")
    users = []

    def opened(planning=False, size=(1280, 800)):
        if not planning:
            monkeypatch.setattr(Preview, "plan", lambda self: None)
        Path("mine.yaml").write_text(TEXT)
        users.append(User(ScenarioFile.open(Path("mine.yaml")), size))
        return users[-1]

    yield opened
    for user in users:
        user.window.close()


def test_the_tree_follows_a_drag_and_is_the_one_that_the_run_begins_with(open_editor):
    user = open_editor(planning=True)
    before = user.planned()
    user.hold(user.at(-1.8, 30), user.at(-1.8, 25), user.at(-1.8, 17))
    during, red = user.planned(), user.editor.scenario.vehicles["red"]
    assert red.distance == pytest.approx(17, abs=0.2) and "Rename…" in user.reads
    assert not np.allclose(during.plan.states, before.plan.states)
    assert np.array_equal(during.plan.states, Simulation(user.editor.scenario, RunConfig()).frame.plan.states)
    user.drag()
    user.press("[")
    assert user.planned().plan.alpha == 0.55
    user.press("z", CTRL)
    assert not user.editor.unsaved
    user.press("y", CTRL)
    assert user.editor.scenario.vehicles["red"] == red


def test_a_drag_changes_arms_stops_short_of_an_overlap_and_can_be_called_off(open_editor):
    user = open_editor()
    user.hold(user.at(-1.8, 30), user.at(12, 1.8), user.at(24, 1.8))
    red = user.editor.scenario.vehicles["red"]
    assert (red.arm, round(red.distance)) == ("east", 12) and "overlap" in user.reads
    user.press("escape")
    assert not user.editor.unsaved and not user.editor.draft.earlier
    scale = user.editor.picture.map.camera.scale
    user.drag(user.at(1.8, -23), user.at(-28, -1.8))
    assert user.editor.scenario.ego.arm == "west" and user.editor.picture.map.camera.scale == pytest.approx(scale)


def test_a_walker_is_dragged_in_and_brings_only_the_crosswalk_where_it_ends(open_editor):
    user = open_editor()
    user.click("lights")
    user.drag(user.find("+ Walker"), user.at(6, 20), user.at(20, -6))
    scenario = user.editor.scenario
    walker, drawn = scenario.pedestrians["walker"], user.editor.shown(0)[0].cars[-1]
    assert (walker.arm, walker.side, scenario.road.control) == ("east", "south", "lights")
    assert "north" not in scenario.road.crosswalks and (drawn.x, drawn.y) == pytest.approx((20, -6), abs=1)
    user.click("wait")
    user.press("s", CTRL)
    assert load_scenario("mine.yaml") == user.editor.scenario and "# mine" in Path("mine.yaml").read_text()
    assert user.editor.scenario.pedestrians["walker"].intent == {0: "wait"}


def test_leaving_asks_and_a_spare_copy_lasts_until_it_is_answered(open_editor):
    user = open_editor()
    user.press("tab")
    user.press("delete")
    [spare] = Path("runs").glob("unsaved_*.yaml")
    assert list(load_scenario(spare).vehicles) == ["green"]
    user.send((pygame.QUIT, {}))
    assert "Save mine.yaml before leaving?" in user.reads
    user.press("escape")
    assert user.editor.running and user.editor.unsaved
    user.press("q")
    user.click("Discard")
    assert not user.editor.running and not spare.exists() and Path("mine.yaml").read_text() == TEXT


def test_no_file_is_replaced_unasked_and_a_failed_save_does_not_leave(open_editor):
    user = open_editor()
    user.press("a")
    Path("mine.yaml").write_text(f"{TEXT}# written meanwhile\n")
    user.press("q")
    user.press("return")
    assert "changed on disk" in user.reads
    user.press("return")
    user.type("mine.yaml/below")
    assert "cannot be saved" in user.reads and user.editor.running
    user.press("escape")
    user.press("s", CTRL)
    user.click("Replace")
    assert "blue" in load_scenario("mine.yaml").vehicles and "# written meanwhile" in Path("mine.yaml").read_text()


def test_whatever_is_clicked_the_draft_saves_as_itself_and_undoes_to_the_start(open_editor):
    user, chance = open_editor(size=(1024, 640)), random.Random(0)
    editor, first = user.editor, user.editor.scenario
    for _ in range(60):
        wanted = ("edit", "add", "choose", "select", "next_one", "remove")
        spot = chance.choice([spot for spot in editor.picture.hotspots if spot.target.command in wanted])
        editor.do(spot.target, *([chance.random()] if spot.track else []))
        if chance.random() < 0.3:
            editor.do(spot.target._replace(command="drag", value=None), chance.gauss(0, 15), chance.gauss(0, 15))
        editor.draft.settle()
        user.send()
        assert all(words.room.contains(words.rect) for words in editor.picture.words)
    user.press("s", CTRL)
    assert load_scenario("mine.yaml") == editor.scenario and len(editor.draft.earlier) > 20
    while editor.draft.earlier:
        editor.undo()
    assert editor.scenario == first


def test_the_window_plays_the_draft_and_asks_before_it_is_left(open_editor, monkeypatch):
    user = open_editor()
    window, visits = user.window, iter([[*key("tab"), *key("up"), *key("space")], key("return")])
    run = Editor.run

    def visit(editor, screen):
        for kind, fields in next(visits):
            pygame.event.post(pygame.Event(kind, **fields))
        run(editor, screen)

    monkeypatch.setattr(Editor, "run", visit)
    window.controls.editing = True
    deadline = time.monotonic() + 120
    while window.update(0.0) or window.session.tape is None:
        assert time.monotonic() < deadline
        time.sleep(0.01)
    assert window.session.scenario.vehicles["red"].distance == 29.5 and Path("mine.yaml").read_text() == TEXT
    pygame.event.post(pygame.Event(pygame.QUIT))
    window.update(0.0)
    assert not window.controls.running and load_scenario("mine.yaml").vehicles["red"].distance == 29.5


@pytest.mark.parametrize(
    ("name", "said"),
    [("ts3", "Did you mean"), ("bad.yaml", "ego"), ("other.yaml", "builds junctions"), ("", "display")],
)
def test_the_command_refuses_what_it_cannot_edit(name, said, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sim.view.window.has_display", lambda: False)
    Path("bad.yaml").write_text("duration: 3")
    Path("other.yaml").write_text("kind: highway")
    assert main(["edit", *name.split()]) == 2
    assert said in capsys.readouterr().err
