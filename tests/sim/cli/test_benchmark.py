"""That the benchmark measures what it says. No test here judges a time."""

from dataclasses import replace
from pathlib import Path

import pytest

from planner import Settings, solve
from sim.cli.main import main
from sim.errors import InputError
from sim.studies.benchmarks import checkouts, growth, loop, solver
from sim.studies.benchmarks.crowds import crowd, town
from sim.studies.starts import perturbed_problems

PROBLEMS = Path(__file__).parents[2] / "planner" / "data" / "problems.npz"


def test_solves_every_reference_problem(capsys):
    assert main(["benchmark", "solves", "--problems", str(PROBLEMS), "--ipopt", "0"]) == 0
    assert "100 of 100 converged" in capsys.readouterr().out


def test_every_stage_of_a_tick_is_found(monkeypatch):
    monkeypatch.setattr(loop, "_SEEDS", 1)
    monkeypatch.setattr(loop, "_SCENARIOS", ("ts1",))
    name, *times = loop.ticks().splitlines()[2].split()
    assert name == "ts1" and len(times) == 6 and all(float(time) > 0 for time in times)


def test_a_problem_resized_to_its_own_size_costs_the_same():
    problem = replace(perturbed_problems("ts1", 1)[0], p=[0.25] * 4)
    assert solve(solver._resized(problem), Settings()).objective == pytest.approx(solve(problem).objective, rel=1e-3)
    assert solver._resized(problem, steps=200, branches=16, cars=8).others.shape == (16, 8, 201, 4)


def test_an_unknown_part_is_refused(capsys):
    assert main(["benchmark", "tiks"]) == 2 and "ticks" in capsys.readouterr().err


def test_the_largest_crowd_has_32_cars_of_four_modes():
    assert [len(car.modes) for car in crowd(32).vehicles.values()] == [4] * 32


def test_files_are_driven_and_one_that_is_refused_is_named(tmp_path):
    town(3, tmp_path)
    (tmp_path / "broken.xml").write_text("<commonRoad")
    lines = growth.files(growth.listed([tmp_path]), 1).splitlines()
    name, ticks, *times = lines[2].split()
    assert name.startswith("ZAM_Town-3") and int(ticks) > 50 and all(float(time) > 0 for time in times)
    assert lines[-1].startswith("Refused") and "broken.xml" in lines[-1]


@pytest.mark.parametrize("arguments", [["against"], ["files"], ["--against", "nowhere"], ["--files", "nowhere"]])
def test_what_is_missing_is_said_before_anything_is_measured(arguments, capsys):
    assert main(["benchmark", *arguments]) == 2
    told = capsys.readouterr()
    assert arguments[-1] in told.err and not told.out


def test_another_checkout_runs_its_own_code(tmp_path):
    (tmp_path / "sim").mkdir()
    (tmp_path / "sim" / "__init__.py").write_text("raise SystemExit('it was the other')")
    with checkouts._worker(tmp_path) as times, pytest.raises(InputError, match="it was the other"):
        times("ts1", 0)
