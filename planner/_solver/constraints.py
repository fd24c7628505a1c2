"""Speed, input, grip, corridor and collision constraints, and their augmented Lagrangian terms, for every branch.

A constraint holds where its value is at most 0. Its force is how hard it pushes, which is also its next multiplier.
"""

import functools

import jax.numpy as jnp
from jaxtyping import Array

from planner._solver.costs import ROOT_EPSILON
from planner._solver.loops import added, over, row, stored, total, with_row
from planner._solver.model import (
    Cars,
    Change,
    Lagrangian,
    Nodes,
    Pairs,
    PerNode,
    Pose,
    Quadratic,
    Scalar,
    Task,
    pose_terms,
)
from planner.messages import DT

BOUNDS, DISC_PAIRS = 16, 9


def fresh(task: Task, penalty: float) -> Lagrangian:
    cars, nodes = task.obstacles.x.shape
    on_bounds, on_discs = jnp.zeros((BOUNDS, nodes)), jnp.zeros((cars * DISC_PAIRS, nodes))
    return Lagrangian(on_bounds, on_discs, jnp.zeros(len(on_discs), bool), jnp.full(nodes, penalty))


def bounds(task: Task, before: Nodes, node: Nodes) -> list[PerNode]:
    """Four corners in the corridor, and the lead on the reference. Then, from each side, speed, acceleration,
    steering, steering rate and sideways acceleration. Last, the friction circle.
    """
    numbers, lane = task.numbers, task.lane
    dx, dy = node.x - lane.x, node.y - lane.y
    sin, cos = _against_lane(task, node)
    across = dx * lane.normal_x + dy * lane.normal_y - lane.off_centre
    rate, lateral = (node.steer - before.steer) * (1 / DT), _lateral(task, before, node)
    return [
        *(side * (across + ahead * sin + left * cos) - lane.half_width for side, ahead, left in _corners(task)),
        dx * lane.normal_y - dy * lane.normal_x - lane.lead,
        node.speed - lane.max_speed, lane.min_speed - node.speed,
        node.accel - numbers.max_accel, -node.accel - numbers.max_accel,
        node.steer - numbers.max_steer, -node.steer - numbers.max_steer,
        rate - numbers.max_steer_rate, -rate - numbers.max_steer_rate,
        lateral - numbers.max_lateral, -lateral - numbers.max_lateral,
        _pull(node, lateral) - numbers.grip,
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


def merit(task: Task, before: Nodes, node: Nodes, lagrangian: Lagrangian, near: Cars) -> tuple[PerNode, Pairs]:
    """The augmented Lagrangian's constraint terms, less a constant, and the disc pairs that push at any node."""

    def add_pair(pair: Array, carry: tuple[PerNode, Pairs]) -> tuple[PerNode, Pairs]:
        force = _disc_force(overlap(task, node, pair)[0], lagrangian, pair)
        return carry[0] + force**2, with_row(carry[1], pair, (force > 0).any())

    squares = total([force**2 for force in _bound_forces(bounds(task, before, node), lagrangian)])
    chosen = jnp.repeat(near, DISC_PAIRS) | lagrangian.held
    squares, pushing = over(chosen, add_pair, (squares, jnp.zeros_like(chosen)))
    return squares / (2 * lagrangian.penalty), pushing


def expand(
    task: Task, before: Nodes, node: Nodes, lagrangian: Lagrangian, pushing: Pairs, cost: Quadratic, change: Change
) -> tuple[Quadratic, Change]:
    """`cost` and `change` plus `merit` to second order, without the constraints' own curvature."""
    lane = task.lane

    def pushed(force: PerNode, *gradient: PerNode) -> Pose:
        return pose_terms(force, stiffness(force), *gradient)

    def stiffness(force: PerNode) -> PerNode:
        return jnp.where(force > 0, lagrangian.penalty, 0)

    def add_pair(pair: Array, pose: Pose) -> Pose:
        value, gradient = overlap(task, node, pair)
        return added(pose, pushed(_disc_force(value, lagrangian, pair), *gradient))

    forces = _bound_forces(bounds(task, before, node), lagrangian)
    *on_corners, on_lead = stored(forces[:5])
    sin, cos = _against_lane(task, node)
    corners = [
        pushed(force, side * lane.normal_x, side * lane.normal_y, side * (ahead * cos - left * sin))
        for force, (side, ahead, left) in zip(on_corners, _corners(task), strict=True)
    ]
    lead = pushed(on_lead, lane.normal_y, -lane.normal_x, jnp.zeros_like(sin))
    boxes: list[PerNode] = []
    for down, up in zip(forces[5:-1:2], forces[6::2], strict=True):
        boxes += [down - up, stiffness(down) + stiffness(up)]
    *boxes, on_rate, rate_stiffness, on_lateral, lateral_stiffness = boxes
    change = change._replace(s=change.s + on_rate * (1 / DT), ss=change.ss + rate_stiffness * (1 / DT**2))

    # The speed before the step is this node's, less what its acceleration added.
    lateral, speed = _lateral(task, before, node), before.speed / task.numbers.wheelbase
    by_speed, by_steer = 2 * speed * node.tan_steer, speed * before.speed * (1 + node.tan_steer**2)
    pull = _pull(node, lateral)
    along, across, on_grip, on_lateral, lateral_stiffness = stored(
        (node.accel / pull, lateral / pull, forces[-1], on_lateral, lateral_stiffness)
    )
    sideways = _motion_terms(on_lateral, lateral_stiffness, by_speed, -DT * by_speed, by_steer)
    grip = _motion_terms(
        on_grip, stiffness(on_grip), across * by_speed, along - DT * across * by_speed, across * by_steer
    )
    motion = added(cost[9:], [*boxes, *[jnp.zeros_like(sin)] * 3], sideways, grip)
    return Quadratic(*over(pushing, add_pair, added(cost[:9], lead, *corners)), *motion), change


def update(
    task: Task, before: Nodes, node: Nodes, lagrangian: Lagrangian, pushing: Pairs
) -> tuple[Lagrangian, PerNode, PerNode]:
    """The next multipliers, the largest violation, and the cost that forces on slack constraints could be hiding."""

    def add_pair(pair: Array, carry: tuple[Lagrangian, PerNode, PerNode]) -> tuple[Lagrangian, PerNode, PerNode]:
        new, violation, slack = carry
        value = stored(overlap(task, node, pair)[0])
        force = _disc_force(value, new, pair)
        new = new._replace(discs=with_row(new.discs, pair, force))
        return new, jnp.maximum(violation, value), slack + force * jnp.maximum(-value, 0)

    values = bounds(task, before, node)
    forces = _bound_forces(values, lagrangian)
    violation = jnp.maximum(functools.reduce(jnp.maximum, values), 0)
    slack = total([force * jnp.maximum(-value, 0) for force, value in zip(forces, values, strict=True)])
    new = lagrangian._replace(bounds=jnp.stack(stored(forces)), held=pushing)
    return over(pushing | lagrangian.held, add_pair, (new, violation, slack))


def _bound_forces(values: list[PerNode], lagrangian: Lagrangian) -> list[PerNode]:
    return [jnp.maximum(lagrangian.bounds[i] + lagrangian.penalty * value, 0) for i, value in enumerate(values)]


def _disc_force(value: PerNode, lagrangian: Lagrangian, pair: Array) -> PerNode:
    return stored(jnp.maximum(row(lagrangian.discs, pair) + lagrangian.penalty * value, 0))


def _lateral(task: Task, before: Nodes, node: Nodes) -> PerNode:
    return before.speed**2 * node.tan_steer * (1 / task.numbers.wheelbase)


def _pull(node: Nodes, lateral: PerNode) -> PerNode:
    return stored(jnp.sqrt(node.accel**2 + lateral**2 + ROOT_EPSILON))


def _motion_terms(force: PerNode, stiffness: PerNode, dv: PerNode, da: PerNode, ds: PerNode) -> tuple[PerNode, ...]:
    """The last nine fields of a `Quadratic`, for one residual."""
    sv, sa, ss = stiffness * dv, stiffness * da, stiffness * ds
    return force * dv, sv * dv, force * da, sa * da, force * ds, ss * ds, sv * da, sv * ds, ss * da


def _corners(task: Task) -> list[tuple[int, Scalar, Scalar]]:
    """Each corner's side, and how far it lies ahead of the rear axle and to its left."""
    body = task.numbers
    ends = (body.wheelbase - body.length) / 2, (body.wheelbase + body.length) / 2
    return [(side, ahead, side * body.width / 2) for ahead in ends for side in (-1, 1)]


def _against_lane(task: Task, node: Nodes) -> tuple[PerNode, PerNode]:
    """Sine and cosine of the heading relative to the lane's."""
    lane = task.lane
    return node.cos * lane.normal_x + node.sin * lane.normal_y, node.cos * lane.normal_y - node.sin * lane.normal_x
