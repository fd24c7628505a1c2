"""Turns each predicted track into the stretch of a path that its rectangle blocks at each node."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour.model import (
    CELLS,
    FAR,
    MAX_TRACKS,
    Block,
    Meeting,
    Owner,
    Path,
    PerNode,
    Situation,
    Track,
    cell_of,
    cell_stations,
)
from planner._behaviour.packing import Given
from planner.kernels import pick, row, stored, when, with_row
from planner.messages import DT
from planner.settings import Behaviour

ALIGNED = 0.85
"""The cosine of the largest angle at which a car counts as heading along the path."""
STANDING = 0.3
BEHIND = 12.0
"""The path runs this far straight back, so that followers show."""
_SKIPPED = 0.5
"""The share of a gap that the ego surely does not close in as many metres, even as it turns."""
RUSHING = 0.3
"""Further clearance from a car that crosses at 15 m/s. It sets in at 10."""
MARGIN = 0.2
"""Metres of path added at each end of a block, for what the solver changes."""


def blocks(
    given: Given, path: Path, ticks: np.ndarray
) -> tuple[Float[Array, "track field node"], Float[Array, "track field"]]:
    """The fields of Block and of Meeting for each track."""
    situation, behaviour = given.situation, given.behaviour
    centre = 0.375 * situation.length
    path = path._replace(x=path.x + centre * path.cos, y=path.y + centre * path.sin)
    stations = cell_stations(situation)
    half = jnp.diff(stations, append=2 * stations[-1] - stations[-2]) / 2
    back = jnp.concatenate([jnp.full(1, BEHIND, jnp.float32), half[:-1]])
    path, stations, cells = stored((path, stations, jnp.stack([*path[:4], stations, back, half], 1)))

    def add_track(index: Array, tables: tuple[Array, Array]) -> tuple[Array, Array]:
        track, owner = (
            Track(*given.seen(stored(row(given.tracks, index)[ticks]))),
            stored(Owner(*row(given.owners, index))),
        )
        start, end = _stretch(situation, cells, track, owner)

        def fill(tables: tuple[Array, Array]) -> tuple[Array, Array]:
            block, meeting = stored(_interpret(situation, behaviour, path, track, owner, start, end, ticks))
            return with_row(tables[0], index, jnp.stack(block)), with_row(tables[1], index, jnp.stack(meeting))

        return when((start < end).any(), fill, tables)

    never = np.array(Meeting(len(ticks), FAR, 0, 0, 0, 0, FAR, 0, 0, 0), np.float32)  # type: ignore[arg-type]
    empty = jnp.zeros((MAX_TRACKS, len(Block._fields), len(ticks)), jnp.float32), jnp.tile(never, (MAX_TRACKS, 1))
    return lax.fori_loop(0, situation.tracks.astype(int), add_track, empty)  # type: ignore[no-any-return]


def _stretch(
    situation: Situation, cells: Float[Array, "cell 7"], track: Track, owner: Owner
) -> tuple[PerNode, PerNode]:
    """The first and the last station at which no side of either rectangle separates the two.

    Within a cell the ego slides straight on, so each of the four sides bounds the slide from both ends.
    """

    def sides(x: Array, y: Array, cos: Array, sin: Array, other: Track) -> list[tuple[Array, Array, Array]]:
        """For each: the distance between the centres along it, how a slide changes that, and where they touch."""
        dx, dy = other.x - x, other.y - y
        along, across = cos * other.cos + sin * other.sin, sin * other.cos - cos * other.sin
        aligned, askew, one = jnp.abs(along), jnp.abs(across), jnp.float32(1)
        length, width, its_length, its_width = situation.length, situation.width, owner.length, owner.width
        return [
            (dy * cos - dx * sin, 0 * one, (width + askew * its_length + aligned * its_width) / 2),
            (dx * cos + dy * sin, one, (length + aligned * its_length + askew * its_width) / 2),
            (dx * other.cos + dy * other.sin, along, (its_length + aligned * length + askew * width) / 2),
            (dy * other.cos - dx * other.sin, across, (its_width + askew * length + aligned * width) / 2),
        ]

    # A car that is already too near may stay as near, or the ego could never move away from it.
    now = sides(*cells[0, :4], Track(*(field[0] for field in track)))  # type: ignore[call-arg]
    gap = jnp.stack([jnp.abs(apart) - touching for apart, _, touching in now]).max()
    # A walker along the kerb needs half the room of one who crosses, and an oncoming rider none beyond its lane.
    walks, parallel = owner.length < 1.5 * owner.width, jnp.abs(track.cos).min() > ALIGNED
    share = jnp.where(parallel, jnp.where(walks, 0.5, track.cos[0] > 0), 1).astype(jnp.float32)
    rushing = jnp.where(parallel, 0, RUSHING * jnp.clip(track.speed[0] / 5 - 2, 0, 1))
    clearance = stored(jnp.clip(gap - 0.1, 0, owner.clearance + share * owner.courtesy + rushing))
    furthest = stored((situation.length + jnp.hypot(owner.length, owner.width)) / 2 + clearance)

    def visit(carry: tuple[Array, PerNode, PerNode]) -> tuple[Array, PerNode, PerNode]:
        cell, *ends = carry
        x, y, cos, sin, station, back, half = row(cells, cell)
        (aside, _, abreast), (ahead, *_), *_ = sides(x, y, cos, sin, track)
        # No node is nearer than this to any cell, so the cells until then are skipped.
        free = jnp.maximum(jnp.abs(aside) - abreast - clearance, jnp.maximum(ahead - half, -ahead - back) - furthest)
        free = stored(_least(stored(free)))

        def touch(ends: list[PerNode]) -> list[PerNode]:
            first, last = -back, half
            (aside, _, abreast), *others = sides(x, y, cos, sin, track)
            for apart, slope, touching in others:
                inverse = 1 / jnp.where(jnp.abs(slope) < 1e-4, 1e-4, slope)
                middle, spread = apart * inverse, (touching + clearance) * jnp.abs(inverse)
                first, last = jnp.maximum(first, middle - spread), jnp.minimum(last, middle + spread)
            first, last = stored((jnp.where(jnp.abs(aside) < abreast + clearance, first, FAR), last))
            return [
                jnp.minimum(ends[0], jnp.where(first < last, station + first, FAR)),
                jnp.maximum(ends[1], jnp.where(first < last, station + last, -FAR)),
            ]

        start, end = when(free < 0, touch, ends)
        return jnp.maximum(cell + 1, cell_of(situation, station + _SKIPPED * free)), start, end

    nothing = jnp.full_like(track.x, FAR)
    _, start, end = lax.while_loop(lambda carry: carry[0] < CELLS, visit, (jnp.int32(0), nothing, -nothing))
    return start, end


def _least(values: PerNode) -> Array:
    """A minimum taken first across rows of eight vectorises."""
    return stored(jnp.pad(values, (0, -len(values) % 8), constant_values=FAR).reshape(-1, 8).min(0)).min()


def _interpret(
    situation: Situation,
    behaviour: Behaviour,
    path: Path,
    track: Track,
    owner: Owner,
    start: PerNode,
    end: PerNode,
    ticks: np.ndarray,
) -> tuple[Block, Meeting]:
    """A car that heads along the path, or stands on it, leads the ego or follows it. Any other crosses."""
    blocked, node = start < end, jnp.arange(len(ticks))
    # No margin may reach the ego where it now is, since it cannot back away.
    start = jnp.where(start > 0, jnp.maximum(start - MARGIN, 0.01), start)
    end = jnp.where(end < 0, jnp.minimum(end + MARGIN, -0.01), end + MARGIN)
    start, end = stored((start, end))
    cell = stored(cell_of(situation, (start + end) / 2))
    x, y, cos, sin, station = stored([pick(field, cell) for field in (*path[:4], cell_stations(situation))])
    aligned, level = stored((track.cos * cos + track.sin * sin, station + (track.x - x) * cos + (track.y - y) * sin))
    in_lane = stored(blocked & ((aligned > ALIGNED) | (track.speed < STANDING)))
    first = stored(jnp.where(in_lane, node, len(ticks)).min())

    def then(values: PerNode, otherwise: float) -> Array:
        return jnp.where(first < len(ticks), jnp.where(node == first, values, 0).sum(), otherwise)

    # Between distant nodes a car moves far, so there each block takes in those of the nodes beside it.
    apart = np.abs(ticks[:, None] - ticks[None])
    beside = (apart == 0) | ((apart <= 3) & (np.minimum(ticks[:, None], ticks[None]) >= 10))
    soon = (DT * apart).astype(np.float32) <= behaviour.time_gap + 1e-3
    spread = [
        sign * jnp.where(near, sign * ends[:, None], -FAR).max(0)
        for near in (beside, soon)
        for sign, ends in ((-1, start), (1, end))
    ]
    # One in the lane keeps its place before or behind the ego, and cannot slip between two nodes.
    spread[:2] = jnp.where(in_lane, start, spread[0]), jnp.where(in_lane, end, spread[1])
    along = jnp.where(blocked, track.speed * aligned, 0)
    slowing = jnp.maximum(-jnp.diff(track.speed, append=track.speed[-1]), 0) / np.gradient(DT * ticks).astype(
        np.float32
    )
    block = Block(*spread, jnp.where(in_lane, start, FAR), along, slowing, track.speed)  # type: ignore[call-arg, arg-type]

    ahead, crossing = blocked & (end > 0), blocked & (end > 0) & (node < first)
    parallel = ahead & (in_lane | (aligned < -ALIGNED))
    spans, counts = (DT * np.diff(ticks, append=ticks[-1])).astype(np.float32), (blocked, ahead, parallel)
    anywhere, in_front, alongside = (nodes.sum().astype(jnp.float32) for nodes in counts)
    return block, Meeting(
        node=first.astype(jnp.float32),
        station=then(level, FAR),
        distance=jnp.where(node < first, spans * track.speed, 0).sum(),
        half_lengths=(situation.length + owner.length) / 2,
        braking=then(jnp.where(aligned > ALIGNED, owner.braking, -1), -1),
        stand_back=owner.stand_back,
        brink=jnp.where(crossing, start, FAR).min(),
        blocked=anywhere,
        ahead=in_front,
        parallel=(alongside > 0.8 * in_front).astype(jnp.float32),
    )
