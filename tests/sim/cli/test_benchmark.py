"""That the benchmark measures what it says. No test here judges a time."""

from pathlib import Path

import pytest

from planner import Settings, solve
from sim.cli.main import main
from sim.studies.benchmarks import loop, solver
from sim.studies.starts import perturbed_problems

PROBLEMS = Path(__file__).parents[2] / "planner" / "data" / "problems.npz"


def test_solves_every_reference_problem(capsys):
    assert main(["benchmark", "solves", "--problems", str(PROBLEMS), "--ipopt", "0"]) == 0
    assert "100 of 100 converged" in capsys.readouterr().out


def test_every_stage_of_a_tick_is_found(monkeypatch):
    monkeypatch.setattr(loop, "_SEEDS", 1)
    monkeypatch.setattr(loop, "_SCENARIOS", ("ts1",))
    monkeypatch.setattr("sim.figures.summary.summary_png", lambda recording, metrics: b"")
    name, *times = loop.ticks().splitlines()[2].split()
    assert name == "ts1" and len(times) == 6 and all(float(time) > 0 for time in times)


def test_a_problem_resized_to_its_own_size_costs_the_same():
    problem = perturbed_problems("ts1", 1)[0]
    assert solve(solver._resized(problem), Settings()).objective == pytest.approx(solve(problem).objective, rel=1e-3)
    assert solver._resized(problem, steps=200, branches=16, cars=8).others.shape == (16, 8, 201, 4)


def test_an_unknown_part_is_refused(capsys):
    assert main(["benchmark", "tiks"]) == 2 and "ticks" in capsys.readouterr().err
