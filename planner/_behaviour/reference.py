"""From the chosen manoeuvre to what the solver is to track and to avoid, at every tick and in the world's frame."""

from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour.line import POINTS
from planner._behaviour.model import CELLS, FAR, Path, Situation, cell_of, cell_stations, turned
from planner._behaviour.obstacles import ALIGNED, TRACKING_ERROR, gap_between, sides
from planner._behaviour.packing import Given, Layout
from planner._behaviour.paths import station_on
from planner._behaviour.search import Choice, Verdict
from planner._behaviour.simulation import Best
from planner.kernels import kept, pick, row, when, with_row
from planner.messages import DT
from planner.problem import UNBOUNDED
from planner.settings import discs

PerTick = Float[Array, "tick"]
Pose = tuple[PerTick, PerTick, PerTick, PerTick]
"""x, y, cosine and sine."""

_LEAD, _LEAD_SHARE, _FREE_LEAD = (0.002, 0.3), 0.03, 3.0
"""The solver may run ahead of the proposal by a share of the way, within these metres, so that it never creeps. Where
it decides the trunk, it may be so far ahead of a branch's reference, though never past a stop."""
_SPEED_PLAY = 0.1
"""m/s by which it may be faster than a proposal that is at the limit."""
_SPARE = 0.75 * TRACKING_ERROR
"""The solver may come so much nearer to a car than the proposal does."""
NEAR = 2.0
"""A car that stays further than this from the proposal cannot matter to the solver."""
_SHOWN, _CORRIDOR = 6, 25
"""For display: the nodes between the points of a sample, and the points of the corridor."""


class Nearby(NamedTuple):
    """At each tick, one car near the proposal."""

    gap: PerTick
    x: PerTick
    y: PerTick
    cos: PerTick
    sin: PerTick
    heading: PerTick
    length: PerTick
    width: PerTick


@cache
def branch_layout(horizon: int) -> Layout:
    """Most are fields of `Problem`. `gaps` are to the nearest car, and to the nearest that `others` leaves out."""
    nodes = horizon + 1
    per_node = dict.fromkeys(("half_width", "off_centre", "target_speed", "max_speed", "min_speed", "lead"), (nodes,))
    return Layout({
        "guess": (horizon, 2), "reference": (nodes, 2), "normal": (nodes, 2), "others": (2, nodes, 4),
        "sizes": (2, nodes, 2), "relief": (2, nodes), "gaps": (2, nodes), **per_node,
    })  # fmt: skip


