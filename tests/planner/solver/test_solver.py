from dataclasses import replace

import numpy as np
import pytest

from planner import Body, Problem, Settings, Status, Weights
from planner.solver import solve
from planner.verification import judge


def assert_solved(problem, settings, solution):
    truth = judge(problem, settings, solution.inputs)
    assert solution.status is Status.CONVERGED
    assert truth.violation <= settings.tolerance
    np.testing.assert_allclose(solution.states, truth.states, atol=1e-9)
    np.testing.assert_allclose(solution.costs, truth.costs, rtol=1e-8, atol=1e-8)
    assert solution.objective == pytest.approx(truth.objective, rel=1e-8, abs=1e-8)
    assert solution.q.sum() == pytest.approx(1)
    assert solution.q.min() >= 0
    assert (settings.alpha * solution.q <= problem.p + 1e-9).all()
    assert truth.cvar - solution.q @ truth.costs <= 1e-3 * (1 + truth.objective)
    return truth


def assert_finite(solution):
    numbers = solution.states, solution.inputs, solution.q, solution.costs, solution.objective, solution.violation
    assert all(np.isfinite(part).all() for part in numbers)


def straight_road(speed, parked_at, target=None):
    """Eastwards from the origin, with a car parked on the road and one far off."""
    reference = np.zeros((4, 51, 2))
    reference[..., 0] = 0.1 * np.arange(51) * (target or speed)
    others = np.zeros((4, 2, 51, 4))
    others[:, 0, :, 0], others[:, 1, :, 1] = parked_at, 500
    normal = np.broadcast_to([0.0, 1.0], reference.shape)
    x0 = [0, 0, 0, speed, 0, 0]
    return Problem(x0, np.zeros((4, 50, 2)), reference, normal, others, np.full(4, 0.25), target_speed=target or speed)


def test_reaches_ipopts_optimum_on_every_stored_problem(cases):
    for problem, settings, optimum in cases:
        assert assert_solved(problem, settings, solve(problem, settings)).objective <= 1.005 * optimum


@pytest.mark.parametrize("alpha", [0, 0.05, 0.5, 1])
@pytest.mark.parametrize("p", [(0.25, 0.25, 0.25, 0.25), (0.97, 0.02, 0.01, 0), (0, 0, 0, 1)])
def test_every_branch_is_safe_whatever_its_weight(cases, alpha, p):
    for problem, settings, _ in cases[:10]:
        problem, settings = replace(problem, p=p), replace(settings, alpha=alpha)
        assert_solved(problem, settings, solve(problem, settings))


def test_alpha_1_is_the_nominal_planner_and_caution_costs_more(cases):
    problem, settings, _ = cases[0]
    trusting, nominal = solve(problem, replace(settings, alpha=1)), solve(problem, replace(settings, method="nominal"))
    np.testing.assert_allclose(trusting.inputs, nominal.inputs, atol=1e-9)
    np.testing.assert_allclose(nominal.q_history, np.tile(problem.p, (nominal.iterations + 1, 1)), atol=1e-12)
    wary = solve(problem, replace(settings, alpha=0))
    assert wary.costs.max() < nominal.costs.max()
    assert wary.objective > nominal.objective


def test_marc_jumps_between_vertices_and_claims_only_what_it_reached(cases):
    converged = 0
    for problem, settings, _ in cases[:20]:
        solution = solve(problem, replace(settings, method="marc"))
        q, cap = solution.q_history[1:], np.minimum(problem.p / max(settings.alpha, 1e-12), 1)
        assert ((q > 1e-9) & (q < cap - 1e-9)).sum(1).max() <= 1
        if solution.converged:
            converged += 1
            assert_solved(problem, settings, solution)
    assert converged >= 10


@pytest.mark.parametrize("angle", [np.pi / 2, -2.0, 40 * np.pi])
def test_a_turned_and_shifted_world_gives_the_same_plan(cases, angle):
    problem, settings, _ = cases[2]
    turn, shift = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]), np.array([4e5, -5e6])

    def moved(poses):
        return np.concatenate([poses[..., :2] @ turn + shift, poses[..., 2:3] + angle, poses[..., 3:]], -1)

    other = replace(
        problem, x0=moved(problem.x0), others=moved(problem.others),
        reference=problem.reference @ turn + shift, normal=problem.normal @ turn,
    )  # fmt: skip
    np.testing.assert_allclose(solve(other, settings).inputs, solve(problem, settings).inputs, atol=1e-4)


def test_holds_the_lead_the_speed_bound_and_each_cars_size(demanding):
    truth = assert_solved(*demanding, solve(*demanding))
    assert min(truth.violations["lead"], truth.violations["fast"]) > -1e-3


