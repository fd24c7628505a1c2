"""Sums, loops and indexing in the forms for which XLA's CPU back end writes good code."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

Carry = TypeVar("Carry")


def stored(arrays: Carry) -> Carry:
    """Has XLA compute these once and keep them. It would otherwise repeat their work inside each use."""
    return lax.optimization_barrier(arrays)


def total(terms: Sequence[Array]) -> Array:
    """A short sum. Written out it joins the loop around it, which a reduction does not."""
    return sum(terms[1:], terms[0])


def added(*groups: Sequence[Array]) -> tuple[Array, ...]:
    """The sum of equally long groups, field by field."""
    return tuple(total(alike) for alike in zip(*groups, strict=True))


def over(chosen: Array, body: Callable[[Array, Carry], Carry], carry: Carry) -> Carry:
    """A loop over only those indices at which `chosen` is true."""
    count = len(chosen)

    def after(index: Array | int) -> Array:
        return jnp.where(chosen & (jnp.arange(count) > index), jnp.arange(count), count).min()

    return lax.while_loop(lambda at: at[0] < count, lambda at: (after(at[0]), body(*at)), (after(-1), carry))[1]


def row(array: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def with_row(array: Array, index: Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def at_step(nodes: Array, step: Array | int, branches: int) -> Array:
    return lax.dynamic_slice_in_dim(nodes, step * branches, branches, allow_negative_indices=False)


def with_step(nodes: Array, step: Array, values: Array) -> Array:
    return lax.dynamic_update_slice_in_dim(nodes, values, step * len(values), 0, allow_negative_indices=False)
