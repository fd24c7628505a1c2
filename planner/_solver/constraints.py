"""Speed, input, corridor and collision constraints, and their augmented Lagrangian terms. They bind every branch.

A constraint holds where its value is at most 0. Its force is how hard it pushes, which is also its next multiplier.
"""

import functools

import jax.numpy as jnp
from jaxtyping import Array

from planner._solver.costs import ROOT_EPSILON
from planner._solver.loops import added, over, row, stored, total, with_row
from planner._solver.model import Cars, Lagrangian, Nodes, Pairs, PerNode, Pose, Quadratic, Scalar, Task, pose_terms

BOUNDS, DISC_PAIRS = 11, 9


def fresh(task: Task, penalty: float) -> Lagrangian:
    cars, nodes = task.obstacles.x.shape
    on_bounds, on_discs = jnp.zeros((BOUNDS, nodes)), jnp.zeros((cars * DISC_PAIRS, nodes))
    return Lagrangian(on_bounds, on_discs, jnp.zeros(len(on_discs), bool), jnp.full(nodes, penalty))


def bounds(task: Task, node: Nodes) -> list[PerNode]:
    """Four corners in the corridor, the lead on the reference, then speed, acceleration and steering from each side."""
    numbers, lane = task.numbers, task.lane
    dx, dy = node.x - lane.x, node.y - lane.y
    sin, cos = _against_lane(task, node)
    across = dx * lane.normal_x + dy * lane.normal_y
    return [
        *(side * (across + ahead * sin + left * cos) - lane.half_width for side, ahead, left in _corners(task)),
        dx * lane.normal_y - dy * lane.normal_x - lane.lead,
        node.speed - lane.max_speed, -node.speed,
        node.accel - numbers.max_accel, -node.accel - numbers.max_accel,
        node.steer - numbers.max_steer, -node.steer - numbers.max_steer,
    ]  # fmt: skip


def overlap(task: Task, node: Nodes, pair: Array) -> tuple[PerNode, tuple[PerNode, PerNode, PerNode]]:
    """How far one of the ego's discs reaches into one of another car's, in metres, and its gradient in the pose."""
    numbers = task.numbers
    x, y, disc_x, disc_y, radius = (row(field, pair // DISC_PAIRS) for field in task.obstacles[:5])
    own, other = stored((numbers.wheelbase / 2 + (pair // 3 % 3 - 1) * numbers.disc_offset, pair % 3 - 1.0))
    dx, dy = x + other * disc_x - node.x - own * node.cos, y + other * disc_y - node.y - own * node.sin
    distance = jnp.sqrt(dx**2 + dy**2 + ROOT_EPSILON)
    dx, dy = stored((dx / distance, dy / distance))
    return numbers.disc_radius + radius - distance, (dx, dy, own * (dy * node.cos - dx * node.sin))


def merit(task: Task, node: Nodes, lagrangian: Lagrangian, near: Cars) -> tuple[PerNode, Pairs]:
    """The augmented Lagrangian's constraint terms, less a constant, and the disc pairs that push at any node."""

    def add_pair(pair: Array, carry: tuple[PerNode, Pairs]) -> tuple[PerNode, Pairs]:
        force = _disc_force(overlap(task, node, pair)[0], lagrangian, pair)
        return carry[0] + force**2, with_row(carry[1], pair, (force > 0).any())

    squares = total([force**2 for force in _bound_forces(bounds(task, node), lagrangian)])
    chosen = jnp.repeat(near, DISC_PAIRS) | lagrangian.held
    squares, pushing = over(chosen, add_pair, (squares, jnp.zeros_like(chosen)))
    return squares / (2 * lagrangian.penalty), pushing


def expand(task: Task, node: Nodes, lagrangian: Lagrangian, pushing: Pairs, cost: Quadratic) -> Quadratic:
    """`cost` plus `merit` to second order, without the constraints' own curvature."""
    lane = task.lane

    def pushed(force: PerNode, *gradient: PerNode) -> Pose:
        return pose_terms(force, stiffness(force), *gradient)

    def stiffness(force: PerNode) -> PerNode:
        return jnp.where(force > 0, lagrangian.penalty, 0)

    def add_pair(pair: Array, pose: Pose) -> Pose:
        value, gradient = overlap(task, node, pair)
        return added(pose, pushed(_disc_force(value, lagrangian, pair), *gradient))

    forces = _bound_forces(bounds(task, node), lagrangian)
    *on_corners, on_lead = stored(forces[:5])
    sin, cos = _against_lane(task, node)
    corners = [
        pushed(force, side * lane.normal_x, side * lane.normal_y, side * (ahead * cos - left * sin))
        for force, (side, ahead, left) in zip(on_corners, _corners(task), strict=True)
    ]
    lead = pushed(on_lead, lane.normal_y, -lane.normal_x, jnp.zeros_like(sin))
    boxes: list[PerNode] = []
    for down, up in zip(forces[5::2], forces[6::2], strict=True):
        boxes += [down - up, stiffness(down) + stiffness(up)]
    return Quadratic(*over(pushing, add_pair, added(cost[:9], lead, *corners)), *added(cost[9:], boxes))


def update(task: Task, node: Nodes, lagrangian: Lagrangian, pushing: Pairs) -> tuple[Lagrangian, PerNode, PerNode]:
    """The next multipliers, the largest violation, and the cost that forces on slack constraints could be hiding."""

    def add_pair(pair: Array, carry: tuple[Lagrangian, PerNode, PerNode]) -> tuple[Lagrangian, PerNode, PerNode]:
        new, violation, slack = carry
        value = stored(overlap(task, node, pair)[0])
        force = _disc_force(value, new, pair)
        new = new._replace(discs=with_row(new.discs, pair, force))
        return new, jnp.maximum(violation, value), slack + force * jnp.maximum(-value, 0)

    values = bounds(task, node)
    forces = _bound_forces(values, lagrangian)
    violation = jnp.maximum(functools.reduce(jnp.maximum, values), 0)
    slack = total([force * jnp.maximum(-value, 0) for force, value in zip(forces, values, strict=True)])
    new = lagrangian._replace(bounds=jnp.stack(stored(forces)), held=pushing)
    return over(pushing | lagrangian.held, add_pair, (new, violation, slack))


def _bound_forces(values: list[PerNode], lagrangian: Lagrangian) -> list[PerNode]:
    return [jnp.maximum(lagrangian.bounds[i] + lagrangian.penalty * value, 0) for i, value in enumerate(values)]


def _disc_force(value: PerNode, lagrangian: Lagrangian, pair: Array) -> PerNode:
    return stored(jnp.maximum(row(lagrangian.discs, pair) + lagrangian.penalty * value, 0))


def _corners(task: Task) -> list[tuple[int, Scalar, Scalar]]:
    """Each corner's side, and how far it lies ahead of the rear axle and to its left."""
    body = task.numbers
    ends = (body.wheelbase - body.length) / 2, (body.wheelbase + body.length) / 2
    return [(side, ahead, side * body.width / 2) for ahead in ends for side in (-1, 1)]


def _against_lane(task: Task, node: Nodes) -> tuple[PerNode, PerNode]:
    """Sine and cosine of the heading relative to the lane's."""
    lane = task.lane
    return node.cos * lane.normal_x + node.sin * lane.normal_y, node.cos * lane.normal_y - node.sin * lane.normal_x
