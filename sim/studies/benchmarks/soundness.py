"""Whether the solver's word can be trusted: random problems, each answer judged independently."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from planner import Status
from planner.verification import faults
from sim.studies.benchmarks.random_problems import KINDS, random_problem
from sim.studies.common import progress
from sim.studies.tables import Column, Table

SHAPES = (4, 2, 50), (8, 2, 50), (1, 2, 50), (3, 0, 7), (5, 4, 24)
"""Branches, cars and steps. Problem n has the shape n modulo their number."""
_STATUSES = Status.CONVERGED, Status.ITERATION_LIMIT, Status.INFEASIBLE, Status.DIVERGED


@dataclass(frozen=True)
class Verdict:
    seed: int
    kind: str
    status: Status
    faults: list[str]


def verdicts(seeds: Iterable[int], shapes: Sequence[tuple[int, int, int]] = SHAPES) -> list[Verdict]:
    from planner.solver import solve

    found = []
    for seed in seeds:
        kind, problem, settings = random_problem(seed, *shapes[seed % len(shapes)])
        solution = solve(problem, settings)
        found.append(Verdict(seed, kind, solution.status, faults(problem, settings, solution)))
    return found


def soundness(count: int) -> str:
    found = verdicts(progress(range(count), "soundness", unit="problem"))
    tally, untrue = Counter((each.kind, each.status) for each in found), [each for each in found if each.faults]
    rows = [{"kind": kind} | {status.value: tally[kind, status] for status in _STATUSES} for kind in KINDS]
    table = Table(
        [Column("kind", "problems"), *(Column(status.value, status.value, ",") for status in _STATUSES)], rows
    )
    lines = [f"{len(untrue)} of {count:,} answers claim something untrue or hold a value that is not finite"]
    lines += [f"problem {each.seed} ({each.kind}, {each.status}): {'; '.join(each.faults)}" for each in untrue[:10]]
    return "\n".join([table.text(), *lines])
