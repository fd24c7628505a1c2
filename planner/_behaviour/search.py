"""The behaviour planner's compiled search: propose, simulate, gate, score.

A manoeuvre is a sideways option and a trunk, which all branches share, and then a continuation for each branch. The
gate asks whether an escape from every track at once is left after the trunk's first input. It knows nothing of α or p.
Of the manoeuvres that pass, the one with the least CVaR of cost wins. If none passes, the least dangerous does.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour import blocking, paths, simulation
from planner._behaviour.manoeuvres import EMERGENCY, SHAPE, TRUNKS
from planner._behaviour.model import (
    CELLS,
    FAR,
    MAX_CLAIMS,
    MAX_TRACKS,
    Meeting,
    Option,
    Path,
    Scalar,
    Situation,
)
from planner._behaviour.packing import Given
from planner._behaviour.simulation import MAX_LEADERS, Course, Drives
from planner._solver.risk import worst_case
from planner.kernels import pick, row, stored, when, with_row
from planner.messages import DT
from planner.settings import MAX_BRANCHES

CONTACT, DANGER, RESERVE = 1000.0, 100.0, 30.0
"""The penalties, in seconds, for any contact, for each unit of its danger, and for an escape that takes full braking.
Each outweighs what the score can gain."""
BRINK = 0.3
"""Metres that a waiting ego leaves to a crossing car's block."""
SMOOTHING = 0.3
"""How far the solver's first input may fall short of the proposal's. In hard braking, a third of that."""
MEAN_SHARE = 0.05
"""Of the expected cost in the score, so that the other branches decide where the costliest does not care."""

BIAS = np.array([0, 0.2, 0.2, 1.0, 1.2, 0.8], np.float32)
"""What each sideways option costs, as a share of `Behaviour.lane_change`."""


class Verdict(NamedTuple):
    option: Scalar
    trunk: Scalar
    danger: Scalar
    """The penalty of the worst branch."""
    gate: Scalar
    """The penalty of the best escape."""
    least_accel: Scalar
    """The first inputs from here to the next pass the gate as well as the chosen one does."""
    most_accel: Scalar
    score: Scalar


class Choice(NamedTuple):
    verdict: Float[Array, "field"]
    path: Float[Array, "field cell"]
    speeds: Float[Array, "branch node"]
    branches: Float[Array, "3 branch"]
    """The cost of each, its weight in the CVaR, and the manoeuvre of `claims` that the others answer in it."""
    samples: Float[Array, "node continuation"]
    """The stations of every continuation of the chosen trunk, in the last branch."""


def search(given: Given, ticks: np.ndarray) -> Choice:
    """Another option than keeping to the line is judged only if it is begun, or gets clear of a car that hinders that.

    While no option so far leaves an easy escape, the next steers as hard as the car can.
    """
    situation, behaviour = given.situation, given.behaviour

    def consider(option: Array, carry: tuple[Choice, Array]) -> tuple[Choice, Array]:
        target, is_open, agile = paths.aim(given.line, given.detours, option)
        keeps, begun = option == Option.KEEP, option == situation.last_option

        def propose(carry: tuple[Choice, Array]) -> tuple[Choice, Array]:
            path = paths.steer(situation, behaviour, given.line, target, agile, Verdict(*carry[0].verdict).gate > 0)
            course = _course(situation, path, *blocking.blocks(given, path, ticks), option)
            met = Meeting(*course.meetings.T)
            hindrances = jnp.where(keeps, met.parallel * met.ahead, carry[1])
            bias = behaviour.lane_change * row(BIAS, option) - behaviour.hysteresis * begun

            def judge(best: Choice) -> Choice:
                choice = _choose(given, course, ticks, option, bias)
                return when(
                    keeps | (Verdict(*choice.verdict).score < Verdict(*best.verdict).score), lambda _: choice, best
                )

            return when(keeps | begun | (met.ahead < 0.4 * hindrances).any(), judge, carry[0]), hindrances

        return when(is_open & (keeps | begun | (carry[1] > 0).any()), propose, carry)

    shapes = (
        (len(Verdict._fields),),
        (len(Path._fields), CELLS),
        (MAX_BRANCHES, len(ticks)),
        (3, MAX_BRANCHES),
        (len(ticks), SHAPE[1]),
    )
    nothing = Choice(*(jnp.zeros(shape, jnp.float32) for shape in shapes))
    return lax.fori_loop(0, len(Option), consider, (nothing, jnp.zeros(MAX_TRACKS, jnp.float32)))[0]  # type: ignore[no-any-return]


