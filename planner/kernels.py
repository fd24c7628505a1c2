"""Sums, loops and indexing in the forms for which XLA's CPU back end writes good code within `runtime.one_kernel`."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array

Carry = TypeVar("Carry")
Function = TypeVar("Function", bound=Callable[..., Any])


def stored(arrays: Carry) -> Carry:
    """Has XLA compute these once and keep them. It would otherwise repeat their work inside each use.

    They pass through a call that may not be inlined. An optimisation barrier would be removed before XLA fuses.
    """
    leaves, structure = jax.tree.flatten(arrays)
    first, *rest = _identity(*leaves)
    return jax.tree.unflatten(structure, [set_xla_metadata(first, inlineable="false"), *rest])  # type: ignore[no-any-return]


def kept(function: Function) -> Function:
    """Marks a step of an algorithm whose results are `stored`."""
    return functools.wraps(function)(lambda *args: stored(function(*args)))  # type: ignore[return-value]


@jax.jit
def _identity(*arrays: Array) -> tuple[Array, ...]:
    return arrays


def total(terms: Sequence[Array]) -> Array:
    """A short sum. Written out it joins the loop around it, which a reduction does not."""
    return sum(terms[1:], terms[0])


def summed(array: Array) -> Array:
    """The sum along a short last axis. XLA allocates memory for each reduction in a program, at every call."""
    return total(jnp.unstack(array, axis=-1))


def stacked(arrays: Sequence[Array]) -> Array:
    """Copied together. Were the stack fused with the work on its rows, each entry would choose between them all."""
    return stored(jnp.stack(stored(list(arrays)))) if len(arrays) > 1 else stored(arrays[0][None])


def largest(terms: Sequence[Array]) -> Array:
    return functools.reduce(lax.max, terms)


@kept
def least(values: Array) -> Array:
    """The minimum of a vector. Taken first across rows of eight, it vectorises."""
    return stored(jnp.pad(stored(values), (0, -len(values) % 8), constant_values=np.inf).reshape(-1, 8).min(0)).min()


@kept
def first_least(values: Array) -> Array:
    """The index of the minimum along the last axis. Near ties go to the earlier, so that rounding never decides."""
    values, index = stored(values), lax.broadcasted_iota(jnp.int32, values.shape, values.ndim - 1)
    return jnp.where(values <= values.min(-1, keepdims=True) + 1e-4, index, values.shape[-1] - 1).min(-1)


def listed(flags: Array) -> tuple[Array, Array]:
    """The indices that are set, and their number. `jnp.nonzero` cannot be part of a kernel."""
    size = len(flags)
    index = stored(jnp.where(flags, jnp.arange(size, dtype=jnp.int32), size))

    def add(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        latest, found, number = carry
        return jnp.where(index > latest, index, size).min(), found.at[number].set(latest), number + 1

    return lax.while_loop(lambda carry: carry[0] < size, add, (index.min(), index, jnp.int32(0)))[1:]


def zeros(*shapes: tuple[int, ...]) -> list[Array]:
    return [jnp.zeros(shape, jnp.float32) for shape in shapes]


def count(turns: int, body: Callable[[Array, Carry], Carry], carry: Carry) -> Carry:
    """A loop over range(turns)."""
    return lax.while_loop(lambda at: at[0] < turns, lambda at: (at[0] + 1, body(*at)), (np.uint64(0), carry))[1]  # type: ignore[arg-type, return-value]


def when(condition: Array, change: Callable[[Carry], Carry], carry: Carry) -> Carry:
    """A loop of no or one turn skips the work without the copies that lax.cond makes."""
    return lax.while_loop(lambda at: at[0], lambda at: (np.False_, change(at[1])), (condition, carry))[1]  # type: ignore[arg-type, return-value]


def row(array: Any, index: Array) -> Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def with_row(array: Array, index: Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def pick(table: Array, index: Array) -> Array:
    """`table[index]`, for indices that are known to lie within it."""
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def at(tables: Carry, *index: Array | int) -> Carry:
    """`table[index]` of each table. No index is negative, which saves a test on each."""

    def entry(table: Array) -> Array:
        rest = table.shape[len(index) :]
        start, sizes = _start(index, table.ndim), (*[1] * len(index), *rest)
        return lax.reshape(lax.dynamic_slice(table, start, sizes, allow_negative_indices=False), rest)

    return jax.tree.map(entry, tables)


def column(table: Array, block: Array, index: Array) -> Array:
    """`table[block, :, index]`"""
    sizes = 1, table.shape[1], 1
    return lax.dynamic_slice(table, _start((block, 0, index), 3), sizes, allow_negative_indices=False).ravel()


def rows_from(table: Array, rows: int, block: Array, first: Array | int) -> Array:
    """`table[block, first : first + rows]`"""
    sizes = 1, rows, table.shape[2]
    return lax.dynamic_slice(table, _start((block, first), 3), sizes, allow_negative_indices=False)[0]


def with_entry(tables: Carry, values: Carry, *index: Array | int) -> Carry:
    """The tables with `table[index] = value`."""

    def changed(table: Array, value: Array) -> Array:
        value, start = lax.reshape(value, (*[1] * (table.ndim - value.ndim), *value.shape)), _start(index, table.ndim)
        return lax.dynamic_update_slice(table, value, start, allow_negative_indices=False)

    return jax.tree.map(changed, tables, values)


def _start(index: Sequence[Array | int], axes: int) -> list[Any]:
    """XLA clamps every index, which takes half the work if it is unsigned."""
    return [np.uint64(i) if isinstance(i, int) else i.astype(np.uint64) for i in (*index, *[0] * (axes - len(index)))]
