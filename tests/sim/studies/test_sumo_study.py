import csv
import json
from types import SimpleNamespace

import pytest

from sim.cli.main import main
from sim.core.frame import Outcome
from sim.studies.sumo import summary


def trip(planner, duration, outcome=Outcome.ARRIVED, braking=1.0, red_light=0):
    violations = {"red_light": red_light, "speeding": 0}
    return SimpleNamespace(
        planner=planner, duration=duration, outcome=outcome, max_braking=braking, violations=violations
    )


def test_times_are_compared_on_the_trips_on_which_both_arrived():
    results = {
        "a": [(trip("ours", 15, braking=4.1), trip("sumo", 10)), (trip("ours", 2, Outcome.COLLISION), trip("sumo", 9))],
        "b": [(trip("ours", 29), trip("sumo", 30, red_light=2)), (trip("ours", 50), trip("sumo", 99, Outcome.TIMEOUT))],
    }
    *_, ours, theirs = summary(results).rows
    assert (ours["site"], ours["runs"], ours["collisions"], theirs["collisions"]) == ("all", 4, 1, 0)
    assert ours["slower"].value == pytest.approx(0.1) and (ours["trip_time"].value, theirs["trip_time"].value) == (
        22,
        20,
    )
    rates = [
        [row[key].value for key in ("arrival_rate", "violation_rate", "hard_braking_rate")] for row in (ours, theirs)
    ]
    assert rates == [[0.75, 0, 0.25], [0.75, 0.25, 0]]


def test_a_trip_of_the_study_is_driven_by_both_and_can_be_driven_again(tmp_path, monkeypatch, capsys):
    pytest.importorskip("libsumo", reason="needs the sumo extra")
    assert main(["study", "sumo", "--site", "stpo"]) == 2 and "Did you mean 'stop'" in capsys.readouterr().err
    assert (
        main(["study", "sumo", "--runs", "1", "--first-seed", "3", "--site", "priority", "--out", str(tmp_path)]) == 0
    )
    monkeypatch.chdir(tmp_path)
    with (tmp_path / "episodes.csv").open() as file:
        ours, theirs = csv.DictReader(file)
    assert [(row["driver"], row["outcome"]) for row in (ours, theirs)] == [
        ("risk_aware", "arrived"),
        ("sumo", "arrived"),
    ]
    assert main([f"scenario_file={ours['file']}", "seed=3", "headless=true", "out=again"]) == 0
    assert json.loads((tmp_path / "again/metrics.json").read_text())["min_gap"] == float(ours["min_gap"])
    assert (tmp_path / "sumo.png").is_file()
