import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from planner._solver import risk
from planner.problem import q_caps
from planner.runtime import compiled

project, worst_case, update_q = map(compiled, (risk.project, risk.worst_case, risk.update_q))
sets = pytest.mark.parametrize(("branches", "alpha"), [(n, alpha) for n in (1, 5) for alpha in (0, 0.1, 0.6, 1)])


def draws(branches, alpha):
    """Caps and values. Rounding gives ties, and probabilities of 0."""
    random = np.random.default_rng(branches)
    for digits in (0, 1, 8) * 5:
        p = random.multinomial(10, random.dirichlet(np.ones(branches))) / 10
        yield q_caps(p, alpha), random.normal(size=branches).round(digits)


@sets
def test_the_projection_is_a_general_solvers(branches, alpha):
    for cap, point in draws(branches, alpha):
        expected = minimize(
            lambda q, point=point: ((q - point) @ (q - point) / 2, q - point), cap / cap.sum(), jac=True,
            bounds=[(0, most) for most in cap], constraints={"type": "eq", "fun": lambda q: q.sum() - 1}, tol=1e-13,
        )  # fmt: skip
        np.testing.assert_allclose(project(point, cap), expected.x, atol=1e-6)


@sets
def test_the_worst_case_is_the_linear_programs(branches, alpha):
    for cap, costs in draws(branches, alpha):
        q = worst_case(costs, cap)
        expected = linprog(-costs, A_eq=np.ones((1, branches)), b_eq=[1], bounds=[(0, most) for most in cap])
        assert q @ costs == pytest.approx(-expected.fun, abs=1e-9)
        assert q.sum() == pytest.approx(1)
        assert ((q >= 0) & (q <= cap)).all()


def test_the_worst_case_of_many_rows_is_that_of_each():
    costs, cap = np.random.default_rng(0).normal(size=(3, 5)), np.full(5, 0.3)
    np.testing.assert_allclose(worst_case(costs, cap), [worst_case(row, cap) for row in costs])


def test_the_ascent_reaches_the_worst_case_whatever_the_costs_unit():
    cap, costs, first_moves = np.full(5, 0.4), np.array([1.0, 3, 2, 5, 4]), []
    for unit in (1e-3, 1e6):
        ascent = risk.Ascent(np.full(5, 0.2), np.float64(risk.FIRST_STEP), np.zeros(5))
        for iteration in range(20):
            ascent = update_q(ascent, unit * costs, cap, iteration)
            first_moves += [ascent.last_move] * (iteration == 0)
        np.testing.assert_allclose(ascent.q, [0, 0.2, 0, 0.4, 0.4], atol=1e-9)
    np.testing.assert_allclose(*first_moves, atol=1e-12)
