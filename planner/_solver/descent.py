"""One iLQR step on the tree, for given weights and multipliers: the quadratic model, and the line search."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from planner._solver import constraints, costs, dynamics, riccati
from planner._solver.dynamics import Gains, Jacobian
from planner._solver.loops import stored
from planner._solver.model import (
    Cars,
    Change,
    Lagrangian,
    Nodes,
    Pairs,
    PerBranch,
    PerNode,
    PerPart,
    Quadratic,
    Scalar,
    Task,
)

BACKTRACK, SMALLEST_STEP, SUFFICIENT_DECREASE = 0.3, 1e-3, 1e-4


class Point(NamedTuple):
    """A tree and all that was computed on it."""

    tree: Nodes
    trunk_costs: PerBranch
    costs: PerBranch
    merits: PerPart
    """The costs with the augmented Lagrangian's terms."""
    near: Cars
    pushing: Pairs


def evaluate(task: Task, tree: Nodes, lagrangian: Lagrangian) -> Point:
    before, node = dynamics.ends(task, tree)
    near = costs.near_cars(task, node)
    cost = by_part(task, *costs.evaluate(task, before, node, near))
    merit, pushing = constraints.merit(task, before, node, lagrangian, near)
    return Point(tree, cost[0], cost[1] + task.base_costs, cost + by_part(task, merit), near, pushing)


def approximate(task: Task, point: Point, lagrangian: Lagrangian) -> tuple[Jacobian, Quadratic, Change]:
    """The dynamics to first order and the merit to second, as the Riccati pass takes them."""
    before, node = dynamics.ends(task, point.tree)
    of_costs = costs.expand(task, node, point.near), costs.expand_change(task, before, node)
    stage, change = constraints.expand(task, before, node, lagrangian, point.pushing, *of_costs)
    return dynamics.jacobian(before, node, task.numbers.wheelbase), stage, change


def backward_pass(
    task: Task, point: Point, lagrangian: Lagrangian, weights: PerPart, damping: Scalar
) -> tuple[Gains, Scalar]:
    # The least damping keeps the Hessian regular where the user has set an input's weights to 0.
    return riccati.backward_pass(task.numbers, *approximate(task, point, lagrangian), weights, damping + 1e-9)


def line_search(
    task: Task, point: Point, lagrangian: Lagrangian, weights: PerPart, gains: Gains, decrease: Scalar, leeway: Scalar
) -> tuple[Point, Array]:
    """Backtrack until the merit falls, or rises by no more than `leeway` times the promised `decrease`.

    Also says whether it did. The last resort is a step of zero, which gives the old tree back.
    """
    merit = jnp.sum(weights * point.merits)
    ceiling = merit + leeway * decrease + 1e-12 * (1 + merit)

    def attempt(last: tuple[Point, Scalar, Array]) -> tuple[Point, Scalar, Array]:
        step = jnp.where(last[1] > SMALLEST_STEP, last[1] * BACKTRACK, 0.0)
        trial = evaluate(task, dynamics.rollout(task, point.tree, gains, step), lagrangian)
        enough = jnp.sum(weights * trial.merits) <= ceiling - SUFFICIENT_DECREASE * step * decrease
        return trial, step, enough | (step == 0)

    first = jax.tree.map(jnp.zeros_like, point), jnp.asarray(1 / BACKTRACK), jnp.asarray(False)
    accepted, step, _ = lax.while_loop(lambda last: ~last[2], attempt, first)
    return accepted, step > 0


def by_part(task: Task, of_state: PerNode, of_input: PerNode | float = 0.0) -> PerPart:
    """Sums over the steps. The branching node's state counts for the branches, and the input to it for the trunk."""
    branches, index = len(task.p), jnp.arange(len(of_state))
    shared = task.numbers.shared_steps.astype(int) * branches
    trunk = jnp.where(index < shared - branches, of_state, 0) + jnp.where(index < shared, of_input, 0)
    return jnp.stack([part.reshape(-1, branches).sum(0) for part in stored((trunk, of_state + of_input - trunk))])
