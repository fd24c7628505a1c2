"""The compiled search: one way to drive the shared steps, the best way on in each branch, and steering for them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour import blocking, candidates
from planner._behaviour.candidates import ONWARDS, TRUNKS
from planner._behaviour.model import CELLS, MAX_TRACKS, Cells, Scalar, Situation, cell_of
from planner._solver.risk import worst_case
from planner.messages import DT
from planner.runtime import one_kernel
from planner.settings import MAX_BRANCHES

RECALL_STEPS = 40
"""Choices are compared with the last tick's by how far they get in this many steps."""
FICKLENESS, FICKLENESS_RANGE = 0.4, 8.0
"""The cost of each metre of that difference, and the most metres that count."""
TIMID = 1.0
"""Metres by which a branch may fall short of the way that is safe in all."""
OVERRUN = 1.5
"""An ego that can stop within this many metres past its line still waits there."""
LOOK_AHEAD, LOOK_AHEAD_TIME = 1.8, 0.25


class Branches(NamedTuple):
    p: Float[Array, "branch"]
    cap: Float[Array, "branch"]
    recalled: Float[Array, "branch"]
    """How far the last tick's choice gets in RECALL_STEPS, or a negative number."""


class Choice(NamedTuple):
    speeds: Float[Array, "step branch"]
    curvatures: Float[Array, "step branch"]
    onwards: Array
    trunk: Array
    hold: Scalar
    way_out: Scalar
    """How far the way out gets in the RECALL_STEPS that the next tick will compare."""
    samples: Float[Array, "step onward"]
    """The speeds of every way on from the chosen trunk."""


@one_kernel
def search(numbers: Array, tracks: Array) -> Choice:
    """`numbers` holds a Situation, Cells, Branches and the (MAX_BRANCHES + 1, MAX_TRACKS) members, end to end."""
    sizes = len(Situation._fields), len(Cells._fields) * CELLS, len(Branches._fields) * MAX_BRANCHES
    scalars, table, weights, members = jnp.split(numbers, [sum(sizes[: n + 1]) for n in range(3)])
    situation, cells = Situation(*scalars), Cells(*table.reshape(-1, CELLS))
    branches = Branches(*weights.reshape(-1, MAX_BRANCHES))
    blocks, first_crossing = blocking.blocks(situation, cells, tracks)
    hold = _waiting_point(situation, first_crossing)
    speeds, onwards, trunk, way_out, samples = _choose(
        situation, cells, branches, blocks, members.reshape(-1, MAX_TRACKS) > 0, hold
    )
    return Choice(speeds, _pure_pursuit(situation, cells, speeds), onwards, trunk, hold, way_out, samples)


def _waiting_point(situation: Situation, first_crossing: Scalar) -> Scalar:
    """The line while the ego can stop there, and in any case short of every crossing car's path."""
    shortest_stop = situation.speed**2 / (2 * situation.max_accel) + DT * situation.speed / 2
    short_of_crossing = first_crossing - 0.5
    at_line = jnp.minimum(situation.line, short_of_crossing)
    return jnp.where(shortest_stop < situation.line + OVERRUN, at_line, short_of_crossing)


