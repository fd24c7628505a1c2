"""Whole runs from the command line, with the example plug-ins and with ones that fail."""

import json
import sys
from pathlib import Path

import pytest

from sim.cli.configure import run_config
from sim.cli.main import main
from sim.recording import Recording

ROOT = Path(__file__).parents[3]
CAUTIOUS = "planner._target_=examples.cautious_planner.CautiousPlanner"
STRAIGHT = "predictor._target_=examples.straight_predictor.StraightPredictor"

FAULTY = """
from dataclasses import replace
from examples.cautious_planner import CautiousPlanner
from examples.straight_predictor import StraightPredictor

class Raises(CautiousPlanner):
    def plan(self, observation, prediction):
        if observation.time > 0.25:
            raise RuntimeError("out of ideas")
        return super().plan(observation, prediction)

class Exits(CautiousPlanner):
    def plan(self, observation, prediction):
        if observation.time > 0.25:
            raise SystemExit(0)
        return super().plan(observation, prediction)

class Interrupted(CautiousPlanner):
    def plan(self, observation, prediction):
        if observation.time > 0.35:
            raise KeyboardInterrupt
        return super().plan(observation, prediction)

class NotANumber(CautiousPlanner):
    def plan(self, observation, prediction):
        plan = super().plan(observation, prediction)
        if observation.time > 0.25:
            plan = replace(plan, inputs=plan.inputs * float("nan"))
        return plan

class Blind(StraightPredictor):
    def predict(self, observation, steps):
        prediction = super().predict(observation, steps)
        return replace(prediction, tracks=prediction.tracks * float("nan")) if observation.time > 0.25 else prediction
"""


@pytest.fixture(autouse=True)
def in_a_users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(ROOT)])
    Path("faulty.py").write_text(FAULTY)


@pytest.fixture(autouse=True)
def without_the_slow_picture(monkeypatch):
    monkeypatch.setattr("sim.figures.summary.summary_png", lambda *_: b"")


def metrics(folder):
    return json.loads(Path(folder, "metrics.json").read_text())


def test_the_example_planner_crosses_and_no_display_means_headless(capsys, monkeypatch):
    monkeypatch.setattr("sim.view.window.has_display", lambda: False)
    assert main([CAUTIOUS, "+planner.margin=3.5", "out=mes essais/é"]) == 0
    printed = capsys.readouterr()
    assert "no display" in printed.err
    assert "arrived" in printed.out and "saved in mes essais/é" in printed.out
    assert Recording.open(Path("mes essais/é")).config.planner.options == {"margin": 3.5}
    assert {path.name for path in Path().iterdir()} - {"__pycache__"} == {"faulty.py", "mes essais"}


@pytest.mark.parametrize("red", ["yield", "assert"])
@pytest.mark.parametrize("green", ["yield", "assert"])
def test_the_example_planner_arrives_whatever_the_others_do(drive, red, green):
    config = run_config([CAUTIOUS, "+planner.margin=4"])
    assert drive("ts1", config, **{"vehicles.red.intent": red, "vehicles.green.intent": green})[-1].outcome == "arrived"


def test_the_example_predictor_feeds_the_tree_planner_and_a_timeout_is_no_failure():
    assert main([STRAIGHT, "+predictor.p_brake=0.2", "scenario.duration=1", "headless=true", "out=run"]) == 0
    frame = Recording.open(Path("run")).frame(5)
    assert frame.prediction.labels == ("red goes on · green goes on", "red brakes · green brakes")
    assert list(frame.prediction.p) == pytest.approx([0.8, 0.2])
    assert len(frame.plan.states) == 2
    assert metrics("run")["outcome"] == "timeout"


@pytest.mark.parametrize(
    ("plug_in", "said"),
    [
        ("planner._target_=faulty.Raises", "out of ideas"),
        ("planner._target_=faulty.Exits", "SystemExit"),
        ("planner._target_=faulty.NotANumber", "inputs"),
        ("predictor._target_=faulty.Blind", "tracks"),
    ],
)
def test_a_failing_plug_in_is_reported_and_its_recording_survives(plug_in, said, capsys):
    assert main([CAUTIOUS, plug_in, "headless=true", "out=run"]) == 1
    assert said in capsys.readouterr().out
    assert metrics("run")["outcome"] == "error"
    assert len(Recording.open(Path("run"))) == 4


def test_ctrl_c_keeps_the_run_so_far(capsys):
    assert main(["planner._target_=faulty.Interrupted", "headless=true", "out=run"]) == 130
    assert "saved in run" in capsys.readouterr().out
    assert metrics("run")["outcome"] == "stopped"


def sweep(out, *more):
    return main(["-m", CAUTIOUS, STRAIGHT, "scenario.duration=0.5", "seed=range(2)", f"out={out}", *more])


def tracks(folder):
    return {path.parent.name: path.read_text() for path in Path(folder).glob("*/tracks.csv")}


def test_a_sweep_gives_each_job_a_folder_and_keeps_an_earlier_sweep(capsys):
    assert sweep("été 1", "intents.green=Yield,assert") == 0
    first = tracks("été 1")
    assert sorted(first) == ["0", "1", "2", "3"]
    assert "[3/4] seed=1 intents.green=Yield: timeout" in capsys.readouterr().out
    assert Path("été 1/jobs.txt").read_text().splitlines()[2].endswith("seed=1 intents.green=Yield")
    third = Recording.open(Path("été 1/2"))
    assert (third.config.seed, third.scenario.vehicles["green"].intent) == (1, {0: "yield"})

    assert sweep("été 1", "seed=5") == 0
    assert (tracks("été 1"), list(tracks("été 1-2"))) == (first, ["0"])
    assert not [*Path().rglob("*.log"), *Path().rglob(".hydra"), *Path().glob("outputs"), *Path().glob("multirun")]


def test_a_sweep_goes_on_past_a_failing_job():
    assert sweep("out", "planner._target_=faulty.Raises,examples.cautious_planner.CautiousPlanner", "seed=0") == 1
    assert [metrics(f"out/{job}")["outcome"] for job in (0, 1)] == ["error", "timeout"]


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_parallel_sweep_equals_a_serial_one(launcher, monkeypatch):
    plugin = f"hydra_plugins.hydra_{launcher.removesuffix('_local')}_launcher"
    pytest.importorskip(plugin, reason="needs the sweeps extra")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    assert sweep("serial") == sweep("parallel", f"hydra/launcher={launcher}") == 0
    assert tracks("serial") == tracks("parallel")
    assert tracks("serial")["0"] != tracks("serial")["1"]
