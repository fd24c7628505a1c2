"""A problem as the two arrays that the compiled program takes. Each further array would cost time to hand over."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from planner._solver import algorithm
from planner._solver.loops import stored
from planner._solver.model import Lane, Numbers, Obstacles, Task
from planner._solver.trigonometry import cos_sin
from planner.arrays import Floats
from planner.problem import PER_NODE, UNBOUNDED, Problem, q_caps
from planner.settings import Settings, discs

_INPUTS, _LANE, _PER_CAR = 2, len(Lane._fields), 5


def pack(problem: Problem, settings: Settings, q: Floats | None = None) -> tuple[Floats, Floats]:
    """The scalars, and a (row, step, branch) table of all that differs from node to node."""
    branches, steps, _ = problem.guess.shape
    cap = q_caps(problem.p, settings.risk_level)
    scalars = np.concatenate(
        [
            problem.x0,
            problem.p,
            cap,
            problem.p if q is None else q,
            problem.base_costs + 0 * cap,
            numbers_of(problem, settings),
        ]
    )
    lane, cars = lane_and_cars(problem, settings)
    return scalars, np.concatenate([shared_guess(problem, settings), lane, cars.reshape(-1, steps, branches)])


def numbers_of(problem: Problem, settings: Settings) -> tuple[float, ...]:
    """The fields of `Numbers`."""
    body, weights, limits = problem.body, settings.weights, settings.limits
    offset, radius = discs(body.length, body.width, settings.disc_spread)
    return (
        settings.shared_steps, settings.max_iterations, settings.tolerance, settings.method == "marc",
        body.wheelbase, body.length, body.width, offset, radius + settings.clearance,
        settings.proximity, limits.accel, limits.steer, limits.steer_rate, limits.lateral_accel, limits.grip,
        weights.position, weights.speed, weights.accel, weights.steer,
        weights.accel_change, weights.steer_change, weights.proximity, weights.position * (problem.lateral_emphasis - 1),
    )  # fmt: skip


def shared_guess(problem: Problem, settings: Settings) -> Floats:
    """(2, step, branch) The guess, with its mean on the shared steps."""
    guess = problem.guess.T.copy()
    guess[:, : settings.shared_steps] = (guess[:, : settings.shared_steps] @ problem.p)[..., None]
    return guess


def lane_and_cars(problem: Problem, settings: Settings) -> tuple[Floats, Floats]:
    """From node 1 on, the fields of `Lane`, and the cars' x, y, heading, disc offset and disc radius."""
    branches, count, nodes, _ = problem.others.shape
    lane = np.ones((_LANE, nodes - 1, branches))
    lane[:2], lane[2:4] = problem.reference[:, 1:].T, problem.normal[:, 1:].T
    for row, name in enumerate(PER_NODE, 4):
        lane[row].T[:] = array[..., 1:] if (array := getattr(problem, name)).ndim else array
    np.minimum(lane[7], settings.limits.speed, out=lane[7])
    np.maximum(lane[8], 0, out=lane[8])
    lane[10, -1] = settings.weights.terminal

    cars = np.zeros((_PER_CAR, max(count, 1), nodes - 1, branches))
    if count:
        sizes = np.asarray(problem.sizes)
        cars[:3] = problem.others[:, :, 1:, :3].transpose(3, 1, 2, 0)
        sizes = sizes[:, :, 1:].transpose(3, 1, 2, 0) if sizes.ndim == 4 else sizes.T.reshape(2, -1, 1, 1)
        cars[3], cars[4] = discs(sizes[0], sizes[1], settings.disc_spread)
        cars[4] -= relief[:, :, 1:].transpose(1, 2, 0) if (relief := np.asarray(problem.relief)).ndim else relief
    else:
        cars[0] = problem.x0[0] + UNBOUNDED
    return lane, cars


def unpack(scalars: Array, table: Array) -> tuple[Task, algorithm.Search]:
    rows, steps, branches = table.shape
    guess, lane, others = jnp.split(table.reshape(rows, -1), [_INPUTS, _INPUTS + _LANE])
    x0, p, cap, q, base, rest = jnp.split(scalars, [6 + i * branches for i in range(5)])
    numbers = Numbers(*rest)
    x, y, heading, offset, radius = stored(tuple(others.reshape(_PER_CAR, -1, steps * branches)))
    cos, sin = stored(cos_sin(heading))
    reach = jnp.maximum(numbers.proximity, numbers.disc_offset + numbers.disc_radius + offset + radius)
    task = Task(x0, Lane(*lane), Obstacles(x, y, offset * cos, offset * sin, radius, reach), p, cap, numbers, base)
    return task, algorithm.start(task, guess, q)
