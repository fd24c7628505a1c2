"""Made-up drives along a straight two-way road, whose right scores can be worked out by hand."""

import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely

import sim
from planner import DT, Car
from sim.config import RunConfig
from sim.core import Goal, Outcome, Scene
from sim.recording import Recording
from sim.recording.metrics import Tally
from sim.road import Lane, Road, StopLine

ENDS = np.array([(-50.0, 0.0), (400.0, 0.0)])


@pytest.fixture
def scored(make_frame):
    def drive(
        speed=lambda time: 10.0,
        y=lambda time: 0.0,
        cars=lambda time: (),
        end=None,
        lights=None,
        limit=None,
        lines=(),
        **more,
    ):
        lanes = {"own": Lane(ENDS, 3.6, speed_limit=limit), "oncoming": Lane(ENDS[::-1] + np.array([0, 3.6]), 3.6)}
        road = Road(lanes, shapely.box(-50, -2, 400, 5.6), stop_lines=lines)
        scene = Scene("straight", road, road.route(["own"]), 150, 200, desired_speed=10, **more)
        tally, frame, x = Tally(scene, RunConfig()), make_frame(0), 0.0
        for tick in range(2001):
            time = DT * tick
            outcome = end[1] if end and time > end[0] - 1e-9 else Outcome.ARRIVED if x > 100 - 1e-9 else None
            others = cars(time)
            crashes = (("ego", others[0].name),) if outcome is Outcome.COLLISION else ()
            ego, phases = Car("ego", x, y(time), 0, speed(time)), lights(time) if lights else {}
            tally.add(replace(frame, tick=tick, ego=ego, cars=others, outcome=outcome, crashes=crashes, lights=phases))
            x += DT * ego.speed
            if outcome:
                break
        return tally.metrics()

    return drive


def lost(metrics):
    return {name: round(value, 2) for name, value in metrics.score_parts.items() if value < 0.995}


def test_a_brisk_drive_gets_full_marks_and_each_slower_one_less(scored):
    scores = [scored(lambda time, pace=pace: min(10, pace + 10 * (time == 0))).score for pace in (10, 8, 4, 1)]
    assert scores[0] == 100 and scores == sorted(set(scores), reverse=True)
    assert scored().at_fault is None and scored(lambda time: 14.0).score == 100


def test_progress_is_the_share_of_the_references_speed(scored):
    """From 5 m/s the reference takes 2.5 s to reach 10, and so 0.625 s more than 10 s."""
    metrics = scored(lambda time: 5.0)
    assert lost(metrics) == {"progress": pytest.approx(10.625 / 20, abs=0.01)}
    assert metrics.score == pytest.approx(100 * (5 * metrics.score_parts["progress"] + 11) / 16)


def test_an_ego_that_freezes_or_fails_gets_nothing(scored):
    assert scored(lambda time: max(10 - 2 * time, 0), end=(60, Outcome.TIMEOUT)).score == 0
    assert scored(end=(9, Outcome.ERROR)).score == 0


def test_standing_still_does_not_meet_a_goal_that_is_only_a_time(scored):
    goals = (Goal(time=(5, 6)),)
    assert scored(end=(5, Outcome.ARRIVED), goals=goals).score == pytest.approx(100)
    assert scored(lambda time: 0.0, end=(5, Outcome.ARRIVED), goals=goals).score == 0


def test_waiting_at_red_costs_no_progress_and_running_it_halves_the_score(scored):
    more = {
        "lines": (StopLine("own", 102, "light", "a"),),
        "lights": lambda time: {"a": "red" if time < 20 else "green"},
    }
    waits = scored(lambda time: max(min(10, 14.85 - 2 * time), 0, min(2 * (time - 20), 10)), **more)
    runs = scored(**more)
    assert waits.score > 99 and (runs.score, runs.nuplan_score) == (50, 100) and "red light" in runs.losses()


def test_speeding_is_weighed_by_its_excess_over_time(scored):
    assert lost(scored(limit=9)) == {"speed_limit": round(1 - 1.01 / 2.23, 2)}
    assert scored(limit=7).score_parts["speed_limit"] == 0


