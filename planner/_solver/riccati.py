"""The backward pass over the tree: back along every branch at once, then their weighted sum back along the trunk."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from planner._solver.dynamics import Jacobian, jacobian
from planner._solver.model import (
    ACCEL,
    HEADING,
    JERK,
    ONE,
    SPEED,
    STEER,
    TURN,
    Gains,
    Nodes,
    Numbers,
    PerBranch,
    PerPart,
    Quadratic,
    Scalar,
    X,
    Y,
)  # fmt: skip
from planner.kernels import at, count, stacked, stored, total, with_entry

_STATE = X, Y, HEADING, SPEED, ACCEL, STEER, ONE
_PLACES = [(i, j) for i in _STATE for j in _STATE if i <= j]
"""The entries of a value function. The last is twice its constant."""


def no_gains(steps: int, branches: int) -> Gains:
    zeros = [jnp.zeros((steps, branches))] * len(_STATE)
    return zeros, zeros


def backward_pass(
    numbers: Numbers, tree: Nodes, model: Quadratic, weights: PerPart, damping: Scalar
) -> tuple[Gains, Scalar]:
    """The gains that minimise the quadratic model, and the decrease that they promise.

    Each row of `weights` sums to 1. A branch's gains do not depend on its weight, so the weights come in only where the
    branches meet.
    """
    steps, branches = len(tree.x) - 1, weights.shape[1]
    model = {place: term.reshape(steps, branches) for place, term in model.items()}
    branching = numbers.shared_steps.astype(jnp.uint64) - 1
    # The least damping keeps the Hessian regular where the user has set an input's weights to 0.
    damping += 1e-9

    def step_back(done: Array, carry: tuple[Quadratic, Gains]) -> tuple[Quadratic, Gains]:
        (value, gains), k = carry, steps - 1 - done
        value = value | {place: value[place] + term if place in value else term for place, term in at(model, k).items()}
        rows = lax.cond(
            k <= branching,
            lambda rows: _merged(rows, jnp.where(k == branching, weights[1], weights[0])),
            lambda rows: rows,
            stacked(list(value.values())),
        )
        value = dict(zip(value, rows, strict=True))
        slopes = stored(jacobian(at(tree, k), at(tree, k + 1), numbers.wheelbase))
        value, gain = _minimised(_through_dynamics(value, slopes), damping)
        return value, with_entry(gains, gain, k)

    value, gains = count(steps, step_back, (dict.fromkeys(_PLACES, jnp.zeros(branches)), no_gains(steps, branches)))
    return gains, -value[ONE, ONE][0] / 2


def _merged(rows: Array, weight: PerBranch) -> Array:
    """Every copy of the trunk takes the weighted sum, so that all get the same gains."""
    return jnp.broadcast_to((rows * weight[None]).sum(1, keepdims=True), rows.shape)


def _through_dynamics(value: Quadratic, slopes: Jacobian) -> Quadratic:
    """(I + F)ᵀ V (I + F) for the sparse F: the value as a function of the last pose and speed, and of the input."""

    def entry(i: int, j: int) -> Array:
        return value[min(i, j), max(i, j)]

    def into(j: int) -> list[tuple[int, Array]]:
        return [(m, slope) for (m, column), slope in slopes.items() if column == j]

    needed = sorted({(m, j) for i, j in _PLACES for m in (i, *dict(into(i))) if into(j)})
    right = stored({(i, j): total([entry(i, j), *(entry(i, m) * slope for m, slope in into(j))]) for i, j in needed})

    def half(i: int, j: int) -> Array:
        return right[i, j] if into(j) else entry(i, j)

    return value | stored(
        {(i, j): total([half(i, j), *(slope * half(m, j) for m, slope in into(i))]) for i, j in _PLACES}
    )


def _minimised(q: Quadratic, damping: Scalar) -> tuple[Quadratic, Gains]:
    """Solves for the best input: the last node's value, and the gains. The last input takes this one's place."""
    jerk, turn, zero = q[JERK, JERK], q[TURN, TURN], jnp.zeros_like(q[X, X])
    aa, ss, mixed = q[ACCEL, ACCEL] + jerk + damping, q[STEER, STEER] + turn + damping, q[ACCEL, STEER]
    inverse = stored(1 / (aa * ss - mixed * mixed))
    aa, ss, mixed = stored((aa * inverse, ss * inverse, mixed * inverse))

    # Each input's cross terms with the state and with 1.
    accel = {i: q[i, ACCEL] for i in _STATE[:4]} | {ACCEL: -jerk, STEER: zero, ONE: q[ACCEL, ONE] + q[JERK, ONE]}
    steer = {i: q[i, STEER] for i in _STATE[:4]} | {ACCEL: zero, STEER: -turn, ONE: q[STEER, ONE] + q[TURN, ONE]}
    accel_gain = stored({i: mixed * steer[i] - ss * accel[i] for i in _STATE})
    steer_gain = stored({i: mixed * accel[i] - aa * steer[i] for i in _STATE})

    kept = {place: q[place] for place in _PLACES if ACCEL not in place and STEER not in place}
    kept |= {(ACCEL, ACCEL): jerk, (STEER, STEER): turn, (ACCEL, ONE): -q[JERK, ONE], (STEER, ONE): -q[TURN, ONE]}
    value = {(i, j): accel[i] * accel_gain[j] + steer[i] * steer_gain[j] for i, j in _PLACES}
    value |= {place: term + value[place] for place, term in kept.items()}
    return value, ([accel_gain[i] for i in _STATE], [steer_gain[i] for i in _STATE])
