"""From the chosen manoeuvre to what the solver is to track and to avoid, at every tick and in the world's frame."""

from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour.model import CELLS, FAR, FIRST_CELL, POINTS, Owner, Path, Situation, cell_stations
from planner._behaviour.packing import Given, Layout
from planner._behaviour.search import Choice, Verdict
from planner.kernels import pick, row, stored, when, with_row
from planner.messages import DT
from planner.problem import UNBOUNDED

PerTick = Float[Array, "tick"]

LEAD, LEAD_SHARE = 0.3, 0.03
"""How far the solver may run ahead of the proposal: in metres, and as a share of the way, so that it never creeps."""
PLAY = 0.2
"""Metres that the corridor leaves to either side of the proposal, even outside the lane."""
NEAR = 2.0
"""A car that stays further than this from the proposal cannot matter to the solver."""
SHOWN = 6
"""Nodes between the points that display a sample."""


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
        "sizes": (2, nodes, 2), "relief": (2, nodes), "gaps": (2, nodes), **per_node, "figures": (3,),
    })  # fmt: skip


def branches(given: Given, choice: Choice, ticks: np.ndarray, horizon: int, rows: int) -> Float[Array, "branch number"]:
    situation, layout, verdict = given.situation, branch_layout(horizon), Verdict(*choice.verdict)
    table, every = _path_table(given, choice), np.arange(horizon + 1)
    node = np.minimum(ticks.searchsorted(every, "right") - 1, len(ticks) - 2)
    share, earlier = ((every - ticks[node]) / np.diff(ticks)[node]).astype(np.float32), every[:, None] < every[None]

    def add_branch(branch: Array, found: Array) -> Array:
        at_nodes = row(choice.speeds, branch)
        speeds = stored(jnp.maximum(at_nodes[node] + share * (at_nodes[node + 1] - at_nodes[node]), 0))
        travelled = stored(DT * jnp.where(earlier, speeds[:, None], 0).sum(0))
        x, y, cos, sin, curvature, limit, left, right = _along(situation, table, travelled)
        cos, sin = stored([part * lax.rsqrt(cos**2 + sin**2) for part in (cos, sin)])
        figures = choice.branches[:, branch]
        *near, third = _nearest(given, x, y, cos, sin, (row(given.present, branch) >> figures[2].astype(jnp.int32)) & 1)
        both = Nearby(*stored([jnp.stack(pair) for pair in zip(*near, strict=True)]))
        their_x, their_y = _in_world(given, both.x, both.y)
        least, most = (situation.speed + DT * accel for accel in (verdict.least_accel, verdict.most_accel))
        parts = layout.joined(
            guess=jnp.stack([jnp.diff(speeds) / DT, jnp.arctan(0.75 * situation.length * curvature[1:])], 1),
            reference=jnp.stack(_in_world(given, x, y), 1),
            normal=jnp.stack(_turned(given, -sin, cos), 1),
            others=jnp.stack([their_x, their_y, both.heading.astype(float) + given.origin[2], 0 * their_x], -1),
            sizes=jnp.stack([both.length, both.width], -1),
            relief=when((both.gap < NEAR).any(), lambda _: _relief(situation, x, y, cos, sin, both), 0 * both.gap),
            gaps=jnp.stack([both.gap[0], third]),
            half_width=(situation.width + left + right) / 2,
            off_centre=(left - right) / 2,
            target_speed=speeds,
            max_speed=jnp.minimum(jnp.maximum(limit, speeds + 0.1), jnp.where(every == 1, most, UNBOUNDED)),
            min_speed=jnp.where(every == 1, jnp.maximum(least, 0), 0),
            lead=jnp.minimum(0.002 + LEAD_SHARE * travelled, LEAD),
            figures=figures,
        )
        return with_row(found, branch, parts)

    return lax.fori_loop(0, situation.branches.astype(int), add_branch, jnp.zeros((rows, layout.size)))  # type: ignore[no-any-return]


