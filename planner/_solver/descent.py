"""A tree's merit and its quadratic model, for given multipliers, and the line search."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._solver import constraints, costs, dynamics
from planner._solver.model import (
    ACCEL,
    HEADING,
    JERK,
    ONE,
    SPEED,
    STEER,
    TURN,
    Gains,
    Lagrangian,
    Multipliers,
    Nodes,
    PerBranch,
    PerPart,
    Quadratic,
    Scalar,
    Stage,
    Task,
    X,
    Y,
)  # fmt: skip
from planner.kernels import at, count, stored, summed, when, with_entry

BACKTRACK, SMALLEST_STEP, SUFFICIENT_DECREASE = 0.25, 1e-3, 1e-4
_COUPLED = (X, Y, HEADING), (SPEED, ACCEL, STEER), (JERK,), (TURN,)
_PLACES = [(i, j) for group in _COUPLED for i in group for j in (*group, ONE) if i <= j]
"""The entries of a step's model. No cost or constraint joins the pose to the motion."""

Parts = tuple[PerBranch, PerBranch]
"""For each branch, the sum over its copy of the trunk, and over the rest of it."""


class Point(NamedTuple):
    """A tree, which begins with the start, and all that was computed on it. See `Stage`."""

    tree: Nodes
    model: Quadratic
    costs: Parts
    penalties: Parts
    slack: Parts
    violations: PerBranch
    forces: Multipliers


def first_point(task: Task, inputs: Float[Array, "2 step branch"]) -> Point:
    """The tree that these inputs give, not yet evaluated."""
    tree = dynamics.unrolled(task.x0, inputs, task.numbers.wheelbase)
    return _cleared(task, tree, dict.fromkeys(_PLACES, jnp.zeros_like(task.lane.x)), len(task.p))


def stage_of(
    task: Task, lagrangian: Lagrangian, k: Array, before: Nodes, node: Nodes, forces: Multipliers
) -> tuple[Stage, PerBranch]:
    """Block k's terms, and the cost of its inputs. A car that is out of reach costs one distance test."""
    numbers, lane, zero = task.numbers, at(task.lane, k), jnp.zeros_like(node.x)
    cost, of_input, model = costs.own_costs(numbers, lane, before, node)
    stage, first = Stage(dict.fromkeys(_PLACES, zero) | model, cost, zero, zero, zero, forces), 0
    for group in (
        constraints.corridor(numbers, lane, node),
        constraints.boxes(numbers, lane, node),
        constraints.handling(numbers, before, node),
    ):
        stage, first = constraints.enforced(stage, group, lagrangian, k, first), first + len(group.values)

    def add_car(number: Array, stage: Stage) -> Stage:
        car = at(task.obstacles, k, number)
        dx, dy = stored(costs.from_centre(numbers, node, car))

        def add_near(stage: Stage) -> Stage:
            near = at(task.obstacles, k, number)

            def add_pair(pair: Array, stage: Stage) -> Stage:
                group = constraints.overlap(numbers, node, near, dx, dy, pair)
                return constraints.enforced(
                    stage, group, lagrangian, k, first + number * constraints.DISC_PAIRS + pair, number
                )

            return count(constraints.DISC_PAIRS, add_pair, costs.with_proximity(stage, numbers, node, dx, dy))

        held = at(lagrangian.multipliers.by_car, k, number)
        return when(jnp.maximum(car.reach * car.reach - dx * dx - dy * dy, held).sum() > 0, add_near, stage)

    return count(task.obstacles.x.shape[1], add_car, stage), of_input


def evaluate(task: Task, tree: Nodes, lagrangian: Lagrangian, model: Quadratic) -> Point:
    """The point at `tree`. An earlier `model` lends its memory."""
    (blocks, size), branches = task.lane.x.shape, len(task.p)
    shared = task.numbers.shared_steps * branches
    lagrangian = lagrangian._replace(penalty=jnp.tile(lagrangian.penalty, size // branches))

    def add_block(block: Array, new: Point) -> Point:
        def nodes(first: Array) -> Nodes:
            return Nodes(
                *(lax.dynamic_slice(field.ravel(), [first], [size], allow_negative_indices=False) for field in tree)
            )

        stage, of_input = stage_of(
            task, lagrangian, block, nodes(block * size), nodes(block * size + branches), new.forces
        )
        # The branching node's state counts for the branches, and the input to it for the trunk.
        left = stored(shared - block * size - np.arange(size, dtype=float))

        def added(parts: Parts, term: Array, skipped: int = branches) -> Parts:
            return parts[0] + jnp.where(left > skipped, term, 0), parts[1] + jnp.where(left > skipped, 0, term)

        return Point(
            tree, with_entry(new.model, stage.model, block), added(added(new.costs, stage.cost), stored(of_input), 0),
            added(new.penalties, stage.penalties), added(new.slack, stage.slack),
            jnp.maximum(new.violations, stage.violation), stage.forces,
        )  # fmt: skip

    point = count(blocks, add_block, _cleared(task, tree, model, size))
    cost, penalties, slack = jax.tree.map(lambda part: part.reshape(-1, branches).sum(0), point[2:5])
    return Point(tree, point.model, cost, penalties, slack, point.violations.reshape(-1, branches).max(0), point.forces)


def line_search(
    task: Task,
    point: Point,
    lagrangian: Lagrangian,
    weights: PerPart,
    gains: Gains,
    decrease: Scalar,
    leeway: Scalar,
    stay: Array,
) -> tuple[Point, Array]:
    """Backtrack until the merit falls, or rises by no more than `leeway` times the promised `decrease`.

    Also says whether it did. The last resort, and the only try if `stay`, is a step of zero, which keeps the old tree.
    """

    def merit(point: Point) -> Scalar:
        return weighted(weights, point.costs) + weighted(weights, point.penalties)

    ceiling = merit(point) * (1 + 1e-12) + leeway * decrease + 1e-12

    def attempt(last: tuple[Point, Scalar, Array]) -> tuple[Point, Scalar, Array]:
        step = jnp.where(last[1] > SMALLEST_STEP, last[1] * BACKTRACK, 0.0)
        tree = when(step > 0, lambda tree: dynamics.rollout(tree, gains, step, task.numbers.wheelbase), point.tree)
        trial = evaluate(task, tree, lagrangian, last[0].model)
        return trial, step, (merit(trial) <= ceiling - SUFFICIENT_DECREASE * step * decrease) | (step == 0)

    accepted, step, _ = lax.while_loop(
        lambda last: ~last[2], attempt, (point, jnp.where(stay, 0, 1 / BACKTRACK), jnp.asarray(False))
    )
    return accepted, step > 0


def weighted(weights: PerPart, parts: Parts) -> Scalar:
    return summed(weights[0] * parts[0] + weights[1] * parts[1])


def _cleared(task: Task, tree: Nodes, model: Quadratic, size: int) -> Point:
    zero = jnp.zeros(size)
    return Point(tree, model, (zero, zero), (zero, zero), (zero, zero), zero, constraints.no_multipliers(task))
