"""From speeds along routes to tracks on the map, each kept once however many branches it is in."""

import math
from collections.abc import Mapping

import numpy as np

from planner import DT
from planner.arrays import Flags, Floats
from sim.prediction.beliefs import Belief, Hypothesis
from sim.prediction.table import Table

_SAME_TRACK = 0.25
"""Metres within which two tracks along one route count as one."""
_RETURN_LENGTHS = {True: 60.0, False: 8.0}
"""Metres over which a car's offset from its route falls to a third, on a plain stretch and elsewhere."""
_DRIFT_TIME, _LANE = 2.5, 3.5
"""A car that would cross its lane's edge within this many seconds is changing lanes, by this many metres."""
_ACCEL_FADES = 2.0
"""Seconds over which an unexplained acceleration falls to a third. Braking is taken to go on."""


class Tracks:
    """Gathers the tracks of a prediction."""

    def __init__(self, nodes: int, unseen: Mapping[str, float]) -> None:
        self._unseen = unseen
        self.owners: list[str] = []
        self._nodes = nodes
        self._tracks: list[Floats] = []

    def add(self, table: Table, worlds: np.ndarray, speeds: Floats, wanted: Flags) -> np.ndarray:
        """The index of each car's track in each world, from (worlds, cars) rows and speeds. -1 for none or unwanted."""
        travelled = _travelled(speeds)
        fingerprints = (travelled[..., ::-10] / _SAME_TRACK).astype(np.int32, order="C")
        used, places = worlds.tolist(), dict[tuple[object, ...], int]()
        for car, name in enumerate(table.options):
            for world, rows in enumerate(used):
                hypothesis = table.hypotheses[rows[car]]
                key = name, hypothesis.mode.route, fingerprints[world, car].tobytes()
                if hypothesis.mode.conduct == "absent" or not wanted[world, car]:
                    rows[car] = -1
                    continue
                if key not in places:
                    way = travelled[world, car]
                    if self._unseen.get(name) == math.inf:
                        way = np.minimum(way, _into_the_way(table, rows[car]))
                    places[key] = self._append(name, _along(hypothesis, way, speeds[world, car]))
                rows[car] = places[key]
        return np.array(used, int).reshape(worlds.shape)

    def add_unexplained(self, belief: Belief, accel: float) -> list[int]:
        """A car that follows none of its modes carries on as it is: along each route it keeps to, or straight."""
        car, time = belief.car, DT * np.arange(self._nodes)
        gained = accel * (_ACCEL_FADES * (1 - np.exp(-time / _ACCEL_FADES)) if accel > 0 else time)
        speeds = np.maximum(car.speed + gained, 0)
        travelled = _travelled(speeds)
        if routes := {each.mode.route: each for each in belief.hypotheses if each.keeps_to_route}:
            return [self._append(car.name, _along(each, travelled, speeds)) for each in routes.values()]
        track = np.empty((self._nodes, 4))
        track[:, 0], track[:, 1] = car.x + travelled * math.cos(car.heading), car.y + travelled * math.sin(car.heading)
        track[:, 2], track[:, 3] = car.heading, speeds
        return [self._append(car.name, track)]

    def members(self, used: np.ndarray, always: list[int]) -> Flags:
        """(..., tracks) from the (..., n) indices in each."""
        members = np.zeros((math.prod(used.shape[:-1]), len(self.owners) + 1), bool)
        members[np.arange(len(members))[:, None], used.reshape(len(members), -1)] = members[:, always] = True
        return members[:, :-1].reshape(*used.shape[:-1], len(self.owners))

    def array(self) -> Floats:
        return np.array(self._tracks).reshape(-1, self._nodes, 4)

    def _append(self, name: str, track: Floats) -> int:
        self.owners.append(name)
        self._tracks.append(track)
        return len(self.owners) - 1


def _into_the_way(table: Table, row: int) -> float:
    """How far a phantom's track runs. It then stays across the ego's path, since others may be hidden behind it."""
    enter, leave = table.meet[:2, row, 0].tolist()
    return max(min((enter + leave) / 2, enter + 4) - table.station[row], 0.0) if enter < leave else math.inf


def _travelled(speeds: Floats) -> Floats:
    return DT * (speeds.cumsum(-1) - speeds)


def _along(hypothesis: Hypothesis, travelled: Floats, speeds: Floats) -> Floats:
    track = np.empty((len(speeds), 4))
    track[:, :3], track[:, 3] = hypothesis.mode.route.pose(hypothesis.station + travelled), speeds
    if abs(hypothesis.offset) + abs(hypothesis.turned) > 1e-6:
        offsets, turned = _sideways(hypothesis, travelled, float(speeds[0]))
        track[:, 0] -= offsets * np.sin(track[:, 2])
        track[:, 1] += offsets * np.cos(track[:, 2])
        track[:, 2] += turned
    return track


def _sideways(hypothesis: Hypothesis, travelled: Floats, speed: float) -> tuple[Floats, Floats]:
    """The offsets from the route and the angles to it. A drift goes on, to the middle of its lane or of the next."""
    offset, drift = hypothesis.offset, hypothesis.drift
    if not drift:
        length = _RETURN_LENGTHS[hypothesis.straight]
        return offset * np.exp(travelled / -length), hypothesis.turned * np.exp(travelled / -3)
    goal = offset + _DRIFT_TIME * drift
    if offset * drift < 0:
        goal = goal if goal * offset > 0 else 0.0
    elif abs(goal) > _LANE / 3:
        goal = math.copysign(_LANE, drift)
    slope = drift / max(speed, 1.0)
    left = np.minimum(abs(slope) * travelled, abs(goal - offset))
    return offset + math.copysign(1, drift) * left, np.where(left < abs(goal - offset), hypothesis.turned, 0.0)
