"""Time, and arguing with the planner."""

import json
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pygame
import pytest

from examples.cautious_planner import CautiousPlanner
from sim.config import Component
from sim.core.actions import SetAlpha
from sim.core.frame import Outcome
from sim.loop.simulation import Simulation
from sim.recording import Recording
from sim.scenario import shipped_scenarios
from sim.view import keys
from sim.view.play.controls import Controls


@pytest.fixture
def gated(monkeypatch):
    """A planner that plans only while its gate is open, and raises once it is broken."""
    gate = threading.Event()

    class Gated(CautiousPlanner):
        broken = False

        def plan(self, observation, prediction):
            assert gate.wait(60)
            if self.broken:
                raise RuntimeError("out of ideas")
            return super().plan(observation, prediction)

    monkeypatch.setitem(sys.modules, "gated", SimpleNamespace(Gated=Gated))
    return SimpleNamespace(gate=gate, kind=Gated, component=Component("Gated", "gated.Gated"))


def test_every_key_names_a_command():
    targets = [*keys.KEYS.values(), *keys.SHIFTED.values(), *keys.CHARACTERS.values()]
    assert [target for target in targets if not callable(getattr(Controls, target.command, None))] == []


def test_it_steps_both_ways_and_stands_still_while_paused(user):
    user.press("right", "right", "right", "left")
    user.window.update(5.0)
    assert (user.session.tick, user.session.tape.last) == (2, 3)
    user.click("step", 1)
    user.click("step", 1)
    assert "0.4 s" in user.reads


@pytest.mark.parametrize(("presses", "ticks"), [((), 4), (("-",), 2), (("+",), 8)])
def test_it_plays_at_the_speed_chosen(user, presses, ticks):
    user.press(*presses, "space")
    for _ in range(16):
        user.window.update(0.025)
        user.settle()
    assert user.session.position == pytest.approx(ticks)


def test_the_slider_replans_the_paused_moment(user):
    user.slide("alpha", None, 1.0)
    trusting = user.frame
    user.slide("alpha", None, 0.25)
    wary = user.frame
    assert (trusting.tick, wary.tick, trusting.plan.alpha, wary.plan.alpha) == (0, 0, 1, 0.25)
    assert trusting.plan.q == pytest.approx(trusting.prediction.p)
    assert wary.plan.q.max() > wary.prediction.p.max() + 0.05
    user.press("]", "]", "[")
    assert "α = 0.30" in user.reads


def test_the_planner_switch_replans_the_paused_moment(user):
    user.click("planner", "nominal")
    assert (user.frame.tick, user.frame.planner) == (0, "nominal")
    assert user.frame.plan.q == pytest.approx(user.frame.prediction.p)
    user.press("p")
    assert user.frame.planner == "marc"


def test_a_planner_that_is_not_installed_is_explained_and_passed_over(user, monkeypatch):
    monkeypatch.setattr("sim.loop.pilot.find_spec", lambda name: None)
    user.click("planner", "dual")
    assert "baselines" in user.view.notice
    assert (user.frame.planner, user.view.asked_planner) == ("risk_aware", "")


def test_a_clicked_car_takes_a_new_intent_and_a_new_prior(user):
    red = user.frame.cars[0]
    user.drag(user.renderer.map.camera.at(red.x, red.y))
    user.click("intent", ("red", "assert"))
    assert user.frame.intents == {"red": "assert", "green": "yield"}
    assert user.frame.prediction.beliefs["red"]["yield"] == pytest.approx(0.5)
    user.slide("prior", ("red", "yield"), 0.9)
    assert user.frame.prediction.beliefs["red"] == pytest.approx({"yield": 0.9, "assert": 0.1}, abs=0.02)
    user.press("tab", "i")
    assert user.frame.intents["green"] != "yield"


def test_the_arrows_work_a_cars_pedals(user):
    user.press("tab")
    user.key_down("up")
    user.press("right", "right")
    user.key_up("up")
    user.press(*["right"] * 3)
    user.press("down", "right", "right")
    assert "red: you drive" in user.reads
    speeds = [user.session.tape.frame(tick).cars[0].speed for tick in range(user.session.tick + 1)]
    assert np.diff(speeds)[[0, 1, 3, 4, 5, 6]] == pytest.approx([0.3, 0.3, 0, 0, -0.5, 0])
    user.press("return")
    assert user.frame.intents["red"] == "yield"


