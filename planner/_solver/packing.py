"""A problem as the one flat array that the compiled program takes, which sorts it out far quicker than NumPy could."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._solver.model import Lane, Numbers, Obstacles, PerBranch, Task
from planner._solver.trigonometry import cos_sin
from planner.arrays import Floats
from planner.kernels import stored
from planner.problem import PER_NODE, UNBOUNDED, Problem, q_caps
from planner.settings import Settings, discs

BLOCK_STEPS = 10
"""About how many steps a block has. Shorter blocks skip more work, and longer ones spend less on finding out."""


class Shape(NamedTuple):
    """All that a compiled program depends on."""

    branches: int
    cars: int
    steps: int


def shape_of(problem: Problem) -> Shape:
    branches, cars, nodes, _ = problem.others.shape
    return Shape(branches, cars, nodes - 1)


def pack(problem: Problem, settings: Settings, q: Floats | None = None) -> Floats:
    branches, cars, nodes, _ = problem.others.shape
    per_node, per_car = np.empty((len(PER_NODE), branches, nodes)), np.empty((3, branches, cars, nodes))
    for row, name in enumerate(PER_NODE):
        per_node[row] = getattr(problem, name)
    sizes = np.asarray(problem.sizes)
    sizes = sizes if sizes.ndim == 4 else sizes[..., None, :]
    per_car[0], per_car[1], per_car[2] = sizes[..., 0], sizes[..., 1], problem.relief

    body, weights, limits, p = problem.body, settings.weights, settings.limits, problem.p
    offset, radius = discs(body.length, body.width, settings.disc_spread)
    scalars = (
        limits.speed, weights.terminal, settings.disc_spread,
        settings.shared_steps, settings.max_iterations, settings.tolerance, settings.method == "marc",
        body.wheelbase, body.length, body.width, offset, radius + settings.clearance,
        settings.proximity, limits.accel, limits.steer, limits.steer_rate, limits.lateral_accel, limits.grip,
        weights.position, weights.speed, weights.accel, weights.steer,
        weights.accel_change, weights.steer_change, weights.proximity,
        weights.position * (problem.lateral_emphasis - 1),
    )  # fmt: skip
    base_costs = np.empty(branches)
    base_costs[:] = problem.base_costs
    parts = (
        np.array(scalars, float), problem.x0, p, q_caps(p, settings.risk_level), p if q is None else q, base_costs,
        problem.guess, problem.reference, problem.normal, per_node, problem.others, per_car,
    )  # fmt: skip
    return np.concatenate(parts, axis=None)


def unpack(packed: Array, shape: Shape) -> tuple[Task, Float[Array, "2 step branch"], PerBranch]:
    """The task, the guess with its mean on the shared steps, and the first q."""
    branches, cars, steps = shape
    nodes = steps + 1
    shapes = [
        (3 + len(Numbers._fields),), (6,), (4, branches), (branches, steps, 2), (2, branches, nodes, 2),
        (len(PER_NODE), branches, nodes), (branches, cars, nodes, 4), (3, branches, cars, nodes),
    ]  # fmt: skip
    parts = lax.split(packed, [math.prod(each) for each in shapes])
    scalars, x0, (p, cap, q, base_costs), guess, lines, per_node, others, per_car = map(jnp.reshape, parts, shapes)
    top_speed, terminal, spread, *rest = stored(jnp.unstack(scalars))
    numbers, step = Numbers(*rest), jnp.arange(steps)[:, None]
    guess = jnp.where(step[None] < numbers.shared_steps, (guess.T * p[None, None]).sum(-1, keepdims=True), guess.T)

    emphasis = jnp.broadcast_to(jnp.where(step == steps - 1, terminal, 1), (steps, branches))
    lane = Lane._make([*lines[0, :, 1:].T, *lines[1, :, 1:].T, *per_node[:, :, 1:].swapaxes(1, 2), emphasis])
    lane = lane._replace(max_speed=jnp.minimum(lane.max_speed, top_speed), min_speed=jnp.maximum(lane.min_speed, 0))

    if not cars:
        others, per_car = jnp.full((branches, 1, nodes, 4), x0[0] + 100 * UNBOUNDED), jnp.zeros((3, branches, 1, nodes))
    x, y, heading, length, width, relief = stored((*others[:, :, 1:, :3].T, *per_car[..., 1:].swapaxes(1, 3)))
    cos, sin = stored(cos_sin(heading))
    # As in `settings.discs`.
    offset = spread * length
    radius = stored(jnp.sqrt((jnp.maximum(0.5 - spread, spread / 2) * length) ** 2 + width**2 / 4) - relief)
    reach = jnp.maximum(numbers.proximity, numbers.disc_offset + numbers.disc_radius + offset + radius)
    obstacles = Obstacles(x, y, offset * cos, offset * sin, radius, reach)
    blocks = steps // min((n for n in range(1, nodes) if steps % n == 0), key=lambda n: abs(math.log(n / BLOCK_STEPS)))
    lane = Lane(*(field.reshape(blocks, -1) for field in lane))
    obstacles = Obstacles(
        *(
            field.reshape(blocks, -1, *field.shape[1:]).swapaxes(1, 2).reshape(blocks, field.shape[1], -1)
            for field in obstacles
        )
    )
    return stored((Task(x0, lane, obstacles, p, cap, numbers, base_costs), guess, q))
