from dataclasses import replace

import numpy as np
import pytest

from planner import Status, solve
from planner.verification import faults
from sim.studies.benchmarks.random_problems import random_problem
from sim.studies.benchmarks.soundness import verdicts


@pytest.fixture(scope="module")
def found():
    return verdicts(range(400), [(4, 2, 50)])


def test_no_answer_is_untrue_or_not_finite(found):
    assert [each for each in found if each.faults] == []
    assert {each.status for each in found if each.kind == "impossible"} == {Status.INFEASIBLE}


def test_nearly_every_problem_that_has_a_plan_is_solved(found):
    assert np.mean([each.status is Status.CONVERGED for each in found if each.kind in ("roomy", "tight")]) >= 0.95


def test_the_check_finds_each_kind_of_lie():
    _, problem, settings = random_problem(0)
    settings = replace(settings, method="risk_aware", alpha=0)
    solution = solve(problem, settings)
    assert solution.converged and not faults(problem, settings, solution)
    lies = {
        "is violated": {"inputs": solution.inputs + 1},
        "the states": {"states": solution.states + 1e-3},
        "the objective": {"objective": 0.99 * solution.objective},
        "ambiguity set": {"q": 2 * solution.q},
        "worst case": {"q": np.eye(4)[solution.costs.argmin()]},
        "not finite": {"status": Status.INFEASIBLE, "violation": np.inf},
    }
    for fault, lie in lies.items():
        assert fault in " ".join(faults(problem, settings, replace(solution, **lie)))
