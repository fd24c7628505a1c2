"""Branches and indexing in the forms for which XLA's CPU back end writes good code, for use in `runtime.one_kernel`."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array

Carry = TypeVar("Carry")


def stored(arrays: Carry) -> Carry:
    """Has XLA compute these once and keep them. It would otherwise repeat their work inside each use.

    They pass through a call that may not be inlined. An optimisation barrier would be removed before XLA fuses.
    """
    leaves, structure = jax.tree.flatten(arrays)
    first, *rest = _identity(*leaves)
    return jax.tree.unflatten(structure, [set_xla_metadata(first, inlineable="false"), *rest])  # type: ignore[no-any-return]


@jax.jit
def _identity(*arrays: Array) -> tuple[Array, ...]:
    return arrays


def when(condition: Array, change: Callable[[Carry], Carry], carry: Carry) -> Carry:
    """A loop of no or one turn skips the work without the copies that lax.cond makes."""
    return lax.while_loop(lambda at: at[0], lambda at: (np.False_, change(at[1])), (condition, carry))[1]  # type: ignore[return-value]


def row(array: Any, index: Array) -> Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def with_row(array: Array, index: Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def pick(table: Array, index: Array) -> Array:
    """`table[index]`, for indices that are known to lie within it."""
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)
