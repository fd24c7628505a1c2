"""The safety filter. Nothing else keeps the ego safe, and it knows nothing of α or p.

It assumes that each other road user
1. takes one of its predicted tracks, however unlikely, and comes as no phantom once the ego is past stopping for one;
2. keeps its own gap once it is behind the ego in its lane, if it followed already or `trusted_braking` is enough;
3. on a track that has left the tree, stops for an ego that is in its way while `others_braking` is still enough;
4. does not drive into an ego that stands outside junctions and oncoming lanes.

It guarantees that after the input that the ego executes, one drive is still left that touches nobody on any of those
tracks. If others break the assumptions and no such escape is left, it takes the contact that is latest, shallowest and
slowest.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour.model import FAR, Conflict, Drives, Obstacle, PerCandidate, Scalar
from planner._behaviour.packing import Given
from planner._behaviour.speeds import EMERGENCY
from planner._behaviour.traffic import Owner
from planner.criteria import STOPPED
from planner.kernels import at, kept, row, when
from planner.messages import DT

PerTrunk = Float[Array, "trunk"]

RESERVE, UNLIKELY, CONTACT, HARM = 30.0, 300.0, 5000.0, 100.0
"""Ranks, as seconds that outweigh any score: an escape that takes full braking, a contact on a track that is in no
branch, a contact on any other, and each unit of its harm."""
_TOUCH, _DEEPEST, _HARD_IMPACT = 0.2, 2.0, 6.0
"""Harm is in metres of overlap: that of any touch, the most that counts, and the speed of an impact that doubles it."""


def danger(
    given: Given, drives: Drives, obstacle: Array, conflict: Conflict, owner: Owner, trusted: PerCandidate
) -> tuple[PerCandidate, PerCandidate]:
    """Each candidate's rank against one track, and the harm of being struck while it stands (assumption 4)."""
    nodes = given.nodes

    def add(k: Array, worst: tuple[Array, Array]) -> tuple[Array, Array]:
        now, time = Obstacle(*lax.dynamic_index_in_dim(obstacle, k, 1, False)), row(nodes.seconds, k)
        station, speed = row(drives.stations, k), row(drives.speeds, k)
        harm = _harm(given, now, station, speed, row(nodes.spans, k - 1), time, trusted)
        passive = (speed < STOPPED) & (row(drives.exposures, k) == 0) & (now.speed > STOPPED)
        return jnp.maximum(worst[0], jnp.where(passive, 0, harm)), jnp.maximum(worst[1], jnp.where(passive, harm, 0))

    first, last = (it.astype(jnp.int32) for it in (jnp.maximum(conflict.first, 1), conflict.last))
    harm, struck = lax.fori_loop(first, last, add, (jnp.zeros_like(trusted), jnp.zeros_like(trusted)))
    noticed = (conflict.decides > 0) & (at(drives.stations, jnp.maximum(conflict.decides - 1, 0)) > conflict.entry)
    unlikely = jnp.where(noticed, 0, np.float32(UNLIKELY))
    return jnp.where(harm > 0, jnp.where(owner.unlikely > 0, unlikely, CONTACT + HARM * harm), 0), struck


@kept
def _harm(given: Given, now: Obstacle, station: Array, speed: Array, span: Array, time: Array, until: Array) -> Array:
    """A shallow overlap may lie within the clearance, so it weighs little at any speed."""
    depth = jnp.minimum(station - now.start, now.end - station + (span - DT) * speed)
    impact = (speed * (speed - 2 * now.along) + now.speed**2) * (1 / _HARD_IMPACT**2)
    harm = _discount(given, time) * (_TOUCH + jnp.minimum(depth, _DEEPEST) * (1 + impact))
    return jnp.where((depth > 0) & (time < until), harm, 0)


@kept
def _discount(given: Given, time: Array | np.ndarray) -> Array:
    return jnp.exp(-time / given.behaviour.foresight)


def answer(
    given: Given, drives: Drives, obstacle: Array, conflict: Conflict, owner: Owner
) -> tuple[PerCandidate, PerCandidate]:
    """Assumption 2: the time from which a driver keeps its own gap, and the mean square of the braking that it takes.

    More progress never takes more braking, so the ego never slows for a follower.
    """
    nodes, behaviour, zero = given.nodes, given.behaviour, jnp.zeros_like(drives.cost)
    half_lengths = (given.vehicle.length + owner.length) / 2
    follows = conflict.station + half_lengths < behaviour.stop_short

    def braking(_: tuple[Array, Array]) -> tuple[Array, Array]:
        # Its own track may have it brake for an ego that stops, which is not what each candidate does.
        speeds = Obstacle(*obstacle).speed
        free = jnp.where(follows, jnp.maximum(speeds, speeds[0]), speeds)
        weights = nodes.spans / behaviour.foresight * _discount(given, nodes.seconds)

        def step(k: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
            nose, seen, hardest, imposed = carry
            station, time = row(drives.stations, k), row(nodes.seconds, k)
            ahead = station - behaviour.reaction_time * row(drives.speeds, k) > conflict.station
            seen = jnp.where(ahead, jnp.minimum(seen, time), seen)
            intrusion = jnp.maximum(nose + behaviour.standing_gap + behaviour.headway / 2 * row(free, k) - station, 0)
            needed = jnp.where(seen < FAR, 2 * intrusion / jnp.maximum(time - seen, 3 * DT) ** 2, 0)
            # A driver takes a moment to answer, and what it must do soon is surer than what it must do later.
            imposed += row(weights, k) * (needed * jnp.clip(time - seen, 0, 1) ** 2) ** 2
            return nose + row(nodes.spans, k) * row(free, k), seen, jnp.maximum(hardest, needed), imposed

        start = conflict.station - conflict.distance + half_lengths, zero + jnp.where(follows, 0, FAR), zero, zero
        _, seen, hardest, imposed = lax.fori_loop(0, len(nodes.ticks), step, start)
        trusted = jnp.where(follows, at(nodes.seconds, conflict.joins), jnp.where(hardest < owner.braking, seen, FAR))
        return trusted, jnp.where((trusted < FAR) & (owner.braking > 0), imposed, 0)

    may_follow = (conflict.answers > 0) & ((conflict.joins > 0) | (conflict.station < 0))
    return when(may_follow, braking, (zero + FAR, zero))


def escape_ranks(dangers: PerCandidate) -> PerCandidate:
    return dangers + np.float32(RESERVE) * EMERGENCY


@kept
def trunk_ranks(given: Given, best_escapes: PerTrunk, accels: PerTrunk) -> PerTrunk:
    """To brake fully now is no better than to have to later. Once it may come to that, the ego brakes short of it."""
    spare = accels + given.vehicle.firm_braking
    return jnp.where(
        best_escapes == RESERVE,
        RESERVE + 2 * jnp.maximum(spare, 0),
        jnp.maximum(best_escapes, RESERVE * (spare < -1e-3)),
    )


def safe_inputs(ranks: PerTrunk, accels: PerTrunk, chosen: Array, filters: Array) -> tuple[Scalar, Scalar]:
    """The span of first accelerations around the chosen trunk's that are as safe as it is."""
    worse, own = ranks > ranks[chosen], accels[chosen]

    def end(side: int) -> Scalar:
        wall = jnp.where(worse & (side * accels > side * own), side * accels, FAR).min()
        return side * jnp.where(
            filters, jnp.where(~worse & (side * accels < wall), side * accels, side * own).max(), FAR
        )

    return end(-1), end(1)
