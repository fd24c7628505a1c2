"""From the behaviour planner's proposal to the solver's problem, in shapes that last a whole run."""

from dataclasses import dataclass

import numpy as np

from planner._behaviour.proposal import Proposal
from planner.arrays import Floats
from planner.messages import Car, Prediction
from planner.motion import rear_axle
from planner.problem import Problem
from planner.settings import MAX_BRANCHES, Body, Settings

SECOND = 200.0
"""A second of the behaviour planner's cost, in the solver's."""
_LATERAL_EMPHASIS, _EMPHASIS_UP_TO = 25.0, 11.0
"""Without it the solver would cut corners to keep up with the proposal. Beyond this speed it falls as fast as the
steering's effect grows, or the wheel would chatter."""
_SAME_REFERENCE = 0.7
"""Metres by which a branch's reference may have moved for its last solution to be a better start than the proposal."""


@dataclass(frozen=True, eq=False)
class Solved:
    """A tick that the solver got right, with an entry for each of its branches."""

    reference: Floats
    inputs: Floats


def padded_rows(prediction: Prediction, settings: Settings) -> np.ndarray:
    """The branch that each of the solver's stands for. Copies fill up the tree."""
    if not settings.branches:
        return np.zeros(1, int)
    count = len(prediction.p)
    size = next((size for size in (4, 8) if size >= max(count, prediction.max_branches)), MAX_BRANCHES)
    return np.arange(count if settings.method == "dual" else size) % count


def pose(ego: Car, p: Floats, proposal: Proposal, rows: np.ndarray, last: Solved | None = None) -> Problem:
    """Each branch starts from the last tick's solution whose reference was most like its own, if one was."""
    proposed, body = proposal.branches(rows), Body(ego.length, ego.width)
    guess = proposed.guess
    if last is not None:
        moved = np.abs(proposed.reference[:, None, :-1:7] - last.reference[:, 1::7]).max((2, 3))
        familiar = moved.min(1) < _SAME_REFERENCE
        guess = guess.copy()
        guess[familiar, :-1] = last.inputs[moved.argmin(1)[familiar], 1:]
    emphasis = max(_LATERAL_EMPHASIS / max(ego.speed / _EMPHASIS_UP_TO, 1) ** 4, 1.0)
    return Problem(
        np.array(rear_axle(ego)), guess, proposed.reference, proposed.normal, proposed.others, p, proposed.half_width,
        proposed.target_speed, proposed.max_speed, proposed.lead, proposed.sizes, body, proposed.off_centre,
        proposed.min_speed, proposed.relief, SECOND * proposal.best.cost[rows], emphasis,
    )  # fmt: skip