def test_holds_the_steering_rate_the_grip_and_the_lowest_speed(slippery):
    truth = assert_solved(*slippery, solve(*slippery))
    assert min(truth.violations[name] for name in ("steer rate", "lateral", "grip", "slow")) > -1e-3


def test_a_base_cost_draws_the_worst_case(cases):
    problem, settings = cases[0][0], replace(cases[0][1], alpha=0)
    for branch in np.eye(4):
        assert solve(replace(problem, base_costs=1e4 * branch), settings).q == pytest.approx(branch, abs=2e-3)


def test_a_warm_start_needs_fewer_iterations(cases):
    problem, settings, _ = cases[0]
    cold = solve(problem, settings)
    warm = solve(replace(problem, guess=cold.inputs), settings, q=cold.q)
    assert_solved(problem, settings, warm)
    assert warm.iterations < cold.iterations


def test_an_empty_road_costs_nothing():
    solution = solve(straight_road(5, parked_at=900))
    assert (solution.status, solution.iterations) == (Status.CONVERGED, 1)
    assert solution.objective == pytest.approx(0, abs=1e-9)


def test_the_corridor_holds_a_car_that_faces_backwards():
    problem = replace(straight_road(0, parked_at=900), x0=[0, 1.8, np.pi, 0, 0, 0])
    solution = solve(problem)
    assert solution.status is Status.INFEASIBLE
    assert solution.violation == pytest.approx(judge(problem, Settings(), solution.inputs).violation)


def test_starts_from_rest():
    problem = straight_road(0, parked_at=900, target=3)
    solution = solve(problem)
    assert_solved(problem, Settings(), solution)
    assert solution.states[:, -1, 3].min() > 2


def test_another_shape_with_no_cars_and_another_body(cases):
    problem = cases[0][0]
    problem = Problem(
        problem.x0, problem.guess[:3, :12], problem.reference[:3, :13], problem.normal[:3, :13],
        np.zeros((3, 0, 13, 4)), [0.2, 0.3, 0.5], half_width=3, body=Body(5, 1.8),
    )  # fmt: skip
    for settings in (Settings(shared_steps=1), Settings(shared_steps=11)):
        assert_solved(problem, settings, solve(problem, settings))


def test_a_guess_through_another_cars_centre_stays_finite():
    # At node 25 the ego's centre, 1.5 m ahead of its axle, is exactly the parked car's.
    solution = solve(straight_road(5, parked_at=14))
    assert solution.status is not Status.DIVERGED
    assert_finite(solution)


def test_an_impossible_problem_is_soon_called_infeasible():
    solution = solve(straight_road(12, parked_at=8))
    assert solution.status is Status.INFEASIBLE
    assert solution.violation > 0.1
    assert solution.iterations < Settings().max_iterations / 2
    assert_finite(solution)


def test_numbers_too_large_are_called_diverged():
    problem = straight_road(5, parked_at=900)
    solution = solve(replace(problem, reference=problem.reference + 1e200))
    assert solution.status is Status.DIVERGED
    assert_finite(solution)


def test_inputs_that_cost_nothing_stay_finite():
    free = Settings(weights=Weights(accel=0, steer=0, accel_change=0, steer_change=0))
    assert solve(straight_road(0, parked_at=900, target=3), free).status is not Status.DIVERGED


def test_the_iteration_cap_holds_and_is_reported():
    solution = solve(straight_road(4, parked_at=900, target=5), Settings(max_iterations=1))
    assert (solution.status, solution.iterations) == (Status.ITERATION_LIMIT, 1)


@pytest.mark.parametrize(
    "name",
    [
        "x0",
        "guess",
        "reference",
        "normal",
        "others",
        "p",
        "half_width",
        "lead",
        "sizes",
        "off_centre",
        "min_speed",
        "relief",
        "base_costs",
        "lateral_emphasis",
    ],
)
def test_bad_arrays_are_refused_by_name(cases, name):
    problem = cases[0][0]
    good = np.asarray(getattr(problem, name))
    for bad in (good * np.nan, np.stack([good] * 3), "words"):
        with pytest.raises(ValueError, match=f"^{name}: "):
            replace(problem, **{name: bad})


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("q", {"q": [0.5, 0.5]}),
        ("shared_steps", {"settings": Settings(horizon=60, shared_steps=50)}),
        ("method", {"settings": Settings(method="robust")}),
    ],
)
def test_arguments_that_do_not_fit_the_problem_are_refused_by_name(cases, name, arguments):
    with pytest.raises(ValueError, match=f"^{name}: "):
        solve(cases[0][0], **arguments)