def _choose(
    situation: Situation, cells: Cells, branches: Branches, blocks: Array, members: Array, hold: Scalar
) -> tuple[Array, ...]:
    """The trunk that is best both if the truth is known when it ends, and if it is not.

    In the second case the ego needs one way on for all tracks at once, which the row of `members` after the last
    branch marks. That way out must be safe. Neither the trunk nor any branch is more timid than it, or a gap that is
    open in all branches would be traded for a little comfort in some.
    """
    count, steps = situation.branches.astype(int), blocks.shape[-1] - 1
    trunks = jnp.arange(len(TRUNKS))

    def add_row(index: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        costs, onwards, speeds, *_ = carry
        drives = candidates.drive(situation, cells, blocks, members[index], hold)
        recalled = jnp.where(index < count, branches.recalled[index], situation.recalled_way_out)
        change = jnp.minimum(jnp.abs(DT * drives.speeds[:RECALL_STEPS].sum(0) - recalled), FICKLENESS_RANGE)
        cost = drives.bother + drives.danger + (recalled >= 0) * FICKLENESS * change
        best = _first_least(cost)
        row = cost.min(-1), best, drives.speeds[:, trunks, best]
        tables = (table.at[index].set(entry) for table, entry in zip((costs, onwards, speeds), row, strict=True))
        return *tables, drives.danger.min(-1), drives.speeds

    start = (
        jnp.zeros((len(members), len(TRUNKS)), jnp.float32),
        jnp.zeros((len(members), len(TRUNKS)), jnp.int32),
        jnp.zeros((len(members), steps, len(TRUNKS)), jnp.float32),
        jnp.zeros(len(TRUNKS), jnp.float32),
        jnp.zeros((steps, len(TRUNKS), len(ONWARDS)), jnp.float32),
    )
    way_out = jnp.where(count > 1, count, 0)
    costs, onwards, speeds, danger, samples = lax.fori_loop(0, way_out + 1, add_row, start)
    informed = jnp.sum(worst_case(costs[:-1].T, branches.cap) * costs[:-1].T, -1)
    pace = speeds[way_out, situation.shared_steps.astype(int) - 1]
    slower = pace < pace[_first_least(costs[way_out])] - 1e-3
    score = (informed + costs[way_out] + (count > 1) * danger) / 2
    trunk = _first_least(jnp.where(slower, jnp.inf, score))

    speeds, onwards = speeds[..., trunk].T, onwards[:, trunk]
    reach = DT * speeds.sum(0)
    timid = (reach[:-1] < reach[way_out] - TIMID) & (costs[way_out, trunk] < candidates.TOUCHING / 50)
    recall = DT * speeds[: RECALL_STEPS + 1, way_out].sum()
    speeds = jnp.where(timid, speeds[:, way_out, None], speeds[:, :-1])
    return speeds, jnp.where(timid, onwards[way_out], onwards[:-1]), trunk, recall, samples[:, trunk]


def _first_least(costs: Array) -> Array:
    """Along the last axis. Near ties go to the earlier entry, so that rounding never decides."""
    index = lax.broadcasted_iota(jnp.int32, costs.shape, costs.ndim - 1)
    return jnp.where(costs <= costs.min(-1, keepdims=True) + 1e-3, index, costs.shape[-1] - 1).min(-1)


def _pure_pursuit(situation: Situation, cells: Cells, speeds: Float[Array, "step branch"]) -> Array:
    """The curvature at each step that steers the rear axle at a point of the path ahead."""

    def step(pose: tuple[Array, ...], next_speed: Array) -> tuple[tuple[Array, ...], Array]:
        x, y, cos, sin, station, speed = pose
        look_ahead = LOOK_AHEAD + LOOK_AHEAD_TIME * speed + 3 * jnp.abs(situation.offset) * jnp.exp(-station / 5)
        place = cell_of(situation, station + look_ahead)
        cell = place.astype(jnp.int32)
        dx, dy = (
            column[cell] + (place - cell) * (column[cell + 1] - column[cell]) - own
            for column, own in ((cells.x, x), (cells.y, y))
        )
        curvature = 2 * (dy * cos - dx * sin) / (dx**2 + dy**2 + 1e-6)
        curvature = jnp.clip(curvature, -situation.max_curvature, situation.max_curvature)
        travel = DT * speed
        turn = travel * curvature
        along, across = 1 - turn**2 / 2 + turn**4 / 24, turn - turn**3 / 6
        heading = cos * along - sin * across, sin * along + cos * across
        return (x + travel * cos, y + travel * sin, *heading, station + travel, next_speed), curvature

    zero = jnp.zeros_like(speeds[0])
    start: tuple[Array, ...] = zero, zero, zero + 1, zero, zero, zero + situation.speed
    return lax.scan(step, start, speeds)[1]
