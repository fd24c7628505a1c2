"""The search: draw scenarios at random, then let CMA-ES push the nearest misses over the edge.

Each draw gives a lead for each margin. A lead varies only the ego and the road users who had most to do with that
margin. In each round the most promising leads get a few generations. One that stops improving starts again from its
best trial in smaller steps, and falls back in the queue. One that has failed often enough retires, so that the budget
goes to other kinds.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from cmaes import CMA

from planner.arrays import Floats
from sim.config import RunConfig
from sim.errors import InputError
from sim.studies.episodes import Result
from sim.studies.falsify.trials import MARGINS, Data, Margin, Trial, margins_of
from sim.studies.falsify.variation import Variation, variation_of
from sim.studies.falsify.witnesses import Failure, judged, witnesses
from sim.studies.runner import Runner, Store

PURPOSE = "search"

_DRAWN = 0.2
"""The share of the budget that is drawn at random."""
_POPULATION, _ROUND, _LEADS = 6, 12, 4
"""The trials in a generation and in a lead's round, and the leads in a round."""
_STEP, _STEP_AT_A_FAILURE, _LEAST_STEP = 0.12, 0.04, 0.01
"""CMA-ES's first step, as a share of each range."""
_QUOTA = 40
"""The failures after which a lead retires."""
_STALE, _PROGRESS = 0.15, 0.04
"""What a round without progress adds to a lead's margin, and what counts as progress, as shares of the usual margin."""
_BLAMELESS, _UNAVOIDABLE = 0.15, 0.5
"""The margins of failures that do not count, likewise. A little sooner or later, the first might be the ego's fault."""
_FIRST_SHARES = {"collision": 8, "road": 1, "light": 1, "standing": 1}
"""Of the rounds, until some margin has shown that it leads to failures."""
_TRIES = 20
_FAILING = 0.75
_WIDE = Margin(1e3, ())


class Draw(NamedTuple):
    data: Data
    config: RunConfig
    generated: bool


class Tried(NamedTuple):
    draw: Draw
    origin: int
    """The number of the random draw that it descends from."""
    result: Result
    failure: Failure | None


@dataclass
class _Lead:
    margin: str
    usual: float
    """That margin's median among the first draws."""
    best: Tried
    seed: int
    step: float = _STEP
    rounds: int = 0
    stale: float = 0
    """Rounds since it made progress. Infinite if its scenario cannot be varied."""
    found: list[Failure] = field(default_factory=list)
    variation: Variation | None = None
    optimiser: CMA | None = None

    def value(self, tried: Tried | None = None) -> float:
        """All failures that count are equal, so that the search spreads among them rather than closing in on one."""
        tried = tried or self.best
        if tried.failure:
            return 0.0 if tried.failure.counts else _BLAMELESS if tried.failure.avoidable else _UNAVOIDABLE
        return max(margins_of(tried.result).get(self.margin, _WIDE).value / self.usual, 1e-6)

    def restart(self, best: Tried, step: float) -> None:
        self.best, self.step, self.optimiser = best, min(max(step, _LEAST_STEP), _STEP), None


_Leads = dict[tuple[int, str], _Lead]
"""By the number of their draw, and their margin."""


def search(runner: Runner, draw: Callable[[int], Draw], budget: int, seed: int, guided: bool = True) -> list[Tried]:
    """`budget` trials. The same seed gives the same ones with any launcher."""

    def drawn(numbers: range) -> list[Tried]:
        return runner.each([partial(_try_draw, draw(number), number) for number in numbers], batch=10)

    tried = new = drawn(range(draws := max(round(_DRAWN * budget), min(budget, _POPULATION)) if guided else budget))
    leads: _Leads = {}
    usual = {name: _usual(tried, name) for name in MARGINS}
    while (left := budget - len(tried)) > 0:
        _note(leads, new, usual, seed)
        shares = [min(_ROUND, left - before) for before in range(0, left, _ROUND)]
        chosen = dict(zip(_most_promising(leads), shares, strict=False))
        advanced = runner.each([partial(_advance, leads[key], share) for key, share in chosen.items()])
        leads |= {key: lead for key, (lead, _) in zip(chosen, advanced, strict=True)}
        new = [each for _, trials in advanced for each in trials]
        if not chosen:
            new = drawn(range(draws, draws := draws + min(left, _LEADS * _ROUND)))
        tried = tried + new
    return tried


def _try_draw(draw: Draw, origin: int, store: Store, candidates: list[RunConfig] | None = None) -> Tried:
    result = store.result(Trial.of(PURPOSE, draw.data, draw.config))
    if result.unbuilt:
        raise InputError(result.metrics.message)
    return Tried(draw, origin, result, judged(store, draw.data, result, candidates or witnesses(draw.config)))


def _usual(tried: Sequence[Tried], name: str) -> float:
    values = [margins[name].value for each in tried if name in (margins := margins_of(each.result))]
    return max(float(np.median(values)), 1e-3) if len(values) >= _POPULATION else 1.0


