"""A prediction as the planner needs it: the branches that its method plans for, and each track with its car's size."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Flags, Floats
from planner.messages import DT, Observation, Prediction
from planner.problem import UNBOUNDED
from planner.settings import MAX_BRANCHES, Body, Settings, discs

_BULGE = 0.32
"""Metres that a vehicle's three discs may stand out from its sides. A longer one is cut into pieces."""
_MOST_PIECES = 8
_DISCS = np.array([-1.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Futures:
    tracks: Floats
    """(tracks, steps + 1, 4)"""
    sizes: Floats
    """(tracks, 2) length and width."""
    members: Flags
    """(branches, tracks)"""
    p: Floats

    def nearest(self, x: Floats, y: Floats, slots: int) -> tuple[Floats, Floats]:
        """For an ego at (branches, nodes) places, the tracks nearest to each: `Problem.others` and `Problem.sizes`."""
        branches, nodes = x.shape
        tracks = np.zeros((len(self.tracks) + slots, nodes, 4))
        tracks[: len(self.tracks)], tracks[len(self.tracks) :, :, 0] = self.tracks[:, :nodes], x[0, 0] + UNBOUNDED
        sizes = np.concatenate([self.sizes, np.ones((slots, 2))])
        wanted = np.concatenate([self.members, np.ones((branches, slots), bool)], 1)
        if self.members.sum(1).max() <= slots:
            chosen = np.argsort(~wanted, 1, kind="stable")[:, :slots, None].repeat(nodes, 2)
        else:
            distance = np.hypot(tracks[..., 0] - x[:, None], tracks[..., 1] - y[:, None]) - sizes[:, :1] / 2
            chosen = np.sort(np.argpartition(np.where(wanted[..., None], distance, np.inf), slots - 1, 1)[:, :slots], 1)
        return tracks[chosen, np.arange(nodes)], sizes[chosen]

    def intrusion(self, states: Floats, body: Body, settings: Settings, members: Flags) -> Floats:
        """How deep each of the ego's (n, nodes, 4) trajectories cuts into the clearance of its (n, tracks) members."""
        own_offset, own_radius = discs(body.length, body.width, settings.disc_spread)
        offset, radius = discs(self.sizes[:, 0], self.sizes[:, 1], settings.disc_spread)
        reach = radius + own_radius + settings.clearance
        own, tracks = states[:, 1:], self.tracks[:, 1 : states.shape[1]]
        apart = own[:, None, :, 0] - tracks[..., 0] + 1j * (own[:, None, :, 1] - tracks[..., 1])
        row, track, node = np.nonzero((np.abs(apart) < (reach + offset + own_offset)[:, None]) & members[..., None])
        mine = (own_offset * np.exp(1j * own[row, node, 2]))[:, None, None] * _DISCS[:, None]
        theirs = (offset[track] * np.exp(1j * tracks[track, node, 2]))[:, None, None] * _DISCS
        depth = reach[track] - np.abs(apart[row, track, node, None, None] + mine - theirs).min((1, 2))
        deepest = np.zeros(len(states))
        np.maximum.at(deepest, row, depth)
        return deepest


def futures_of(observation: Observation, prediction: Prediction, settings: Settings, steps: int) -> Futures:
    members, p = prediction.members, prediction.p
    if settings.method == "robust":
        members, p = members.any(0).reshape(1, -1), np.ones(1)
    elif settings.method == "most_likely":
        members, p = (members[p.argmax()] if prediction.likeliest is None else prediction.likeliest)[None], np.ones(1)
    elif len(p) > MAX_BRANCHES:
        raise ValueError(f"p: at most {MAX_BRANCHES} branches, got {len(p)}")

    cars = {car.name: (car.length, car.width) for car in (*prediction.unseen, *observation.cars)}
    if strangers := [name for name in prediction.owners if name not in cars]:
        raise ValueError(f"owners: the observation has no car called {strangers[0]!r}")
    used = np.flatnonzero(members.any(0))
    sizes = np.array([cars[prediction.owners[track]] for track in used]).reshape(-1, 2)
    return _in_pieces(Futures(_extended(prediction.tracks[used], steps), sizes, members[:, used], p))


def _extended(tracks: Floats, steps: int) -> Floats:
    """Exactly `steps` long. A track that ends early runs straight on."""
    missing = steps + 1 - tracks.shape[1]
    if missing <= 0:
        return tracks[:, : steps + 1]
    more = tracks[:, -1:].repeat(missing, 1)
    return np.concatenate([tracks, _moved(more, DT * more[..., 3] * np.arange(1, missing + 1))], 1)


def _in_pieces(futures: Futures) -> Futures:
    longest = 6 * np.sqrt(_BULGE * (_BULGE + futures.sizes[:, 1]))
    counts = np.minimum(np.ceil(futures.sizes[:, 0] / longest), _MOST_PIECES).astype(int).tolist()
    if sum(counts) == len(counts):
        return futures
    whole = np.repeat(np.arange(len(counts)), counts)
    share = np.concatenate([(np.arange(count) + 0.5) / count - 0.5 for count in counts])
    sizes = futures.sizes[whole]
    tracks = _moved(futures.tracks[whole], (share * sizes[:, 0])[:, None])
    sizes[:, 0] /= np.repeat(counts, counts)
    return Futures(tracks, sizes, futures.members[:, whole], futures.p)


def _moved(tracks: Floats, ahead: Floats) -> Floats:
    moved = tracks.copy()
    moved[..., 0] += ahead * np.cos(tracks[..., 2])
    moved[..., 1] += ahead * np.sin(tracks[..., 2])
    return moved
