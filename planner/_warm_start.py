"""What one tick's solution lends to the next, as branches come and go."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from planner._behaviour.proposal import Proposal
from planner.arrays import Floats

_SAME_REFERENCE = 0.7
"""Metres by which a branch's reference may have moved for its last solution to be a better start than the proposal."""


@dataclass(frozen=True, eq=False)
class Solved:
    """A tick that the solver got right, with an entry for each branch."""

    modes: tuple[Mapping[str, str], ...]
    q: Floats
    place: np.ndarray
    """The proposal's."""
    inputs: Floats


def warm_start(
    last: Solved | None, modes: tuple[Mapping[str, str], ...], p: Floats, proposal: Proposal, rows: np.ndarray
) -> tuple[Floats, Floats]:
    """The guess and q for a solver whose branches are these `rows`. Old multipliers save no iterations."""
    guess, q = proposal.inputs, p
    if last is not None:
        # Each branch takes up the old one whose reference was most like its own.
        moved = np.abs(proposal.place[:, None, :-1] - last.place[None, :, 1:]).max(2)
        old = last.inputs[moved.argmin(1)]
        shifted = np.concatenate([old[:, 1:], old[:, -1:]], 1)
        guess = np.where((moved.min(1) < _SAME_REFERENCE)[:, None, None], shifted, guess)
        q = last.q if last.modes == modes and len(last.q) == len(p) else p
    return guess[rows], (q / np.bincount(rows))[rows]
