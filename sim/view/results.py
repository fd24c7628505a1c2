"""How a run went, in the few figures by which two are compared."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from planner import DT
from sim.core.frame import Outcome
from sim.recording import Moment


class Result(NamedTuple):
    outcome: Outcome
    time: float
    gap: float | None
    braking: float
    fallbacks: int
    incidents: tuple[str, ...] = ()
    """Sentences on what went wrong besides the outcome."""

    @classmethod
    def of(cls, moments: Sequence[Moment], outcome: Outcome | None, incidents: tuple[str, ...] = ()) -> "Result":
        """By the same definitions as metrics.json."""
        gap = min((moment.gap for moment in moments if moment.gap is not None), default=None)
        braking = abs(float(np.diff([moment.speed for moment in moments]).min(initial=0))) / DT
        fallbacks = sum(bool(moment.fallback) for moment in moments)
        return cls(outcome or Outcome.STOPPED, moments[-1].time, gap, braking, fallbacks, incidents)
