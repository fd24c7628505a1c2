"""From speeds along routes to tracks on the map, each kept once however many branches it is in."""

import numpy as np

from planner import DT
from planner.arrays import Flags, Floats
from sim.prediction.table import Table
from sim.prediction.tracking import Hypothesis, Tracked

_SAME_TRACK = 0.25
"""Metres within which two tracks along one route count as one."""
_RETURN_LENGTH = 12.0
"""Metres over which a car's offset from its route falls to a third."""
_ACCEL_FADES = 2.0
"""Seconds over which an unexplained acceleration falls to a third. Braking is taken to go on."""


def lay_out(
    table: Table, tracked: dict[str, Tracked], worlds: np.ndarray, speeds: Floats, likeliest: int
) -> tuple[Floats, tuple[str, ...], Flags, Flags]:
    """The tracks, owners, members and likeliest of a Prediction, from (branches, variants, cars, nodes) speeds."""
    branches, variants, _, nodes = speeds.shape
    travelled = _travelled(speeds)
    fingerprints = np.round(travelled[..., ::-10] / _SAME_TRACK).astype(np.int32)
    tracks: list[Floats] = []
    owners: list[str] = []
    places: dict[tuple[object, ...], int] = {}
    used = np.zeros(worlds.shape, int)
    for car, name in enumerate(table.options):
        for where in np.ndindex(branches, variants):
            hypothesis = table.hypotheses[worlds[where][car]]
            key = name, hypothesis.mode.route, fingerprints[where][car].tobytes()
            if key not in places:
                places[key] = len(tracks)
                tracks.append(_along(hypothesis, travelled[where][car], speeds[where][car]))
                owners.append(name)
            used[where][car] = places[key]
    modelled = len(tracks)
    for name, each in tracked.items():
        if name not in table.options or each.unexplained:
            tracks.append(_unexplained(each, nodes))
            owners.append(name)
    members = np.zeros((branches + 1, len(tracks)), bool)
    members[np.arange(branches)[:, None], used.reshape(branches, -1)] = True
    members[-1, used[likeliest, 0]] = members[:, modelled:] = True
    return np.reshape(tracks, (-1, nodes, 4)), tuple(owners), members[:-1], members[-1]


def _travelled(speeds: Floats) -> Floats:
    return DT * (np.cumsum(speeds, -1) - speeds)


def _along(hypothesis: Hypothesis, travelled: Floats, speeds: Floats) -> Floats:
    track = np.empty((len(speeds), 4))
    track[:, :3], track[:, 3] = hypothesis.mode.route.pose(hypothesis.station + travelled), speeds
    if abs(hypothesis.offset) + abs(hypothesis.turned) > 1e-6:
        fading = np.exp(-travelled / _RETURN_LENGTH)
        track[:, 0] -= hypothesis.offset * fading * np.sin(track[:, 2])
        track[:, 1] += hypothesis.offset * fading * np.cos(track[:, 2])
        track[:, 2] += hypothesis.turned * fading**4
    return track


def _unexplained(tracked: Tracked, nodes: int) -> Floats:
    """A car that follows none of its modes carries on as it is: along a route if it is on one, else straight."""
    car, time = tracked.car, DT * np.arange(nodes)
    gained = car.accel * (_ACCEL_FADES * (1 - np.exp(-time / _ACCEL_FADES)) if car.accel > 0 else time)
    speeds = np.maximum(car.speed + gained, 0)
    travelled = _travelled(speeds)
    if on_route := [each for each in tracked.hypotheses if each.keeps_to_route]:
        return _along(max(on_route, key=lambda each: each.belief), travelled, speeds)
    x, y = car.x + travelled * np.cos(car.heading), car.y + travelled * np.sin(car.heading)
    return np.stack([x, y, np.full(nodes, car.heading), speeds], -1)
