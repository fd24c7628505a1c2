"""Turns each track into an s-t obstacle: the stretch of a path that its rectangle blocks at each node."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour.model import (
    CELLS,
    FAR,
    Conflict,
    Course,
    Obstacle,
    Option,
    Path,
    PerNode,
    Track,
    cell_of,
    cell_stations,
)
from planner._behaviour.packing import Given
from planner._behaviour.paths import station_on
from planner._behaviour.traffic import MAX_TRACKS, Owner
from planner.kernels import kept, least, pick, row, when, with_row
from planner.kinematics import STANDING
from planner.messages import DT
from planner.vehicle import Vehicle

ALIGNED = 0.85
"""The cosine of the largest angle at which a car counts as heading along the path."""
TRACKING_ERROR = 0.2
"""Metres by which the solver's plan may differ from the proposal, along the path and across it."""
_BEHIND = 12.0
"""The path runs this far straight back, so that followers show."""
_SKIPPED = 0.5
"""The share of a gap that the ego surely does not close in as many metres, even as it turns."""


class Side(NamedTuple):
    """A separating axis of two rectangles."""

    apart: Array
    """The distance between the centres along it."""
    slope: Array
    """How that changes as the ego slides ahead."""
    touching: Array


@kept
def course_on(given: Given, path: Path, option: Array) -> Course:
    """The ego waits at its junction, and in any case short of each crossing that it can still stop for."""
    situation, (obstacles, conflicts) = given.situation, _obstacles(given, path, option == Option.PASS)
    entries = jnp.where(given.likely, Conflict(*conflicts.T).entry, FAR)
    last_wait = jnp.where(entries > _shortest_stop(given), entries, FAR).min() - given.behaviour.stop_short
    entry, line, stop = (
        station_on(situation, path, it) for it in (situation.entry, situation.waiting_point, situation.stop)
    )
    marks = entry, jnp.minimum(line, last_wait), last_wait, stop, (option == Option.PASS).astype(jnp.float32)
    return Course(path, obstacles, conflicts, *marks)


def sides(vehicle: Vehicle, x: Array, y: Array, cos: Array, sin: Array, other: Track, owner: Owner) -> list[Side]:
    """For the ego's centre at this pose: across it, along it, along the other and across the other."""
    dx, dy = other.x - x, other.y - y
    along, across = cos * other.cos + sin * other.sin, sin * other.cos - cos * other.sin
    aligned, askew, one = jnp.abs(along), jnp.abs(across), jnp.float32(1)
    length, width = vehicle.length, vehicle.width
    return [
        Side(dy * cos - dx * sin, 0 * one, (width + askew * owner.length + aligned * owner.width) / 2),
        Side(dx * cos + dy * sin, one, (length + aligned * owner.length + askew * owner.width) / 2),
        Side(dx * other.cos + dy * other.sin, along, (owner.length + aligned * length + askew * width) / 2),
        Side(dy * other.cos - dx * other.sin, across, (owner.width + askew * length + aligned * width) / 2),
    ]


@kept
def gap_between(axes: list[Side]) -> Array:
    a, b, c, d = (jnp.abs(side.apart) - side.touching for side in axes)
    return jnp.maximum(jnp.maximum(a, b), jnp.maximum(c, d))


def _shortest_stop(given: Given) -> Array:
    return given.situation.speed**2 / (2 * given.vehicle.max_accel)


