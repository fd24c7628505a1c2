"""The search: draw scenarios at random, then let CMA-ES push the nearest misses over the edge.

Each miss that is followed up is a lead. It has one margin to bring down, and varies only the ego and the road users
who had most to do with that margin. In each round the most promising leads get a few generations. A lead that stops
improving falls back, and one that has failed often enough retires, so that the budget goes to other kinds.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from cmaes import CMA

from planner.arrays import Floats
from sim.config import RunConfig
from sim.studies.episodes import Result
from sim.studies.falsify.trials import MARGINS, Data, Margin, Trial, margins_of
from sim.studies.falsify.variation import Variation, variation_of
from sim.studies.falsify.witnesses import Failure, judged, witnesses
from sim.studies.runner import Runner, Store

PURPOSE = "search"

_DRAWN = 0.2
"""The share of the budget that is drawn at random."""
_POPULATION, _GENERATIONS, _LEADS = 6, 2, 4
"""A round gives so many generations of so many trials to each of so many leads."""
_STEP, _STEP_AT_A_FAILURE = 0.12, 0.04
"""CMA-ES's first step, as a share of each range."""
_QUOTA = 30
_STALE = 0.15
"""What a round without progress adds to a lead's margin, as a share of the usual one."""
_BLAMELESS = 0.4
"""The margin of a failure that is not the planner's, likewise: near, but not what is looked for."""
_TRIES = 20
_MARGIN_OF = {"collision": "collision", "off_road": "road", "timeout": "standing"}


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
    start: Tried
    margin: str
    usual: float
    """That margin's median among the random draws."""
    best: float
    seed: int
    rounds: int = 0
    stale: float = 0
    found: list[Failure] = field(default_factory=list)
    variation: Variation | None = None
    optimiser: CMA | None = None

    def value(self, tried: Tried) -> float:
        """All failures that count are equal, so that the search spreads among them rather than closing in on one."""
        if tried.failure:
            return 0.0 if tried.failure.counts else _BLAMELESS
        return margins_of(tried.result).get(self.margin, Margin(math.inf, ())).value / self.usual


def search(runner: Runner, draw: Callable[[int], Draw], budget: int, seed: int, guided: bool = True) -> list[Tried]:
    """Exactly `budget` trials, unless nothing can be varied. The same seed gives the same ones with any launcher."""

    def drawn(numbers: range) -> list[Tried]:
        return runner.each([partial(_try_draw, draw(number), number) for number in numbers], batch=10)

    tried = drawn(range(draws := max(round(_DRAWN * budget), min(budget, _POPULATION)) if guided else budget))
    leads = _leads(tried, seed)
    while (left := budget - len(tried)) > 0:
        if not (chosen := _most_promising(leads)):
            more = drawn(range(draws, draws := draws + min(left, _LEADS * _POPULATION)))
            tried, leads = tried + more, leads + _leads(more, seed)
            continue
        each = _POPULATION * _GENERATIONS
        shares = [min(each, left - before) for before in range(0, left, each)]
        tasks = [partial(_advance, leads[index], share) for index, share in zip(chosen, shares, strict=False)]
        for index, (lead, trials) in zip(chosen, runner.each(tasks), strict=False):
            leads[index], tried = lead, tried + trials
    return tried


def _try_draw(draw: Draw, origin: int, store: Store, candidates: list[RunConfig] | None = None) -> Tried:
    result = store.result(Trial.of(PURPOSE, draw.data, draw.config))
    return Tried(draw, origin, result, judged(store, draw.data, result, candidates or witnesses(draw.config)))


def _leads(tried: Sequence[Tried], seed: int) -> list[_Lead]:
    leads = []
    for name in MARGINS:
        having = [(each, margins_of(each.result)[name].value) for each in tried if name in margins_of(each.result)]
        usual = max(float(np.median([value for _, value in having] or [1.0])), 1e-3)
        for each, _ in having:
            failure = each.failure
            broke = "light" if failure and "red light" in failure.words else "collision"
            if failure is None or name == _MARGIN_OF.get(failure.outcome, broke):
                leads.append(
                    lead := _Lead(each, name, usual, 0.0, hash((seed, each.origin, MARGINS.index(name))) % 2**31)
                )
                lead.best = lead.value(each)
    return leads


def _most_promising(leads: Sequence[_Lead]) -> list[int]:
    """A margin whose leads have come to nothing is trusted less, and so is a kind that is well known."""
    wasted, known = Counter[str](), Counter[object]()
    for lead in leads:
        wasted[lead.margin] += lead.rounds * (not lead.found)
        known.update(failure.kind for failure in lead.found)

    def prospect(lead: _Lead) -> float:
        failure = lead.found[-1] if lead.found else lead.start.failure
        if lead.best == 0 and failure:
            return _STALE * (lead.stale + known[failure.kind] / (2 * _QUOTA))
        return lead.best + _STALE * (lead.stale + wasted[lead.margin] / 8)

    open_leads = (index for index, lead in enumerate(leads) if len(lead.found) < _QUOTA and lead.stale < math.inf)
    return sorted(open_leads, key=lambda index: prospect(leads[index]))[:_LEADS]


def _advance(lead: _Lead, count: int, store: Store) -> tuple[_Lead, list[Tried]]:
    draw, before, trials = lead.start.draw, (lead.best, len(lead.found)), list[Tried]()
    candidates = [each.witness for each in (*lead.found[-1:], lead.start.failure) if each and each.witness][:1]
    candidates += [each for each in witnesses(draw.config) if each not in candidates]
    while len(trials) < count and (generation := _generation(lead, min(count - len(trials), _POPULATION))):
        tried = [_try_draw(draw._replace(data=data), lead.start.origin, store, candidates) for _, data in generation]
        values = [min(lead.value(each), 1e6) for each in tried]
        trials += tried
        found = [each for each in tried if each.failure and each.failure.counts]
        if found and lead.best > 0:
            # The edge is found. What is left is to learn how far the failure reaches, in smaller steps.
            lead.start, lead.optimiser = found[0], None
        elif lead.optimiser and len(tried) == _POPULATION:
            lead.optimiser.tell([(point, value) for (point, _), value in zip(generation, values, strict=True)])
        lead.best = min(lead.best, *values)
        lead.found += [each.failure for each in found if each.failure]
    lead.rounds += 1
    improved = lead.best < 0.9 * before[0] or len(lead.found) - before[1] >= count / 3
    lead.stale = math.inf if len(trials) < count else 0 if improved else lead.stale + 1
    return lead, trials


def _generation(lead: _Lead, count: int) -> list[tuple[Floats, Data]]:
    """Fewer than `count` if valid scenarios are hard to come by."""
    if lead.optimiser is None or lead.variation is None:
        draw, margin = lead.start.draw, margins_of(lead.start.result).get(lead.margin)
        lead.variation = variation_of(draw.data, margin.culprits if margin else None, draw.generated)
        if len(origin := lead.variation.origin) < 2:
            return []
        step, bounds = _STEP if lead.best else _STEP_AT_A_FAILURE, np.tile([0.0, 1.0], (len(origin), 1))
        lead.optimiser = CMA(origin, step, bounds, n_max_resampling=1, population_size=_POPULATION)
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
