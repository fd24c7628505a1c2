"""A run's folder, and taking over from its recording, with the real planner."""

import csv
import errno
import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from matplotlib.image import imread

from sim.config import Component, Noise, RunConfig
from sim.core.actions import SetAlpha, SetIntent, SetPedal
from sim.errors import InputError
from sim.loop.run import Run
from sim.recording import Recording
from sim.recording.writer import Recorder
from sim.scenario import load_scenario, shipped_scenarios

ROOT = Path(__file__).parents[3]
ACTIONS = ((0, SetAlpha(0.2)), (4, SetPedal("red", 1.0)), (4, SetIntent("green", "yield")), (14, SetPedal("red", None)))


@pytest.fixture(scope="module")
def scenario():
    return load_scenario(shipped_scenarios()["ts1"], {"duration": 2.5})


@pytest.fixture(scope="module")
def original(tmp_path_factory, scenario):
    config = RunConfig(seed=5, noise=Noise(position=0.05))
    with Run(scenario, config, tmp_path_factory.mktemp("run") / "runs" / "first") as run:
        for tick, action in ACTIONS:
            while run.frame.tick < tick:
                run.step()
            run.apply(action)
        run.finish()
    return run


@pytest.fixture
def no_figure(monkeypatch):
    """Drawing takes longer than these runs."""
    monkeypatch.setattr("sim.figures.summary.summary_png", lambda recording, metrics: b"")


def tracks(run):
    return (run.folder / "tracks.csv").read_text()


def test_the_four_files_agree(original, scenario):
    assert sorted(path.name for path in original.folder.iterdir()) == [
        "metrics.json",
        "run.mcap",
        "summary.png",
        "tracks.csv",
    ]
    recording = Recording.open(original.folder)
    assert (recording.scenario, recording.config) == (scenario, original.config)
    assert (recording.actions, recording.warnings, len(recording)) == (ACTIONS, (), 26)
    rows = list(csv.DictReader(tracks(original).splitlines()))
    assert [float(row["x"]) for row in rows] == pytest.approx(recording.arrays()["x"].ravel(), abs=1e-6)
    metrics = json.loads((original.folder / "metrics.json").read_text())
    assert (metrics["outcome"], metrics["duration"], metrics["actions"]) == ("timeout", 2.5, len(ACTIONS))
    assert metrics["min_gap"] == min(moment.gap for moment in recording.moments)
    assert imread(original.folder / "summary.png").std() > 0.05


@pytest.mark.parametrize("tick", [0, 4, 25])
def test_taking_over_and_changing_nothing_reproduces_the_original(original, no_figure, tick):
    before = tracks(original)
    run = Run.take_over(Recording.open(original.folder), tick, original.folder)
    assert run.frame.tick == tick and run.folder != original.folder
    run.finish()
    assert (tracks(run), tracks(original), run.warnings) == (before, before, [])
    assert Recording.open(run.folder).actions == ACTIONS


def test_a_change_ends_the_recorded_actions(original, no_figure, tmp_path):
    run = Run.take_over(Recording.open(original.folder), 8, tmp_path)
    run.apply(SetPedal("red", -3.0))
    run.finish()
    before, after = Recording.open(original.folder), Recording.open(tmp_path)
    assert after.actions == (*ACTIONS[:3], (8, SetPedal("red", -3.0))) and not run.warnings
    assert after.state(7).cars == before.state(7).cars and after.state(-1).cars != before.state(-1).cars


def test_a_run_that_departs_from_its_recording_says_when(original, no_figure, tmp_path):
    recording = Recording.open(original.folder)
    recording.moments[6:] = [replace(moment, x=moment.x + 0.01) for moment in recording.moments[6:]]
    with Run.take_over(recording, 10, tmp_path) as run:
        assert len(run.warnings) == 1 and "From 0.6 s" in run.warnings[0]


@pytest.mark.parametrize("role", ["planner", "predictor"])
def test_a_recorded_class_is_imported_only_on_trust(original, tmp_path, monkeypatch, role):
    (tmp_path / f"strange_{role}.py").write_text("open('imported', 'w').close()")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    recording = Recording.open(original.folder)
    recording.config = replace(recording.config, **{role: Component("risk_aware", f"strange_{role}.Thing")})
    with pytest.raises(InputError, match=rf"{role}\._target_.*--trust"):
        Run.take_over(recording, 3, tmp_path / "out")
    assert not (tmp_path / "imported").exists()
    with pytest.raises(InputError, match="Thing"):
        Run.take_over(recording, 3, tmp_path / "out", trust=True)
    assert (tmp_path / "imported").exists() and not (tmp_path / "out").exists()


def test_ctrl_c_just_after_a_frame_was_recorded_leaves_a_whole_folder(scenario, no_figure, tmp_path, monkeypatch):
    add_frame = Recorder.add_frame

    def interrupted(recorder, frame):
        add_frame(recorder, frame)
        if frame.tick == 11:
            raise KeyboardInterrupt

    monkeypatch.setattr(Recorder, "add_frame", interrupted)
    with pytest.raises(KeyboardInterrupt):
        Run(scenario, RunConfig(), tmp_path).finish()
    assert Recording.open(tmp_path).warnings == ("The run was stopped at 1.1 s, before it ended.",)
    assert json.loads((tmp_path / "metrics.json").read_text()).items() >= {"outcome": "stopped", "ticks": 12}.items()


def test_a_full_disk_costs_warnings_and_not_the_run(scenario, no_figure, tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    run = Run(scenario, RunConfig(), tmp_path)
    while run.frame.tick < 12:
        run.step()
    monkeypatch.setattr("mcap.writer.Writer.flush", full)
    monkeypatch.setattr(Path, "write_bytes", full)
    assert run.finish().duration == 2.5
    assert len(run.warnings) == 3 and all("No space left" in warning for warning in run.warnings)
    assert len(Recording.open(tmp_path)) == 8 and not (tmp_path / "metrics.json").exists()


def test_the_documented_lines_run_without_jax(original):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "recordings.md").read_text("utf-8"), re.DOTALL)
    script = "\n".join([f"import sys; sys.modules['jax'] = None; sys.path.insert(0, {str(ROOT)!r})", *blocks])
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=original.folder.parents[1], capture_output=True, text=True
    )
    assert re.fullmatch(r"\['ego' 'red' 'green'\] [\d.]+ \(\d+, 51, 4\)\n\d+ ticks\n", done.stdout), done.stderr
