"""Simulate: every candidate against the tracks of each branch, and the best continuation of each trunk."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour import costs, safety, speeds
from planner._behaviour.model import Bound, Conflict, Course, Drives, PerCandidate
from planner._behaviour.packing import Given
from planner._behaviour.speeds import SHAPE
from planner._behaviour.traffic import MAX_CLAIMS, MAX_TRACKS
from planner.kernels import at, first_least, kept, pick, row, when, with_entry, zeros
from planner.messages import DT
from planner.settings import MAX_BRANCHES

_ESCAPES, _ALL_TRACKS, _FIRST_BRANCH = range(3)


class Best(NamedTuple):
    """The best continuation of each trunk, in one branch; or, in a proposal, that of the chosen trunk in each."""

    cost: Any
    danger: Any
    claim: Any
    """The manoeuvre of `Given.claims` that the others answer."""
    bound_by: Any
    """As in `Drives`, as is the next."""
    bound_at: Any
    blamed: Any
    """The track that costs it most. For an escape, the one that keeps the ego from simply driving on."""
    rival_blamed: Any
    """The track without whose owner the branch would gain most."""


class Outcome(NamedTuple):
    best: Float[Array, "... field trunk"]
    speeds: Float[Array, "... node trunk"]
    rival: Float[Array, "... node"]
    """The speeds that the ego would drive without `rival_blamed`."""


class Simulated(NamedTuple):
    filters: Array
    """False with nothing in the way, when any input leaves an escape."""
    accels: Float[Array, "trunk"]
    """The first of each."""
    best: Best
    """By trunk and branch."""
    outcomes: Outcome
    escapes: Best
    wary: Best
    """Among all tracks at once. Zero if no unlikely one is in the way."""
    stations: Float[Array, "node candidate"]
    """In the last branch."""


class Burden(NamedTuple):
    """What the tracks add to each candidate. The worst track's cost counts, so a car weighs no more for having many."""

    cost: PerCandidate
    danger: PerCandidate
    blamed: PerCandidate
    worst: PerCandidate
    """The cost and danger of the `blamed` track."""
    owner: PerCandidate
    others: PerCandidate
    """The worst of any other owner's."""


def simulate(given: Given, course: Course) -> Simulated:
    """The escapes, the drives among all tracks and the branches are turns of one loop, which is then compiled once."""
    conflicts = Conflict(*course.conflicts.T)
    in_the_way = (conflicts.ahead > 0) & ((conflicts.joins > 0) | (conflicts.station > -given.vehicle.length))
    filters = in_the_way.any()
    count, leads = given.situation.branches.astype(int), speeds.leads(given, course)
    # The filter counts on no answer: a track that occurs if the ego stays back occurs whatever it does.
    anywhere = lax.fori_loop(1, count, lambda index, bits: bits | row(given.present, index), given.present[0])
    unlikely = ~given.likely
    everything = jnp.where((anywhere >> MAX_CLAIMS > 0) | unlikely, -1, anywhere)
    wary = filters & (unlikely & (conflicts.ahead > 0)).any()

    def take_turn(carry: tuple[Array, Array, Outcome, Drives]) -> tuple[Array, Array, Outcome, Drives]:
        turn, before, outcomes, drives = carry
        escaping = turn == _ESCAPES
        present = jnp.where(turn < _FIRST_BRANCH, everything, row(given.present, jnp.maximum(turn - _FIRST_BRANCH, 0)))
        # Branches with the same leaders have the same drives.
        leaders = jnp.where(escaping, -1, leads & (present != 0)).astype(jnp.int32)
        drives = when((leaders != before).any(), partial(speeds.drive, given, course, present, escaping), drives)
        claim = _claims(given, course, drives)
        outcome = _outcome(drives, claim, _meet(given, course, drives, present, claim, escaping), escaping)
        return turn + 1 + (escaping & ~wary), leaders, with_entry(outcomes, outcome, turn), drives

    rows, nodes, candidates = _FIRST_BRANCH + MAX_BRANCHES, len(given.nodes.ticks), SHAPE[0] * SHAPE[1]
    outcomes = Outcome(*zeros((rows, len(Best._fields), SHAPE[0]), (rows, nodes, SHAPE[0]), (rows, nodes)))
    drives = Drives(*zeros(*[(nodes, candidates)] * 3, *[(candidates,)] * 3))
    start = jnp.where(filters, _ESCAPES, _FIRST_BRANCH), jnp.full(MAX_TRACKS, 2, jnp.int32), outcomes, drives
    *_, outcomes, drives = lax.while_loop(lambda carry: carry[0] < _FIRST_BRANCH + count, take_turn, start)
    of_branches = jax.tree.map(lambda table: table[_FIRST_BRANCH:], outcomes)
    best = Best(*tuple(of_branches.best.transpose(1, 2, 0)))
    accels = (of_branches.speeds[0, 1] - given.situation.speed) / DT
    others = (Best(*outcomes.best[turn]) for turn in (_ESCAPES, _ALL_TRACKS))
    return Simulated(filters, accels, best, of_branches, *others, drives.stations)  # type: ignore[call-arg, arg-type]


