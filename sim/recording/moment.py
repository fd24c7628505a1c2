"""The few numbers of a tick that plots and timelines need."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from sim.core.frame import Frame


@dataclass(frozen=True)
class Moment:
    """The ego and its beliefs at one tick."""

    time: float
    speed: float
    accel: float
    labels: tuple[str, ...]
    """The branches of this tick. They change during a run."""
    p: tuple[float, ...]
    q: tuple[float, ...] | None
    """None if the planner does not weigh branches."""
    tick_ms: float
    gap: float | None
    fallback: str
    crashed: bool
    """Whether any two cars touch."""
    x: float
    y: float
    heading: float
    reason: str = ""
    """The plan's."""

    def __post_init__(self) -> None:
        if len(self.p) != len(self.labels) or (self.q is not None and len(self.q) != len(self.p)):
            raise ValueError("labels, p and q must have one entry for each branch")

    @classmethod
    def of(cls, frame: Frame) -> "Moment":
        ego, p, q = frame.ego, frame.prediction.p, frame.plan.q
        return cls(
            time=frame.time,
            speed=ego.speed,
            accel=ego.accel,
            labels=frame.prediction.labels,
            p=tuple(p.tolist()),
            q=tuple(q.tolist()) if q is not None and len(q) == len(p) else None,
            tick_ms=frame.tick_ms,
            gap=frame.gap,
            fallback=frame.plan.fallback,
            crashed=bool(frame.crashes),
            x=ego.x,
            y=ego.y,
            heading=ego.heading,
            reason=frame.plan.reason,
        )


def by_label(moments: Sequence[Moment]) -> tuple[list[str], Floats, Floats]:
    """Every branch that occurs, and its p and q as (ticks, branches), with NaN while it is not in the tree."""
    labels = list(dict.fromkeys(label for moment in moments for label in moment.labels))
    columns = {label: column for column, label in enumerate(labels)}
    p, q = np.full((2, len(moments), len(labels)), np.nan)
    for tick, moment in enumerate(moments):
        present = [columns[label] for label in moment.labels]
        for table, values in ((p, moment.p), (q, moment.q)):
            if values is not None:
                # A predictor may give two branches one label.
                table[tick, present] = 0
                np.add.at(table[tick], present, values)
    return labels, p, q
