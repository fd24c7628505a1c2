"""A problem as the two arrays that the compiled program takes. Each further array would cost time to hand over."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from planner._arrays import Floats, checked
from planner._solver import algorithm
from planner._solver.constraints import BOUNDS, DISC_PAIRS
from planner._solver.loops import stored
from planner._solver.model import Lane, Numbers, Obstacles, Task
from planner._solver.trigonometry import cos_sin
from planner.problem import UNBOUNDED, Multipliers, Problem, q_caps
from planner.settings import Settings, discs

_INPUTS, _LANE, _PER_CAR = 2, len(Lane._fields), 5


def pack(
    problem: Problem, settings: Settings, q: Floats | None = None, multipliers: Multipliers | None = None
) -> tuple[Floats, Floats]:
    """The scalars, and a (row, step, branch) table of all that differs from node to node."""
    body, weights, limits = problem.body, settings.weights, settings.limits
    offset, radius = discs(body.length, body.width, settings.disc_spread)
    numbers = (
        settings.shared_steps, settings.max_iterations, settings.tolerance, settings.method == "marc",
        body.wheelbase, body.length, body.width, offset, radius + settings.clearance,
        settings.proximity, limits.accel, limits.steer,
        weights.position, weights.speed, weights.accel, weights.steer,
        weights.accel_change, weights.steer_change, weights.proximity,
    )  # fmt: skip
    cap = q_caps(problem.p, 1.0 if settings.method == "nominal" else settings.alpha)
    scalars = np.concatenate([problem.x0, problem.p, cap, problem.p if q is None else q, numbers])

    branches, cars, nodes, _ = problem.others.shape
    slots = max(cars, 1)
    table = np.zeros((_INPUTS + _LANE + BOUNDS + slots * (_PER_CAR + DISC_PAIRS), nodes - 1, branches))
    guess, lane, others, start = (table[rows] for rows in _sections(slots))

    guess[:] = problem.guess.T
    guess[:, : settings.shared_steps] = (guess[:, : settings.shared_steps] @ problem.p)[..., None]

    lane[:2], lane[2:4] = problem.reference[:, 1:].T, problem.normal[:, 1:].T
    for row, values in enumerate((problem.half_width, problem.lead, problem.target_speed, problem.max_speed), 4):
        lane[row].T[:] = array[..., 1:] if (array := np.asarray(values)).ndim else array
    np.minimum(lane[7], limits.speed, out=lane[7])
    lane[8, :-1], lane[8, -1] = 1, weights.terminal

    others = others.reshape(_PER_CAR, slots, nodes - 1, branches)
    if cars:
        sizes = np.asarray(problem.sizes)
        others[:3] = problem.others[:, :, 1:, :3].transpose(3, 1, 2, 0)
        sizes = sizes[:, :, 1:].transpose(3, 1, 2, 0) if sizes.ndim == 4 else sizes.T.reshape(2, -1, 1, 1)
        others[3], others[4] = discs(sizes[0], sizes[1], settings.disc_spread)
    else:
        others[0] = problem.x0[0] + UNBOUNDED

    if multipliers is not None:
        start[:BOUNDS] = checked("multipliers.bounds", multipliers.bounds, (BOUNDS, nodes - 1, branches))
        on_discs = checked("multipliers.discs", multipliers.discs, (slots, DISC_PAIRS, nodes - 1, branches))
        start[BOUNDS:] = on_discs.reshape(-1, nodes - 1, branches)
    return scalars, table


def unpack(scalars: Array, table: Array) -> tuple[Task, algorithm.Search]:
    rows, steps, branches = table.shape
    cars = (rows - _INPUTS - _LANE - BOUNDS) // (_PER_CAR + DISC_PAIRS)
    guess, lane, others, multipliers = (table.reshape(rows, -1)[section] for section in _sections(cars))
    x0, p, cap, q, rest = jnp.split(scalars, [6 + i * branches for i in range(4)])
    numbers = Numbers(*rest)
    x, y, heading, offset, radius = stored(tuple(others.reshape(_PER_CAR, cars, steps * branches)))
    cos, sin = stored(cos_sin(heading))
    reach = jnp.maximum(numbers.proximity, numbers.disc_offset + numbers.disc_radius + offset + radius)
    task = Task(x0, Lane(*lane), Obstacles(x, y, offset * cos, offset * sin, radius, reach), p, cap, numbers)
    return task, algorithm.start(task, guess, q, multipliers)


def _sections(cars: int) -> list[slice]:
    """The table's rows: the guess, the lane, the other cars and the multipliers."""
    lane, others = _INPUTS + _LANE, _INPUTS + _LANE + _PER_CAR * cars
    return [slice(_INPUTS), slice(_INPUTS, lane), slice(lane, others), slice(others, None)]
