import json
import re

import pytest
from matplotlib.image import imread

from sim.cli import study
from sim.recording import Recording
from sim.scenario import load_scenario
from sim.studies import velocity


def test_the_tables_and_figures_come_from_the_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(velocity, "_PLANNERS", {name: velocity._PLANNERS[name] for name in ("alpha_0.1", "alpha_0.8")})
    monkeypatch.setattr(velocity, "_REVEAL_TIMES", (1.0, 3.0))
    short = {"duration": 4}
    monkeypatch.setattr(velocity, "load_scenario", lambda path, edits: load_scenario(path, edits | short))
    assert study.main(["velocity", "--out", str(tmp_path)]) == 0
    rows = {(row["planner"], row["reveal_time"]): row for row in json.loads((tmp_path / "table.json").read_text())}
    recording = Recording.open(tmp_path / "alpha_0.1")
    speeds = [moment.speed for moment in recording.moments]
    assert recording.state(0).intents == {"red": "yield", "green": "assert"}
    assert max(recording.moments[9].p) < 1 and max(recording.moments[10].p) == pytest.approx(1)
    assert rows["alpha_0.1", 1]["lowest_speed"] == min(speeds)
    assert rows["alpha_0.1", 1]["early_speed"] == pytest.approx(sum(speeds[:31]) / 31)
    assert len({row["early_speed"] for row in rows.values()}) == 4
    for figure in ("snapshots", "speeds", "reveal"):
        assert imread(tmp_path / f"{figure}.png").std() > 0.03


def test_the_solver_alone_gives_the_papers_order_on_most_starts(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(velocity, "_REVEAL_TIMES", (1.0,))
    monkeypatch.setattr(velocity, "_draw", lambda *_: None)
    monkeypatch.setattr(velocity, "load_scenario", lambda path, edits: load_scenario(path, edits | {"duration": 7}))
    assert study.main(["velocity", "--runs", "6", "--out", str(tmp_path)]) == 0
    assert int(re.search(r"order holds on (\d) of 6", capsys.readouterr().out)[1]) >= 4
