import csv
import json
import sys

import numpy as np
import pytest

from planner import DT, Prediction
from sim.cli.main import main
from sim.studies.prediction import summary
from sim.studies.prediction.errors import errors, untracked
from sim.studies.prediction.scenes import gather

PLUG_INS = """
import numpy as np
from sim.prediction import ConstantVelocityPredictor, TrajectoryPredictor

class Slower(TrajectoryPredictor):
    step = 1.0
    def forecast(self, seen):
        assert all(rows[-1, 0] <= seen.time for rows in seen.history.values())
        times = np.arange(1, 8)
        ways = {car: [[(car.x + pace * car.speed * t, car.y) for t in times] for pace in (0.5, 1)] for car in seen.cars}
        return {car.name: (each, [3, 1]) for car, each in ways.items()}

class Picky(ConstantVelocityPredictor):
    def predict(self, seen, steps):
        if len(seen.cars) == 1:
            raise KeyError("too few")
        return super().predict(seen, steps)
"""
STRAIGHT_ON = np.stack([np.arange(1, 31.0), np.zeros(30)], -1)


@pytest.fixture
def road(tmp_path, monkeypatch):
    """Writes tracks on two straight lanes, from each one's first x, y, speed and ticks."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])

    def lane(name, y):
        left, right = (
            "".join(f"<point><x>{x}</x><y>{y + side}</y></point>" for x in (-50, 400)) for side in (1.75, -1.75)
        )
        return f'<lanelet id="{name}"><leftBound>{left}</leftBound><rightBound>{right}</rightBound></lanelet>'

    header = 'timeStepSize="0.1" commonRoadVersion="2020a" benchmarkID="ZAM_Test-1_1_T-1"'
    (tmp_path / "map.xml").write_text(f"<commonRoad {header}><scenarioTags/>{lane(1, 0)}{lane(2, 3.5)}</commonRoad>")
    (tmp_path / "logs").mkdir()

    def write(name, *tracks):
        rows = [
            f"{number},{tick},{100 * tick},car,{x + speed * DT * (tick - ticks[0])},{y},{speed},0,0,4.5,1.8"
            for number, (x, y, speed, ticks) in enumerate(tracks, 1)
            for tick in ticks
        ]
        columns = "track_id,frame_id,timestamp_ms,agent_type,x,y,vx,vy,psi_rad,length,width"
        (tmp_path / "logs" / f"{name}.csv").write_text("\n".join([columns, *rows]))

    return write


def study(*arguments):
    return main(["study", "prediction", "logs", "scenario.map=map.xml", "--out", "out", *arguments])


def read(tmp_path, name):
    return json.loads((tmp_path / "out" / f"{name}.json").read_text())


def predicted(ends, members, p, **more):
    """Straight tracks of one car, which end so far to the side after 3 s."""
    tracks = np.zeros((len(ends), 31, 4))
    tracks[..., 0], tracks[..., 1] = np.arange(31), np.outer(ends, np.linspace(0, 1, 31))
    return Prediction(tracks, ("red",) * len(ends), np.array(members, bool), np.array(p), **more)


def test_the_metrics_are_those_of_the_track_that_ends_nearest():
    prediction = predicted([3, 1.5, 0], [[1, 0, 0], [0, 1, 0]], [0.7, 0.3])
    prediction.tracks[1, 1:-1, 1] = 9
    found = errors(prediction, "red", STRAIGHT_ON)
    assert (found.k, found.min_fde, found.miss, found.fde, found.likeliest_miss) == (2, 1.5, False, 3, 1)
    assert found.min_ade == pytest.approx(8.75) and found.ade == pytest.approx(1.55)
    assert found.brier_min_fde == pytest.approx(1.5 + 0.7**2) and found.outcomes == [(0.7, False), (0.3, True)]
    assert errors(prediction, "green", STRAIGHT_ON) is None


def test_a_track_in_no_branch_counts_for_nothing():
    found = errors(predicted([3, 0], [[1, 0]], [1.0], unlikely=[0, 1]), "red", STRAIGHT_ON)
    assert found == errors(predicted([3], [[1]], [1.0]), "red", STRAIGHT_ON)
    assert errors(predicted([0], [[0]], [1.0], unlikely=[1]), "red", STRAIGHT_ON) is None


def test_tracks_in_one_branch_share_its_p_and_say_nothing_of_calibration():
    found = errors(predicted([1, 5], [[1, 1], [1, 1]], [0.9, 0.1]), "red", STRAIGHT_ON)
    assert (found.fde, found.brier_min_fde, found.outcomes) == (3, 1.25, [])
    assert errors(predicted([1, 5], [[1, 1]], [1.0], likeliest=[0, 1]), "red", STRAIGHT_ON).fde == 5
    assert errors(predicted([1, 1.1], np.eye(2), [0.9, 0.1]), "red", STRAIGHT_ON).outcomes == []


@pytest.mark.parametrize(("p", "ece"), [(0.75, 0), (0.95, 0.2)])
def test_the_calibration_error_is_how_far_p_is_from_the_frequency(p, ece):
    ends = [[0, 5]] * 3 + [[5, 0]]
    found = [errors(predicted(each, np.eye(2), [p, 1 - p]), "red", STRAIGHT_ON) for each in ends]
    samples = [summary.Judged("a", "1", "red", 0, "moving", 3, at, {"mine": it}) for at, it in enumerate(found)]
    assert summary.overall(samples).rows[0]["ece"].value == pytest.approx(ece)
    assert [row["came"].value for row in summary.reliability(samples).rows] == [0.25, 0.75]


def test_many_samples_of_one_car_do_not_narrow_an_interval():
    def interval(repeats):
        found = [(car, untracked(STRAIGHT_ON, np.array([0, car]))) for car in range(6)] * repeats
        samples = [summary.Judged("a", "1", str(car), 0, "moving", 3, car, {"mine": it}) for car, it in found]
        estimate = summary.overall(samples).rows[0]["min_fde"]
        return estimate.low, estimate.high

    assert interval(1) == pytest.approx(interval(20))


def test_each_recorded_moment_counts_once_for_every_predictor(road, tmp_path, capsys):
    whole, broken = range(72), [*range(45), *range(50, 72)]
    road("a", (0, 0, 10, whole), (100, 0, 10, whole), (30, 3.5, 8, broken), (20, 9, 0, whole))
    (tmp_path / "logs" / "bad.xml").write_text('<commonRoad commonRoadVersion="2020a"><lanelet')
    assert study() == 0
    assert capsys.readouterr().err.count("bad.xml") == 1
    expected = [(car, moment, 3) for car in "124" for moment in (1, 2, 3, 4)] + [(car, 1, 6) for car in "124"]
    for name in ("bayes", "constant_velocity"):
        rows = [row for row in read(tmp_path, "samples") if row["predictor"] == name]
        assert sorted((row["car"], row["moment"], row["horizon"]) for row in rows) == sorted([*expected, ("3", 1, 3)])
        assert max(row["min_fde"] for row in rows) < 0.01
        assert {row["car"] for row in rows if row["group"] == "standing"} == {"4"}
    assert len(list(csv.DictReader((tmp_path / "out" / "table.csv").read_text().splitlines()))) == 8
    assert (tmp_path / "out" / "prediction.png").stat().st_size


def test_a_plug_in_is_measured_and_one_that_fails_loses_only_its_scene(road, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("sim.studies.prediction.figure.draw", lambda *_: None)
    (tmp_path / "guesses.py").write_text(PLUG_INS)
    cars = [(x, 0, 10, range(42)) for x in (0, 40, 80)]
    road("three", *cars)
    road("two", *cars[:2])
    assert study("--predictors", "constant_velocity,guesses.Picky", "predictor=guesses.Slower") == 0
    (warning,) = (line for line in capsys.readouterr().err.splitlines() if "warning" in line)
    assert "Picky lost 1 of 2 scenes" in warning and "too few" in warning and "guesses.py, line" in warning
    slower, steady, picky = read(tmp_path, "table")
    assert [row["samples"] for row in (slower, steady, picky)] == [5] * 3
    assert (slower["k"], slower["min_fde"], slower["fde"]) == pytest.approx((2, 0, 15), abs=0.01)
    assert (steady["miss"], picky["untracked"], picky["miss"]) == (0, 2, 0.4)


def test_a_long_log_is_cut_into_scenes_and_what_is_left_out_is_told(road):
    road("long", *((0, 0, 10, range(first, first + 100)) for first in range(0, 3500, 50)))
    scenes, _, sampling = gather(["logs"], {"map": "map.xml"}, 3, 2)
    assert [each.moments for each in scenes] == [range(start, start + 60) for start in (0, 120, 240)]
    assert sampling == ["3 of 6 scenes"]
    assert all(first.ends < second.begins for first, second in (each.seats for each in scenes))


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("nowhere", "nowhere: no such file"),
        ("scenario.traffic=reactive", "the record as it is"),
        ("--predictors=bays", "--predictors"),
        ("predictor=missing.Model", "no module missing"),
        ("--seats=1", "no road user is seen"),
    ],
)
def test_bad_input_gets_one_message(road, capsys, argument, words):
    road("alone", (0, 0, 10, range(40)))
    assert study(argument) == 2 and words in capsys.readouterr().err
