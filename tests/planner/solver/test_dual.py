import importlib
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from planner import Status
from planner.solver import solve
from planner.verification import judge


def dual(problem, settings):
    pytest.importorskip("casadi", reason="needs the baselines extra")
    return solve(problem, replace(settings, method="dual"))


def shortened(problem, steps):
    nodes = slice(steps + 1)
    return replace(
        problem, guess=problem.guess[:, :steps], reference=problem.reference[:, nodes], normal=problem.normal[:, nodes],
        others=problem.others[:, :, nodes],
    )  # fmt: skip


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
def test_agrees_with_ours_and_is_silent(demanding, capfd, alpha):
    problem, settings = demanding[0], replace(demanding[1], alpha=alpha)
    theirs, ours = dual(problem, settings), solve(problem, settings)
    truth = judge(problem, settings, theirs.inputs)
    assert theirs.converged
    assert ours.converged
    assert truth.violation <= settings.tolerance
    assert theirs.objective == pytest.approx(truth.objective)
    assert theirs.objective == pytest.approx(ours.objective, rel=3e-3)
    assert theirs.q @ truth.costs == pytest.approx(truth.cvar, rel=1e-4)
    np.testing.assert_allclose(theirs.states, truth.states, atol=1e-9)
    np.testing.assert_allclose(theirs.inputs[:, :5], ours.inputs[:, :5], atol=0.03)
    assert capfd.readouterr() == ("", "")


def test_holds_the_same_limits_on_handling(slippery):
    theirs = dual(*slippery)
    assert theirs.converged
    assert judge(*slippery, theirs.inputs).violation <= slippery[1].tolerance
    assert theirs.objective == pytest.approx(solve(*slippery).objective, rel=3e-3)


def test_is_honest_about_failure_and_takes_turns_between_threads(cases):
    problem, settings = shortened(cases[0][0], 8), cases[0][1]
    narrow = replace(problem, half_width=0.2)
    with ThreadPoolExecutor(2) as pool:
        first, failed, second = pool.map(dual, (problem, narrow, problem), [settings] * 3)
    assert first.converged
    np.testing.assert_array_equal(first.inputs, second.inputs)
    assert failed.status is Status.INFEASIBLE
    assert failed.violation >= 0.8
    assert failed.q.sum() == pytest.approx(1)
    assert not dual(problem, replace(settings, max_iterations=2)).converged


def test_without_casadi_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    for module in ("planner.dual", "planner._nonlinear_program"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    with pytest.raises(ImportError, match=r'pip install "\.\[baselines\]"'):
        importlib.import_module("planner.dual")


def test_the_stored_optima_can_be_derived_again(cases):
    for problem, settings, optimum in cases[:3]:
        assert dual(problem, settings).objective == pytest.approx(optimum, rel=1e-3)
