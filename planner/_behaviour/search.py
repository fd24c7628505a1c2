"""The behaviour planner's search: propose, simulate, filter, score.

A manoeuvre is a sideways option and a trunk, which all branches share, and then a continuation for each branch. The
safety filter ranks each trunk by the escape that its first input leaves. Of the safest, the one with the least CVaR of
cost wins.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour import obstacles, paths, safety
from planner._behaviour.model import CELLS, FAR, Bound, Conflict, Course, Option, Path, Scalar
from planner._behaviour.packing import Given
from planner._behaviour.simulation import Best, Simulated, simulate
from planner._behaviour.speeds import SHAPE
from planner._behaviour.traffic import MAX_TRACKS
from planner._solver.risk import worst_case
from planner.kernels import first_least, kept, row, when, zeros
from planner.settings import MAX_BRANCHES

_MEAN_SHARE = 0.02
"""Of the expected cost in the score, so that the other branches decide where the costliest does not care."""
_LAG = 0.3
"""How far the solver's first acceleration may differ from the chosen one. It may add only a third to hard braking."""
_CLEARED = 0.4
"""An option gets clear of a track if it is blocked by it for less than this share of the time."""
_BIAS = np.array([0, 0.2, 0.2, 1.0, 1.2, 0.8], np.float32)
"""What each sideways option costs, as a share of `Behaviour.lane_change`."""


class Verdict(NamedTuple):
    option: Any
    score: Any
    danger: Any
    """The rank of the worst branch."""
    escape: Any
    """The rank of the best escape."""
    least_accel: Any
    """The solver's first acceleration must lie between this and the next."""
    most_accel: Any
    threat: Any
    """The track for which the safety filter, or wariness, has ruled out a better trunk, or -1."""
    passed: Any
    """The track that this option gets clear of, or -1."""


class Choice(NamedTuple):
    verdict: Float[Array, "field"]
    path: Float[Array, "field cell"]
    best: Float[Array, "branch field"]
    speeds: Float[Array, "branch node"]
    rivals: Float[Array, "branch node"]
    q: Float[Array, "branch"]
    samples: Float[Array, "node continuation"]
    """The stations of every continuation of the chosen trunk, in the last branch."""


def search(given: Given) -> Choice:
    """Another option than keeping to the line is judged only if it is begun, or gets clear of a car that hinders that.

    While no option so far leaves an easy escape, the next steers as hard as the car can.
    """
    behaviour = given.behaviour

    def consider(option: Array, carry: tuple[Choice, Array]) -> tuple[Choice, Array]:
        target, is_open, agile = paths.aim(given.line, given.detours, option)
        keeps, begun = option == Option.KEEP, option == given.situation.last_option

        def propose(carry: tuple[Choice, Array]) -> tuple[Choice, Array]:
            evasive = Verdict(*carry[0].verdict).escape > 0
            course = obstacles.course_on(given, paths.steer(given, target, agile, evasive), option)
            conflicts = Conflict(*course.conflicts.T)
            hindrances = jnp.where(keeps, given.likely * conflicts.parallel * conflicts.ahead, carry[1])
            cleared = jnp.where(conflicts.ahead < _CLEARED * hindrances, hindrances, 0)

            def judge(best: Choice) -> Choice:
                bias = behaviour.lane_change * row(_BIAS, option) - behaviour.hysteresis * begun
                passed = jnp.where(cleared.max() > 0, first_least(-cleared), -1)
                choice = _choose(given, course, option, bias, passed)
                better = Verdict(*choice.verdict).score < Verdict(*best.verdict).score
                return when(keeps | better, lambda _: choice, best)

            return when(keeps | begun | (cleared > 0).any(), judge, carry[0]), hindrances

        return when(is_open & (keeps | begun | (carry[1] > 0).any()), propose, carry)

    nodes, rows = len(given.nodes.ticks), MAX_BRANCHES
    shapes = (len(Verdict._fields),), (len(Path._fields), CELLS), (rows, len(Best._fields)), *[(rows, nodes)] * 2
    nothing = Choice(*zeros(*shapes, (rows,), (nodes, SHAPE[1])))
    return lax.fori_loop(0, len(Option), consider, (nothing, jnp.zeros(MAX_TRACKS, jnp.float32)))[0]  # type: ignore[no-any-return]