@pytest.mark.parametrize(("speed", "part"), [(1.9, 1), (2.1, 0.5), (5.9, 0.5), (6.1, 0)])
def test_driving_against_the_traffic(scored, speed, part):
    assert scored(lambda time: speed, lambda time: 3.6).score_parts["driving_direction"] == part
    assert scored(lambda time: speed, lambda time: 1.5).score_parts["driving_direction"] == 1


def test_leaving_the_road_costs_all(scored):
    assert lost(scored(y=lambda time: -1.2, end=(9.9, Outcome.OFF_ROAD)))["drivable_area"] == 0


@pytest.mark.parametrize(("gap", "part"), [(4.4, 0), (4.6, 1)])
def test_closing_in_too_fast(scored, gap, part):
    metrics = scored(cars=lambda time: (Car("a", 4 + gap, 0, 0, 5),) * (time == 0))
    assert metrics.score == pytest.approx(100 * (11 + 5 * part) / 16)


@pytest.mark.parametrize(("y", "part"), [(0.0, 1), (1.2, 0)])
def test_a_car_from_the_side_counts_only_while_the_ego_is_astray(scored, y, part):
    beside = (Car("a", 0, y + 3, -0.3, 10),)
    assert scored(y=lambda time: y, cars=lambda time: beside * (time == 0)).score_parts["time_to_collision"] == part


@pytest.mark.parametrize(
    ("speed", "y", "other", "words", "at_fault", "part"),
    [
        (5, 0, Car("b", 3.9, 0, 0, 2), "drove into b", True, 0),
        (5, 0, Car("b", -3.9, 0, 0, 9), "rear-ended by b", False, 1),
        (5, 0, Car("b", 0, 2.9, -math.pi / 2, 9), "side hit by b", False, 1),
        (5, 1, Car("b", 0, 3.9, -math.pi / 2, 9), "side hit by b", True, 0),
        (5, 0, Car("b", 2.9, 0, math.pi / 2, 9), "drove into b", True, 0),
        (0, 0, Car("b", 3.9, 0, math.pi, 9), "stood, hit by b", False, 1),
        (5, 0, Car("b", 2.2, 0, 0, 0, 0.5, 0.5, kind="obstacle"), "drove into b", True, 0.5),
        (5, 0, Car("b", 3.9, 0, 0, 0, kind="obstacle"), "drove into b", True, 0),
    ],
)
def test_who_ran_into_whom(scored, speed, y, other, words, at_fault, part):
    metrics = scored(lambda time: speed, lambda time: y, lambda time: (other,), (0, Outcome.COLLISION))
    assert (metrics.collision, metrics.at_fault, metrics.score_parts["no_collision"]) == (words, at_fault, part)


def test_being_hit_costs_the_progress_that_was_still_to_make(scored):
    metrics = scored(cars=lambda time: (Car("b", 10 * time - 3.9, 0, 0, 12),), end=(1, Outcome.COLLISION))
    assert lost(metrics) == {"progress": 0.1} and metrics.blame() == "rear-ended by b, not at fault"


CLOSE_TS1 = {"ego.distance": 23, "ego.speed": 5, "vehicles.red.distance": 30, "vehicles.green.distance": 24}
"""From here `idm` loses points, so that there is a score to get wrong."""


@pytest.mark.parametrize(("name", "edits"), [("lights", {}), ("ts1", CLOSE_TS1)])
def test_the_recording_alone_gives_the_same_score(tmp_path, name, edits):
    edits = {f"scenario.{key}": value for key, value in edits.items()}
    live = sim.run(name, {"planner": "idm", "seed": 2, **edits}, tmp_path / "run")
    alone = Recording.open(shutil.copy(live.path, tmp_path / "alone.mcap"))
    assert alone.metrics == live.metrics and 0 < live.metrics.score < 100


def test_a_released_recording_gets_a_score_beside_its_old_metrics(tmp_path):
    old = Recording.open(
        shutil.copy(
            Path(__file__).parents[1] / "recording/released/48e0626/ts1-every-action.mcap", tmp_path / "run.mcap"
        )
    )
    saved = {key: value for key, value in json.loads(old.metrics.to_json()).items() if "score" not in key}
    (tmp_path / "metrics.json").write_text(json.dumps(saved))
    assert 50 < Recording.open(tmp_path).metrics.score == old.metrics.score < 100
