"""`solve`: NumPy arrays into the one compiled program, and a Solution out."""

import functools

import jax.numpy as jnp
from jaxtyping import Array
from numpy.typing import ArrayLike

from planner._solver import algorithm, packing
from planner.arrays import Floats, all_finite, checked
from planner.kernels import stored
from planner.messages import Status
from planner.problem import Problem, Solution
from planner.runtime import one_kernel
from planner.settings import Settings

_DEFAULTS = Settings()


def solve(problem: Problem, settings: Settings | None = None, *, q: ArrayLike | None = None) -> Solution:
    """Plan a trajectory tree, starting from `problem.guess` and from `q`, or else from `problem.p`.

    The first call with each number of branches, cars and steps compiles. Safe to call from any thread.
    """
    settings = settings or _DEFAULTS
    branches, steps, _ = problem.guess.shape
    if settings.shared_steps >= steps:
        raise ValueError(f"shared_steps: must be less than the {steps} steps of the guess, got {settings.shared_steps}")
    if not settings.branches and branches > 1:
        raise ValueError(f"method: {settings.method} plans one trajectory, so it needs a problem with one branch")
    if settings.method == "dual":
        from planner.dual import solve_dual

        return solve_dual(problem, settings)

    q = None if q is None else checked("q", q, (branches,))
    return _solution(problem, settings, _solve(packing.pack(problem, settings, q), packing.shape_of(problem)))


@functools.partial(one_kernel, static_argnums=1)
def _solve(packed: Array, shape: packing.Shape) -> Array:
    task, guess, q = packing.unpack(packed, shape)
    search = algorithm.al_ilqr_tree(task, algorithm.start(task, guess, q))
    point = search.point
    figures = [search.converged, search.iterations, search.violations.max()]
    figures += [algorithm.objective(task, point), algorithm.saddle_gap(task, search)]
    states = stored(jnp.stack(point.tree[:6])).T
    parts = [
        jnp.array(figures),
        search.ascent.q,
        algorithm.branch_costs(task, point),
        states,
        states[:, 1:, 4:],
        search.history,
    ]
    return jnp.concatenate(stored([part.ravel() for part in parts]))


def _solution(problem: Problem, settings: Settings, summary: Floats) -> Solution:
    branches, steps, _ = problem.guess.shape
    converged, iterations, violation, objective, gap = summary[:5].tolist()
    if not all_finite(summary):
        return Solution.diverged(problem, int(iterations))
    costs, states = 5 + branches, 5 + 2 * branches
    inputs = states + 6 * branches * (steps + 1)
    history = inputs + 2 * branches * steps
    own = summary[: history + branches * (int(iterations) + 1)].copy()
    feasible = violation <= settings.tolerance
    status = Status.CONVERGED if converged else Status.ITERATION_LIMIT if feasible else Status.INFEASIBLE
    return Solution(
        own[states:inputs].reshape(branches, -1, 6), own[inputs:history].reshape(branches, -1, 2), own[5:costs],
        own[costs:states], objective, status, int(iterations), violation, gap, own[history:].reshape(-1, branches),
    )  # fmt: skip
