"""Every mode of every car as one row of the driver model's arrays. Row 0 is the ego."""

from dataclasses import dataclass

import numpy as np

from planner import Observation
from planner.arrays import Floats
from sim.core.frame import EGO
from sim.prediction.tracking import Hypothesis, Tracked
from sim.traffic import drivers
from sim.traffic.encounters import Encounter, Passage, encounters

_GIVEN_UP = 1.5
"""Seconds of unexplained motion after which a car's modes are no longer predicted."""


@dataclass(frozen=True, eq=False)
class Table:
    hypotheses: dict[int, Hypothesis]
    options: dict[str, list[int]]
    """The rows that each car may be following, likeliest first. A car that follows none of its modes is left out."""
    traits: Floats
    """(fields, rows) the fields of Driver."""
    meet: Floats
    """(5, rows, rows) the fields of Encounter."""
    station: Floats
    speed: Floats

    def note_next_moves(self) -> None:
        """Tells each hypothesis the range of its next acceleration, over the modes open to the other cars."""
        alone, because_of = drivers.bounds(
            drivers.Driver(*self.traits), Encounter(*self.meet), self.station, self.speed
        )
        groups = [[0], *self.options.values()]
        because_of = because_of[:, [row for rows in groups for row in rows]]
        kindest = np.maximum.reduceat(because_of, np.cumsum([0, *map(len, groups[:-1])]), 1)
        ranges = drivers.feasible(np.minimum(alone, [because_of.min(1), kindest.min(1)]), self.speed).T.tolist()
        for row, hypothesis in self.hypotheses.items():
            hypothesis.accel_range = tuple(ranges[row])


def tabulate(observation: Observation, tracked: dict[str, Tracked]) -> Table:
    ego, route = observation.ego, observation.route
    hypotheses: dict[int, Hypothesis] = {}
    options: dict[str, list[int]] = {}
    passages, owners = [Passage.of(route, ego.length, ego.width)], [EGO]
    station = route.locate(ego.x, ego.y)[0]
    numbers = [(station, ego.speed, *drivers.ego_driver(route, ego.length, station))]
    for name, each in tracked.items():
        rows = dict(enumerate(each.hypotheses, len(numbers)))
        hypotheses |= rows
        for one in each.hypotheses:
            passages.append(Passage.of(one.mode.route, each.car.length, each.car.width))
            owners.append(name)
            speed = one.speed if observation.noise.speed and one.plausible else each.car.speed
            numbers.append((one.station, speed, *drivers.driver(one.mode, each.car.length, each.waited)))
        fitting = [row for row, one in rows.items() if one.plausible and one.on_route]
        if fitting and each.unexplained < _GIVEN_UP:
            options[name] = sorted(fitting, key=lambda row: -round(hypotheses[row].belief, 9))
    columns = np.array(numbers).T
    return Table(hypotheses, options, columns[2:], encounters(tuple(passages), tuple(owners)), columns[0], columns[1])
