"""The Riccati pass over the tree: back along every branch at once, then their weighted sum back along the trunk."""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from planner._solver.dynamics import Gains, Jacobian
from planner._solver.loops import at_step, stored, with_row
from planner._solver.model import Change, Numbers, PerBranch, PerNode, PerPart, Quadratic, Scalar

Form = Float[Array, "7 7 branch"]
"""A quadratic function of (state, 1): the Hessian, bordered by the gradient and twice the constant."""

X, Y, HEADING, SPEED, ACCEL, STEER, ONE = range(7)
_PLACES = [
    (X, ONE), (Y, ONE), (HEADING, ONE), (X, X), (X, Y), (X, HEADING), (Y, Y), (Y, HEADING), (HEADING, HEADING),
    (SPEED, ONE), (SPEED, SPEED), (ACCEL, ONE), (ACCEL, ACCEL), (STEER, ONE), (STEER, STEER),
    (SPEED, ACCEL), (SPEED, STEER), (ACCEL, STEER),
]  # fmt: skip
"""Where each field of a `Quadratic` lies in a `Form`."""


def backward_pass(
    numbers: Numbers,
    jacobian: Jacobian,
    stage: Quadratic,
    change: Change,
    weights: PerPart,
    damping: Scalar,
) -> tuple[Gains, Scalar]:
    """The gains that minimise the quadratic model, and the decrease that they promise.

    Each row of `weights` sums to 1. A branch's gains do not depend on its weight, so the weights come in only where the
    branches meet. The trunk's copies have the same inputs, but each has its own multipliers on their change.
    """
    branches = weights.shape[1]
    steps, branching = len(stage.x) // branches, numbers.shared_steps.astype(int) - 1

    change = change._replace(s=_shared(change.s, weights, branching), ss=_shared(change.ss, weights, branching))

    def step_back(done: Array, carry: tuple[Form, Gains]) -> tuple[Form, Gains]:
        (value, gains), k = carry, steps - 1 - done
        value += _symmetric({place: at_step(term, k, branches) for place, term in zip(_PLACES, stage, strict=True)})
        weight = jnp.where(k == branching, weights[1], weights[0])
        value = lax.cond(k <= branching, lambda each: _merged(each, weight), lambda each: each, value)
        q_function = _through_dynamics(value, {place: at_step(term, k, branches) for place, term in jacobian.items()})
        value, gain = _minimised(q_function, Change(*(at_step(term, k, branches) for term in change)), damping)
        return value, with_row(gains, k, gain)

    start = jnp.zeros((7, 7, branches)), jnp.zeros((steps, 2, 7, branches))
    value, gains = lax.fori_loop(0, steps, step_back, start)
    return gains, -value[ONE, ONE, 0] / 2


def _shared(term: PerNode, weights: PerPart, branching: Array) -> PerNode:
    """On the trunk, the weighted sum over its copies. The last shared step leads to a node of the branches."""
    each = term.reshape(-1, weights.shape[1])
    step = jnp.arange(len(each))[:, None]
    mean = (each * jnp.where(step == branching, weights[1:], weights[:1])).sum(1, keepdims=True)
    return stored(jnp.where(step <= branching, mean, each).ravel())


def _merged(value: Form, weight: PerBranch) -> Form:
    """Every copy of the trunk takes the weighted sum, so that all get the same gains."""
    return jnp.broadcast_to((value * weight[None, None]).sum(-1, keepdims=True), value.shape)


def _through_dynamics(value: Form, jacobian: Jacobian) -> Form:
    """(I + F)ᵀ V (I + F) for the sparse F: the value as a function of the last pose and speed, and of the input."""

    def left_product(form: Form) -> Form:
        rows = [form[i] for i in range(7)]
        for (i, j), entry in jacobian.items():
            rows[j] += entry[None] * form[i]
        return stored(jnp.stack(rows))

    return left_product(left_product(value).swapaxes(0, 1))


def _minimised(q: Form, change: Change, damping: Scalar) -> tuple[Form, Array]:
    """Adds the cost of changing the input, and solves for the best input: the last node's value, and the gains."""
    jerk_slope, jerk, turn_slope, turn = change
    zero = jnp.zeros_like(jerk)

    # The Hessian in the input, and each input's cross terms with (state, 1), where the last input now takes its place.
    aa, ss, mixed = q[ACCEL, ACCEL] + jerk + damping, q[STEER, STEER] + turn + damping, q[ACCEL, STEER]
    accel = stored(jnp.concatenate([q[ACCEL, :4], jnp.stack([-jerk, zero, q[ACCEL, ONE] + jerk_slope])]))
    steer = stored(jnp.concatenate([q[STEER, :4], jnp.stack([zero, -turn, q[STEER, ONE] + turn_slope])]))
    aa, ss, mixed, inverse = aa[None], ss[None], mixed[None], stored(1 / (aa * ss - mixed**2))[None]
    accel_gain, steer_gain = stored(((mixed * steer - ss * accel) * inverse, (mixed * accel - aa * steer) * inverse))

    kept = jnp.array([1.0, 1, 1, 1, 0, 0, 1])
    value = q * jnp.outer(kept, kept)[..., None]
    value += _symmetric(
        {(ACCEL, ACCEL): jerk, (STEER, STEER): turn, (ACCEL, ONE): -jerk_slope, (STEER, ONE): -turn_slope}
    )
    value += accel[:, None] * accel_gain[None] + steer[:, None] * steer_gain[None]
    return value, stored(jnp.stack([accel_gain, steer_gain]))


def _symmetric(upper: Mapping[tuple[int, int], PerBranch]) -> Form:
    zero = jnp.zeros_like(next(iter(upper.values())))
    entries = [upper.get((min(i, j), max(i, j)), zero) for i in range(7) for j in range(7)]
    return stored(jnp.concatenate(entries).reshape(7, 7, -1))
