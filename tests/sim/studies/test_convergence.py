import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from planner import Settings
from sim.cli.main import main
from sim.config import RunConfig
from sim.studies import convergence
from sim.studies.starts import perturbed_problems, timed_solve


def test_the_study_writes_a_table_that_agrees_with_its_solves(tmp_path, capsys):
    assert main(["study", "convergence", "--runs", "30", "--dual-runs", "0", "--out", str(tmp_path)]) == 0
    table = json.loads((tmp_path / "table.json").read_text())
    solves = list(csv.DictReader((tmp_path / "solves.csv").read_text().splitlines()))
    assert len(table) == 6 and len(solves) == 180
    for row in table:
        own = [each for each in solves if (each["scenario"], each["method"]) == (row["scenario"], row["method"])]
        assert row["converged"] == np.mean([each["converged"] == "True" for each in own])
        assert row["converged"] == 1 or row["method"] == "marc"
    assert (tmp_path / "q.png").exists() == ("q.png" in capsys.readouterr().out)
    assert (tmp_path / "iterations.pdf").stat().st_size > 1000


def test_a_start_is_the_first_tick_of_the_run_with_its_seed(drive):
    solution, _ = timed_solve(perturbed_problems("ts2", 3)[2], Settings())
    assert solution.inputs == pytest.approx(drive("ts2", RunConfig(seed=2), duration=0.1)[0].plan.inputs, abs=1e-3)


@pytest.mark.parametrize("flaw", [{"violation": 0.002}, {"saddle_gap": 100.0}])
def test_the_solvers_word_is_not_enough(flaw):
    solution, ms = timed_solve(perturbed_problems("ts1", 1)[0], Settings())
    assert (
        convergence._Solve(solution, ms).converged and not convergence._Solve(replace(solution, **flaw), ms).converged
    )