def branches(given: Given, choice: Choice, horizon: int, rows: int) -> Float[Array, "branch number"]:
    situation, layout, verdict = given.situation, branch_layout(horizon), Verdict(*choice.verdict)
    table, every, ticks = _path_table(given, choice), np.arange(horizon + 1), given.nodes.ticks
    node = np.minimum(ticks.searchsorted(every, "right") - 1, len(ticks) - 2)
    share, earlier = ((every - ticks[node]) / np.diff(ticks)[node]).astype(np.float32), every[:, None] < every[None]
    least, most = (situation.speed + DT * accel for accel in (verdict.least_accel, verdict.most_accel))
    stop = jnp.where(given.behaviour.decides > 0, -FAR, station_on(situation, Path(*choice.path), situation.stop))

    def add_branch(branch: Array, found: Array) -> Array:
        at_nodes, claim = row(choice.speeds, branch), Best(*row(choice.best, branch)).claim.astype(jnp.int32)
        speeds = jnp.maximum(at_nodes[node] + share * (at_nodes[node + 1] - at_nodes[node]), 0)
        travelled = DT * jnp.where(earlier, speeds[:, None], 0).sum(0)
        x, y, cos, sin, curvature, limit, left, right = _along(situation, table, travelled)
        cos, sin = [part * lax.rsqrt(cos**2 + sin**2) for part in (cos, sin)]
        centre = x + given.vehicle.centre * cos, y + given.vehicle.centre * sin, cos, sin
        *near, third = _nearest(given, centre, (row(given.present, branch) >> claim) & 1)
        both = Nearby(*[jnp.stack(pair) for pair in zip(*near, strict=True)])
        their_x, their_y = _in_world(given, both.x, both.y)
        parts = layout.joined(
            guess=jnp.stack([jnp.diff(speeds) / DT, jnp.arctan(2 * given.vehicle.centre * curvature[1:])], 1),
            reference=jnp.stack(_in_world(given, x, y), 1),
            normal=jnp.stack(turned(-sin.astype(float), cos.astype(float), *given.origin[3:]), 1),
            others=jnp.stack([their_x, their_y, both.heading.astype(float) + given.origin[2], 0 * their_x], -1),
            sizes=jnp.stack([both.length, both.width], -1),
            relief=when((both.gap < NEAR).any(), lambda _: _relief(given, centre, both), 0 * both.gap),
            gaps=jnp.stack([both.gap[0], third]),
            half_width=(given.vehicle.width + left + right) / 2,
            off_centre=(left - right) / 2,
            target_speed=speeds,
            max_speed=jnp.minimum(jnp.maximum(limit, speeds + _SPEED_PLAY), jnp.where(every == 1, most, UNBOUNDED)),
            min_speed=jnp.where(every == 1, jnp.maximum(least, 0), 0),
            lead=jnp.maximum(
                jnp.minimum(_LEAD[0] + _LEAD_SHARE * travelled, _LEAD[1]), jnp.minimum(stop - travelled, _FREE_LEAD)
            ),
        )
        return with_row(found, branch, parts)

    return lax.fori_loop(0, situation.branches.astype(int), add_branch, jnp.zeros((rows, layout.size)))  # type: ignore[no-any-return]


def display(given: Given, choice: Choice, horizon: int) -> tuple[Array, Array]:
    """`Plan.corridor` and `Plan.candidates`."""
    situation, vehicle, table = given.situation, given.vehicle, _path_table(given, choice)
    nodes = np.arange(0, given.nodes.ticks.searchsorted(horizon, "right"), _SHOWN)
    reached = choice.samples[nodes, ::2].T
    stations = (reached.max() + vehicle.length) * np.linspace(0, 1, _CORRIDOR, dtype=np.float32)
    x, y, cos, sin, _, _, left, right = _along(situation, table, jnp.concatenate([stations, reached.ravel()]))
    edge = slice(_CORRIDOR)
    aside = jnp.stack([left[edge] + vehicle.width / 2, -right[edge] - vehicle.width / 2])
    corridor = _in_world(given, x[None, edge] - aside * sin[None, edge], y[None, edge] + aside * cos[None, edge])
    centres = _in_world(given, x + given.vehicle.centre * cos, y + given.vehicle.centre * sin)
    speeds = jnp.diff(reached) / np.diff(given.nodes.seconds[nodes])[None]
    speeds = jnp.concatenate([jnp.full((len(reached), 1), situation.speed), speeds], 1).astype(float)
    return jnp.stack(corridor, -1), jnp.stack([*(it[_CORRIDOR:].reshape(reached.shape) for it in centres), speeds], -1)


@kept
def _path_table(given: Given, choice: Choice) -> Float[Array, "cell 8"]:
    """The pose, the curvature, the speed limit, and how far the ego may stray to the left and to the right."""
    path, situation = Path(*choice.path), given.situation
    place = (path.along - situation.first_point) / situation.spacing
    point = jnp.clip(place + 0.5, 0, POINTS - 1).astype(jnp.int32)
    room = pick(given.line.lane_left, point) - path.offset, path.offset - pick(given.line.lane_right, point)
    # A cell's curvature holds from it to the next.
    curvature = (path.curvature + jnp.concatenate([path.curvature[:1], path.curvature[:-1]])) / 2
    return jnp.stack([*path[:4], curvature, path.speed_limit, *(jnp.maximum(it, TRACKING_ERROR) for it in room)], 1)


