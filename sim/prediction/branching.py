"""Which cars the tree branches on, and the joint modes to simulate for each branch."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from planner.arrays import Floats
from sim.prediction.table import Table
from sim.traffic.drivers import Driver
from sim.traffic.encounters import Encounter

_MOST_NAMED = 3
"""Cars whose mode is settled are named in a label only while it has fewer names than this."""
_OUT_OF_MIND = 15.0
"""Seconds. A car that cannot meet the ego sooner does not matter yet."""


@dataclass(frozen=True, eq=False)
class Branching:
    modes: tuple[dict[str, str], ...]
    p: Floats
    worlds: np.ndarray
    """(branches, variants, cars) the row that each car follows. The variants cover every mode of the other cars."""


def branch(table: Table, limit: int, undecided: set[str]) -> Branching:
    """`undecided` holds the cars that have several modes."""
    options, hypotheses = table.options, table.hypotheses
    urgency = _urgency(table)
    soonest = {name: min(urgency[row] for row in rows) for name, rows in options.items() if name in undecided}
    ranked = sorted((name for name in soonest if soonest[name] < _OUT_OF_MIND), key=soonest.__getitem__)
    named: set[str] = set()
    count = 1
    for name in sorted(ranked, key=lambda name: len(options[name]) == 1):
        if count * len(options[name]) <= limit and (len(options[name]) > 1 or len(named) < _MOST_NAMED):
            named.add(name)
            count *= len(options[name])

    # In the scenario's order, so that a branch keeps its place from tick to tick.
    choices = {name: sorted(rows) for name, rows in options.items() if name in named}
    joint = [dict(zip(choices, rows, strict=True)) for rows in product(*choices.values())]
    variants = range(max((len(rows) for name, rows in options.items() if name not in named), default=1))
    worlds = [
        [[fixed.get(name) or rows[variant % len(rows)] for name, rows in options.items()] for variant in variants]
        for fixed in joint
    ]
    p = np.array([math.prod(hypotheses[row].belief for row in fixed.values()) for fixed in joint]) + 1e-300
    modes = tuple({name: hypotheses[row].mode.name for name, row in fixed.items()} for fixed in joint)
    return Branching(modes, p / p.sum(), np.array(worlds, int).reshape(len(joint), len(variants), -1))


def _urgency(table: Table) -> list[float]:
    """For each row, roughly the seconds until it is in the ego's way: at a crossing, or as the car ahead."""
    theirs, egos = Encounter(*table.meet[:, :, 0]), Encounter(*table.meet[:, 0])
    station, speed = table.station, np.maximum(table.speed, 3.0)
    crossing = (station < theirs.leave) & (station[0] < egos.leave)
    ahead = station + egos.shift - station[0]
    leading = (
        (station >= egos.first) & (station <= egos.last) & (ahead > 0) & (station < Driver(*table.traits).line + 5)
    )
    meeting = np.maximum(theirs.enter - station, 0) / speed
    return np.where(crossing, meeting, np.where(leading, ahead / speed[0], np.inf)).tolist()  # type: ignore[no-any-return]