def display(given: Given, choice: Choice, ticks: np.ndarray, horizon: int) -> tuple[Array, Array]:
    """`Plan.corridor` and `Plan.candidates`."""
    situation, table = given.situation, _path_table(given, choice)
    nodes = np.arange(0, ticks.searchsorted(horizon, "right"), SHOWN)
    reached = stored(choice.samples[nodes, ::2].T)
    stations = stored((reached.max() + situation.length) * np.linspace(0, 1, 25, dtype=np.float32))
    x, y, cos, sin, _, _, left, right = _along(situation, table, jnp.concatenate([stations, reached.ravel()]))
    aside = jnp.stack([left[:25] + situation.width / 2, -right[:25] - situation.width / 2])
    corridor = _in_world(given, x[None, :25] - aside * sin[None, :25], y[None, :25] + aside * cos[None, :25])
    ahead = 0.375 * situation.length
    places = (part[25:].reshape(reached.shape) for part in _in_world(given, x + ahead * cos, y + ahead * sin))
    speeds = jnp.diff(reached) / (DT * np.diff(ticks[nodes])[None]).astype(np.float32)
    speeds = jnp.concatenate([jnp.full((len(reached), 1), situation.speed), speeds], 1).astype(float)
    return jnp.stack(corridor, -1), jnp.stack([*places, speeds], -1)


def _path_table(given: Given, choice: Choice) -> Float[Array, "cell 8"]:
    """The pose, the curvature, the speed limit, and how far the ego may stray to the left and to the right."""
    path, situation = Path(*choice.path), given.situation
    point = stored(
        jnp.clip((path.along - situation.first_point) / situation.spacing + 0.5, 0, POINTS - 1).astype(jnp.int32)
    )
    room = pick(given.line.lane_left, point) - path.offset, path.offset - pick(given.line.lane_right, point)
    # A cell's curvature holds from it to the next.
    curvature = (path.curvature + jnp.concatenate([path.curvature[:1], path.curvature[:-1]])) / 2
    return stored(
        jnp.stack(stored([*path[:4], curvature, path.speed_limit, *(jnp.maximum(side, PLAY) for side in room)]), 1)
    )


def _along(situation: Situation, table: Array, stations: Array) -> tuple[Array, ...]:
    place = 2 * stations / (FIRST_CELL + jnp.sqrt(FIRST_CELL**2 + 4 * situation.growth * stations))
    cell, cells = stored(jnp.minimum(place, CELLS - 2).astype(jnp.int32)), stored(cell_stations(situation))
    share = stored((stations - pick(cells, cell)) / (pick(cells, cell + 1) - pick(cells, cell)))
    before, after = stored((pick(table, cell), pick(table, cell + 1)))
    return stored(tuple(stored(before + share[:, None] * (after - before)).T))