@kept
def _along(situation: Situation, table: Array, stations: Array) -> tuple[Array, ...]:
    cell, cells = jnp.minimum(cell_of(situation, stations, 0), CELLS - 2), cell_stations(situation)
    share = (stations - pick(cells, cell)) / (pick(cells, cell + 1) - pick(cells, cell))
    before, after = pick(table, cell), pick(table, cell + 1)
    return tuple((before + share[:, None] * (after - before)).T)


def _nearest(given: Given, centre: Pose, members: Array) -> tuple[Nearby, Nearby, PerTick]:
    """The two cars nearest to the ego's centre at each tick, and the gap to the third.

    The safety filter has let some pass, and they are left out: a follower, and whatever runs into an ego that stands.
    """
    count = len(centre[0])

    def add_track(index: Array, found: tuple[Nearby, Nearby, PerTick]) -> tuple[Nearby, Nearby, PerTick]:
        def measure(found: tuple[Nearby, Nearby, PerTick]) -> tuple[Nearby, Nearby, PerTick]:
            track, owner = given.track(index, slice(count)), given.owner(index)
            axes = sides(given.vehicle, *centre, track, owner)
            gap = gap_between(axes)

            def rank(found: tuple[Nearby, Nearby, PerTick]) -> tuple[Nearby, Nearby, PerTick]:
                (first, second, third), tick = found, jnp.arange(count)
                follows = (axes[1].apart < -given.vehicle.length / 2) & (axes[2].slope > ALIGNED)
                excused = follows | (tick >= jnp.where(gap < 0, tick, count).min())
                heading = row(given.tracks, index)[:count, 2]
                new = Nearby(jnp.where(excused, FAR, gap), *track[:4], heading, owner.length, owner.width)  # type: ignore[call-arg]
                nearest, nearer = new.gap < first.gap, new.gap < second.gap
                both = _either(nearest, new, first), _either(nearest, first, _either(nearer, new, second))
                return *both, jnp.minimum(third, jnp.maximum(new.gap, second.gap))

            return when((gap < NEAR).any(), rank, found)

        return when(row(members, index) > 0, measure, found)

    nobody = Nearby(*(jnp.full_like(centre[0], value) for value in (NEAR, UNBOUNDED, 0, 1, 0, 0, 1, 1)))
    return lax.fori_loop(0, given.situation.tracks.astype(int), add_track, (nobody, nobody, nobody.gap))  # type: ignore[no-any-return]


def _either(condition: Array, this: Nearby, that: Nearby) -> Nearby:
    return Nearby(*(jnp.where(condition, *pair) for pair in zip(this, that, strict=True)))


def _relief(given: Given, centre: Pose, cars: Nearby) -> Array:
    """Discs stand out from a rectangle. Where the proposal has found room that they deny, they shrink until it fits."""
    (x, y, cos, sin), vehicle = centre, given.vehicle
    spread, clearance = given.situation.disc_spread, given.situation.clearance

    def nearer(pair: Array, squared: Array) -> Array:
        own = spread * (pair // 3 - 1).astype(jnp.float32) * vehicle.length
        other = spread * (pair % 3 - 1).astype(jnp.float32) * cars.length
        dx, dy = cars.x + other * cars.cos - (x + own * cos)[None], cars.y + other * cars.sin - (y + own * sin)[None]
        return jnp.minimum(squared, dx**2 + dy**2)

    apart = jnp.sqrt(lax.fori_loop(0, 9, nearer, jnp.full_like(cars.x, FAR)))
    own, other = (discs(it.length, it.width, spread)[1] for it in (vehicle, cars))  # type: ignore[arg-type, type-var]
    spare = jnp.minimum(jnp.maximum(cars.gap - clearance, cars.gap / 2), _SPARE)
    return jnp.maximum(own + other + clearance - apart + spare, 0)


@kept
def _in_world(given: Given, x: Array, y: Array) -> tuple[Array, Array]:
    x, y = turned(x.astype(float), y.astype(float), *given.origin[3:])
    return given.origin[0] + x, given.origin[1] + y
