"""One car's tracks in a prediction against its record, by Argoverse 2's metrics."""

from typing import NamedTuple

import numpy as np

from planner import Prediction
from planner.arrays import Floats

MISS = 2.0
"""Metres from the recorded end beyond which a track has missed."""
_SAME = 0.5
"""Tracks that end within so many metres of each other are one forecast, whose probability is their sum."""


class Errors(NamedTuple):
    k: int
    """The number of tracks."""
    min_ade: float
    """Of the track that ends nearest."""
    min_fde: float
    miss: bool
    brier_min_fde: float
    ade: float
    """Of the likeliest track, like the next two."""
    fde: float
    likeliest_miss: float
    outcomes: list[tuple[float, bool]]
    """Where the branches differ about the car: the p of each outcome, and whether it came nearest."""


def untracked(places: Floats, seen: Floats) -> Errors:
    """A car without a track is a miss with no probability, as far off as if it had stayed where it was `seen`."""
    off = np.linalg.norm(places - seen, axis=-1)
    ade, fde = float(off.mean()), float(off[-1])
    return Errors(0, ade, fde, True, fde + 1, ade, fde, 1.0, [])


def errors(prediction: Prediction, car: str, places: Floats) -> Errors | None:
    """`places` are (steps, 2), from one step after now. None if no branch has a track of the car."""
    own = np.flatnonzero(np.array([owner == car for owner in prediction.owners], bool) & prediction.members.any(0))
    if not len(own):
        return None
    tracks, members = prediction.tracks[own, 1 : len(places) + 1, :2], prediction.members[:, own]
    off, ends = np.linalg.norm(tracks - places, axis=-1), tracks[:, -1]
    ade, fde, best = off.mean(1), off[:, -1], int(off[:, -1].argmin())
    # The planner is not told which of a car's tracks in one branch is the likelier, so they share its p evenly.
    shares = prediction.p @ (members / np.maximum(members.sum(1, keepdims=True), 1))
    same = np.linalg.norm(ends[:, None] - ends, axis=-1) < _SAME
    named = np.zeros(len(own), bool) if prediction.likeliest is None else prediction.likeliest[own]
    ranks = shares + 2 * named
    likeliest = ranks > ranks.max() - 1e-9
    return Errors(
        len(np.unique(tracks.round(2), axis=0)), float(ade[best]), float(fde[best]), bool(fde[best] > MISS),
        float(fde[best] + (1 - shares @ same[best]) ** 2),
        float(ade[likeliest].mean()), float(fde[likeliest].mean()), float((fde[likeliest] > MISS).mean()),
        _outcomes(prediction.p, members, fde, same),
    )  # fmt: skip


def _outcomes(p: Floats, members: np.ndarray, fde: Floats, same: np.ndarray) -> list[tuple[float, bool]]:
    """Each branch is known by its track that ends nearest. One without a track of the car is never the nearest."""
    nearest = np.where(members.any(1), np.where(members, fde, np.inf).argmin(1), -1).tolist()
    shares: dict[int, float] = {}
    for track, share in zip(nearest, p.tolist(), strict=True):
        key = next((other for other in shares if min(track, other) >= 0 and same[track, other]), track)
        shares[key] = shares.get(key, 0.0) + share
    best = int(fde.argmin())
    came = next(key for key in shares if key >= 0 and same[best, key])
    return [(share, key == came) for key, share in shares.items()] if len(shares) > 1 else []
