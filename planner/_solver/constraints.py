"""Speed, input, corridor and collision constraints, and their augmented Lagrangian terms. They bind every branch."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from planner._solver.costs import ROOT_EPSILON
from planner._solver.model import Constraints, Nodes, Quadratic, Scalar, Task, pose_terms, total

BOUNDS = 11
DISC_PAIRS = 9

_CORNER_AHEAD = np.array([-1.0, -1.0, 1.0, 1.0])[:, None, None]
_CORNER_LEFT = np.array([-1.0, 1.0, -1.0, 1.0])[:, None, None]
_OWN_DISC = np.repeat([-1.0, 0.0, 1.0], 3)[:, None, None]
_OTHER_DISC = np.tile([-1.0, 0.0, 1.0], 3)[:, None, None]


def evaluate(task: Task, node: Nodes) -> Constraints:
    numbers, lane = task.numbers, task.lane
    ahead, left = _corners(task)
    dx, dy = node.x - lane.x, node.y - lane.y
    sin, cos = _against_lane(task, node)
    corners = _CORNER_LEFT * (dx * lane.normal_x + dy * lane.normal_y + ahead * sin + left * cos) - lane.half_width
    others = [
        dx * lane.normal_y - dy * lane.normal_x - lane.lead,
        node.speed - lane.max_speed, -node.speed,
        node.accel - numbers.max_accel, -node.accel - numbers.max_accel,
        node.steer - numbers.max_steer, -node.steer - numbers.max_steer,
    ]  # fmt: skip
    dx, dy = _between_discs(task, node, [field[:, None] for field in task.obstacles])
    discs = numbers.disc_radius + task.obstacles.radius[:, None] - jnp.sqrt(dx**2 + dy**2 + ROOT_EPSILON)
    return Constraints(jnp.concatenate([corners, jnp.stack(others)]), discs)


def forces(values: Constraints, multipliers: Constraints, penalty: Scalar) -> Constraints:
    """How hard each constraint pushes, which is also its next multiplier."""
    return Constraints(*(jnp.maximum(old + penalty * value, 0) for value, old in zip(values, multipliers, strict=True)))


def merit(values: Constraints, multipliers: Constraints, penalty: Scalar) -> Scalar:
    """The augmented Lagrangian's constraint terms, less a constant."""
    bounds, discs = forces(values, multipliers, penalty)
    return jnp.sum(total(bounds**2) + total(total(jnp.swapaxes(discs**2, 0, 1)))) / (2 * penalty)


def residuals(values: Constraints, multipliers: Constraints) -> tuple[Scalar, Scalar]:
    """The largest violation, and the cost that multipliers on slack constraints could be hiding."""
    violation = jnp.maximum(jnp.maximum(values.bounds.max(), values.discs.max()), 0)
    bounds, discs = (old * jnp.maximum(-value, 0) for value, old in zip(values, multipliers, strict=True))
    return violation, jnp.sum(total(bounds) + total(total(jnp.swapaxes(discs, 0, 1))))


def expand(task: Task, node: Nodes, values: Constraints, multipliers: Constraints, penalty: Scalar) -> Quadratic:
    """`merit` to second order, without the constraints' own curvature."""
    lane = task.lane
    force = forces(values, multipliers, penalty).bounds
    stiffness = penalty * (force > 0)
    ahead, left = _corners(task)
    sin, cos = _against_lane(task, node)
    outward = _CORNER_LEFT * lane.normal_x, _CORNER_LEFT * lane.normal_y, _CORNER_LEFT * (ahead * cos - left * sin)
    corners = pose_terms(force[:4], stiffness[:4], *outward)
    lead = pose_terms(force[4], stiffness[4], lane.normal_y, -lane.normal_x, jnp.zeros_like(sin))

    def add_car(car: Array, pose: tuple[Array, ...]) -> tuple[Array, ...]:
        value = values.discs[car]
        force = jnp.maximum(multipliers.discs[car] + penalty * value, 0)
        obstacle = [field[car] for field in task.obstacles]
        dx, dy = _between_discs(task, node, obstacle)
        inward = 1 / (value - task.numbers.disc_radius - obstacle[-1] - ROOT_EPSILON)
        dx, dy = dx * inward, dy * inward
        terms = pose_terms(force, penalty * (force > 0), dx, dy, _own_discs(task) * (dy * node.cos - dx * node.sin))
        return tuple(sum_ + total(term) for sum_, term in zip(pose, terms, strict=True))

    pose = tuple(total(corner) + term for corner, term in zip(corners, lead, strict=True))
    pose = lax.fori_loop(0, len(values.discs), add_car, pose)
    boxes = [term for i in (5, 7, 9) for term in (force[i] - force[i + 1], stiffness[i] + stiffness[i + 1])]
    return Quadratic(*pose, *boxes)


def _corners(task: Task) -> tuple[Array, Array]:
    """How far each corner lies ahead of the rear axle, and to its left."""
    numbers = task.numbers
    return (numbers.wheelbase + _CORNER_AHEAD * numbers.length) / 2, _CORNER_LEFT * numbers.width / 2


def _against_lane(task: Task, node: Nodes) -> tuple[Array, Array]:
    """Sine and cosine of the heading relative to the lane's."""
    lane = task.lane
    return node.cos * lane.normal_x + node.sin * lane.normal_y, node.cos * lane.normal_y - node.sin * lane.normal_x


def _own_discs(task: Task) -> Array:
    return task.numbers.wheelbase / 2 + _OWN_DISC * task.numbers.disc_offset


def _between_discs(task: Task, node: Nodes, obstacle: list[Array]) -> tuple[Array, Array]:
    x, y, disc_x, disc_y, _ = obstacle
    ahead = _own_discs(task)
    return node.x + ahead * node.cos - x - _OTHER_DISC * disc_x, node.y + ahead * node.sin - y - _OTHER_DISC * disc_y