def _obstacles(
    given: Given, path: Path, passes: Array
) -> tuple[Float[Array, "track field node"], Float[Array, "track field"]]:
    count, stations = len(given.nodes.ticks), cell_stations(given.situation)
    half = jnp.diff(stations, append=2 * stations[-1] - stations[-2]) / 2
    back = jnp.concatenate([jnp.full(1, _BEHIND, jnp.float32), half[:-1]])
    centres = path.x + given.vehicle.centre * path.cos, path.y + given.vehicle.centre * path.sin
    columns = *centres, path.cos, path.sin, stations
    cells = jnp.stack([*columns, back, half], 1)

    def add_track(index: Array, tables: tuple[Array, Array]) -> tuple[Array, Array]:
        track, owner = given.track(index, given.nodes.ticks), given.owner(index)
        start, end = _stretch(given, cells, track, owner, _clearance(given, cells, track, owner, passes))

        def fill(tables: tuple[Array, Array]) -> tuple[Array, Array]:
            obstacle, conflict = _interpreted(given, columns, track, start, end)
            return with_row(tables[0], index, jnp.stack(obstacle)), with_row(tables[1], index, jnp.stack(conflict))

        # An ego that can no longer stop short of a phantom's way gains nothing by minding it.
        moot = (owner.phantom > 0) & (start.min() < _shortest_stop(given))
        return when((start < end).any() & ~moot, fill, tables)

    never = np.array(Conflict(0, 0, count, FAR, 0, 0, FAR, 0, 0, 0), np.float32)  # type: ignore[arg-type]
    empty = jnp.zeros((MAX_TRACKS, len(Obstacle._fields), count), jnp.float32), jnp.tile(never, (MAX_TRACKS, 1))
    return lax.fori_loop(0, given.situation.tracks.astype(int), add_track, empty)  # type: ignore[no-any-return]


@kept
def _clearance(given: Given, cells: Array, track: Track, owner: Owner, passes: Array) -> Array:
    """A walker along the kerb needs half the room of one who crosses, and an oncoming rider none beyond its lane.

    One that is already too near may stay as near, or the ego could never move away from it.
    """
    gap = gap_between(sides(given.vehicle, *cells[0, :4], Track(*(field[0] for field in track)), owner))  # type: ignore[call-arg]
    walks, parallel = owner.length < 1.5 * owner.width, jnp.abs(track.cos).min() > ALIGNED
    share = jnp.where(parallel, jnp.where(walks, 0.5, track.cos[0] > 0), 1).astype(jnp.float32)
    more = jnp.where(parallel, 0, given.behaviour.speed_room * track.speed[0])
    # An ego that passes in the oncoming lane leaves that lane to whoever comes.
    more += jnp.where(
        passes & parallel & (track.cos[0] < 0) & (track.speed[0] > STANDING), 2 * given.behaviour.berth, 0
    )
    return jnp.clip(gap - TRACKING_ERROR / 2, 0, owner.clearance + share * owner.courtesy + more)


@kept
def _stretch(
    given: Given, cells: Float[Array, "cell 7"], track: Track, owner: Owner, clearance: Array
) -> tuple[PerNode, PerNode]:
    """The first and the last station at which no side of either rectangle separates the two."""
    vehicle = given.vehicle
    furthest = (vehicle.length + jnp.hypot(owner.length, owner.width)) / 2 + clearance

    def visit(carry: tuple[Array, PerNode, PerNode]) -> tuple[Array, PerNode, PerNode]:
        cell, *ends = carry
        x, y, cos, sin, station, back, half = row(cells, cell)
        across, along, *_ = sides(vehicle, x, y, cos, sin, track, owner)
        # No node is nearer than this to any cell, so the cells until then are skipped.
        beside = jnp.abs(across.apart) - across.touching - clearance
        free = least(jnp.maximum(beside, jnp.maximum(along.apart - half, -along.apart - back) - furthest))

        def touch(ends: list[PerNode]) -> list[PerNode]:
            first, last = _slide(sides(vehicle, x, y, cos, sin, track, owner), clearance, -back, half)
            return [
                jnp.minimum(ends[0], jnp.where(first < last, station + first, FAR)),
                jnp.maximum(ends[1], jnp.where(first < last, station + last, -FAR)),
            ]

        start, end = when(free < 0, touch, ends)
        return jnp.maximum(cell + 1, cell_of(given.situation, station + _SKIPPED * free)), start, end

    nothing = jnp.full_like(track.x, FAR)
    _, start, end = lax.while_loop(lambda carry: carry[0] < CELLS, visit, (jnp.int32(0), nothing, -nothing))
    # No margin may reach the ego where it now is, since it cannot back away.
    start = jnp.where(start > 0, jnp.maximum(start - TRACKING_ERROR, 0.01), start)
    return start, jnp.where(end < 0, jnp.minimum(end + TRACKING_ERROR, -0.01), end + TRACKING_ERROR)


