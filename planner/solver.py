"""`solve`: NumPy arrays into the one compiled program, and a Solution out."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import ArrayLike

from planner._arrays import Floats, checked
from planner._solver import algorithm, constraints
from planner._solver.model import Constraints, Lane, Numbers, Obstacles, Task
from planner.messages import Status
from planner.problem import UNBOUNDED, Multipliers, Problem, Solution, q_caps
from planner.runtime import compiled
from planner.settings import Settings, discs

FIRST_PENALTY = 100.0


def solve(
    problem: Problem,
    settings: Settings | None = None,
    *,
    q: ArrayLike | None = None,
    multipliers: Multipliers | None = None,
) -> Solution:
    """Plan a trajectory tree, from `problem.guess` and, if given, an earlier solution's q and multipliers.

    The first call with each number of branches, cars and steps compiles. Safe to call from any thread.
    """
    settings = settings or Settings()
    branches, steps, _ = problem.guess.shape
    if settings.shared_steps >= steps:
        raise ValueError(f"shared_steps: must be less than the {steps} steps of the guess, got {settings.shared_steps}")
    if settings.method in ("most_likely", "robust") and branches > 1:
        raise ValueError(f"method: {settings.method} plans one trajectory, so it needs a problem with one branch")
    if settings.method == "dual":
        from planner.dual import solve_dual

        return solve_dual(problem, settings)

    arrays = pack(problem, settings)
    shapes = (constraints.BOUNDS, steps, branches), (arrays[-1].shape[1], constraints.DISC_PAIRS, steps, branches)
    if multipliers is None:
        start = Constraints(*map(np.zeros, shapes))
    else:
        start = Constraints(*map(checked, ["multipliers"] * 2, (multipliers.bounds, multipliers.discs), shapes))
    q = problem.p if q is None else checked("q", q, (branches,))
    return _solution(problem, settings, *_solve(arrays, q, start))


def pack(problem: Problem, settings: Settings) -> tuple[Floats, ...]:
    """The problem in the solver's layout, as few arrays: each one costs time to hand over."""
    branches, cars, nodes, _ = problem.others.shape
    body, weights, limits = problem.body, settings.weights, settings.limits
    offset, radius = discs(body.length, body.width, settings.disc_spread)
    numbers = (
        settings.shared_steps, settings.max_iterations, settings.tolerance, settings.method == "marc", FIRST_PENALTY,
        body.wheelbase, body.length, body.width, offset, radius + settings.clearance,
        settings.proximity, limits.accel, limits.steer,
        weights.position, weights.speed, weights.terminal, weights.accel, weights.steer,
        weights.accel_change, weights.steer_change, weights.proximity,
    )  # fmt: skip
    cap = q_caps(problem.p, 1.0 if settings.method == "nominal" else settings.alpha)

    guess = problem.guess.T.copy()
    guess[:, : settings.shared_steps] = (guess[:, : settings.shared_steps] @ problem.p)[..., None]

    lane = np.empty((8, branches, nodes))
    lane[:2], lane[2:4] = problem.reference.transpose(2, 0, 1), problem.normal.transpose(2, 0, 1)
    lane[4], lane[5], lane[6] = problem.half_width, problem.lead, problem.target_speed
    lane[7] = np.minimum(problem.max_speed, limits.speed)

    others = np.ones((5, max(cars, 1), nodes, branches))
    if cars:
        sizes = np.asarray(problem.sizes)
        others[:3] = problem.others[..., :3].transpose(3, 1, 2, 0)
        sizes = sizes.transpose(3, 1, 2, 0) if sizes.ndim == 4 else sizes.T.reshape(2, -1, 1, 1)
        others[3], others[4] = discs(sizes[0], sizes[1], settings.disc_spread)
    else:
        others[0] = problem.x0[0] + UNBOUNDED
    return np.concatenate([problem.x0, problem.p, cap, numbers]), guess, lane, others


def unpack(scalars: Array, guess: Array, lane: Array, others: Array) -> tuple[Task, Array]:
    branches = guess.shape[-1]
    x0, p, cap, numbers = jnp.split(scalars, [6, 6 + branches, 6 + 2 * branches])
    x, y, heading, offset, radius = others[:, :, 1:]
    obstacles = Obstacles(x, y, offset * jnp.cos(heading), offset * jnp.sin(heading), radius)
    return Task(x0, Lane(*lane.transpose(0, 2, 1)[:, 1:]), obstacles, p, cap, Numbers(*numbers)), guess


@compiled
def _solve(arrays: tuple[Array, ...], q: Array, multipliers: Constraints) -> tuple[Array, Array, Array, Constraints]:
    task, guess = unpack(*arrays)
    search = algorithm.al_ilqr_tree(task, guess, q, multipliers)
    point = search.point
    figures = [search.converged, search.iterations, search.violation]
    figures += [algorithm.objective(task, point), algorithm.saddle_gap(task, search)]
    summary = jnp.concatenate([jnp.array(figures), search.ascent.q, point.costs])
    return point.tree[:6].T, summary, search.history, search.multipliers


def _solution(
    problem: Problem, settings: Settings, states: Floats, summary: Floats, history: Floats, multipliers: Constraints
) -> Solution:
    if not (np.isfinite(summary).all() and np.isfinite(states).all()):
        standing = np.broadcast_to(problem.x0, states.shape).copy()
        inputs, costs = np.zeros_like(problem.guess), np.zeros_like(problem.p)
        return Solution(standing, inputs, problem.p, costs, 0.0, Status.DIVERGED, int(summary[1]), UNBOUNDED, 0.0)
    converged, iterations, violation, objective, gap = summary[:5].tolist()
    feasible = violation <= settings.tolerance
    status = Status.CONVERGED if converged else Status.ITERATION_LIMIT if feasible else Status.INFEASIBLE
    q, costs = summary[5:].reshape(2, -1).copy()
    states = states.copy()
    return Solution(
        states, states[:, 1:, 4:].copy(), q, costs, objective, status, int(iterations), violation, gap,
        history[: int(iterations) + 1], Multipliers(*multipliers),
    )  # fmt: skip