def test_the_window_stays_at_the_end_and_restarts_with_what_was_chosen(user):
    user.play_out()
    first = user.session.tape.path
    assert user.window.controls.running
    assert "Out of time" in user.reads
    assert json.loads((first / "metrics.json").read_text())["outcome"] == "timeout"
    user.slide("alpha", None, 0.2)
    assert "The next run will have α = 0.20" in user.view.notice
    user.click("restart")
    assert (user.session.tick, user.frame.plan.alpha, user.view.playing) == (0, 0.2, True)
    assert user.session.tape.path != first
    assert len(Recording.open(first)) == 21


def test_next_scenario_starts_a_shipped_one(user):
    user.press("n")
    assert user.session.scenario.name in next(iter(shipped_scenarios().values())).read_text()
    assert user.session.scenario.name in user.reads


@pytest.mark.parametrize("leave", [lambda user: user.key_down("q"), lambda user: user.post(pygame.QUIT)])
def test_leaving_completes_the_recording(user, leave):
    user.press("right", "[", "right")
    leave(user)
    user.window.update(0.0)
    assert not user.window.controls.running
    user.session.close()
    recording = Recording.open(user.session.tape.path)
    assert (len(recording), recording.actions) == (3, ((1, SetAlpha(0.55)),))


def test_the_window_answers_while_the_planner_compiles_or_thinks(open_window, gated):
    user = open_window(planner=gated.component, wait=False)
    user.press("space", "d", wait=False)
    user.until(lambda: "Compiling the planner" in user.reads)
    assert {"red", "green", "ego"} <= set(user.reads.split()), "the road is not on show yet"
    gated.gate.set()
    user.settle()
    gated.gate.clear()
    user.press("right", "h", wait=False)
    assert "How to read it" in user.reads
    user.press("h", wait=False)
    user.until(lambda: "Planning…" in user.reads)
    assert user.session.tick == 0
    gated.gate.set()
    user.until(lambda: user.session.tick == 1)


def test_a_planner_that_raises_ends_the_run_and_not_the_window(open_window, gated):
    gated.gate.set()
    user = open_window(planner=gated.component)
    user.press("[")
    assert "has no α" in user.view.notice
    gated.kind.broken = True
    user.press("right")
    assert user.session.outcome == Outcome.ERROR
    assert "out of ideas" in user.reads


def test_leaving_does_not_wait_for_a_slow_planner(open_window, gated):
    gated.gate.set()
    user = open_window(planner=gated.component)
    user.press("right", "right")
    gated.gate.clear()
    user.press("right", wait=False)
    user.until(lambda: "Planning…" in user.reads)
    user.session.close()
    assert user.session.worker.working
    recording = Recording.open(user.session.tape.path)
    assert (len(recording), recording.warnings) == (3, ("The run was stopped at 0.2 s, before it ended.",))
    assert json.loads((user.session.tape.path / "metrics.json").read_text())["ticks"] == 3
    gated.gate.set()


def test_what_other_alphas_would_plan_is_recorded_and_leaves_the_drive_alone(user):
    user.press(*["right"] * 10)
    user.session.close()
    watched, alone = Recording.open(user.session.tape.path), Simulation(user.session.scenario, user.session.config)
    known = [frame for frame in map(watched.frame, range(len(watched))) if frame.alpha_speeds is not None]
    assert len(known) > len(watched) / 2
    assert max(np.ptp(frame.alpha_speeds, axis=0).max() for frame in known) > 0.05
    for tick in range(1, len(watched)):
        assert alone.step().ego == watched.state(tick).ego
    assert alone.frame.alpha_speeds is None


def test_the_end_card_names_a_violation_live_and_in_the_replay(open_window):
    ego = {"from": "south", "turn": "straight", "distance": 12, "speed": 14}
    user = open_window(ego=ego, vehicles={}, road={"control": "lights", "main": ["east", "west"]})
    user.play_out()
    assert "The ego ran a red light." in user.reads
    user = open_window(user.session.tape.path)
    user.press("end")
    assert "The ego ran a red light." in user.reads


def test_a_clicked_walker_changes_its_mind(open_window):
    child = {"at": "west", "side": "north", "start": 1, "modes": {"cross": 0.5, "wait": 0.5}, "intent": "wait"}
    user = open_window(vehicles={}, road={"crosswalks": ["west"]}, pedestrians={"child": child})
    (walker,) = user.frame.cars
    user.drag(user.renderer.map.camera.at(walker.x, walker.y))
    user.click("intent", ("child", "cross"))
    assert user.frame.intents == {"child": "cross"}
    user.press("up")
    assert "pedals" in user.view.notice
