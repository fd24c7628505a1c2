"""Tracking, input, input change and proximity costs."""

import jax.numpy as jnp
from jaxtyping import Array

from planner._solver.loops import added, over, row, stored
from planner._solver.model import Cars, Change, Nodes, PerNode, Pose, Quadratic, Task, pose_terms

ROOT_EPSILON = 1e-12
"""Under a square root, it keeps the gradient finite where two centres coincide."""


def near_cars(task: Task, node: Nodes) -> Cars:
    """Those that come within reach at any node. The others are left out of all further work."""
    x, y = stored(_centre(task, node))
    cars = task.obstacles
    return ((x[None] - cars.x) ** 2 + (y[None] - cars.y) ** 2 < cars.reach**2).any(1)


def evaluate(task: Task, before: Nodes, node: Nodes, near: Cars) -> tuple[PerNode, PerNode]:
    """The cost of each node's state, and of the input that leads to it."""
    numbers, lane = task.numbers, task.lane

    def add_car(car: Array, cost: PerNode) -> PerNode:
        *_, distance = _from_centre(task, node, car)
        return cost + numbers.proximity_weight * jnp.maximum(numbers.proximity - distance, 0) ** 2

    tracking = lane.emphasis * (
        numbers.position_weight * ((node.x - lane.x) ** 2 + (node.y - lane.y) ** 2)
        + numbers.lateral_weight * ((node.x - lane.x) * lane.normal_x + (node.y - lane.y) * lane.normal_y) ** 2
        + numbers.speed_weight * (node.speed - lane.target_speed) ** 2
    )
    inputs = (
        numbers.accel_weight * node.accel**2
        + numbers.steer_weight * node.steer**2
        + numbers.accel_change_weight * (node.accel - before.accel) ** 2
        + numbers.steer_change_weight * (node.steer - before.steer) ** 2
    )
    return over(near, add_car, tracking) / 2, inputs / 2


def expand(task: Task, node: Nodes, near: Cars) -> Quadratic:
    """The costs to second order, but for the input change, which joins two nodes."""
    numbers, lane = task.numbers, task.lane

    def add_car(car: Array, pose: Pose) -> Pose:
        dx, dy, distance = _from_centre(task, node, car)
        inside, dx, dy = stored((numbers.proximity - distance, -dx / distance, -dy / distance))
        stiffness = jnp.where(inside > 0, numbers.proximity_weight, 0)
        turning = numbers.wheelbase / 2 * (dy * node.cos - dx * node.sin)
        return added(pose, pose_terms(stiffness * inside, stiffness, dx, dy, turning))

    position, speed = lane.emphasis * numbers.position_weight, lane.emphasis * numbers.speed_weight
    zero = jnp.zeros_like(position)
    dx, dy = node.x - lane.x, node.y - lane.y
    pose: Pose = position * dx, position * dy, zero, position, zero, zero, position, zero, zero
    lateral = lane.emphasis * numbers.lateral_weight
    pose = added(
        pose,
        pose_terms(lateral * (dx * lane.normal_x + dy * lane.normal_y), lateral, lane.normal_x, lane.normal_y, zero),
    )
    return Quadratic._make([
        *over(near, add_car, pose),
        speed * (node.speed - lane.target_speed), speed,
        numbers.accel_weight * node.accel, numbers.accel_weight + zero,
        numbers.steer_weight * node.steer, numbers.steer_weight + zero,
        zero, zero, zero,
    ])  # fmt: skip


def expand_change(task: Task, before: Nodes, node: Nodes) -> Change:
    zero = jnp.zeros_like(node.accel)
    jerk, turn = zero + task.numbers.accel_change_weight, zero + task.numbers.steer_change_weight
    return Change(jerk * (node.accel - before.accel), jerk, turn * (node.steer - before.steer), turn)


def _from_centre(task: Task, node: Nodes, car: Array) -> tuple[Array, Array, Array]:
    """The ego's centre as seen from another car's: x, y and distance."""
    x, y = _centre(task, node)
    dx, dy = x - row(task.obstacles.x, car), y - row(task.obstacles.y, car)
    return dx, dy, stored(jnp.sqrt(dx**2 + dy**2 + ROOT_EPSILON))


def _centre(task: Task, node: Nodes) -> tuple[PerNode, PerNode]:
    ahead = task.numbers.wheelbase / 2
    return node.x + ahead * node.cos, node.y + ahead * node.sin