def _note(leads: _Leads, trials: Sequence[Tried], usual: Mapping[str, float], seed: int) -> None:
    """A trial made for one margin may come nearer on another."""
    for each in trials:
        for name in [_margin_behind(each.failure)] if each.failure else margins_of(each.result):
            own_seed = int(np.random.default_rng([seed, each.origin, MARGINS.index(name)]).integers(2**30))
            lead = leads.setdefault((each.origin, name), _Lead(name, usual[name], each, own_seed))
            if lead.value(each) < lead.value() or (lead.best is each and not lead.value()):
                lead.restart(each, lead.step if lead.value(each) else _STEP_AT_A_FAILURE)


def _margin_behind(failure: Failure) -> str:
    by_outcome = {"off_road": "road", "timeout": "standing"}
    return by_outcome.get(failure.outcome, "light" if "red light" in failure.words else "collision")


def _most_promising(leads: _Leads) -> list[tuple[int, str]]:
    """First those at a failure, rare kinds before known ones. Then the nearest misses, by what each margin paid."""
    wasted, paid, known = Counter[str](), Counter[str](), Counter[object]()
    for lead in leads.values():
        wasted[lead.margin] += lead.rounds * (not lead.found)
        paid[lead.margin] += bool(lead.found)
        known.update(failure.kind for failure in lead.found)

    def prospect(key: tuple[int, str]) -> float:
        lead = leads[key]
        familiar = known[lead.best.failure.kind] / _QUOTA if lead.best.failure else 0
        return lead.value() + _STALE * (lead.stale + familiar)

    queue = sorted((key for key, it in leads.items() if len(it.found) < _QUOTA and it.stale < math.inf), key=prospect)
    chosen = [key for key in queue if not leads[key].value() and leads[key].stale < 2][:_LEADS]
    while len(chosen) < min(_LEADS, len(queue)):
        firsts = {key[1]: key for key in reversed(queue) if key not in chosen}
        margin = max(firsts, key=lambda name: (_FIRST_SHARES[name] + 4 * paid[name]) / (wasted[name] + 2))
        chosen.append(firsts[margin])
        wasted[margin] += 1
    return chosen


def _advance(lead: _Lead, count: int, store: Store) -> tuple[_Lead, list[Tried]]:
    """One round."""
    draw, origin, before, known = lead.best.draw, lead.best.origin, lead.value(), len(lead.found)
    candidates, trials = witnesses(draw.config), list[Tried]()
    candidates.sort(key=lambda each: each != (lead.best.failure and lead.best.failure.witness))
    while len(trials) < count and (generation := _generation(lead, min(count - len(trials), _POPULATION))):
        tried = [_try_draw(draw._replace(data=data), origin, store, candidates) for _, data in generation]
        trials += tried
        _learn(lead, [point for point, _ in generation], tried)
    lead.rounds += 1
    if len(trials) < count:
        lead.stale = math.inf
    elif lead.value() < before - _PROGRESS or len(lead.found) - known >= (1 if before else count / 3):
        lead.stale = 0
    else:
        lead.stale += 1
        lead.restart(lead.best, lead.step * (0.6 if before else 1))
    return lead, trials


def _learn(lead: _Lead, points: Sequence[Floats], tried: Sequence[Tried]) -> None:
    failed = [each for each in tried if not lead.value(each)]
    lead.found += [each.failure for each in failed if each.failure]
    if lead.value() and failed:
        lead.restart(failed[0], _STEP_AT_A_FAILURE)
    elif not lead.value():
        # Over the edge there is no slope to follow. It walks from failure to failure, in steps of which most fail.
        lead.restart([lead.best, *failed][-1], lead.step * 3 ** (len(failed) / len(tried) - _FAILING))
    else:
        lead.best = min(lead.best, *tried, key=lead.value)
        if lead.optimiser and len(tried) == _POPULATION:
            lead.optimiser.tell([(point, lead.value(each)) for point, each in zip(points, tried, strict=True)])


def _generation(lead: _Lead, count: int) -> list[tuple[Floats, Data]]:
    """Fewer than `count` if valid scenarios are hard to come by."""
    if lead.optimiser is None or lead.variation is None:
        draw, margin = lead.best.draw, margins_of(lead.best.result).get(lead.margin)
        lead.variation = variation_of(
            draw.data, margin.culprits if margin else None, draw.generated and lead.margin == "road"
        )
        if len(origin := lead.variation.origin) < 2:
            return []
        bounds = np.tile([0.0, 1.0], (len(origin), 1))
        lead.optimiser = CMA(origin, lead.step, bounds, n_max_resampling=1, population_size=_POPULATION)
    # Pickling drops its random state.
    lead.seed += 1
    lead.optimiser.reseed_rng(lead.seed)
    generation = []
    for _ in range(_TRIES * count):
        if (data := lead.variation.at(point := lead.optimiser.ask())) is not None:
            generation.append((point, data))
        if len(generation) == count:
            break
    return generation
