import csv
import json

import pytest
from matplotlib.image import imread

from sim.cli import study
from sim.errors import InputError
from sim.scenario import load_scenario
from sim.studies import alpha


def first_seconds(path, edits=()):
    return load_scenario(path, {**dict(edits), "duration": 7})


def test_alpha_matters_on_most_starts_of_the_papers_scenarios(tmp_path, monkeypatch):
    monkeypatch.setattr(alpha, "load_scenario", first_seconds)
    assert study.main(["alpha", "--runs", "5", "--steps", "0", "--out", str(tmp_path)]) == 0
    rows = list(csv.DictReader((tmp_path / "starts.csv").open(encoding="utf-8-sig")))
    for summary in json.loads((tmp_path / "table.json").read_text()):
        as_written, *perturbed = (float(row["difference"]) for row in rows if row["scenario"] == summary["scenario"])
        assert summary["as_written"] == pytest.approx(as_written) and as_written > 1
        assert len(set(perturbed)) == 5 and sum(each >= 1 for each in perturbed) >= 4
    assert imread(tmp_path / "alpha.png").std() > 0.03


def test_the_study_sets_alpha_itself():
    with pytest.raises(InputError, match=r"planner\.alpha=1: this study sets that itself"):
        study.main(["alpha", "planner.alpha=1"])
