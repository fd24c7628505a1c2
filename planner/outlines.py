"""How far apart two rectangles are. An outline is x, y, heading, length and width."""

from typing import Any

import numpy as np

from planner.arrays import Floats


def separation(x: Any, y: Any, heading: Any, length: Any, width: Any, others: Floats) -> Floats:
    """The widest gap along a side of either, which is negative where they overlap. The arguments broadcast."""
    apart, turn = others[..., 0] - x + 1j * (others[..., 1] - y), others[..., 2] - heading
    aligned, across, its_length, its_width = np.abs(np.cos(turn)), np.abs(np.sin(turn)), others[..., 3], others[..., 4]
    mine, theirs = 2 * apart * np.exp(-1j * heading), 2 * apart * np.exp(-1j * others[..., 2])
    own = np.maximum(
        np.abs(mine.real) - length - aligned * its_length - across * its_width,
        np.abs(mine.imag) - width - across * its_length - aligned * its_width,
    )
    other = np.maximum(
        np.abs(theirs.real) - its_length - aligned * length - across * width,
        np.abs(theirs.imag) - its_width - across * length - aligned * width,
    )
    return np.asarray(np.maximum(own, other) / 2)