def _course(situation: Situation, path: Path, blocks: Array, meetings: Array, option: Array) -> Course:
    """The ego waits at its line, and in any case short of each crossing that it can still stop for."""
    shortest_stop = situation.speed**2 / (2 * situation.max_accel)
    brinks = Meeting(*meetings.T).brink
    brink = jnp.where(brinks > shortest_stop, brinks, FAR).min() - BRINK
    entry, line, stop = (
        paths.station_on(situation, path, along) for along in (situation.entry, situation.waiting_point, situation.stop)
    )
    met, index = Meeting(*meetings.T), jnp.arange(MAX_TRACKS, dtype=jnp.int32)
    leads = stored(jnp.where((met.station > 0) & (met.station < FAR), index, MAX_TRACKS))

    def next_leader(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, track, leaders = carry
        return count + 1, jnp.where(leads > track, leads, MAX_TRACKS).min(), leaders.at[count].set(track)

    start = jnp.int32(0), leads.min(), jnp.full(MAX_LEADERS, MAX_TRACKS, jnp.int32)
    leaders = lax.while_loop(lambda at: (at[0] < MAX_LEADERS) & (at[1] < MAX_TRACKS), next_leader, start)[2]
    marks = entry, jnp.minimum(line, brink), brink, stop, (option != Option.PASS).astype(jnp.float32)
    return Course(stored(path), blocks, meetings, leaders, *stored(marks))


def _choose(given: Given, course: Course, ticks: np.ndarray, option: Array, bias: Scalar) -> Choice:
    """The best trunk on one path, with its best continuation in each branch."""
    situation, behaviour = given.situation, given.behaviour
    count, trunks = situation.branches.astype(int), jnp.arange(len(TRUNKS))
    # The gate counts on no answer: a track that occurs if the ego stays back occurs whatever it does.
    anywhere = lax.fori_loop(1, count, lambda index, bits: bits | row(given.present, index), given.present[0])
    everything = jnp.where(anywhere >> MAX_CLAIMS > 0, -1, anywhere)
    leading = stored((jnp.arange(MAX_TRACKS)[None] == course.leaders[:, None]).any(0))

    def simulate(index: Array, carry: tuple[Array, Array, Drives]) -> tuple[Array, Array, Drives]:
        """The gate comes first, so that the last drives are a branch's."""
        figures, speeds, drives = carry
        escaping, index = index < 0, jnp.where(index < 0, count, index)
        present = stored(jnp.where(escaping, everything, row(given.present, index)))
        # Branches with the same leaders have the same drives.
        differs = (leading & ((present != 0) != (row(given.present, jnp.maximum(index - 1, 0)) != 0))).any()
        drives = when(
            escaping | (index == 0) | differs,
            partial(simulation.drive, situation, behaviour, course, present, escaping, ticks),
            drives,
        )
        claim = simulation.claim_of(course, drives, given.claims, ticks)
        cost, danger = simulation.meet(situation, behaviour, course, drives, present, claim, ticks)
        danger = jnp.where(danger > 0, CONTACT + DANGER * danger, 0)
        danger = stored(danger + jnp.where(escaping & EMERGENCY, np.float32(RESERVE), 0))
        excess = danger.reshape(SHAPE) - stored(danger.reshape(SHAPE).min(1, keepdims=True))
        best = stored(trunks * SHAPE[1] + _first_least(stored(jnp.where(escaping, 0, cost).reshape(SHAPE) + excess)))
        found = jnp.stack(stored([pick(cost, best), pick(danger, best), pick(claim, best).astype(jnp.float32)]))
        return with_row(figures, index, found), with_row(speeds, index, stored(drives.speeds[:, best])), drives

    rows, table = MAX_BRANCHES + 1, (len(ticks), len(EMERGENCY))
    shapes = (rows, 3, len(TRUNKS)), (rows, len(ticks), len(TRUNKS)), table, table, table, table[1:]
    figures, speeds, *tables = (jnp.zeros(shape, jnp.float32) for shape in shapes)
    # With nothing in the way, any input leaves an escape.
    met = Meeting(*course.meetings.T)
    gated = stored(((met.ahead > 0) & ((met.node > 0) | (met.station + met.half_lengths > 0))).any())
    figures, speeds, drives = lax.fori_loop(-gated.astype(int), count, simulate, (figures, speeds, Drives(*tables)))
    samples = drives.stations
    costs, dangers, claims = stored(tuple(figures[:-1].transpose(1, 2, 0)))

    accels, gate = stored((speeds[0, 1] - situation.speed) / DT), row(figures, count)[1]
    # To brake fully now is no better than to have to later. Once it may come to that, the ego brakes short of it.
    spare = accels + behaviour.escape_braking
    gate = jnp.where(gate == RESERVE, gate + 2 * jnp.maximum(spare, 0), jnp.maximum(gate, RESERVE * (spare < -0.05)))
    dangers = jnp.where(jnp.arange(MAX_BRANCHES)[None] < count, dangers, 0)
    danger = stored(gate + dangers.sum(1) / situation.branches)
    q = stored(worst_case(costs, given.cap))
    score = jnp.sum(((1 - MEAN_SHARE) * q + MEAN_SHARE * given.p[None]) * costs, 1) + bias
    score = stored(score)
    trunk = stored(_first_least(stored(score + (danger - danger.min()))))

    chosen, closed = accels[trunk], gate > gate[trunk]
    below, above = (jnp.where(closed & (side * accels > side * chosen), side * accels, FAR).min() for side in (-1, 1))
    least, most = (
        side * jnp.where(~closed & (side * accels < end), side * accels, side * chosen).max()
        for side, end in ((-1, below), (1, above))
    )
    lagging = chosen - jnp.where(chosen < -behaviour.braking, SMOOTHING / 3, SMOOTHING)
    lagging = jnp.maximum(lagging, jnp.minimum(chosen, -behaviour.escape_braking))
    least = jnp.maximum(jnp.where(gated, least, -FAR), lagging)
    verdict = (
        option.astype(jnp.float32), trunk.astype(jnp.float32), dangers[trunk].max(), gate[trunk],
        least, jnp.where(gated, most, FAR), score[trunk] + danger[trunk],
    )  # fmt: skip
    branches = jnp.stack([costs[trunk], q[trunk], claims[trunk]])
    return Choice(
        jnp.stack(verdict),
        jnp.stack(course.path),
        speeds[:-1, :, trunk],
        branches,
        samples.reshape(-1, *SHAPE)[:, trunk],
    )


def _first_least(costs: Array) -> Array:
    """Along the last axis. Near ties go to the earlier entry, so that rounding never decides."""
    index = lax.broadcasted_iota(jnp.int32, costs.shape, costs.ndim - 1)
    return jnp.where(costs <= costs.min(-1, keepdims=True) + 1e-4, index, costs.shape[-1] - 1).min(-1)
