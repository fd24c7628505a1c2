"""Trigonometry in plain arithmetic, which vectorises. XLA's own calls the C library for one number at a time."""

import jax.numpy as jnp
from jaxtyping import Array


def tan(angle: Array) -> Array:
    """Exact to rounding up to 1 rad, and to 1e-13 at 1.2 rad, the largest steering limit."""
    above, below = _tan_fraction(angle)
    return above / below


def cos_sin(angle: Array) -> tuple[Array, Array]:
    """From the tangent of a quarter of the angle, doubled twice."""
    turns = jnp.floor(angle / (2 * jnp.pi) + 0.5)
    sin, cos = _tan_fraction(angle / 4 - turns * (jnp.pi / 2))
    scale = 1 / (cos**2 + sin**2)
    cos, sin = (cos**2 - sin**2) * scale, 2 * cos * sin * scale
    return cos**2 - sin**2, 2 * cos * sin


def _tan_fraction(x: Array) -> tuple[Array, Array]:
    """Lambert's continued fraction, cut after nine terms."""
    s = x * x
    above = x * (34459425 + s * (-4729725 + s * (135135 + s * (-990 + s))))
    return above, 34459425 + s * (-16216200 + s * (945945 + s * (-13860 + s * 45)))
