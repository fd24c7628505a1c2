"""The lines that bound a lanelet."""

import numpy as np

from planner.arrays import Floats

_NEAREST = 0.05
"""Metres within which two points of a lanelet are one."""


def paired(left: Floats, right: Floats) -> dict[str, list[list[float]]]:
    """A lanelet's `left` and `right`: each gets a point as far along it as each corner of the other."""
    driven = [np.concatenate([[0.0], np.hypot(*np.diff(line, axis=0).T).cumsum()]) for line in (left, right)]
    shares = [each / max(each[-1], 1e-9) for each in driven]
    step = _NEAREST / max(driven[0][-1], driven[1][-1], _NEAREST)
    inner = np.union1d(*shares)
    inner = inner[(np.diff(inner, prepend=0) > step) & (inner < 1 - step)]
    wanted = np.concatenate([[0.0], inner, [1.0]])
    return {
        side: np.stack([np.interp(wanted, share, column) for column in line.T], -1).round(4).tolist()
        for side, share, line in zip(("left", "right"), shares, (left, right), strict=True)
    }


def run_alike(first: Floats, second: Floats) -> bool:
    """Whether two lines side by side are stored in the same direction. The sides of a quad are shorter than its
    diagonals.
    """
    sides, diagonals = (np.hypot(*(first[[0, -1]] - second[ends]).T).sum() for ends in ([0, -1], [-1, 0]))
    return bool(sides <= diagonals)


def crosswalk(first: Floats, second: Floats) -> dict[str, object]:
    """The lanelet between its two edges."""
    edges = paired(first, second if run_alike(first, second) else second[::-1])
    return {**edges, "crosswalk": True, "users": ["pedestrian"]}
