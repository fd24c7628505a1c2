"""From the behaviour planner's proposal to the solver's problem, in shapes that last a whole run."""

from typing import NamedTuple

import numpy as np

from planner._behaviour.proposal import Proposal
from planner._branches import Branches
from planner.arrays import Flags, Floats
from planner.messages import DT, Observation, Prediction
from planner.motion import rear_axle
from planner.outlines import separation
from planner.problem import UNBOUNDED, Problem
from planner.settings import MAX_BRANCHES, Body, Settings, discs

_SECOND = 200.0
"""A second of the behaviour planner's cost, in the solver's."""
_LATERAL_EMPHASIS = 25.0
"""Without it the solver would cut corners to keep up with the proposal."""
_LEAD, _LEAD_SHARE = 0.3, 0.03
"""How far the solver may run ahead of a proposal: in metres, and as a share of the way, so that standing is standing."""
_PLAY = 0.2
"""Metres that the corridor leaves to either side of the proposal, even outside the lane."""
_NEAR = 2.0
"""A car that stays further than this from the proposal cannot matter to the solver."""
_DISCS = np.array([-1.0, 0.0, 1.0])


class Contacts(NamedTuple):
    """Where a track comes near to the proposal: an entry for each branch, track and node."""

    branch: np.ndarray
    track: np.ndarray
    node: np.ndarray
    others: Floats
    """(entries, 5) the track's outline."""
    gap: Floats
    excused: Flags
    """The search has let these pass: a follower, and whatever has run into an ego that stood."""

    def gaps(self, states: Floats, body: Body) -> Floats:
        """From other (branches, nodes, 4) states of the ego's centre."""
        x, y, heading, _ = states[self.branch, self.node].T
        return separation(x, y, heading, body.length, body.width, self.others)


def contacts_of(branches: Branches, proposal: Proposal, body: Body) -> Contacts:
    centre = proposal.place + body.centre * proposal.facing
    tracks, sizes = branches.tracks[:, : centre.shape[1]], branches.owners[:, :2]
    reach = (np.hypot(*sizes.T) + body.length) / 2 + _NEAR
    near = np.abs(centre[:, None] - (tracks[..., 0] + 1j * tracks[..., 1])) < reach[:, None]
    branch, track, node = np.nonzero(near & proposal.members[..., None])
    others = np.concatenate([tracks[track, node, :3], sizes[track]], 1)
    if not len(node):
        return Contacts(branch, track, node, others, np.zeros(0), np.zeros(0, bool))
    here, facing = centre[branch, node], proposal.facing[branch, node]
    heading = np.angle(facing)
    gap = separation(here.real, here.imag, heading, body.length, body.width, others)
    behind = ((others[:, 0] + 1j * others[:, 1] - here) / facing).real < -body.length / 2
    touched = np.zeros(near.shape, bool)
    touched[branch, track, node] = gap < 0
    excused = np.logical_or.accumulate(touched, 2)[branch, track, node] | (
        behind & (np.cos(others[:, 2] - heading) > 0.8)
    )
    return Contacts(branch, track, node, others, gap, excused)


def padded_rows(prediction: Prediction, settings: Settings) -> np.ndarray:
    """The branch that each of the solver's stands for. Copies fill up the tree."""
    if not settings.branches:
        return np.zeros(1, int)
    count = len(prediction.p)
    size = next((size for size in (4, 8) if size >= max(count, prediction.max_branches)), MAX_BRANCHES)
    return np.arange(count if settings.method == "dual" else size) % count


def pose(
    observation: Observation,
    p: Floats,
    proposal: Proposal,
    contacts: Contacts,
    guess: Floats,
    rows: np.ndarray,
    settings: Settings,
) -> Problem:
    ego = observation.ego
    body, x0 = Body(ego.length, ego.width), rear_axle(ego)
    others, sizes, relief = _obstacles(proposal, contacts, body, settings)
    left, right = np.maximum(proposal.left, _PLAY), np.maximum(proposal.right, _PLAY)
    max_speed, min_speed = np.maximum(proposal.speed_limit, proposal.speeds + 0.1), np.zeros_like(left)
    least, most = (x0[3] + DT * accel for accel in proposal.first_accels)
    min_speed[:, 1], max_speed[:, 1] = max(least - 0.002, 0), min(most + 0.002, max_speed[0, 1])
    return Problem(
        x0=np.array(x0),
        guess=guess,
        reference=_as_points(proposal.place[rows]),
        normal=_as_points(1j * proposal.facing[rows]),
        others=others[rows],
        p=(p / np.bincount(rows))[rows],
        half_width=((body.width + left + right) / 2)[rows],
        target_speed=proposal.speeds[rows],
        max_speed=max_speed[rows],
        lead=np.minimum(0.002 + _LEAD_SHARE * proposal.travelled, _LEAD)[rows],
        sizes=sizes[rows],
        body=body,
        off_centre=((left - right) / 2)[rows],
        min_speed=min_speed[rows],
        relief=relief[rows],
        base_costs=_SECOND * proposal.costs[rows],
        lateral_emphasis=_LATERAL_EMPHASIS,
    )


def _obstacles(proposal: Proposal, contacts: Contacts, body: Body, settings: Settings) -> tuple[Floats, Floats, Floats]:
    """The two nearest tracks at each node: `Problem.others`, `sizes` and `relief`.

    Discs stand out from a rectangle. Where the proposal has found room that they deny, they shrink until it fits.
    """
    count, nodes = proposal.place.shape
    others, sizes, relief = np.zeros((count, 2, nodes, 4)), np.ones((count, 2, nodes, 2)), np.zeros((count, 2, nodes))
    others[..., 0] = proposal.place[0, 0].real + UNBOUNDED
    order = np.lexsort((contacts.gap, contacts.node, contacts.branch))
    order = order[~contacts.excused[order]]
    if not len(order):
        return others, sizes, relief
    keys = (contacts.branch * nodes + contacts.node)[order]
    slot = np.arange(len(keys)) - keys.searchsorted(keys)
    order, slot = order[slot < 2], slot[slot < 2]
    branch, node, outlines = contacts.branch[order], contacts.node[order], contacts.others[order]
    others[branch, slot, node, :3], sizes[branch, slot, node] = outlines[:, :3], outlines[:, 3:]

    own_offset, own_radius = discs(body.length, body.width, settings.disc_spread)
    offset, radius = discs(outlines[:, 3], outlines[:, 4], settings.disc_spread)
    mine = proposal.place[branch, node, None] + proposal.facing[branch, node, None] * (
        body.centre + own_offset * _DISCS
    )
    theirs = (outlines[:, 0] + 1j * outlines[:, 1])[:, None] + (offset * np.exp(1j * outlines[:, 2]))[:, None] * _DISCS
    apart = np.abs(mine[:, :, None] - theirs[:, None]).min((1, 2))
    spare = np.clip(contacts.gap[order] - settings.clearance, contacts.gap[order] / 2, _NEAR)
    relief[branch, slot, node] = np.maximum(
        own_radius + radius + settings.clearance - apart + np.minimum(spare, 0.15), 0
    )
    return others, sizes, relief


def corridor(proposal: Proposal, body: Body) -> Floats:
    """Its left and right edge along the branch that gets furthest, for display."""
    row = proposal.travelled[:, -1].argmax(), slice(None, None, 2)
    place, across = proposal.place[row], 1j * proposal.facing[row]
    widths = np.maximum([proposal.left[row], proposal.right[row]], _PLAY) + body.width / 2
    return _as_points(place + across * widths * [[1], [-1]])


def _as_points(places: np.ndarray) -> Floats:
    return places[..., None].view(np.float64)
