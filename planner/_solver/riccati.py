"""The Riccati pass over the tree: back along every branch at once, then their sum back along the trunk."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from planner._solver.dynamics import Gains
from planner._solver.model import Change, Quadratic, Scalar

Value = Float[Array, "7 7 branch"]
"""A quadratic function of (state, 1): the Hessian, bordered by the gradient and twice the constant."""

_PLACES = {
    (0, 6): "x", (1, 6): "y", (2, 6): "h", (3, 6): "v", (4, 6): "a", (5, 6): "s",
    (0, 0): "xx", (0, 1): "xy", (0, 2): "xh", (1, 1): "yy", (1, 2): "yh", (2, 2): "hh",
    (3, 3): "vv", (4, 4): "aa", (5, 5): "ss",
}  # fmt: skip


def backward_pass(
    jacobian: dict[tuple[int, int], Array], stage: Quadratic, change: Change, shared_steps: Array, damping: Scalar
) -> tuple[Gains, Scalar]:
    """The gains that minimise the quadratic model, and the decrease that they promise."""
    steps, branches = stage.x.shape

    # Every copy of the trunk takes the mean of the branches' terms, so all get the same gains and add up to the sum.
    terms = jnp.stack([*stage, *change, *jacobian.values()])

    def merge_step(k: Array, terms: Array) -> Array:
        return terms.at[:, k].set(jnp.broadcast_to(terms[:, k].mean(-1, keepdims=True), terms[:, k].shape))

    terms = lax.fori_loop(0, shared_steps, merge_step, terms)

    def step_back(k: Array, carry: tuple[Value, Gains]) -> tuple[Value, Gains]:
        value, gains = carry
        value = lax.cond(k == shared_steps - 1, _merged, lambda same: same, value)
        here = list(terms[:, k])
        value, gain = _step(value, dict(zip(jacobian, here[19:], strict=True)), Quadratic(*here[:15]), Change(*here[15:19]), damping)
        return value, gains.at[k].set(gain)

    start = jnp.zeros((7, 7, branches)), jnp.zeros((steps, 2, 7, branches))
    value, gains = lax.fori_loop(0, steps, lambda i, carry: step_back(steps - 1 - i, carry), start)
    return gains, -value[6, 6].sum() / 2


def _merged(value: Value) -> Value:
    return jnp.broadcast_to(value.mean(-1, keepdims=True), value.shape)


def _step(value, jacobian, stage, change, damping):
    zero = jnp.zeros_like(stage.x)
    def matrix(entries):
        return jnp.stack([entries.get((i, j), zero) for i in range(7) for j in range(7)]).reshape(7, 7, -1)
    S = matrix({key: getattr(stage, n) for (i, j), n in _PLACES.items() for key in ((i, j), (j, i))})
    F = matrix(jacobian)
    V = value + S
    VF = V + sum(V[:, i, None] * F[i] for i in range(4))
    Q = VF + sum(F[i][:, None] * VF[i] for i in range(4))
    aa, ss, as_ = Q[4, 4] + change.aa + damping, Q[5, 5] + change.ss + damping, Q[4, 5]
    inverse = 1 / (aa * ss - as_**2)
    Ga = jnp.concatenate([Q[4, :4], jnp.stack([-change.aa, zero, Q[4, 6] + change.a])])
    Gs = jnp.concatenate([Q[5, :4], jnp.stack([zero, -change.ss, Q[5, 6] + change.s])])
    Ka, Ks = (as_ * Gs - ss * Ga) * inverse, (as_ * Ga - aa * Gs) * inverse
    keep = jnp.array([1., 1, 1, 1, 0, 0, 1])
    W = matrix({(4, 4): change.aa, (5, 5): change.ss, (4, 6): -change.a, (6, 4): -change.a, (5, 6): -change.s, (6, 5): -change.s})
    return Q * (keep[:, None] * keep)[..., None] + W + Ga[:, None] * Ka + Gs[:, None] * Ks, jnp.stack([Ka, Ks])
