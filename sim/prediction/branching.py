"""Which cars the tree branches on, and the joint modes to simulate for each branch."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from planner import Observation
from planner.arrays import Floats
from planner.kinematics import time_to
from planner.vehicle import vehicle_for
from sim.prediction.table import Table
from sim.traffic import drivers
from sim.traffic.encounters import FAR, Encounter

_MOST_NAMED = 3
"""Cars whose mode is settled are named in a label only while it has fewer names than this."""
_DELAYS = np.arange(0, 9, 0.5)
_WEIGHTS = np.exp(-_DELAYS / 3)
"""Seconds by which the ego might put off crossing, and how much it matters whether it then could."""
_OUT_OF_MIND = 15.0
"""Seconds. A car that cannot meet the ego sooner does not matter yet."""
_NOSING_TIME = 1.5
"""From its line, the ego has its nose in the junction within this many seconds."""


@dataclass(frozen=True, eq=False)
class Branching:
    modes: tuple[dict[str, str], ...]
    p: Floats
    worlds: np.ndarray
    """(branches, variants, cars) the row that each car follows. The variants cover every mode of the other cars."""


def branch(table: Table, limit: int, undecided: set[str], observation: Observation, courtesy: bool) -> Branching:
    """`undecided` holds the cars that have several modes. With `courtesy`, a courteous driver may answer the ego."""
    options, hypotheses = table.options, table.hypotheses
    stakes = _stakes(table, undecided, observation, courtesy) if limit > 1 or undecided else {}
    named: set[str] = set()
    count = 1
    for name in sorted(stakes, key=lambda name: (len(options[name]) == 1, -round(stakes[name], 6))):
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


def claim_time(table: Table, observation: Observation) -> float | None:
    """When the ego could have its nose in the junction, if some driver might answer that."""
    room = drivers.Driver(*table.traits[:, 0].tolist()).line - table.station[0]
    rows = [row for rows in table.options.values() for row in rows if table.hypotheses[row].mode.conduct == "courteous"]
    if not (0 <= room < FAR / 2 and rows and (table.station[rows] < table.meet[0, rows, 0]).any()):
        return None
    # It would slow down on the way, since it has to be able to stop.
    return _NOSING_TIME + 1.5 * time_to(room - 1, table.speed[0], *egos_pace(observation))


def _stakes(table: Table, undecided: set[str], observation: Observation, courtesy: bool) -> dict[str, float]:
    """How much each car's mode changes the ego's decision: over the times at which the ego might cross, the weight
    of those that one mode blocks and another leaves free. A car that does not matter is left out.
    """
    theirs, egos = table.meet[:, :, 0].T.tolist(), table.meet[:, 0].T.tolist()
    (station, *_), (speed, *_) = stations, speeds = table.station.tolist(), table.speed.tolist()
    stakes, pace = {}, egos_pace(observation)
    for name in (name for name in table.options if name in undecided):
        windows, matters = [], 0.0
        for row in table.options[name]:
            its, own, mode = Encounter(*theirs[row]), Encounter(*egos[row]), table.hypotheses[row].mode
            ahead, window = stations[row] + own.shift - station, (FAR, -FAR)
            if stations[row] < its.leave and station < own.leave:
                enter, leave = (
                    time_to(end - stations[row], speeds[row], mode.desired_speed, drivers.ACCEL) for end in its[:2]
                )
                first, last = (time_to(end - station, speed, *pace) for end in own[:2])
                stays = mode.conduct in ("yield", "parked", "absent") or (courtesy and mode.conduct == "courteous")
                window = (FAR, -FAR) if stays else (enter - last - 1, leave - first + 1)
                matters = max(
                    matters, 0.01 / (1 + enter) * (min(enter, (its.enter - stations[row]) / 3) < _OUT_OF_MIND)
                )
            elif own.first <= stations[row] <= own.last and 0 < ahead < _OUT_OF_MIND * max(speed, 3.0):
                # A leader matters until it has shown what it does at its junction.
                spans = mode.route.junctions
                matters = max(matters, 0.01 / (1 + ahead) * (not spans or stations[row] < spans[0][0] + 3))
            windows.append(window)
        if matters and len(windows) > 1:
            blocked = np.array([(start < _DELAYS) & (end > _DELAYS) for start, end in windows])
            matters += float(_WEIGHTS @ (blocked.any(0) != blocked.all(0)))
        if matters:
            stakes[name] = matters
    return stakes


def egos_pace(observation: Observation) -> tuple[float, float]:
    """The speed that it would gain, and how quickly."""
    vehicle = vehicle_for(observation.ego.length, observation.ego.width, observation.limits)
    usual = observation.advice.usual_speed if observation.advice else observation.desired_speed
    return min(usual, observation.route.speed_limit(observation.station or 0.0), vehicle.top_speed), vehicle.accel
