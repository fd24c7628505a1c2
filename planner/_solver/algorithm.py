"""The risk-aware AL-iLQR tree: the paper's Algorithm 1 and Algorithm 2. Its q update is `risk.update_q`."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from planner._solver import descent, riccati, risk
from planner._solver.descent import Point
from planner._solver.model import Lagrangian, PerBranch, PerPart, Scalar, Task
from planner.kernels import summed

FIRST_PENALTY, PENALTY_GROWTH, UNSETTLED_GROWTH = 200.0, 5.0, 2.0
"""The penalty grows less after a round that ran out of iterations, since it makes the next round harder still."""
STALLED_VIOLATION, STALLED_PROGRESS = 0.02, 0.9
"""A branch has stalled when a round leaves this share of a violation that was at least this large."""
STALLED_PENALTY, LARGEST_PENALTY = 1e5, 1e8
"""A branch that is infeasible above this weighted penalty is hopeless: the first if it has stalled, else the second."""
INNER_ITERATIONS, INNER_DECREASE, LEAST_DECREASE = 14, 1e-2, 1e-6
"""The multipliers move after this many iterations, or once the promised decrease is this share of the cost. The share
falls as the penalty rises, because the penalty magnifies what is left undone."""
FIRST_LEEWAY, LEEWAY_DECAY = 2.0, 0.8
"""A round's first steps may raise the merit. Stopping short of a constraint would hide it from the next model too."""
WEIGHT_FLOOR, LEAST_WEIGHT = 0.04, 1e-4
"""A branch with q = 0 must still steer the trunk clear of its cars. All branches share the floor between them."""
OPTIMALITY, COMPLEMENTARITY, SADDLE_GAP = 2e-4, 5e-4, 1e-3
"""What convergence allows of each, as shares of the cost."""
HISTORY = 256
"""q is kept for this many iterations."""


class Search(NamedTuple):
    point: Point
    stale: Array
    """Whether the multipliers have moved since the point was evaluated."""
    ascent: risk.Ascent
    lagrangian: Lagrangian
    damping: Scalar
    decrease: Scalar
    """What the last quadratic model promised."""
    iterations: Array
    history: Float[Array, "iteration branch"]
    violations: PerBranch
    converged: Array
    hopeless: Array


def al_ilqr_tree(task: Task, search: Search) -> Search:
    """Algorithm 1: solve the min-max problem, then update the multipliers and the penalty, until all is settled."""

    def unfinished(search: Search) -> Array:
        return ~search.converged & ~search.hopeless & (search.iterations < task.numbers.max_iterations)

    return lax.while_loop(unfinished, lambda search: end_round(task, minmax_ilqr_tree(task, search)), search)


def minmax_ilqr_tree(task: Task, search: Search) -> Search:
    """Algorithm 2: an iLQR step on the tree for the present q, then a step on q, with the multipliers held.

    The loop's first turn is no iteration: it takes a step of zero, to evaluate the tree for these multipliers. The
    evaluation is then compiled only once.
    """
    first, lagrangian = search.iterations, search.lagrangian
    last = jnp.minimum(first + INNER_ITERATIONS, task.numbers.max_iterations)

    def unfinished(search: Search) -> Array:
        return search.stale | ~_settled(task, search) & (search.iterations < last)

    def iteration(search: Search) -> Search:
        weights = part_weights(task, search.ascent.q)
        gains, decrease = lax.cond(
            search.stale,
            lambda: (riccati.no_gains(len(search.point.tree.x) - 1, len(task.p)), jnp.asarray(jnp.inf)),
            lambda: riccati.backward_pass(task.numbers, search.point.tree, search.point.model, weights, search.damping),
        )
        leeway = FIRST_LEEWAY * LEEWAY_DECAY ** (search.iterations - first).astype(float)
        point, improved = descent.line_search(
            task, search.point, lagrangian, weights, gains, decrease, leeway, search.stale
        )
        ascent = next_q(task, search.ascent, branch_costs(task, point), search.iterations)
        ascent = jax.tree.map(lambda new, old: jnp.where(improved, new, old), ascent, search.ascent)
        damping = jnp.where(improved, search.damping / 10, jnp.maximum(search.damping * 10, 1.0))
        iterations = search.iterations + ~search.stale
        return search._replace(
            point=point,
            stale=jnp.asarray(False),
            ascent=ascent,
            damping=jnp.where(search.stale, search.damping, damping),
            decrease=decrease,
            iterations=iterations,
            history=search.history.at[iterations].set(ascent.q, mode="drop"),
        )

    return lax.while_loop(unfinished, iteration, search._replace(stale=jnp.asarray(True)))


