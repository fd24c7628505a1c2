"""`sim.run`, the notebook that uses it, and a user's files that have the names of packages."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import hydra
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest

import sim
from examples.cautious_planner import CautiousPlanner
from sim.cli.composition import compose, defaults
from sim.cli.main import main
from sim.errors import InputError
from sim.recording import Metrics, Recording
from sim.scenario import load_scenario, shipped_scenarios

ROOT = Path(__file__).parents[2]
QUICK = {"scenario.duration": 0.3, "planner": CautiousPlanner}


class Failing:
    def plan(self, observation, prediction):
        raise RuntimeError("out of <ideas>")


@pytest.fixture(autouse=True)
def in_a_users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr("sim.figures.summary.summary_png", lambda *_: b"picture")


def test_a_call_is_the_same_run_as_the_command():
    keys = {"planner.alpha": np.float32(0.25), "Planner.Weights.speed": 3, "seed": np.int64(3)}
    keys |= {"noise": {"position": 0.1}, "intents.red": {0: "yield", 0.1: "assert"}, "scenario.duration": 0.3}
    called = sim.run("TS1", keys | {"planner": "risk_aware"}, out="called")
    typed = "planner.alpha=0.25 planner.weights.speed=3 seed=3 noise.position=0.1 scenario.duration=0.3 headless=true"
    assert main([*typed.split(), "intents.red={0: yield, 0.1: assert}", "out=typed"]) == 0
    assert (called.config, called.scenario) == (Recording.open("typed").config, Recording.open("typed").scenario)
    assert Path("called/tracks.csv").read_text() == Path("typed/tracks.csv").read_text()
    assert defaults() == compose([])


@pytest.mark.parametrize("name", ["ts1", "t_junction"])
def test_a_name_a_path_a_scenario_and_plain_data_are_alike(name):
    path = shipped_scenarios()[name]
    scenario = load_scenario(path)
    given = (name, path, str(path), scenario, scenario.model_dump(by_alias=True))
    runs = [sim.run(one, QUICK | {"scenario.ego.speed": 4}, out="run") for one in given]
    assert all(run.scenario == load_scenario(path, {"duration": 0.3, "ego.speed": 4}) for run in runs)
    assert [run.path.parent.name for run in runs] == ["run", "run-2", "run-3", "run-4", "run-5"]
    assert scenario == load_scenario(path)


def test_it_works_inside_a_hydra_program(tmp_path):
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert sim.run("ts1", QUICK).path.parent.parent == tmp_path / "runs"


@pytest.mark.parametrize(
    ("scenario", "overrides", "said"),
    [
        ("ts3", {}, "Did you mean 'ts"),
        ("mine.yaml", {}, "mine.yaml"),
        (3, {}, "scenario: must be a name"),
        ("ts1", ["seed=1"], "overrides: must be a mapping"),
        ("ts1", {"alpha": 0.1}, "Did you mean planner.alpha"),
        ("ts1", {"planner.alpha": 2}, "planner.alpha"),
        ("ts1", {"planner.alpha": [0, 1]}, "planner.alpha"),
        ("ts1", {"planner.alpha": 1, "planner.alpha.x": 1}, "alpha has one value"),
        ("ts1", {"planner": "robusst"}, "Did you mean 'robust'"),
        ("ts1", {"planner": CautiousPlanner()}, "planner: must be a number, text"),
        ("ts1", {"intents.rde": "yield"}, "no car called 'rde'"),
        ("ts1", {"out": "here"}, "out=FOLDER"),
        ("ts1", {"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(scenario, overrides, said):
    with pytest.raises(InputError, match=said):
        sim.run(scenario, overrides)
    assert not list(Path().iterdir())


def test_a_failing_planner_warns_and_its_text_stays_text(monkeypatch):
    monkeypatch.setitem(sys.modules, Failing.__module__, sys.modules[__name__])
    with pytest.warns(RuntimeWarning, match="out of <ideas>"):
        recording = sim.run("ts1", {"planner": Failing, "scenario.name": "<b>mine</b>"})
    shown = recording._repr_html_()
    assert "&lt;b&gt;mine" in shown and "&lt;ideas&gt;" in shown and "<b>" not in shown
    assert "base64,cGljdHVyZQ==" in shown


def test_a_recording_without_its_folder_has_the_same_metrics():
    recording = sim.run("ts1", QUICK)
    alone = Recording.open(recording.path.rename(recording.path.with_name("other.mcap")))
    assert alone.metrics == Metrics.read(alone.path.with_name("metrics.json"))
    assert "timeout after 0.3 s" in repr(alone) and "<img" not in alone._repr_html_()


def test_the_notebook_sweeps_alpha_and_plots(monkeypatch):
    notebook = nbformat.read(ROOT / "examples" / "alpha_sweep.ipynb", 4)
    nbformat.validate(notebook)
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: None)
    names = {}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            exec(cell.source, names)
    plt.close(names["figure"])
    assert {alpha: run.frame(0).plan.alpha for alpha, run in names["runs"].items()} == {a: a for a in names["alphas"]}
    assert {run.metrics.outcome for run in names["runs"].values()} == {"arrived"}
    assert len({tuple(line.get_ydata()) for line in names["speed"].lines}) > 1


def test_the_tutorial_notebook_finds_a_failure_and_mends_it(tmp_path, monkeypatch):
    notebook, module = nbformat.read(ROOT / "examples" / "tutorial.ipynb", 4), type(sys)("tutorial")
    nbformat.validate(notebook)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setattr("sim.studies.score.command._WORST", 1)
    # Starting workers would take longer than these few drives.
    for name in ("score", "falsify"):
        monkeypatch.setattr(sim, name, partial(getattr(sim, name), jobs=1))
    for cell in notebook.cells:
        if cell.cell_type == "code":
            exec(cell.source, vars(module))
    assert module.found.failures[0]["at_fault"] and module.mended.metrics.outcome == "arrived"
    assert [row["planner"] for row in module.again.table] == ["tutorial.Wary", "tutorial.Follower"]


def python(*arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)


def test_importing_sim_loads_no_library():
    loaded = python("-c", "import sim, sys; assert 'run' in dir(sim); print(*sys.modules)").stdout.split()
    assert "sim" in loaded and not {"numpy", "planner", "hydra", "pydantic"} & set(loaded)


def test_a_users_planner_py_is_named_when_it_hides_ours_and_never_stops_the_command():
    Path("planner.py").write_text("class Mine:\n    def plan(self, observation, prediction): ...\n")
    Path("yaml.py").write_text("raise SystemExit('not the library')")
    assert "planner.py hides Crossway's package `planner`. Rename it" in python("-c", "import sim").stderr
    assert "alpha" in python("-m", "sim", "--cfg", "job").stdout


@pytest.mark.parametrize(("name", "target"), [("planner", "planner"), ("random", "random"), ("planner", "wrapper")])
def test_a_plug_in_with_the_name_of_a_package_is_told_so(name, target, capsys):
    Path(f"{name}.py").write_text("class Mine:\n    def plan(self, observation, prediction): ...\n")
    Path("wrapper.py").write_text(f"from {name} import Mine")
    assert main([f"planner._target_={target}.Mine", "headless=true"]) == 2
    assert f"{name}.py in the current folder has the name of an installed package" in capsys.readouterr().err
