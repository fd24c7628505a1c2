"""A prediction as the search needs it: the branches that the method plans for, and each track with its owner."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from planner._behaviour.survey import Survey
from planner.arrays import Flags, Floats
from planner.kinematics import LOOK_AHEAD, times_to_conflict
from planner.messages import DT, Observation, Prediction
from planner.motion import continued
from planner.settings import MAX_BRANCHES, Settings

MAX_TRACKS, MAX_CLAIMS = 96, 7

_PARKED = 0.8
"""The belief from which a standing car counts as parked, and may be passed."""


class Owner(NamedTuple):
    """Who follows a track."""

    identity: Any
    """The same for all tracks of one road user."""
    length: Any
    width: Any
    clearance: Any
    courtesy: Any
    """Further clearance, for a walker or a rider."""
    braking: Any
    """What it can be asked to brake for an ego that gets ahead of it."""
    phantom: Any
    unlikely: Any
    pull_out_gap: Any = 0.0
    """Further room to leave behind it, so as to pass it later."""


@dataclass(frozen=True, eq=False)
class Traffic:
    tracks: Floats
    """(tracks, steps + 1, 4)"""
    names: list[str]
    owners: Floats
    """(tracks, Owner)"""
    parked: Flags
    present: np.ndarray
    """(branches, tracks) Bit n is set if the track occurs after the ego's claim n, and bit MAX_CLAIMS without one."""
    p: Floats
    claims: tuple[float, ...]
    kept: np.ndarray
    """The index of each track in the prediction."""
    left_out: tuple[str, ...]


def traffic_of(
    observation: Observation, prediction: Prediction, found: Survey, settings: Settings, steps: int
) -> Traffic:
    """Of more than MAX_TRACKS, those with the least time to conflict."""
    (present, p), tracks = _branches(prediction, settings), continued(prediction.tracks, steps)
    names, owners = prediction.owners, _owners(observation, prediction, settings)
    kept, left_out = np.arange(len(tracks)), []
    if len(tracks) > MAX_TRACKS:
        who = Owner(*owners.T)
        sizes = np.stack([who.length, who.width], 1) + 2 * (who.clearance + who.courtesy)[:, None]
        way = observation.ego, observation.route, found.ego.station, found.reach / LOOK_AHEAD
        times = times_to_conflict(tracks[:, :: round(1 / DT)], sizes, *way)
        order = np.lexsort((times, who.unlikely, times > LOOK_AHEAD))
        kept = np.sort(order[:MAX_TRACKS])
        left_out = [names[it] for it in order[MAX_TRACKS:] if times[it] <= LOOK_AHEAD]
        tracks, owners, present, names = tracks[kept], owners[kept], present[:, kept], tuple(names[it] for it in kept)
    parked = [_parked(observation, prediction, name) >= _PARKED for name in names]
    claims = prediction.claims[:MAX_CLAIMS]
    return Traffic(
        tracks, list(names), owners, np.array(parked, bool), present, p, claims, kept, tuple(dict.fromkeys(left_out))
    )


def _parked(observation: Observation, prediction: Prediction, name: str) -> float:
    """How likely one that stands is to stay. Without a belief its modes say so, since it may be waiting its turn."""
    beliefs = prediction.beliefs.get(name) or {mode.name: mode.prior for mode in observation.modes.get(name, ())}
    return beliefs.get("parked", 0.0) if beliefs else 1.0


def _branches(prediction: Prediction, settings: Settings) -> tuple[np.ndarray, Floats]:
    present, p = prediction.members.astype(np.int32) << MAX_CLAIMS, prediction.p
    for index, members in enumerate(() if prediction.answers is None else prediction.answers[:MAX_CLAIMS]):
        present |= members.astype(np.int32) << index
    if settings.method == "robust":
        return np.bitwise_or.reduce(present)[None], np.ones(1)
    if settings.method == "most_likely":
        likeliest = present[p.argmax()]
        if prediction.likeliest is not None:
            likeliest = likeliest * (prediction.likeliest | ~prediction.members[p.argmax()])
            likeliest = np.where(prediction.likeliest & (likeliest == 0), 2 ** (MAX_CLAIMS + 1) - 1, likeliest)
        return likeliest[None], np.ones(1)
    if len(p) > MAX_BRANCHES:
        raise ValueError(f"p: at most {MAX_BRANCHES} branches, got {len(p)}")
    return present, p


def _owners(observation: Observation, prediction: Prediction, settings: Settings) -> Floats:
    behaviour, cars = settings.behaviour, {car.name: car for car in (*prediction.unseen, *observation.cars)}
    if strangers := [name for name in prediction.owners if name not in cars]:
        raise ValueError(f"owners: the observation has no car called {strangers[0]!r}")
    courtesy = {"pedestrian": behaviour.walker_room} | dict.fromkeys(("bicycle", "motorcycle"), behaviour.rider_room)
    priority = {right.car for right in observation.right_of_way if right.ego_yields}
    braking = behaviour.trusted_braking, min(behaviour.priority_braking, behaviour.trusted_braking)
    rows = {
        name: (
            index, car.length, car.width, settings.clearance + observation.noise.position / 2,
            courtesy.get(car.kind, 0), braking[name in priority], observation.unseen.get(name) == math.inf, 0, 0,
        )
        for index, (name, car) in enumerate(cars.items())
    }  # fmt: skip
    table = np.array([rows[name] for name in prediction.owners], float).reshape(-1, len(Owner._fields))
    columns = Owner(*table.T)
    if prediction.braking is not None:
        np.minimum(columns.braking, prediction.braking, out=columns.braking)
    if prediction.unlikely is not None and settings.method != "most_likely":
        columns.unlikely[:] = prediction.unlikely & ~prediction.members.any(0)
    return table