def _claims(given: Given, course: Course, drives: Drives) -> Array:
    """For each candidate, the first of the predicted manoeuvres by whose time its nose is in the junction."""

    def earlier(done: Array, claim: Array) -> Array:
        index = count - 1 - done
        node = jnp.maximum((given.nodes.seconds <= row(given.claims, index)).sum() - 1, 0)
        return jnp.where(row(drives.stations, node) > course.entry + 0.1, index, claim)

    count = (given.claims > 0).sum(dtype=jnp.int32)
    return lax.fori_loop(np.int32(0), count, earlier, jnp.full(len(drives.cost), MAX_CLAIMS, jnp.int32))  # type: ignore[no-any-return]


def _meet(given: Given, course: Course, drives: Drives, present: Array, claim: Array, escaping: Array) -> Burden:
    """Bit `claim` of `present` says whether a track and a candidate occur together."""
    behaviour, zero = given.behaviour, jnp.zeros_like(drives.cost)

    def add_track(track: Array, burden: Burden) -> Burden:
        conflict = Conflict(*row(course.conflicts, track))

        def add(old: Burden) -> Burden:
            obstacle, owner = row(course.obstacles, track), given.owner(track)
            trusted, imposed = safety.answer(given, drives, obstacle, conflict, owner)
            danger, struck = safety.danger(given, drives, obstacle, conflict, owner, trusted)
            crowding = when(
                ~escaping & (owner.unlikely == 0),
                lambda _: costs.crowding(given, drives, obstacle, conflict, trusted),
                zero,
            )
            cost = crowding + behaviour.struck * struck + behaviour.imposing * imposed
            occurs = (row(present, track) >> claim) & 1 > 0
            cost, danger = jnp.where(occurs & ~escaping, cost, 0), jnp.where(occurs, danger, 0)
            worse, own = cost + danger > old.worst, old.owner == owner.identity
            return Burden(
                jnp.maximum(old.cost, cost), old.danger + danger,
                jnp.where(worse, track.astype(jnp.float32), old.blamed), jnp.maximum(old.worst, cost + danger),
                jnp.where(worse, owner.identity, old.owner),
                jnp.where(own, old.others, jnp.maximum(old.others, jnp.minimum(old.worst, cost + danger))),
            )  # fmt: skip

        return when((row(present, track) != 0) & (conflict.last > 0), add, burden)

    return lax.fori_loop(
        0, given.situation.tracks.astype(int), add_track, Burden(zero, zero, zero - 1, zero, zero - 1, zero)
    )  # type: ignore[no-any-return]


@kept
def _outcome(drives: Drives, claim: Array, burden: Burden, escaping: Array) -> Outcome:
    danger = jnp.where(escaping, safety.escape_ranks(burden.danger), burden.danger)
    cost, firsts = jnp.where(escaping, 0, drives.cost + burden.cost), SHAPE[1] * jnp.arange(SHAPE[0])
    # Ranks are large, and would round the costs away.
    excess = danger.reshape(SHAPE) - danger.reshape(SHAPE).min(1, keepdims=True)
    best = firsts + first_least(cost.reshape(SHAPE) + excess)
    # Where no one owner makes a difference, the rival is the best drive on an empty road.
    without_one = drives.cost + burden.others
    helps = without_one.min() < (drives.cost + burden.worst).min() - 0.02
    rival = first_least(jnp.where(helps, without_one, drives.cost))
    # One that waits for good comes near nothing. It waits for what holds back the one that goes on soonest.
    unbound = speeds.WAITS & (drives.bound_by == Bound.NONE.value)
    bound_by = jnp.where(unbound, drives.bound_by.reshape(SHAPE)[:, 1].repeat(SHAPE[1]), drives.bound_by)
    fields = [pick(it, best) for it in (cost, danger, claim.astype(jnp.float32), bound_by, drives.bound_at)]
    blamed = pick(burden.blamed, jnp.where(escaping, firsts, best)), jnp.full(SHAPE[0], at(burden.blamed, rival))
    return Outcome(jnp.stack([*fields, *blamed]), drives.speeds[:, best], drives.speeds[:, rival])
