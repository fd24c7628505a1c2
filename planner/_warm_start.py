"""What one tick's solution lends to the next, as branches come and go."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from planner._behaviour.sampling import Proposal
from planner._futures import Futures
from planner.arrays import Floats
from planner.settings import Settings

_SAME_REFERENCE = 1.0
"""Metres by which a branch's reference may have moved for its last solution to be a better start than the proposal."""


@dataclass(frozen=True, eq=False)
class Solved:
    """A tick that the solver got right, with an entry for each branch."""

    modes: tuple[Mapping[str, str], ...]
    p: Floats
    q: Floats
    stations: Floats
    """The proposal's. NaN for a branch that has no past."""
    inputs: Floats
    way_out: float = np.nan


def carried_over(
    last: Solved | None, modes: tuple[Mapping[str, str], ...], futures: Futures, settings: Settings
) -> Solved:
    """For each of this tick's branches, the likeliest of the last tick's that names no other mode for any car."""
    count = len(futures.p)
    if last and last.modes == modes and len(last.p) == count:
        return last
    if last is None or not (modes and last.modes):
        unknown = np.full((count, futures.tracks.shape[1]), np.nan)
        return Solved(modes, futures.p, futures.p, unknown, np.zeros((count, settings.horizon, 2)))
    fits = np.array(
        [[all(then.get(car, mode) == mode for car, mode in now.items()) for then in last.modes] for now in modes]
    )
    old = (fits * (1 + last.p)).argmax(1)
    stations = np.where(fits.any(1, keepdims=True), last.stations[old], np.nan)
    return Solved(modes, futures.p, futures.p, stations, last.inputs[old], last.way_out)


def warm_start(earlier: Solved, proposal: Proposal, rows: np.ndarray) -> tuple[Floats, Floats]:
    """The guess and q for a solver whose branches are these `rows`. Old multipliers save no iterations."""
    steps, copies = proposal.inputs.shape[1], np.bincount(rows)
    familiar = np.abs(earlier.stations[:, 1 : steps + 1] - proposal.stations[:, :steps]).max(1) < _SAME_REFERENCE
    guess = np.where(familiar[:, None, None], shifted(earlier.inputs), proposal.inputs)
    return guess[rows], (earlier.q / copies)[rows]


def shifted(inputs: Floats) -> Floats:
    """(n, steps, 2) inputs, one tick later."""
    return np.concatenate([inputs[:, 1:], inputs[:, -1:]], 1)
