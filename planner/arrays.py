"""Checks on the numbers and arrays that callers hand in."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def require(name: str, value: object, lowest: float, highest: float = math.inf, *, whole: bool = False) -> None:
    number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (number and math.isfinite(value) and lowest <= value <= highest):  # type: ignore[arg-type, operator]
        span = f"of at least {lowest:g}" if highest == math.inf else f"from {lowest:g} to {highest:g}"
        raise ValueError(f"{name}: must be a {'whole ' * whole}number {span}, got {value!r}")


def checked(name: str, value: ArrayLike, shape: tuple[int | str, ...]) -> Floats:
    """`value` as finite floats. A string in `shape` stands for any length."""
    try:
        array = np.asarray(value, np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name}: expected an array of numbers, got {type(value).__name__}") from None
    if array.ndim != len(shape) or any(
        isinstance(wanted, int) and wanted != found for wanted, found in zip(shape, array.shape, strict=True)
    ):
        raise ValueError(f"{name}: expected shape ({', '.join(map(str, shape))}), got {array.shape}")
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise ValueError(f"{name}: {array[index]} is not a finite number" + (f", at index {index}" if index else ""))
    return array


def checked_probabilities(name: str, value: ArrayLike) -> Floats:
    p = checked(name, value, ("branches",))
    if not len(p) or p.min() < 0 or abs(p.sum() - 1) > 1e-6:
        raise ValueError(f"{name}: probabilities must be at least 0 and sum to 1, got {p.tolist()}")
    return np.asarray(p / p.sum())
