"""Every mode of the cars that are simulated together, as one row of the driver model's arrays. Row 0 is the ego."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner import Observation
from planner.arrays import Floats
from sim.core.frame import EGO, vehicle_of
from sim.perception.tracker import by_time_to_conflict
from sim.prediction.beliefs import Belief, Hypothesis
from sim.prediction.following import IN_LANE, Following
from sim.traffic import drivers
from sim.traffic.encounters import FAR, Encounter, Encounters, Passage


class Shape(NamedTuple):
    """What the compiled rollout has room for, the ego included. The last row stands for nobody."""

    cars: int
    rows: int


SHAPES = Shape(4, 16), Shape(8, 32), Shape(16, 64)
"""More cars than the largest holds are simulated in groups, so that time grows only linearly with their number."""


@dataclass(frozen=True, eq=False)
class Table:
    shape: Shape
    hypotheses: dict[int, Hypothesis]
    options: dict[str, list[int]]
    """The rows that each car may be following, likeliest first. A car that follows none of its modes is left out."""
    unlikely: dict[str, list[int]]
    """For those of `options`, the rows that have left the tree and are still physically open."""
    car_of: Floats
    """For each row, the ego's 0, the place of its car among `options` from 1 on, or -1 if it is no option."""
    traits: Floats
    """(fields, rows) the fields of Driver."""
    meet: Floats
    """(5, rows, rows) the fields of Encounter."""
    station: Floats
    speed: Floats
    accel: Floats
    strangers: bool
    """Whether its cars have their modes from the map."""


def groups(observation: Observation, beliefs: dict[str, Belief], shape: Shape) -> list[dict[str, Belief]]:
    """At least one, and the first has the cars with the least time to conflict. Each keeps their order."""
    modelled = {name: each for name, each in beliefs.items() if each.hypotheses}
    if len(modelled) < shape.cars and sum(len(each.hypotheses) for each in modelled.values()) < shape.rows - 1:
        return [modelled]
    found: list[set[str]] = [set()]
    rows = 1
    for name in by_time_to_conflict(observation, [each.car for each in modelled.values()]):
        each = modelled[name]
        rows += len(each.hypotheses)
        if len(found[-1]) + 1 == shape.cars or rows >= shape.rows:
            found, rows = [*found, set()], 1 + len(each.hypotheses)
        found[-1].add(name)
    return [{name: each for name, each in modelled.items() if name in names} for names in found]


def tabulate(
    observation: Observation,
    station: float,
    beliefs: dict[str, Belief],
    shape: Shape,
    known: Encounters,
    following: Mapping[str, Following],
) -> Table:
    """`station` is the ego's."""
    ego, route = observation.ego, observation.route
    hypotheses: dict[int, Hypothesis] = {}
    options: dict[str, list[int]] = {}
    unlikely: dict[str, list[int]] = {}
    passages, owners = [Passage.of(route, ego.length, ego.width, heed=2)], [EGO]
    numbers = [(station, ego.speed, 0.0, 0, *drivers.ego_driver(route, ego.length, station))]
    strangers = False
    for name, each in beliefs.items():
        car, rows = each.car, dict(enumerate(each.hypotheses, len(numbers)))
        hypotheses |= rows
        if fitting := [row for row, one in rows.items() if one.plausible and one.on_route and not each.given_up]:
            options[name] = sorted(fitting, key=lambda row: -round(hypotheses[row].belief, 9))
            unlikely[name] = [row for row, one in rows.items() if not one.plausible and one.is_open(car.speed)]
        heed = not each.stranger
        strangers |= not heed and name not in observation.unseen
        for row, one in rows.items():
            passages.append(Passage.of(one.mode.route, car.length, car.width, heed))
            owners.append(vehicle_of(name))
            speed = (
                one.speed if observation.noise.speed and one.plausible and name not in observation.unseen else car.speed
            )
            place = len(options) if row in fitting and name in options else -1
            # One that is not there stays far behind the start of its route, in nobody's way.
            here = -FAR / 10 if one.mode.conduct == "absent" else one.station
            driver = drivers.driver(one.mode, car.length, each.waited)
            if not heed and name in following:
                driver = following[name].adapted(driver)
            numbers.append((here, speed, observation.accelerations.get(name, 0.0), place, *driver))
    columns, meet = np.array(numbers).T, known.table(tuple(passages), tuple(owners))
    meet = _with_the_ego_where_it_is(meet, observation, station, hypotheses)
    return Table(shape, hypotheses, options, unlikely, columns[3], columns[4:], meet, *columns[:3], strangers)  # type: ignore[call-arg]


def _with_the_ego_where_it_is(
    meet: Floats, observation: Observation, station: float, hypotheses: dict[int, Hypothesis]
) -> Floats:
    """The ego's route may share a lane with a driver's while the ego itself is in the next one."""
    ego, behind = observation.ego, Encounter(*meet[:, :, 0])
    rows = np.flatnonzero((behind.first <= station) & (station <= behind.last)).tolist()  # type: ignore[operator]
    places = (hypotheses[row].mode.route.locate(ego.x, ego.y, station + meet[-1, row, 0]) for row in rows)
    # Past a fork the two routes part, and there the ego is rightly off the other's.
    aside = [
        row
        for row, (_, offset) in zip(rows, places, strict=True)
        if abs(offset) > IN_LANE and station < meet[3, row, 0] - 15
    ]
    if aside:
        meet = meet.copy()
        meet[Encounter._fields.index("first"), aside, 0] = FAR
    return meet
