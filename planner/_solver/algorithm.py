"""The risk-aware AL-iLQR tree: the paper's Algorithm 1 and Algorithm 2. Its q update is `risk.update_q`."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from planner._solver import constraints, descent, dynamics, risk
from planner._solver.descent import Point
from planner._solver.loops import stored
from planner._solver.model import Lagrangian, PerBranch, PerPart, Scalar, Task

FIRST_PENALTY, PENALTY_GROWTH = 200.0, 4.0
STALLED_VIOLATION, STALLED_PROGRESS = 0.02, 0.9
"""A branch has stalled when a round leaves this share of a violation that was at least this large."""
STALLED_PENALTY, LARGEST_PENALTY = 1e5, 1e8
"""A branch that is infeasible above this weighted penalty is hopeless: the first if it has stalled, else the second."""
INNER_ITERATIONS, INNER_DECREASE = 8, 1e-3
"""The multipliers move after this many iterations, or once the promised decrease is this share of the cost."""
FIRST_LEEWAY, LEEWAY_DECAY = 2.0, 0.25
"""A round's first steps may raise the merit. Stopping short of a constraint would hide it from the next model too."""
WEIGHT_FLOOR, LEAST_WEIGHT = 0.04, 1e-4
"""A branch with q = 0 must still steer the trunk clear of its cars. All branches share the floor between them."""
OPTIMALITY, COMPLEMENTARITY, SADDLE_GAP = 2e-4, 5e-4, 1e-3
"""What convergence allows of each, as shares of the cost."""
HISTORY = 256
"""q is kept for this many iterations."""


class Search(NamedTuple):
    point: Point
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
    """Algorithm 2: an iLQR step on the tree for the present q, then a step on q, with the multipliers held."""
    first, lagrangian = search.iterations, search.lagrangian
    last = jnp.minimum(first + INNER_ITERATIONS, task.numbers.max_iterations)

    def unfinished(search: Search) -> Array:
        return (search.decrease > INNER_DECREASE * _scale(task, search)) & (search.iterations < last)

    def iteration(search: Search) -> Search:
        weights = part_weights(task, search.ascent.q)
        gains, decrease = descent.backward_pass(task, search.point, lagrangian, weights, search.damping)
        leeway = FIRST_LEEWAY * LEEWAY_DECAY ** (search.iterations - first).astype(float)
        point, improved = descent.line_search(task, search.point, lagrangian, weights, gains, decrease, leeway)
        ascent = next_q(task, search.ascent, point.costs, search.iterations)
        ascent = jax.tree.map(lambda new, old: jnp.where(improved, new, old), ascent, search.ascent)
        return search._replace(
            point=point,
            ascent=ascent,
            damping=jnp.where(improved, search.damping / 10, jnp.maximum(search.damping * 10, 1.0)),
            decrease=decrease,
            iterations=search.iterations + 1,
            history=search.history.at[search.iterations + 1].set(ascent.q, mode="drop"),
        )

    point = descent.evaluate(task, search.point.tree, lagrangian)
    return lax.while_loop(unfinished, iteration, search._replace(point=point, decrease=jnp.asarray(jnp.inf)))


def end_round(task: Task, search: Search) -> Search:
    """Updates the multipliers, raises the penalty of each branch that is still infeasible, and judges the tree.

    Converged means all four: nothing left to gain, feasible, complementary, and q the worst case.
    """
    before, node = dynamics.ends(task, search.point.tree)
    lagrangian, violation, slack = constraints.update(task, before, node, search.lagrangian, search.point.pushing)
    branches, weights, scale = len(task.p), part_weights(task, search.ascent.q), _scale(task, search)
    violations = stored(violation).reshape(-1, branches).max(0)
    infeasible, penalty = violations > task.numbers.tolerance, lagrangian.penalty[:branches]
    converged = (
        (search.decrease <= OPTIMALITY * scale)
        & (search.damping < 1)
        & ~infeasible.any()
        & (jnp.sum(weights * descent.by_part(task, slack)) <= COMPLEMENTARITY * scale)
        & (saddle_gap(task, search) <= SADDLE_GAP * scale)
    )
    stalled = (search.violations > STALLED_VIOLATION) & (violations > STALLED_PROGRESS * search.violations)
    limit = jnp.where(stalled, STALLED_PENALTY, LARGEST_PENALTY)
    hopeless = (infeasible & (weights[1] * penalty > limit)).any() | ~jnp.isfinite(scale + search.decrease)
    penalty = jnp.tile(penalty * jnp.where(infeasible, PENALTY_GROWTH, 1), len(violation) // branches)
    return search._replace(
        lagrangian=lagrangian._replace(penalty=penalty), violations=violations, converged=converged, hopeless=hopeless
    )


def start(task: Task, guess: Float[Array, "2 node"], q: PerBranch) -> Search:
    """The point is evaluated as each round begins."""
    lagrangian = constraints.fresh(task, FIRST_PENALTY)
    q, zeros, zero, no = risk.project(q, task.cap), jnp.zeros_like(q), jnp.zeros(()), jnp.asarray(False)
    near = jnp.zeros(len(task.obstacles.x), bool)
    point = Point(dynamics.unrolled(task, guess), zeros, zeros, jnp.stack([zeros, zeros]), near, lagrangian.held)
    ascent = risk.Ascent(q, zero + risk.FIRST_STEP, zeros)
    history = jnp.zeros((HISTORY, len(q))).at[0].set(q)
    return Search(point, ascent, lagrangian, zero, zero, jnp.zeros((), int), history, zeros + jnp.inf, no, no)


def next_q(task: Task, ascent: risk.Ascent, costs: PerBranch, iteration: Array) -> risk.Ascent:
    ascent = risk.update_q(ascent, costs, task.cap, iteration)
    return ascent._replace(q=jnp.where(task.numbers.vertex_q > 0, risk.worst_case(costs, task.cap), ascent.q))


def part_weights(task: Task, q: PerBranch) -> PerPart:
    """p on the trunk and q on the branches, floored. The floor does not lift a branch above its cap."""
    floor = jnp.clip(task.cap, LEAST_WEIGHT, WEIGHT_FLOOR / len(q))
    weights = jnp.stack([jnp.maximum(task.p, floor), jnp.maximum(q, floor)])
    return weights / weights.sum(1, keepdims=True)


def objective(task: Task, point: Point) -> Scalar:
    """The shared steps' expected cost, plus the CVaR of the branches'."""
    return jnp.sum(task.p * point.trunk_costs + risk.worst_case(point.costs, task.cap) * point.costs)


def saddle_gap(task: Task, search: Search) -> Scalar:
    """How much costlier the worst q is than ours."""
    return jnp.sum((risk.worst_case(search.point.costs, task.cap) - search.ascent.q) * search.point.costs)


def _scale(task: Task, search: Search) -> Scalar:
    """The cost that tolerances are shares of. The 1 lets a tree that costs nothing converge."""
    return 1 + jnp.sum(task.p * search.point.trunk_costs + search.ascent.q * search.point.costs)
