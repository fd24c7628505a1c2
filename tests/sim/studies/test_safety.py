import json
import shlex
from pathlib import Path

import pytest

from sim.cli import main, study
from sim.core.frame import Outcome
from sim.errors import InputError
from sim.studies import episodes, safety
from sim.studies.lineup import lineup

ROOT = Path(__file__).parents[3]
SMALL = ["safety", "--runs", "2", "--planners", "risk_aware", "--conditions", "noise"]


@pytest.fixture
def no_figures(monkeypatch):
    """The report's test draws them."""
    for name in ("safety_against_time", "distributions"):
        monkeypatch.setattr(f"sim.studies.comparison_figures.{name}", lambda *arguments: None)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("safety") / "a b é"
    assert study.main([*SMALL, "--out", str(folder)]) == 0
    return folder


def results(folder):
    return [(folder / name).read_text() for name in ("table.csv", "table.json", "episodes.csv")]


def test_the_command_of_the_worst_run_shows_that_run(serial, tmp_path):
    worst, other = json.loads((serial / "worst.json").read_text())
    rows = {row["seed"]: row for row in json.loads((serial / "episodes.json").read_text())}
    assert {worst["seed"], other["seed"]} == set(rows) and (serial / "safety.pdf").stat().st_size
    assert main.main([*shlex.split(worst["command"])[1:], "headless=true", f"out={tmp_path}"]) == 0
    shown = json.loads((tmp_path / "metrics.json").read_text())
    for key in ("outcome", "duration", "min_gap", "rms_jerk"):
        assert shown[key] == rows[worst["seed"]][key]


def test_an_interrupted_study_resumes_and_another_leaves_it_alone(serial, tmp_path, monkeypatch, no_figures, capsys):
    simulate, started = episodes.simulate, []

    def interrupted(scenario, config):
        started.append(scenario.name)
        if len(started) == 2:
            raise KeyboardInterrupt
        return simulate(scenario, config)

    monkeypatch.setattr(episodes, "simulate", interrupted)
    out = ["--out", str(tmp_path / "out")]
    with pytest.raises(KeyboardInterrupt):
        study.main([*SMALL, *out])
    assert "To resume" in capsys.readouterr().err
    study.main([*SMALL, *out])
    assert started == ["random 0, noise", "random 1, noise", "random 1, noise"]
    study.main([*SMALL, *out, "--runs", "1", "planner.alpha=0.1"])
    assert results(tmp_path / "out") == results(serial) != results(tmp_path / "out-2")


def test_joblib_gives_the_serial_results(serial, tmp_path, monkeypatch, no_figures):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    study.main([*SMALL, "--out", str(tmp_path / "a b é"), "--jobs", "2"])
    assert results(tmp_path / "a b é") == results(serial)


def test_submitit_gives_the_serial_results_of_a_users_classes(tmp_path, monkeypatch, no_figures):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher", reason="needs the sweeps extra")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    own = [*SMALL, "--planners", "examples.cautious_planner.CautiousPlanner"]
    own.append("predictor._target_=examples.straight_predictor.StraightPredictor")
    study.main([*own, "--out", str(tmp_path / "serial")])
    study.main([*own, "--out", str(tmp_path / "a b é"), "hydra/launcher=submitit_local"])
    assert results(tmp_path / "a b é") == results(tmp_path / "serial")


def test_the_time_against_robust_is_paired_where_both_arrived(make_metrics):
    def runs(*times):
        outcomes = [Outcome.ARRIVED if time else Outcome.COLLISION for time in times]
        return dict(enumerate(make_metrics(outcome=o, crossing_time=t) for o, t in zip(outcomes, times, strict=True)))

    ours, robust = safety.summary_table(
        {("listed", "risk_aware"): runs(5, 20, 1, None), ("listed", "robust"): runs(6, 21, None, 50)}
    ).rows
    assert vars(ours["time_minus_robust"]) == {"value": -1, "low": -1, "high": -1}
    assert robust["time_minus_robust"] is None


def test_a_users_planner_gets_the_planner_keys_to_itself():
    assert lineup(["Robust"], ["planner.alpha=0.2"]) == {"robust": ["planner=robust", "planner.alpha=0.2"]}
    assert lineup(["robust"], ["planner._target_=mine.Mine", "+planner.gain=2", "predictor=reveal"]) == {
        "mine.Mine": ["planner=mine.Mine", "+planner.gain=2", "predictor=reveal"],
        "robust": ["planner=robust", "predictor=reveal"],
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("safty", "invalid choice"),
        ("safety --runs 0", "whole number from 1"),
        ("safety --planners robst", "Did you mean 'robust'"),
        ("safety --planners ../x", r"planner: must be a name or module\.Class"),
        ("safety --conditions fog", "no condition"),
        ("safety planner=nominal", "use --planners"),
        ("safety planner.alpha=1.5", r"planner\.alpha"),
        ("safety --jobs 2 hydra/launcher=basic", "--jobs"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        study.main(arguments.split())
    assert not any(tmp_path.iterdir())
