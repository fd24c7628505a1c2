"""The CVaR ambiguity set {q : Σq = 1, 0 ≤ q ≤ cap}, where cap = min(p / α, 1), and the ascent on it."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from planner._solver.model import PerBranch, Scalar
from planner.kernels import summed

FIRST_STEP, LARGEST_STEP = 0.5, 4.0
GROWTH, SHRINKAGE = 1.2, 0.6
"""The step shrinks when q turns back, and grows otherwise."""
REGULARISATION = 0.1


class Ascent(NamedTuple):
    q: PerBranch
    step: Scalar
    last_move: PerBranch


def update_q(ascent: Ascent, costs: PerBranch, cap: PerBranch, iteration: Array) -> Ascent:
    """The paper's q update: a projected gradient step, with a regularisation that fades as 1 / (k + 1)."""
    q, step, last_move = ascent
    gradient = costs / jnp.maximum(jnp.abs(costs).mean(), 1e-9)  # So that the step has no unit.
    move = project((1 - step * REGULARISATION / (iteration + 1)) * q + step * gradient, cap) - q
    overshot = summed(move * last_move) < 0
    return Ascent(q + move, jnp.where(overshot, step * SHRINKAGE, jnp.minimum(step * GROWTH, LARGEST_STEP)), move)


def project(point: PerBranch, cap: PerBranch) -> PerBranch:
    """The nearest member of the set: clip(point − φ, 0, cap), for the φ that makes it sum to 1.

    That sum falls piecewise linearly in φ, so φ is interpolated between the two breakpoints around it.
    """
    breakpoints = jnp.concatenate([point - cap, point])
    mass = jnp.clip(point[None] - breakpoints[:, None], 0, cap[None]).sum(1)
    heavy = mass >= 1
    low = jnp.where(heavy, breakpoints, breakpoints.min()).max()
    high = jnp.where(heavy, breakpoints.max(), breakpoints).min()
    above, below = summed(jnp.clip(point - low, 0, cap)), summed(jnp.clip(point - high, 0, cap))
    share = jnp.clip((above - 1) / jnp.maximum(above - below, 1e-30), 0, 1)
    return jnp.clip(point - low - (high - low) * share, 0, cap)


def worst_case(costs: Array, cap: PerBranch) -> Array:
    """The q that maximises q · costs over the last axis, which is then the CVaR. The costliest branches fill first."""
    cap, index = jnp.broadcast_to(cap, costs.shape), jnp.broadcast_to(jnp.arange(len(cap)), costs.shape)
    own, other = costs[..., :, None], costs[..., None, :]
    comes_first = (other > own) | ((other == own) & (index[..., None, :] < index[..., :, None]))
    return jnp.clip(1 - jnp.sum(comes_first * cap[..., None, :], -1), 0, cap)
