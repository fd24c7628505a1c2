"""The risk-aware AL-iLQR tree: the paper's Algorithm 1 and Algorithm 2. Its q update is `risk.update_q`."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from planner._solver import constraints, costs, dynamics, riccati, risk
from planner._solver.dynamics import Gains, Tree
from planner._solver.model import Constraints, PerBranch, Quadratic, Scalar, Task

WEIGHT_FLOOR = 1e-3
"""A branch with q = 0 would have a singular Hessian."""
PENALTY_GROWTH, LARGEST_PENALTY = 3.0, 1e7
INNER_ITERATIONS, INNER_DECREASE = 8, 1e-3
"""The multipliers move after this many iterations, or once the promised decrease is this share of the cost."""
OPTIMALITY, COMPLEMENTARITY, SADDLE_GAP = 2e-4, 5e-4, 1e-3
"""What convergence allows of each, as shares of the cost."""
SUFFICIENT_DECREASE, BACKTRACK, SMALLEST_STEP = 1e-4, 0.4, 1e-3
HISTORY = 256
"""q is kept for this many iterations."""


class Point(NamedTuple):
    """A tree and all that was computed on it."""

    tree: Tree
    trunk_costs: PerBranch
    costs: PerBranch
    constraints: Constraints


class Search(NamedTuple):
    point: Point
    ascent: risk.Ascent
    multipliers: Constraints
    penalty: Scalar
    damping: Scalar
    decrease: Scalar
    """What the last quadratic model promised."""
    iterations: Array
    history: Array
    violation: Scalar
    converged: Array


def al_ilqr_tree(task: Task, guess: Array, q: PerBranch, multipliers: Constraints) -> Search:
    """Algorithm 1: solve the min-max problem, then update the multipliers and the penalty, until all is settled."""

    def unfinished(search: Search) -> Array:
        hopeful = (search.penalty <= LARGEST_PENALTY) & jnp.isfinite(search.violation + search.decrease)
        return ~search.converged & hopeful & (search.iterations < task.numbers.max_iterations)

    def outer_iteration(search: Search) -> Search:
        search = _judge(task, minmax_ilqr_tree(task, search))
        return search._replace(
            multipliers=constraints.forces(search.point.constraints, search.multipliers, search.penalty),
            penalty=search.penalty * jnp.where(search.violation > task.numbers.tolerance, PENALTY_GROWTH, 1),
        )

    return lax.while_loop(unfinished, outer_iteration, _start(task, guess, q, multipliers))


def minmax_ilqr_tree(task: Task, search: Search) -> Search:
    """Algorithm 2: an iLQR step on the tree for the present q, then a step on q, with the multipliers held."""
    last = jnp.minimum(search.iterations + INNER_ITERATIONS, task.numbers.max_iterations)

    def unfinished(search: Search) -> Array:
        return (search.decrease > INNER_DECREASE * _scale(task, search)) & (search.iterations < last)

    def iteration(search: Search) -> Search:
        gains, decrease = backward_pass(task, search)
        point, improved = line_search(task, search, gains, decrease)
        ascent = _next_q(task, search, point)
        ascent = jax.tree.map(lambda new, old: jnp.where(improved, new, old), ascent, search.ascent)
        return search._replace(
            point=point,
            ascent=ascent,
            damping=jnp.where(improved, search.damping / 10, jnp.maximum(search.damping * 10, 1.0)),
            decrease=decrease,
            iterations=search.iterations + 1,
            history=search.history.at[search.iterations + 1].set(ascent.q, mode="drop"),
        )

    return lax.while_loop(unfinished, iteration, search._replace(decrease=jnp.asarray(jnp.inf)))


def backward_pass(task: Task, search: Search) -> tuple[Gains, Scalar]:
    before, node = dynamics.ends(search.point.tree)
    cost, change = costs.expand(task, before, node, _weights(search))
    penalty = constraints.expand(task, node, search.point.constraints, search.multipliers, search.penalty)
    jacobian = dynamics.jacobian(before, node, task.numbers.wheelbase)
    stage = Quadratic(*map(jnp.add, cost, penalty))
    return riccati.backward_pass(jacobian, stage, change, task.numbers.shared_steps.astype(int), search.damping + 1e-9)


def line_search(task: Task, search: Search, gains: Gains, decrease: Scalar) -> tuple[Point, Array]:
    """Backtrack until the merit falls. The last resort is a step of zero, which gives the old tree back."""
    merit = _merit(task, search, search.point)
    rounding = 1e-12 * (1 + jnp.abs(merit))

    def attempt(last: tuple[Point, Scalar, Array]) -> tuple[Point, Scalar, Array]:
        step = jnp.where(last[1] > SMALLEST_STEP, last[1] * BACKTRACK, 0.0)
        point = evaluate(task, dynamics.rollout(task, search.point.tree, gains, step))
        enough = _merit(task, search, point) <= merit - SUFFICIENT_DECREASE * step * decrease + rounding
        return point, step, enough | (step == 0)

    first = jax.tree.map(jnp.zeros_like, search.point), jnp.asarray(1 / BACKTRACK), jnp.asarray(False)
    point, step, _ = lax.while_loop(lambda last: ~last[2], attempt, first)
    return point, step > 0


def evaluate(task: Task, tree: Tree) -> Point:
    before, node = dynamics.ends(tree)
    return Point(tree, *costs.evaluate(task, before, node), constraints.evaluate(task, node))


def objective(task: Task, point: Point) -> Scalar:
    """The shared steps' expected cost, plus the CVaR of the branches'."""
    return jnp.sum(task.p * point.trunk_costs + risk.worst_case(point.costs, task.cap) * point.costs)


def saddle_gap(task: Task, search: Search) -> Scalar:
    """How much costlier the worst q is than ours."""
    return jnp.sum((risk.worst_case(search.point.costs, task.cap) - search.ascent.q) * search.point.costs)


def _start(task: Task, guess: Array, q: PerBranch, multipliers: Constraints) -> Search:
    _, steps, branches = guess.shape
    zero, q = jnp.asarray(0.0), risk.project(q, task.cap)
    tree = dynamics.rollout(task, dynamics.unrolled(task.x0, guess), jnp.zeros((steps, 2, 7, branches)), zero)
    ascent = risk.Ascent(q, jnp.asarray(risk.FIRST_STEP), jnp.zeros_like(q))
    history = jnp.zeros((HISTORY, branches)).at[0].set(q)
    point = evaluate(task, tree)
    return Search(
        point, ascent, multipliers, task.numbers.penalty, zero, zero, jnp.asarray(0), history, zero, jnp.asarray(False)
    )


def _judge(task: Task, search: Search) -> Search:
    """Converged means all four: nothing left to gain, feasible, complementary, and q the worst case."""
    violation, slack = constraints.residuals(search.point.constraints, search.multipliers)
    scale = _scale(task, search)
    converged = (
        (search.decrease <= OPTIMALITY * scale)
        & (search.damping < 1)
        & (violation <= task.numbers.tolerance)
        & (slack <= COMPLEMENTARITY * scale)
        & (saddle_gap(task, search) <= SADDLE_GAP * scale)
    )
    return search._replace(violation=violation, converged=converged)


def _next_q(task: Task, search: Search, point: Point) -> risk.Ascent:
    ascent = risk.update_q(search.ascent, point.costs, task.cap, search.iterations)
    return ascent._replace(q=jnp.where(task.numbers.vertex_q > 0, risk.worst_case(point.costs, task.cap), ascent.q))


def _weights(search: Search) -> PerBranch:
    return jnp.maximum(search.ascent.q, WEIGHT_FLOOR)


def _merit(task: Task, search: Search, point: Point) -> Scalar:
    cost = jnp.sum(task.p * point.trunk_costs + _weights(search) * point.costs)
    return cost + constraints.merit(point.constraints, search.multipliers, search.penalty)


def _scale(task: Task, search: Search) -> Scalar:
    """The cost that tolerances are shares of. The 1 lets a tree that costs nothing converge."""
    return 1 + jnp.sum(task.p * search.point.trunk_costs + search.ascent.q * search.point.costs)
