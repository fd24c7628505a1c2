import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import sim
from sim.cli.main import main
from sim.config import RunConfig, builtin_planner
from sim.recording import Recording
from sim.scenario import scenario_from_data
from sim.studies.falsify import search, shrinking
from sim.studies.falsify.trials import Trial, failure_in, margins_of
from sim.studies.falsify.variation import variation_of
from sim.studies.falsify.witnesses import judged, witnesses
from sim.studies.random_scenarios import CONDITIONS, random_scenario_data
from sim.studies.runner import Store
from sim.studies.supervision import Supervisor

IDM = RunConfig(builtin_planner("idm"))
EGO = {"from": "south", "distance": 24.37, "speed": 9.13}


def crossing(distance, **more):
    return {"ego": EGO, "vehicles": {"red": {"from": "east", "distance": distance, "speed": 9.21}, **more}}


@pytest.fixture
def store(tmp_path):
    (tmp_path / "episodes").mkdir()
    return Store(tmp_path, Supervisor.of([], 30))


@pytest.fixture
def judge(store):
    def drive(data, config=IDM):
        result = store.result(Trial.of("test", data, config))
        return search.Tried(search.Draw(data, config, False), 0, result, judged(store, data, result, witnesses(config)))

    return drive


@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from(CONDITIONS))
def test_a_variation_keeps_the_cast_and_its_modes_and_a_fair_start(seed, condition):
    data = random_scenario_data(seed, condition)
    variation, before = variation_of(data, generated=True), scenario_from_data(data)
    same = scenario_from_data(variation.at(variation.origin))
    assert same.ego.distance == pytest.approx(before.ego.distance, abs=0.03) and same.ego.speed == before.ego.speed
    for varied in filter(None, map(variation.at, np.random.default_rng(seed).random((3, len(variation.knobs))))):
        after = scenario_from_data(varied)
        assert {name: car.modes for name, car in after.vehicles.items()} == {
            name: car.modes for name, car in before.vehicles.items()
        }
        assert all(
            set(car.intents) <= {*car.modes, *before.vehicles[name].intents} for name, car in after.vehicles.items()
        )
        assert after.ego.distance - after.junction().reach - after.ego.length / 2 > after.ego.speed**2 / 8
        assert after.ego.speed <= (after.road.speed_limit or 15)


def test_the_margin_falls_as_a_crossing_is_missed_by_less(judge):
    margins = [margins_of(judge(crossing(distance)).result)["collision"] for distance in (4, 10, 14, 17)]
    assert [each.value for each in margins] == sorted({each.value for each in margins}, reverse=True)
    oncoming = {"ego": EGO, "vehicles": {"red": {"from": "north", "distance": 20, "speed": 9}}}
    assert margins_of(judge(oncoming).result)["collision"].value > margins[2].value and margins[0].culprits == ["red"]


def test_a_failure_is_avoidable_only_if_some_drive_avoids_it(judge):
    assert judge(crossing(23.4)).failure.kind == ("collision", "drives into a vehicle from the side", True, True)
    parked = {"red": {"from": "south", "distance": 16, "intent": "parked"}}
    assert judge({"ego": EGO, "vehicles": parked}).failure.kind[2:] == (True, False)


def test_standing_for_ever_is_a_fault_only_where_there_was_a_way(judge):
    def behind(distance):
        parked = {"red": {"from": "south", "distance": distance, "intent": "parked"}}
        return judge({"duration": 22, "ego": EGO | {"speed": 0, "distance": 45}, "vehicles": parked}).failure.kind

    assert behind(30) == ("timeout", "stands for ever, going straight", True, True)
    assert behind(40) == ("timeout", "stands for ever, going straight", False, False)
    at_red = {"duration": 20, "ego": EGO, "road": {"control": "lights", "lights": {"green": 60}}}
    assert failure_in(judge(at_red).result) is None


def test_a_failure_shrinks_to_the_fewest_road_users_and_round_numbers(judge, store):
    others = {
        "far": {"from": "north", "distance": 70.3, "speed": 5.5},
        "behind": {"from": "south", "distance": 60.1, "speed": 4.2},
    }
    tried = judge(crossing(23.4, **others) | {"road": {"lane_width": 3.71, "buildings": ["northwest"]}})
    small = shrinking.shrunk(tried, store)
    assert small.failure.kind == tried.failure.kind
    assert small.draw.data == {
        "ego": {"from": "south", "distance": 24, "speed": 9},
        "vehicles": {"red": {"from": "east", "distance": 23, "speed": 9}},
    }


def test_the_search_finds_failures_near_a_safe_scenario_and_its_files_fail_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sim.figures.summary.summary_png", lambda *_: b"")
    Path("start.yaml").write_text(yaml.safe_dump(crossing(41)))
    found = sim.falsify("start.yaml", {"planner": "idm"}, "out", budget=45, jobs=1)
    first = found.failures[0]
    assert len(found.trials) == 45 and found.trials[0]["kind"] is None
    assert sum(bool(row["at_fault"] and row["avoidable"]) for row in found.trials) >= 12
    assert (first["outcome"], first["at_fault"], first["avoidable"]) == ("collision", True, True)
    assert sum(row["count"] for row in found.failures) == len(list(Path("out/found").iterdir()))
    for row in found.failures:
        again = sim.run(row["file"], {"planner": "idm"}, "again").metrics
        assert (again.outcome, again.at_fault) == (row["outcome"], row["at_fault"]) and row["repeats"]
    failing, avoiding = map(Recording.open, shlex.split(first["replay"])[2:])
    assert (failing.metrics.outcome, avoiding.metrics.outcome, avoiding.metrics.limited_ticks) == (
        "collision",
        "arrived",
        0,
    )
    assert replace(failing.frame(0).ego, accel=0, steer=0) == replace(avoiding.frame(0).ego, accel=0, steer=0)

    monkeypatch.setattr("sim.studies.episodes.Episode.attempt", None)
    assert sim.falsify("start.yaml", {"planner": "idm"}, "out", budget=45, jobs=1).trials == found.trials


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("tss1", "Did you mean 'ts1'"),
        ("absent.yaml", "absent.yaml"),
        ("ts1 ts2", "one scenario"),
        ("highway", "no highway scenario"),
        ("seed=3", "--seed"),
        ("--budget 0", "whole number from 1"),
        ("planner=pmd", "Did you mean 'pdm'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, monkeypatch, capsys, arguments, said):
    monkeypatch.chdir(tmp_path)
    assert main(["falsify", *arguments.split()]) == 2
    assert said in capsys.readouterr().err and not any(tmp_path.iterdir())
