"""Turns each predicted track into the stretch of the ego's path that it blocks at each node."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour.model import CELLS, FAR, Block, Cells, Scalar, Situation, Track, cell_of

MARGIN = 0.2
"""Metres of path added at each end, so that the solver starts inside its constraints."""
TIME_GAP = 8
"""Steps that the ego likes to leave before and after another car."""
STANDING_GAP, HEADWAY, LEADER_BRAKING = 1.2, 0.3, 2.5
RETURN_LENGTH = 5.0
"""Metres over which an offset from the path falls to a third."""
ALIGNED = 0.7
"""The cosine of the largest angle at which a car counts as heading along the path."""
ONCOMING, SIDESTEP = 0.9, 0.3
"""The same against the path, and the metres by which the solver is trusted to steer clear of such a car."""


def blocks(situation: Situation, cells: Cells, tracks: Float[Array, "track 7 node"]) -> tuple[Array, Scalar]:
    """The fields of Block for each track and node, and the nearest station that any crossing car will block."""
    stations = situation.first_cell + situation.spacing * jnp.arange(CELLS, dtype=jnp.float32)
    aside = situation.offset * jnp.exp(-jnp.maximum(stations, 0) / RETURN_LENGTH)
    x = cells.x - aside * cells.sin + situation.centre * cells.cos
    y = cells.y + aside * cells.cos + situation.centre * cells.sin
    egos = jnp.stack([stations, x, y, cells.cos, cells.sin], -1)

    def add_track(index: Array, carry: tuple[Array, Scalar]) -> tuple[Array, Scalar]:
        track = Track(*tracks[index])
        block, crossing = _interpret(situation, cells, track, *_stretch(situation, egos, track))
        return carry[0].at[index].set(jnp.stack(block)), jnp.minimum(carry[1], crossing)

    empty = jnp.zeros((len(tracks), len(Block._fields), tracks.shape[-1]), jnp.float32), jnp.float32(FAR)
    return lax.fori_loop(0, situation.tracks.astype(int), add_track, empty)  # type: ignore[no-any-return]


def _stretch(situation: Situation, egos: Float[Array, "cell 5"], track: Track) -> tuple[Array, Array]:
    """The first and the last station at which the ego's discs would touch the track's."""
    disc_x, disc_y = track.disc_offset * track.cos, track.disc_offset * track.sin

    def distance(x: Array, y: Array, cos: Array, sin: Array) -> Array:
        own_x, own_y = situation.disc_offset * cos, situation.disc_offset * sin
        squared = jnp.full_like(track.x, FAR**2)
        for own in (-1, 0, 1):
            dx, dy = x + own * own_x - track.x, y + own * own_y - track.y
            for other in (-1, 0, 1):
                squared = jnp.minimum(squared, (dx - other * disc_x) ** 2 + (dy - other * disc_y) ** 2)
        return jnp.sqrt(squared) + jnp.where(cos * track.cos + sin * track.sin < -ONCOMING, SIDESTEP, 0)

    # A car that is already too near may stay as near, or the ego could never move away from it.
    zero = jnp.float32(0)
    now = distance(situation.centre, zero, zero + 1, zero)[0]
    reach = situation.disc_radius + track.disc_radius
    reach = jnp.clip(now - MARGIN - 0.05, 0.7 * reach, reach)

    def visit(cell: Array, ends: Array) -> Array:
        station, *pose = egos[cell]
        depth = reach - distance(*pose)
        # The distance changes no faster than the station, so a depth blocks as much path either side.
        return jnp.maximum(ends, jnp.where(depth > 0, depth + MARGIN + jnp.stack([-station, station])[:, None], -FAR))

    before, after = lax.fori_loop(0, CELLS, visit, jnp.full((2, len(track.x)), -FAR, jnp.float32))
    return -before, after


def _interpret(situation: Situation, cells: Cells, track: Track, start: Array, end: Array) -> tuple[Block, Scalar]:
    """A car ahead cannot be passed, one behind must not hurry the ego, and any other crosses."""
    blocked, middle = start < end, (start + end) / 2
    cell = cell_of(situation, middle).astype(int)
    along = track.cos * cells.cos[cell] + track.sin * cells.sin[cell]
    node = jnp.arange(len(start))
    first = jnp.where(blocked, node, len(start) - 1).min()
    follows = (middle[first] < 0) & (along[first] > ALIGNED)
    ahead = blocked[0] & (middle[0] > 0)
    end = jnp.where(ahead & (node < jnp.where(blocked, len(start), node).min()), FAR, end)

    gap = (TIME_GAP / situation.briskness).astype(int)
    wide_start, wide_end = jnp.where(follows, FAR, -_spread(-start, gap)), jnp.where(follows, -FAR, _spread(end, gap))
    speed = track.speed * along
    wall = start - STANDING_GAP + jnp.maximum(speed**2 / (2 * LEADER_BRAKING) - HEADWAY * speed, 0)
    in_lane = blocked & (along > ALIGNED)
    crosses = ~follows & ~(ahead & (along[0] > ALIGNED))
    block = Block(start, end, wide_start, wide_end, jnp.where(in_lane & ~follows, wall, FAR), in_lane * speed)
    return block, jnp.where(crosses & (start > 0), start, FAR).min()


def _spread(values: Array, gap: Array) -> Array:
    """The largest value within `gap` nodes of each, which is TIME_GAP at most."""
    padded = jnp.pad(values, TIME_GAP, constant_values=-FAR)

    def widen(shift: Array, largest: Array) -> Array:
        return jnp.maximum(largest, lax.dynamic_slice(padded, (shift,), values.shape))

    return lax.fori_loop(TIME_GAP - gap, TIME_GAP + gap + 1, widen, values)  # type: ignore[no-any-return]