def _choose(given: Given, course: Course, option: Array, bias: Scalar, passed: Array) -> Choice:
    """The best trunk on one path, with its best continuation in each branch."""
    tried, count, branch = simulate(given, course), given.situation.branches, jnp.arange(MAX_BRANCHES)
    escape = safety.trunk_ranks(given, tried.escapes.danger, tried.accels)
    dangers = jnp.where(branch[None] < count, tried.best.danger, 0)
    danger, (risk, q) = dangers.sum(1) / count, _risk(given, tried.best.cost)
    # The filter alone would act at the last moment. A little weight on the unlikely makes the ego ease off before.
    unease = given.behaviour.wariness * (tried.wary.cost + jnp.minimum(tried.wary.danger, safety.RESERVE))
    trunk, unfiltered = _safest(risk + unease, escape + danger), _safest(risk, danger)

    least, most = safety.safe_inputs(escape, tried.accels, trunk, tried.filters)
    # Where the solver decides, each branch takes the safe trunk that is best for it alone.
    unsafe = (tried.accels < least) | (tried.accels > most) | (escape > escape[trunk])
    alone = first_least((tried.best.cost + dangers + jnp.where(unsafe, FAR, unease)[:, None]).T)
    trunks = jnp.where(given.behaviour.decides > 0, trunk, alone)
    slowest, fastest = _leeway(given, tried, trunk, trunks)
    verdict = Verdict(
        option, risk[trunk] + unease[trunk] + bias + escape[trunk] + danger[trunk], dangers[trunks, branch].max(),
        escape[trunk], jnp.maximum(least, slowest), jnp.minimum(most, fastest),
        _threat(tried, escape, trunk, unfiltered), passed,
    )  # fmt: skip
    best, speeds, rivals = tried.outcomes
    return Choice(
        jnp.stack([field.astype(jnp.float32) for field in verdict]), jnp.stack(course.path), best[branch, :, trunks],
        speeds[branch, :, trunks], rivals, q[trunk], tried.stations.reshape(-1, *SHAPE)[:, trunk],
    )  # fmt: skip


def _safest(score: Array, rank: Array) -> Array:
    """Ranks are large, and would round the scores away."""
    return first_least(score + (rank - rank.min()))


@kept
def _risk(given: Given, cost: Float[Array, "trunk branch"]) -> tuple[Array, Array]:
    """Each trunk's CVaR, and the distribution that gives it."""
    q = worst_case(cost, given.cap)
    return jnp.sum(((1 - _MEAN_SHARE) * q + _MEAN_SHARE * given.p[None]) * cost, 1), q


def _leeway(given: Given, tried: Simulated, trunk: Array, trunks: Array) -> tuple[Scalar, Scalar]:
    """The least and the most first acceleration that the solver may smooth the choice into.

    It may not put off braking, least of all for a line, nor speed up harder than a branch or comfort asks.
    """
    vehicle, chosen, best = given.vehicle, tried.accels[trunk], tried.best
    least = chosen - jnp.where(chosen < -vehicle.braking, _LAG / 3, _LAG)
    least = jnp.where(given.behaviour.decides > 0, jnp.maximum(least, jnp.minimum(chosen, -vehicle.firm_braking)), -FAR)
    boldest = jnp.where(jnp.arange(MAX_BRANCHES) < given.situation.branches, tried.accels[trunks], -FAR).max()
    at_a_line = (best.bound_by[trunk, 0] == Bound.STOP.value) & (best.bound_at[trunk, 0] == 0)
    braking = jnp.maximum(boldest + _LAG, jnp.where(at_a_line, -FAR, -vehicle.braking))
    return least, jnp.where(boldest < -vehicle.braking, braking, jnp.maximum(boldest, vehicle.accel))


def _threat(tried: Simulated, escape: Array, trunk: Array, unfiltered: Array) -> Scalar:
    """`Verdict.threat`."""
    unlikely = jnp.where((unfiltered != trunk) & (tried.wary.cost[trunk] > 0), tried.wary.rival_blamed[trunk], -1)
    return jnp.where(tried.filters & (escape[unfiltered] > escape[trunk]), tried.escapes.blamed[unfiltered], unlikely)
