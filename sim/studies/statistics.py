"""Estimates with 95% confidence intervals. The same samples always give the same interval."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

_Z = NormalDist().inv_cdf(0.975)
_RESAMPLES = 2000


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float | None = None
    """None where one sample says nothing about the spread."""
    high: float | None = None

    def __neg__(self) -> "Estimate":
        low, high = (None if end is None else 0.0 - end for end in (self.high, self.low))
        return Estimate(0.0 - self.value, low, high)


def proportion(count: int, total: int) -> Estimate:
    """With Wilson's interval, which stays honest when the count is 0."""
    centre = (count + _Z**2 / 2) / (total + _Z**2)
    half = _Z * (count * (total - count) / total + _Z**2 / 4) ** 0.5 / (total + _Z**2)
    return Estimate(count / total, centre - half if count else 0.0, centre + half if count < total else 1.0)


def mean(values: Sequence[float], weights: Sequence[float] | None = None) -> Estimate | None:
    """With a percentile bootstrap interval. None if there are no values."""
    if len(values) < 2:
        return Estimate(float(values[0])) if values else None
    # Sorted, so that the order in which runs were found does not matter.
    samples, mass = np.array(sorted(zip(values, weights or [1.0] * len(values), strict=True))).T
    random, weighted = np.random.default_rng(0), samples * mass
    draws = (random.integers(len(samples), size=len(samples)) for _ in range(_RESAMPLES))
    low, high = np.percentile([weighted[draw].sum() / mass[draw].sum() for draw in draws], [2.5, 97.5])
    return Estimate(float(weighted.sum() / mass.sum()), float(low), float(high))


def resampled(parts: Sequence[np.ndarray], statistic: Callable[[np.ndarray], float]) -> Estimate | None:
    """A statistic of the sum of independent parts, with a percentile bootstrap interval. None if there are none."""
    if len(parts) < 2:
        return Estimate(statistic(parts[0])) if parts else None
    stacked, random = np.array(parts), np.random.default_rng(0)
    draws = (random.integers(len(parts), size=len(parts)) for _ in range(_RESAMPLES))
    low, high = np.percentile([statistic(stacked[draw].sum(0)) for draw in draws], [2.5, 97.5])
    return Estimate(statistic(stacked.sum(0)), float(low), float(high))
