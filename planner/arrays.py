"""Checks on the numbers and arrays that callers hand in."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def require(name: str, value: object, lowest: float, highest: float = math.inf, *, whole: bool = False) -> None:
    # The first test is only a shortcut, since the second is slow.
    number = (type(value) is float and not whole) or (
        isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    )
    if not (number and math.isfinite(value) and lowest <= value <= highest):  # type: ignore[arg-type, operator]
        span = f"of at least {lowest:g}" if highest == math.inf else f"from {lowest:g} to {highest:g}"
        raise ValueError(f"{name}: must be a {'whole ' * whole}number {span}, got {value!r}")


def require_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name}: must be true or false, got {value!r}")


def all_finite(array: Floats) -> bool:
    """Counting is several times quicker than `all` on small arrays."""
    return np.count_nonzero(np.isfinite(array)) == array.size


def checked(name: str, value: ArrayLike, shape: tuple[int | str, ...]) -> Floats:
    """`value` as finite floats. A string in `shape` stands for any length."""
    array = shaped(name, value, shape)
    if not all_finite(array):
        index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise ValueError(f"{name}: {array[index]} is not a finite number" + (f", at index {index}" if index else ""))
    return array


def frozen(value: ArrayLike) -> Floats:
    """A copy that cannot be written to, for what many planners and runs share."""
    array = np.array(value, np.float64)
    array.flags.writeable = False
    return array


def shaped(name: str, value: ArrayLike, *shapes: tuple[int | str, ...]) -> Floats:
    """`value` as floats in one of these shapes, which differ in their number of axes."""
    try:
        array = np.asarray(value, np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name}: expected an array of numbers, got {type(value).__name__}") from None
    if array.shape in shapes:
        return array
    for shape in shapes:
        if len(shape) == array.ndim:
            for wanted, found in zip(shape, array.shape, strict=True):
                if wanted != found and not isinstance(wanted, str):
                    break
            else:
                return array
            break
    raise ValueError(f"{name}: expected shape ({', '.join(map(str, shape))}), got {array.shape}")


def checked_probabilities(name: str, value: ArrayLike) -> Floats:
    p = checked(name, value, ("branches",))
    values = p.tolist()
    if not values or min(values) < 0 or abs((whole := sum(values)) - 1) > 1e-6:
        raise ValueError(f"{name}: probabilities must be at least 0 and sum to 1, got {values}")
    return np.asarray(p / whole)