def _nearest(
    given: Given, x: PerTick, y: PerTick, cos: PerTick, sin: PerTick, members: Array
) -> tuple[Nearby, Nearby, PerTick]:
    """The two cars nearest to the proposal at each tick, and the gap to the third.

    The search has let some pass, and they are left out: a follower, and whatever has run into an ego that stood.
    """
    situation, tick = given.situation, jnp.arange(len(x))
    x, y = stored((x + 0.375 * situation.length * cos, y + 0.375 * situation.length * sin))

    def add_track(index: Array, found: tuple[Nearby, Nearby, PerTick]) -> tuple[Nearby, Nearby, PerTick]:
        def measure(found: tuple[Nearby, Nearby, PerTick]) -> tuple[Nearby, Nearby, PerTick]:
            (its_x, its_y, its_cos, its_sin, _), owner = (
                given.seen(row(given.tracks, index)[: len(x)]),
                Owner(*row(given.owners, index)),
            )
            dx, dy, along = its_x - x, its_y - y, cos * its_cos + sin * its_sin
            aligned, askew, length, width = (
                jnp.abs(along),
                jnp.abs(sin * its_cos - cos * its_sin),
                situation.length,
                situation.width,
            )
            sides = (
                jnp.abs(dx * cos + dy * sin) - (length + aligned * owner.length + askew * owner.width) / 2,
                jnp.abs(dy * cos - dx * sin) - (width + askew * owner.length + aligned * owner.width) / 2,
                jnp.abs(dx * its_cos + dy * its_sin) - (owner.length + aligned * length + askew * width) / 2,
                jnp.abs(dy * its_cos - dx * its_sin) - (owner.width + askew * length + aligned * width) / 2,
            )
            gap = stored(jnp.maximum(jnp.maximum(*sides[:2]), jnp.maximum(*sides[2:])))

            def rank(found: tuple[Nearby, Nearby, PerTick]) -> tuple[Nearby, Nearby, PerTick]:
                touches = stored(jnp.where(gap < 0, tick, len(x)).min())
                excused = (tick >= touches) | ((dx * cos + dy * sin < -length / 2) & (along > 0.8))
                new = Nearby(
                    stored(jnp.where(excused, FAR, gap)),
                    its_x,
                    its_y,
                    its_cos,
                    its_sin,
                    row(given.tracks, index)[: len(x), 2],
                    owner.length,
                    owner.width,
                )
                first, second, third = found
                nearest, nearer = stored((new.gap < first.gap, new.gap < second.gap))
                return (
                    Nearby(*(jnp.where(nearest, *pair) for pair in zip(new, first, strict=True))),
                    Nearby(
                        *(
                            jnp.where(nearest, a, jnp.where(nearer, b, c))
                            for a, b, c in zip(first, new, second, strict=True)
                        )
                    ),
                    jnp.minimum(third, jnp.maximum(new.gap, second.gap)),
                )

            return when((gap < NEAR).any(), rank, found)

        return when(row(members, index) > 0, measure, found)

    nobody = Nearby(*(jnp.full_like(x, value) for value in (NEAR, UNBOUNDED, 0, 1, 0, 0, 1, 1)))
    return lax.fori_loop(0, situation.tracks.astype(int), add_track, (nobody, nobody, nobody.gap))  # type: ignore[no-any-return]


def _relief(situation: Situation, x: PerTick, y: PerTick, cos: PerTick, sin: PerTick, cars: Nearby) -> Array:
    """Discs stand out from a rectangle. Where the proposal has found room that they deny, they shrink until it fits."""
    spread = situation.disc_spread

    def radius(length: Array, width: Array) -> Array:
        return jnp.sqrt((jnp.maximum(0.5 - spread, spread / 2) * length) ** 2 + width**2 / 4)

    def nearer(pair: Array, squared: Array) -> Array:
        own, other = (
            situation.length * (0.375 + spread * (pair // 3 - 1).astype(jnp.float32)),
            spread * (pair % 3 - 1).astype(jnp.float32) * cars.length,
        )
        dx, dy = cars.x + other * cars.cos - (x + own * cos)[None], cars.y + other * cars.sin - (y + own * sin)[None]
        return jnp.minimum(squared, dx**2 + dy**2)

    apart = jnp.sqrt(lax.fori_loop(0, 9, nearer, jnp.full_like(cars.x, FAR)))
    spare = jnp.minimum(jnp.maximum(cars.gap - situation.clearance, cars.gap / 2), 0.15)
    reach = radius(situation.length, situation.width) + radius(cars.length, cars.width) + situation.clearance
    return jnp.maximum(reach - apart + spare, 0)


def _turned(given: Given, x: Array, y: Array) -> tuple[Array, Array]:
    (x, y), (cos, sin) = (x.astype(float), y.astype(float)), given.origin[3:]
    return x * cos - y * sin, x * sin + y * cos


def _in_world(given: Given, x: Array, y: Array) -> tuple[Array, Array]:
    x, y = _turned(given, x, y)
    return stored((given.origin[0] + x, given.origin[1] + y))
