"""Corridor, speed, input, handling and collision constraints, and their augmented Lagrangian terms.

A constraint holds where its value is at most 0. They bind every branch. They come in groups, and a group in which
nothing pushes costs only its values.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from planner._solver.costs import ROOT_EPSILON
from planner._solver.model import (
    ACCEL,
    HEADING,
    SPEED,
    STEER,
    TURN,
    Gradient,
    Lagrangian,
    Lane,
    Multipliers,
    Nodes,
    Numbers,
    Obstacles,
    PerNode,
    Stage,
    Task,
    X,
    Y,
    with_square,
)  # fmt: skip
from planner.kernels import at, largest, rows_from, stacked, stored, total, when, with_entry
from planner.messages import DT

BOUNDS, DISC_PAIRS = 16, 9
"""A node's multipliers are those of `corridor`, `boxes` and `handling`, then those of each car's disc pairs."""
RELEASED = 0.03
"""A constraint that has just let go keeps this share of its stiffness. Steps would else swing in and out of it."""


class Group(NamedTuple):
    values: list[PerNode]
    gradients: Callable[[], list[Gradient]]


def no_multipliers(task: Task) -> Multipliers:
    steps, cars, branches = task.obstacles.x.shape
    return Multipliers(jnp.zeros((steps, BOUNDS + cars * DISC_PAIRS, branches)), jnp.zeros((steps, cars, branches)))


def corridor(numbers: Numbers, lane: Lane, node: Nodes) -> Group:
    """The four corners, and the lead on the reference."""
    dx, dy, normal_x, normal_y = node.x - lane.x, node.y - lane.y, lane.normal_x, lane.normal_y
    # The heading is taken relative to the lane's.
    sin, cos = node.cos * normal_x + node.sin * normal_y, node.cos * normal_y - node.sin * normal_x
    sin, cos, across = stored((sin, cos, dx * normal_x + dy * normal_y - lane.off_centre))
    ends, half = ((numbers.wheelbase - numbers.length) / 2, (numbers.wheelbase + numbers.length) / 2), numbers.width / 2
    corners = [(ahead, side) for ahead in ends for side in (-1.0, 1.0)]

    def gradients() -> list[Gradient]:
        turning = stored([side * ahead * cos - half * sin * jnp.sign(cos) for ahead, side in corners])
        of_corners: list[Gradient] = [
            {X: side * normal_x, Y: side * normal_y, HEADING: turn}
            for (_, side), turn in zip(corners, turning, strict=True)
        ]
        return [*of_corners, {X: normal_y, Y: -normal_x}]

    # Of a car that faces back along the lane, the right corners lie to the left.
    values = [side * (across + ahead * sin) + half * jnp.abs(cos) - lane.half_width for ahead, side in corners]
    return Group([*values, dx * normal_y - dy * normal_x - lane.lead], gradients)


def boxes(numbers: Numbers, lane: Lane, node: Nodes) -> Group:
    """Speed, acceleration and steering, from each side."""
    values = [
        node.speed - lane.max_speed, lane.min_speed - node.speed,
        node.accel - numbers.max_accel, -node.accel - numbers.max_accel,
        node.steer - numbers.max_steer, -node.steer - numbers.max_steer,
    ]  # fmt: skip
    return Group(values, lambda: [{variable: side} for variable in (SPEED, ACCEL, STEER) for side in (1.0, -1.0)])


def handling(numbers: Numbers, before: Nodes, node: Nodes) -> Group:
    """Steering rate and sideways acceleration from each side, and the friction circle."""
    rate, turning = (node.steer - before.steer) * (1 / DT), before.speed * (1 / numbers.wheelbase)
    lateral = stored(before.speed * turning * node.tan_steer)
    pull = stored(jnp.sqrt(node.accel * node.accel + lateral * lateral + ROOT_EPSILON))

    def gradients() -> list[Gradient]:
        by_speed, by_steer = 2 * turning * node.tan_steer, before.speed * turning * (1 + node.tan_steer**2)
        by_speed, by_steer, along, across = stored((by_speed, by_steer, node.accel / pull, lateral / pull))
        # The speed before the step is this node's, less what its acceleration added.
        sideways = {SPEED: by_speed, ACCEL: -DT * by_speed, STEER: by_steer}
        grip: Gradient = {variable: across * slope for variable, slope in sideways.items()}
        grip[ACCEL] += along
        opposite: Gradient = {variable: -slope for variable, slope in sideways.items()}
        return [{TURN: 1 / DT}, {TURN: -1 / DT}, {**sideways}, opposite, stored(grip)]

    values = [
        rate - numbers.max_steer_rate, -rate - numbers.max_steer_rate,
        lateral - numbers.max_lateral, -lateral - numbers.max_lateral,
        pull - numbers.grip,
    ]  # fmt: skip
    return Group(values, gradients)


def overlap(numbers: Numbers, node: Nodes, car: Obstacles, dx: PerNode, dy: PerNode, pair: Array) -> Group:
    """How far one of the ego's discs reaches into one of a car's, in metres. (dx, dy) runs between their centres."""
    own, other = stored(at((jnp.repeat(jnp.arange(-1.0, 2), 3), jnp.tile(jnp.arange(-1.0, 2), 3)), pair))
    own *= numbers.disc_offset
    dx, dy = stored((dx + other * car.disc_x - own * node.cos, dy + other * car.disc_y - own * node.sin))
    distance = stored(jnp.sqrt(dx * dx + dy * dy + ROOT_EPSILON))

    def gradients() -> list[Gradient]:
        x, y = stored((dx / distance, dy / distance))
        return [{X: x, Y: y, HEADING: stored((numbers.wheelbase / 2 + own) * (y * node.cos - x * node.sin))}]

    return Group([numbers.disc_radius + car.radius - distance], gradients)


def enforced(
    stage: Stage, group: Group, lagrangian: Lagrangian, block: Array, first: Array | int, car: Array | None = None
) -> Stage:
    """Adds a group's terms, without its constraints' own curvature. Its multipliers begin at `first`."""
    values, penalty = stacked(group.values), lagrangian.penalty

    def multipliers() -> Array:
        return rows_from(lagrangian.multipliers.each, len(values), block, first)

    def forces_now() -> Array:
        return jnp.maximum(multipliers() + penalty[None] * values, 0)

    def add(stage: Stage) -> Stage:
        table = stored(forces_now())
        forces = list(table)
        stiffnesses = stored(penalty[None] * jnp.where(table > 0, 1, jnp.where(multipliers() > 0, RELEASED, 0)))
        model, (each, by_car) = stage.model, stage.forces
        for force, stiffness, gradient in zip(forces, stiffnesses, group.gradients(), strict=True):
            model = with_square(model, force, stiffness, gradient)
        if car is not None:
            by_car = with_entry(by_car, total([at(by_car, block, car), *forces]), block, car)
        hidden = total([force * jnp.minimum(value, 0) for force, value in zip(forces, values, strict=True)])
        penalties = stage.penalties + total([force * force for force in forces]) / (2 * penalty)
        so_far = Multipliers(with_entry(each, table, block, first), by_car)
        return Stage(model, stage.cost, penalties, stage.slack - hidden, largest([stage.violation, *values]), so_far)

    return when(forces_now().sum() > 0, add, stage)
