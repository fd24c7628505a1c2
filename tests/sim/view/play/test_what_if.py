"""The replay's timeline, and taking over."""

import threading

import numpy as np
import pytest

from sim.config import Component
from sim.loop.run import Run
from sim.recording import Metrics, Recording
from sim.view.pair import Pair


@pytest.fixture
def recorded(user):
    user.press("right", "right", "[")
    user.play_out()
    return user.session.tape.path


def test_the_timeline_scrubs_steps_and_jumps(open_window, recorded):
    user = open_window(recorded)
    assert "REPLAY" in user.reads
    user.slide("scrub", None, 0.5)
    assert user.session.tick == 10
    user.press("left", "left", "right")
    assert user.session.tick == 9
    user.press("g")
    assert user.session.tick == np.argmin(Recording.open(recorded).arrays()["gap"])
    user.press("home", "left")
    assert user.session.tick == 0
    user.press("end")
    assert "Out of time" in user.reads
    assert [path.name for path in recorded.parent.iterdir()] == [recorded.name]


def test_a_crash_is_announced_and_its_fallback_can_be_jumped_to(open_window):
    ego = {"from": "south", "turn": "straight", "distance": 30, "speed": 12}
    parked = {"speed": 0, "modes": {"parked": 1}, "intent": "parked"}
    cars = {"van": {"from": "south", "distance": 21, **parked}, "far": {"from": "east", "distance": 30, **parked}}
    user = open_window(ego=ego, vehicles=cars)
    user.play_out()
    assert "COLLISION: ego and van" in user.reads
    user.press("f")
    assert user.frame.plan.fallback
    assert "FALLBACK" in user.reads


def test_continuing_with_nothing_changed_repeats_the_run(open_window, recorded):
    user = open_window(recorded)
    user.press("right", "t")
    assert ("WHAT IF" in user.reads, user.session.tick) == (True, 1)
    user.play_out()
    assert user.session.tape.path != recorded
    assert (user.session.tape.path / "tracks.csv").read_text() == (recorded / "tracks.csv").read_text()


@pytest.mark.parametrize("replayed", [True, False], ids=["replay", "live"])
def test_a_change_in_the_past_continues_from_there_beside_a_ghost(open_window, user, recorded, replayed):
    original = (recorded / "run.mcap").read_bytes()
    user = open_window(recorded) if replayed else user
    user.slide("scrub", None, 0.25)
    user.press("tab", "up")
    user.play_out()
    before, after = (Recording.open(path).arrays() for path in (recorded, user.session.tape.path))
    assert np.array_equal(before["y"][:6], after["y"][:6])
    assert after["speed"][6, 1] == pytest.approx(before["speed"][5, 1] + 0.3)
    assert [moment.y for moment in user.session.tape.ghost] == pytest.approx(before["y"][:, 0])
    assert (recorded / "run.mcap").read_bytes() == original
    first, second = (Metrics.read(path / "metrics.json") for path in (recorded, user.session.tape.path))
    assert "Before" in user.reads and "After" in user.reads
    assert f"Smallest gap {second.min_gap:.2f} m {first.min_gap:.2f} m" in user.reads
    assert f"Hardest braking {second.max_braking:.1f} m/s² {first.max_braking:.1f} m/s²" in user.reads


def test_a_recording_of_a_strangers_planner_is_shown_but_not_run(open_window):
    user = open_window(planner=Component("Cautious", "examples.cautious_planner.CautiousPlanner"))
    user.press("right")
    user = open_window(user.session.tape.path)
    user.press("t")
    assert "--trust" in user.view.notice
    assert user.view.mode == "replay"


def test_without_jax_a_what_if_is_refused_and_the_replay_goes_on(open_window, recorded, monkeypatch):
    monkeypatch.setattr("sim.view.play.worker.find_spec", lambda name: None)
    user = open_window(recorded)
    user.press("t", "right")
    assert "needs JAX" in user.view.notice
    assert (user.view.mode, user.session.tick) == ("replay", 1)


def test_a_slow_take_over_tells_its_progress_and_can_be_called_off(open_window, recorded, monkeypatch):
    allowed, step = threading.Semaphore(5), Run.step
    monkeypatch.setattr(Run, "step", lambda run: allowed.acquire(timeout=60) and step(run))
    user = open_window(recorded)
    user.slide("scrub", None, 0.5)
    user.press("t", wait=False)
    user.until(lambda: "50%" in user.view.busy)
    user.press("escape", wait=False)
    allowed.release()
    user.settle()
    user.press("left")
    assert (user.view.mode, user.session.tick) == ("replay", 9)


def test_two_runs_share_one_timeline_and_cannot_be_changed(open_window, recorded):
    user = open_window()
    user.press("right", "right", "right")
    short = user.session.tape.path
    user = open_window(recorded)
    user.session.compare(Pair(Recording.open(short), Recording.open(recorded)))
    user.press("right")
    assert "COMPARE" in user.reads and short.name in user.reads
    user.slide("scrub", None, 0.5)
    assert [side.shot.frame.tick for side in user.session.tape.shot(user.session.position).sides] == [3, 10]
    assert "α = 0.60" in user.reads and "α = 0.55" in user.reads
    stops = []
    for _ in range(2):
        user.press("g")
        stops.append(user.session.tick)
    assert sorted(stops) == [np.argmin(Recording.open(path).arrays()["gap"]) for path in (short, recorded)]
    user.press("home", "w", "pageup", "tab", "t")
    assert "replay it alone" in user.view.notice
    assert user.view.mode == "compare"
