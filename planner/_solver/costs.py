"""Tracking, input, input change and proximity costs."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from planner._solver.model import Change, Nodes, PerBranch, PerStep, Quadratic, Scalar, Task, pose_terms, total

ROOT_EPSILON = 1e-12
"""Under a square root, it keeps the gradient finite where two centres coincide."""


def evaluate(task: Task, before: Nodes, node: Nodes) -> tuple[PerBranch, PerBranch]:
    """Each branch's cost on the shared steps, and after them."""
    numbers, lane = task.numbers, task.lane
    *_, distance = _from_centres(task, node)
    node_cost = _terminal_scale(task) * (
        numbers.position_weight * ((node.x - lane.x) ** 2 + (node.y - lane.y) ** 2)
        + numbers.speed_weight * (node.speed - lane.target_speed) ** 2
    ) + numbers.proximity_weight * total(jnp.maximum(numbers.proximity - distance, 0) ** 2)
    input_cost = (
        numbers.accel_weight * node.accel**2
        + numbers.steer_weight * node.steer**2
        + numbers.accel_change_weight * (node.accel - before.accel) ** 2
        + numbers.steer_change_weight * (node.steer - before.steer) ** 2
    )
    node_shared, input_shared = _shared(task)
    trunk = jnp.sum(node_shared * node_cost + input_shared * input_cost, 0) / 2
    return trunk, jnp.sum(node_cost + input_cost, 0) / 2 - trunk


def expand(task: Task, before: Nodes, node: Nodes, q: PerBranch) -> tuple[Quadratic, Change]:
    """The costs to second order: the shared steps weighted by p, each branch by q."""
    numbers, lane = task.numbers, task.lane
    on_node, on_input = (jnp.where(shared, task.p, q) for shared in _shared(task))

    dx, dy, distance = _from_centres(task, node)
    inside = numbers.proximity - distance
    dx, dy = -dx / distance, -dy / distance
    stiffness = (inside > 0) * numbers.proximity_weight * on_node
    near = pose_terms(stiffness * inside, stiffness, dx, dy, numbers.wheelbase / 2 * (dy * node.cos - dx * node.sin))
    x, y, h, xx, xy, xh, yy, yh, hh = map(total, near)

    tracking = on_node * _terminal_scale(task)
    position, speed = tracking * numbers.position_weight, tracking * numbers.speed_weight
    accel, steer = on_input * numbers.accel_weight, on_input * numbers.steer_weight
    jerk, turn = on_input * numbers.accel_change_weight, on_input * numbers.steer_change_weight
    return Quadratic(
        x + position * (node.x - lane.x), y + position * (node.y - lane.y), h,
        xx + position, xy, xh, yy + position, yh, hh,
        speed * (node.speed - lane.target_speed), speed,
        accel * node.accel, accel,
        steer * node.steer, steer,
    ), Change(jerk * (node.accel - before.accel), jerk, turn * (node.steer - before.steer), turn)  # fmt: skip


def _from_centres(task: Task, node: Nodes) -> tuple[Array, Array, Array]:
    """The ego's centre as seen from each other car's: x, y and distance."""
    centre: Scalar = task.numbers.wheelbase / 2
    dx, dy = node.x + centre * node.cos - task.obstacles.x, node.y + centre * node.sin - task.obstacles.y
    return dx, dy, jnp.sqrt(dx**2 + dy**2 + ROOT_EPSILON)


def _shared(task: Task) -> tuple[PerStep, PerStep]:
    """Whether each step's node, and its input, count towards the trunk. The branching node belongs to the branches."""
    step = jnp.arange(len(task.lane.x))[:, None]
    return step + 1 < task.numbers.shared_steps, step < task.numbers.shared_steps


def _terminal_scale(task: Task) -> Float[Array, "step 1"]:
    steps = len(task.lane.x)
    return jnp.where(jnp.arange(steps)[:, None] == steps - 1, task.numbers.terminal_weight, 1.0)
