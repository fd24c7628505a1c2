"""Every planner has the same car and is told the same, and a wrong answer costs only its run."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely

import sim
from planner import DT, Plan, Prediction
from planner.baselines import IDMPlanner
from sim.cli.main import main
from sim.config import Component, RunConfig, builtin_planner
from sim.core.actions import SetPlanner
from sim.errors import InputError
from sim.loop.simulation import Simulation
from sim.scenario import load_scenario, shipped_scenarios
from sim.studies.common import simulate
from sim.studies.random_scenarios import random_scenario

HERE = sys.modules[__name__]
ROOT = Path(__file__).parents[3]


class Greedy:
    def __init__(self, steer=0.0):
        self.steer = steer

    def plan(self, observation, prediction):
        return Plan(np.zeros((1, 2, 4)), [[[20, self.steer]]])


class Listening(IDMPlanner):
    heard = None

    def plan(self, observation, prediction):
        self.heard.append(observation)
        return super().plan(observation, prediction)


class Faulty:
    changes = None

    def predict(self, observation, steps):
        cars = observation.cars
        tracks = np.array([[(car.x, car.y, car.heading, 0)] * (steps + 1) for car in cars])
        good = Prediction(tracks, tuple(car.name for car in cars), np.ones((1, len(cars))), [1.0])
        return replace(good, **self.changes) if observation.time > 0.25 else good


class Oversteps(Greedy):
    changes = None

    def plan(self, observation, prediction):
        return replace(super().plan(observation, prediction), **self.changes)


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.setitem(sys.modules, "fair", HERE)
    monkeypatch.setattr("sim.figures.summary.summary_png", lambda *_: b"")


@pytest.fixture
def heard(drive, monkeypatch):
    def listen(scenario, **overrides):
        monkeypatch.setattr(Listening, "heard", [])
        drive(scenario, RunConfig(Component("listening", "fair.Listening")), **overrides)
        return Listening.heard[1:]

    return listen


@pytest.mark.parametrize(("limits", "accel", "rate"), [({}, 5, 0.4), ({"accel": 2, "steer_rate": 0.1}, 2, 0.1)])
def test_a_plug_in_gets_no_more_than_the_car_can_do(tmp_path, limits, accel, rate):
    keys = {f"planner.limits.{key}": value for key, value in limits.items()}
    metrics = sim.run("ts1", {"planner": "fair.Greedy", "planner.steer": 1.2, **keys}, tmp_path).metrics
    assert (metrics.max_accel, metrics.max_steer_rate) == pytest.approx((accel, rate))
    assert metrics.limited_ticks == metrics.ticks and "held to the car's limits" in metrics.summary()


def test_nor_more_than_its_top_speed(drive):
    greedy = Component("greedy", "fair.Greedy", {"limits": {"speed": 13}})
    assert max(frame.ego.speed for frame in drive("priority", RunConfig(greedy))) == pytest.approx(13)


def test_limits_that_describe_no_car_are_refused_for_every_planner():
    for name in ("fair.Greedy", "idm", "risk_aware"):
        with pytest.raises(InputError, match=r"planner\.limits\.accel: must be a number from 0.5 to 20"):
            sim.run("ts1", {"planner": name, "planner.limits.accel": 99})


def test_the_car_stays_the_same_when_the_planner_is_switched():
    config = RunConfig(builtin_planner("idm", limits={"accel": 0.5}))
    simulation = Simulation(load_scenario(shipped_scenarios()["ts1"], {"ego.speed": 0}), config)
    for name in ("pdm", "robust", "idm"):
        simulation.apply(SetPlanner(name))
        frames = [simulation.step() for _ in range(8)]
        assert 0.1 < frames[-1].ego.accel <= 0.5 and not any(frame.limited for frame in frames)


@pytest.mark.parametrize("name", ["risk_aware", "pdm", "idm"])
def test_our_planners_ask_for_no_more_and_keep_the_rules(name):
    for seed in range(3):
        metrics = simulate(random_scenario(seed, "rules"), RunConfig(builtin_planner(name)))
        assert (metrics.outcome, metrics.limited_ticks, sum(metrics.violations.values())) == ("arrived", 0, 0)


@pytest.mark.parametrize("name", ["all_way_stop", "crosswalk", "lights", "right_before_left"])
def test_idm_keeps_each_kind_of_rule(name):
    metrics = simulate(load_scenario(shipped_scenarios()[name]), RunConfig(builtin_planner("idm")))
    assert metrics.outcome == "arrived" and not any(metrics.violations.values())


def test_right_of_way_is_told_from_the_start(heard):
    first = heard("right_before_left", duration=0.2)[0]
    rights = {right.car: right for right in first.right_of_way}
    assert (rights["red"].ego_yields, rights["green"].ego_yields) == (True, False)
    red = rights["red"]
    assert first.station + 20 < red.line <= red.enter + 2 < red.leave and 20 < red.to_enter < red.to_leave < 40
    assert red.mode in {mode.name for mode in first.modes["red"]}
    assert "east_straight" in first.lanes["south_straight"].yields_to


def test_the_lights_are_told_with_their_lines(heard):
    seen = heard("lights", duration=8)
    [signal], rights = seen[0].signals, {right.car: right.ego_yields for right in seen[-1].right_of_way}
    assert (signal.control, signal.phase, signal.station) == ("light", "red", seen[0].stop_line)
    assert seen[0].lights["east"] == "green" and {line.light for line in seen[0].stop_lines} >= {"south", "east"}
    assert seen[-1].signals[0].phase == "green" and rights["red"]


def test_a_planner_cannot_change_the_road_for_the_next(heard):
    seen = heard("ts1", duration=0.1)[0]
    for array in (
        seen.route.points,
        seen.route.room.lane,
        seen.lanes["south_in"].points,
        seen.modes["red"][0].route.points,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array -= 1


def test_only_the_lanes_nearby_are_told(heard):
    far = heard("priority", **{"ego.distance": 400, "duration": 0.1})[0]
    assert len(far.lanes) == 2 and far.drivable_area.contains(shapely.Point(far.ego.x, far.ego.y))


def test_the_past_holds_what_was_seen_and_no_more(heard):
    seen = heard("blind_corner", duration=4.5)
    for each in seen:
        assert each.history.keys() == {"ego", *(car.name for car in each.cars)}
    first = next(each.time for each in seen if "red" in each.history)
    assert first > 1 and seen[-1].history["red"][0, 0] == first
    last = heard("lights", duration=7)[-1]
    assert last.history["ego"][:, 0] == pytest.approx(2 + DT * np.arange(51))
    assert last.history["ego"][-1, 1:].tolist() == [last.ego.x, last.ego.y, last.ego.heading, last.ego.speed]


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"modes": [["yield", "assert"]]}, "modes"),
        ({"modes": [{"red": 1}]}, "modes"),
        ({"modes": None}, "modes"),
        ({"max_branches": None}, "max_branches"),
        ({"beliefs": {"red": [0.5, 0.5]}}, "beliefs"),
        ({"beliefs": {"red": {"goes": float("nan")}}}, "beliefs"),
        ({"unseen": ["red"]}, "unseen"),
        ({"owners": (0, 1)}, "owners"),
        ({"tracks": np.zeros((2, 0, 4))}, "tracks"),
    ],
)
def test_a_wrong_prediction_is_named_and_the_recording_opens(tmp_path, monkeypatch, changes, field):
    monkeypatch.setattr(Faulty, "changes", changes)
    with pytest.warns(RuntimeWarning, match=f"The predictor Faulty failed at 0.3 s: ValueError: {field}:"):
        recording = sim.run("ts1", {"predictor": "fair.Faulty", "planner": "fair.Greedy"}, tmp_path)
    assert [recording.frame(tick).outcome for tick in range(4)] == [None, None, None, "error"]
    assert recording.metrics.score == 0


@pytest.mark.parametrize("changes", [{"shared_steps": None}, {"fallback": 1}, {"alpha": "low"}, {"members": [1]}])
def test_so_is_a_wrong_plan(tmp_path, monkeypatch, changes):
    monkeypatch.setattr(Oversteps, "changes", changes)
    with pytest.warns(
        RuntimeWarning, match=f"The planner Oversteps failed at 0.0 s: ValueError: {next(iter(changes))}:"
    ):
        assert sim.run("ts1", {"planner": "fair.Oversteps"}, tmp_path).frame(0).outcome == "error"


def test_too_few_steps_are_named_and_continued_as_they_always_were(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Faulty, "changes", {"tracks": np.tile([90.0, 90, 0, 10], (2, 5, 1))})
    recording = sim.run("ts1", {"predictor": "fair.Faulty", "scenario.duration": 0.6}, tmp_path)
    said = "The predictor Faulty gave too few steps at 0.3 s: tracks: expected steps + 1 = 101 points each, got 5"
    assert capsys.readouterr().err.count(said) == 1 and said in recording.metrics.message
    assert recording.metrics.outcome == "timeout" and recording.frame(5).prediction.tracks[0, 14, 0] == 100


@pytest.mark.parametrize("launcher", ["basic", "joblib"])
def test_a_class_goes_wherever_a_name_does(tmp_path, monkeypatch, launcher):
    monkeypatch.chdir(ROOT)
    planners, predictor = (
        "idm,examples.cautious_planner.CautiousPlanner",
        "examples.straight_predictor.StraightPredictor",
    )
    keys = f"-m planner={planners} predictor={predictor} scenario.duration=0.2 out={tmp_path} hydra/launcher={launcher}"
    assert main(keys.split()) == 0
    runs = [json.loads((tmp_path / job / "metrics.json").read_text()) for job in "01"]
    assert [(run["planner"], run["predictor"]) for run in runs] == [
        ("idm", "StraightPredictor"),
        ("CautiousPlanner", "StraightPredictor"),
    ]
    assert "planner=examples.cautious_planner.CautiousPlanner" in (tmp_path / "jobs.txt").read_text()


@pytest.mark.parametrize(
    ("key", "said"),
    [
        ("planner=mine.py", "must be a name or module.Class"),
        ("planner=Mine", "or your own as module.Class"),
        ("predictor=absent.Mine", "there is no module absent"),
        ("planner=pdm planner.alpha=0.3", "planner.alpha: unknown key"),
        ("planner=idm planner.headway=-1", "planner.headway: must be a number from 0"),
    ],
)
def test_a_wrong_class_or_option_is_refused(key, said, capsys):
    assert main(["--cfg", "job", *key.split()]) == 2 and said in capsys.readouterr().err