@kept
def _slide(axes: list[Side], clearance: Array, first: Array, last: Array) -> tuple[PerNode, PerNode]:
    """Between these ends the ego slides straight on, so each side bounds the stretch on which it does not separate."""
    across, *others = axes
    for apart, slope, touching in others:
        inverse = 1 / jnp.where(jnp.abs(slope) < 1e-4, 1e-4, slope)
        middle, spread = apart * inverse, (touching + clearance) * jnp.abs(inverse)
        first, last = jnp.maximum(first, middle - spread), jnp.minimum(last, middle + spread)
    return jnp.where(jnp.abs(across.apart) < across.touching + clearance, first, FAR), last


@kept
def _beside(given: Given, cells: tuple[Array, ...], track: Track, middle: PerNode) -> tuple[PerNode, PerNode]:
    """The cosine of a track's angle to the path, and the station at which the ego is level with it."""
    cell = cell_of(given.situation, middle)
    x, y, cos, sin, station = [pick(column, cell) for column in cells]
    return track.cos * cos + track.sin * sin, station + (track.x - x) * cos + (track.y - y) * sin


@kept
def _interpreted(
    given: Given, cells: tuple[Array, ...], track: Track, start: PerNode, end: PerNode
) -> tuple[Obstacle, Conflict]:
    """A car that heads along the path, or stands on it, leads the ego or follows it. Any other crosses."""
    (ticks, _, spans), blocked = given.nodes, start < end
    (aligned, level), node = _beside(given, cells, track, (start + end) / 2), jnp.arange(len(ticks), dtype=jnp.float32)
    in_lane = blocked & ((aligned > ALIGNED) | (track.speed < STANDING))
    joins = jnp.where(in_lane, node, len(ticks)).min()

    @kept
    def widened(near: Array | np.ndarray) -> tuple[PerNode, PerNode]:
        return jnp.where(near, start[:, None], FAR).min(0), jnp.where(near, end[:, None], -FAR).max(0)

    # Between distant nodes a crossing car moves far, so there each takes in the nodes beside it.
    apart = np.abs(ticks[:, None] - ticks[None])
    swept = widened((apart == 0) | ((apart <= 3) & (np.minimum(ticks[:, None], ticks[None]) >= 10)))
    wide = widened((DT * apart).astype(np.float32) <= given.behaviour.time_gap + 1e-3)
    slowing = jnp.maximum(-jnp.diff(track.speed, append=track.speed[-1]), 0) / spans
    obstacle = Obstacle(
        jnp.where(in_lane, start, swept[0]), jnp.where(in_lane, end, swept[1]), *wide, jnp.where(in_lane, start, FAR),
        jnp.where(blocked, track.speed * aligned, 0), slowing, track.speed,
    )  # fmt: skip

    matters, ahead = (swept[0] < swept[1]) | (wide[0] < wide[1]), blocked & (end > 0)
    in_front, alongside = (it.sum().astype(jnp.float32) for it in (ahead, ahead & (in_lane | (aligned < -ALIGNED))))
    return obstacle, Conflict(
        first=jnp.where(matters, node, len(ticks)).min(),
        last=jnp.where(matters, node + 1, 0).max(),
        joins=joins,
        station=jnp.where(node == joins, level, FAR).min(),
        distance=jnp.where(node < joins, spans * track.speed, 0).sum(),
        answers=((node == joins) & (aligned > ALIGNED)).any().astype(jnp.float32),
        entry=jnp.where(ahead & (node < joins), start, FAR).min(),
        decides=_deciding(given, track, blocked),
        ahead=in_front,
        parallel=(alongside > ALIGNED * in_front).astype(jnp.float32),
    )


def _deciding(given: Given, track: Track, blocked: Array) -> Array:
    """`Conflict.decides`. One that stands takes a reaction time to set off, however near it is."""
    (_, seconds, spans), behaviour = given.nodes, given.behaviour
    to_come = (seconds[None] >= seconds[:, None]) & (seconds < jnp.where(blocked, seconds, FAR).min())[None]
    room = jnp.where(to_come, (spans * track.speed)[None], 0).sum(1)
    late = track.speed * (behaviour.reaction_time + track.speed / (2 * behaviour.others_braking)) >= room
    until = jnp.maximum(jnp.where(late, seconds, FAR).min(), behaviour.reaction_time * (track.speed[0] < STANDING))
    return (seconds < until).sum().astype(jnp.float32)
