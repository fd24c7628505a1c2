"""A prediction as the planner needs it: the branches that its method plans for, and each track with its owner."""

import math
from dataclasses import dataclass, replace

import numpy as np

from planner._behaviour.model import MAX_CLAIMS
from planner.arrays import Flags, Floats
from planner.messages import Observation, Prediction
from planner.motion import continued
from planner.settings import MAX_BRANCHES, Settings

_PARKED = 0.8
"""The belief from which a standing car counts as parked, and may be passed."""


@dataclass(frozen=True, eq=False)
class Branches:
    tracks: Floats
    """(tracks, steps + 1, 4)"""
    owners: Floats
    """(tracks, 5) length, width, clearance, further clearance for a walker or a rider, and the braking to trust in."""
    parked: Flags
    present: np.ndarray
    """(branches, tracks) Bit n is set if the track occurs after the ego's claim n, and bit MAX_CLAIMS without one."""
    p: Floats
    claims: tuple[float, ...]
    feared: bool
    """Whether some track is that of a car which the ego only fears."""

    def only(self, tracks: np.ndarray) -> "Branches":
        chosen = {"tracks": self.tracks[tracks], "owners": self.owners[tracks], "parked": self.parked[tracks]}
        return replace(self, present=self.present[:, tracks], **chosen)  # type: ignore[arg-type]


def branches_of(observation: Observation, prediction: Prediction, settings: Settings, steps: int) -> Branches:
    claims, p = prediction.claims[:MAX_CLAIMS], prediction.p
    present = prediction.members.astype(np.int32) << MAX_CLAIMS
    for index, members in enumerate(() if prediction.answers is None else prediction.answers[:MAX_CLAIMS]):
        present |= members.astype(np.int32) << index
    if settings.method == "robust":
        present, p = np.bitwise_or.reduce(present)[None], np.ones(1)
    elif settings.method == "most_likely":
        likeliest = present[p.argmax()]
        if prediction.likeliest is not None:
            likeliest = likeliest * (prediction.likeliest | ~prediction.members[p.argmax()])
            likeliest = np.where(prediction.likeliest & (likeliest == 0), 2 ** (MAX_CLAIMS + 1) - 1, likeliest)
        present, p = likeliest[None], np.ones(1)
    elif len(p) > MAX_BRANCHES:
        raise ValueError(f"p: at most {MAX_BRANCHES} branches, got {len(p)}")

    behaviour, cars = settings.behaviour, {car.name: car for car in (*prediction.unseen, *observation.cars)}
    if strangers := [name for name in prediction.owners if name not in cars]:
        raise ValueError(f"owners: the observation has no car called {strangers[0]!r}")
    courtesy = {
        "pedestrian": behaviour.walker_room,
        "bicycle": behaviour.rider_room,
        "motorcycle": behaviour.rider_room,
    }
    clearance = settings.clearance + observation.noise.position / 2
    owned = [cars[name] for name in prediction.owners]
    owners = np.array(
        [(car.length, car.width, clearance, courtesy.get(car.kind, 0), behaviour.trusted_braking) for car in owned]
    ).reshape(-1, 5)
    if prediction.braking is not None:
        owners[:, 4] = np.minimum(owners[:, 4], prediction.braking)
    parked = np.array(
        [(prediction.beliefs.get(name) or {"parked": 1}).get("parked", 0) >= _PARKED for name in prediction.owners],
        bool,
    )
    feared = math.inf in observation.unseen.values()
    return Branches(continued(prediction.tracks, steps), owners, parked, present, p, claims, feared)