def end_round(task: Task, search: Search) -> Search:
    """Updates the multipliers, raises the penalty of each branch that is still infeasible, and judges the tree.

    Converged means all four: nothing left to gain, feasible, complementary, and q the worst case.
    """
    point, weights, scale = search.point, part_weights(task, search.ascent.q), _scale(task, search)
    violations = point.violations
    infeasible, penalty = violations > task.numbers.tolerance, search.lagrangian.penalty
    converged = (
        (search.decrease <= OPTIMALITY * scale)
        & (search.damping < 1)
        & ~infeasible.any()
        & (descent.weighted(weights, point.slack) <= COMPLEMENTARITY * scale)
        & (saddle_gap(task, search) <= SADDLE_GAP * (scale + jnp.maximum(summed(search.ascent.q * task.base_costs), 0)))
    )
    stalled = (search.violations > STALLED_VIOLATION) & (violations > STALLED_PROGRESS * search.violations)
    limit = jnp.where(stalled, STALLED_PENALTY, LARGEST_PENALTY)
    hopeless = (infeasible & (weights[1] * penalty > limit)).any() | ~jnp.isfinite(scale + search.decrease)
    growth = jnp.where(_settled(task, search), PENALTY_GROWTH, UNSETTLED_GROWTH)
    lagrangian = Lagrangian(point.forces, penalty * jnp.where(infeasible, growth, 1))
    return search._replace(lagrangian=lagrangian, violations=violations, converged=converged, hopeless=hopeless)


def start(task: Task, guess: Float[Array, "2 step branch"], q: PerBranch) -> Search:
    """The point is evaluated as each round begins."""
    q, zeros, zero, no = risk.project(q, task.cap), jnp.zeros_like(q), jnp.zeros(()), jnp.asarray(False)
    point = descent.first_point(task, guess)
    lagrangian = Lagrangian(point.forces, zeros + FIRST_PENALTY)
    ascent = risk.Ascent(q, zero + risk.FIRST_STEP, zeros)
    history = jnp.zeros((HISTORY, len(q))).at[0].set(q)
    return Search(point, no, ascent, lagrangian, zero, zero, jnp.zeros((), int), history, zeros + jnp.inf, no, no)


def next_q(task: Task, ascent: risk.Ascent, costs: PerBranch, iteration: Array) -> risk.Ascent:
    ascent = risk.update_q(ascent, costs, task.cap, iteration)
    return ascent._replace(q=jnp.where(task.numbers.vertex_q > 0, risk.worst_case(costs, task.cap), ascent.q))


def part_weights(task: Task, q: PerBranch) -> PerPart:
    """p on the trunk and q on the branches, floored. The floor does not lift a branch above its cap."""
    floor = jnp.clip(task.cap, LEAST_WEIGHT, WEIGHT_FLOOR / len(q))
    weights = jnp.stack([jnp.maximum(task.p, floor), jnp.maximum(q, floor)])
    return weights / summed(weights)[:, None]


def branch_costs(task: Task, point: Point) -> PerBranch:
    return point.costs[1] + task.base_costs


def objective(task: Task, point: Point) -> Scalar:
    """The shared steps' expected cost, plus the CVaR of the branches'."""
    costs = branch_costs(task, point)
    return summed(task.p * point.costs[0] + risk.worst_case(costs, task.cap) * costs)


def saddle_gap(task: Task, search: Search) -> Scalar:
    """How much costlier the worst q is than ours."""
    costs = branch_costs(task, search.point)
    return summed((risk.worst_case(costs, task.cap) - search.ascent.q) * costs)


def _settled(task: Task, search: Search) -> Array:
    share = jnp.maximum(INNER_DECREASE * FIRST_PENALTY / search.lagrangian.penalty.max(), LEAST_DECREASE)
    return ~(search.decrease > share * _scale(task, search))  # A NaN ends the round too.


def _scale(task: Task, search: Search) -> Scalar:
    """The cost that tolerances are shares of, without the base costs. The 1 lets a tree that costs nothing converge."""
    return 1 + summed(task.p * search.point.costs[0] + search.ascent.q * search.point.costs[1])
