"""Tracking, input, input change and proximity costs, each with its quadratic model."""

import jax.numpy as jnp
from jaxtyping import Array

from planner._solver.model import (
    ACCEL,
    HEADING,
    JERK,
    SPEED,
    STEER,
    TURN,
    Lane,
    Nodes,
    Numbers,
    Obstacles,
    PerNode,
    Quadratic,
    Stage,
    X,
    Y,
    with_square,
)  # fmt: skip
from planner.kernels import stored, total

ROOT_EPSILON = 1e-12
"""Under a square root, it keeps the gradient finite where two centres coincide."""


def own_costs(numbers: Numbers, lane: Lane, before: Nodes, node: Nodes) -> tuple[PerNode, PerNode, Quadratic]:
    """The cost of the state but for other cars, the cost of the input that leads to it, and the model of both."""
    position = lane.emphasis * numbers.position_weight
    squares = {
        X: (position, node.x - lane.x),
        Y: (position, node.y - lane.y),
        SPEED: (lane.emphasis * numbers.speed_weight, node.speed - lane.target_speed),
        ACCEL: (numbers.accel_weight, node.accel),
        STEER: (numbers.steer_weight, node.steer),
        JERK: (numbers.accel_change_weight, node.accel - before.accel),
        TURN: (numbers.steer_change_weight, node.steer - before.steer),
    }
    zero = jnp.zeros_like(node.x)
    model: Quadratic = {}
    for variable, (weight, residual) in squares.items():
        model = with_square(model, weight * residual, zero + weight, {variable: 1.0})
    costs = [weight * residual * residual for weight, residual in squares.values()]
    lateral = lane.emphasis * numbers.lateral_weight
    aside = stored(squares[X][1] * lane.normal_x + squares[Y][1] * lane.normal_y)
    model = with_square(model, lateral * aside, lateral, {X: lane.normal_x, Y: lane.normal_y})
    return total([*costs[:3], lateral * aside * aside]) / 2, total(costs[3:]) / 2, model


def from_centre(numbers: Numbers, node: Nodes, car: Obstacles) -> tuple[Array, Array]:
    """Another car's centre, as seen from the ego's."""
    ahead = numbers.wheelbase / 2
    return car.x - node.x - ahead * node.cos, car.y - node.y - ahead * node.sin


def with_proximity(stage: Stage, numbers: Numbers, node: Nodes, dx: PerNode, dy: PerNode) -> Stage:
    """Adds the cost of a car whose centre lies at (dx, dy) from the ego's."""
    distance = stored(jnp.sqrt(dx * dx + dy * dy + ROOT_EPSILON))
    inside, inverse = stored((numbers.proximity - distance, 1 / distance))
    stiffness, dx, dy = stored((jnp.where(inside > 0, numbers.proximity_weight, 0), dx * inverse, dy * inverse))
    turning = stored(numbers.wheelbase / 2 * (dy * node.cos - dx * node.sin))
    model = with_square(stage.model, stiffness * inside, stiffness, {X: dx, Y: dy, HEADING: turning})
    return stage._replace(model=model, cost=stage.cost + stiffness * inside * inside / 2)
