"""`solve`: NumPy arrays into the one compiled program, and a Solution out."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import ArrayLike

from planner._solver import algorithm, packing
from planner.arrays import Floats, checked
from planner.messages import Status
from planner.problem import Problem, Solution
from planner.runtime import one_kernel
from planner.settings import Settings


def solve(problem: Problem, settings: Settings | None = None, *, q: ArrayLike | None = None) -> Solution:
    """Plan a trajectory tree, starting from `problem.guess` and from `q`, or else from `problem.p`.

    The first call with each number of branches, cars and steps compiles. Safe to call from any thread.
    """
    settings = settings or Settings()
    branches, steps, _ = problem.guess.shape
    if settings.shared_steps >= steps:
        raise ValueError(f"shared_steps: must be less than the {steps} steps of the guess, got {settings.shared_steps}")
    if not settings.branches and branches > 1:
        raise ValueError(f"method: {settings.method} plans one trajectory, so it needs a problem with one branch")
    if settings.method == "dual":
        from planner.dual import solve_dual

        return solve_dual(problem, settings)

    q = None if q is None else checked("q", q, (branches,))
    return _solution(problem, settings, _solve(*packing.pack(problem, settings, q)))


@one_kernel
def _solve(scalars: Array, table: Array) -> Array:
    task, search = packing.unpack(scalars, table)
    search = algorithm.al_ilqr_tree(task, search)
    point = search.point
    figures = [search.converged, search.iterations, search.violations.max()]
    figures += [algorithm.objective(task, point), algorithm.saddle_gap(task, search)]
    summary = [jnp.array(figures), search.ascent.q, point.costs, *point.tree[:6], search.history.ravel()]
    return jnp.concatenate(summary)


def _solution(problem: Problem, settings: Settings, summary: Floats) -> Solution:
    branches, steps, _ = problem.guess.shape
    converged, iterations, violation, objective, gap = summary[:5].tolist()
    if not np.isfinite(summary).all():
        return Solution.diverged(problem, int(iterations))
    rows, end = summary[5:].reshape(-1, branches), 2 + 6 * (steps + 1)
    states = rows[2:end].reshape(6, steps + 1, branches).T.copy()
    feasible = violation <= settings.tolerance
    status = Status.CONVERGED if converged else Status.ITERATION_LIMIT if feasible else Status.INFEASIBLE
    return Solution(
        states, states[:, 1:, 4:].copy(), rows[0].copy(), rows[1].copy(), objective, status, int(iterations),
        violation, gap, rows[end : end + int(iterations) + 1].copy(),
    )  # fmt: skip
