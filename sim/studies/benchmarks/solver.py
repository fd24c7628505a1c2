"""Cold solves, where their time goes, and how it grows with the size of the problem."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from planner import Problem, Settings, Solution
from planner.arrays import Floats
from planner.problem import PER_NODE
from sim.errors import MissingExtraError
from sim.studies.starts import perturbed_problems
from sim.studies.tables import Column, Table

Posed = Sequence[tuple[Problem, Settings]]

_SIZES = {"steps": (50, 100, 200), "branches": (4, 8, 16), "cars": (2, 4, 8)}


def cold_solves(posed: Posed, ipopt_count: int) -> str:
    """Each is timed once, with the checks of its arrays."""
    _timed(*posed[0])  # Compiles.
    solutions, times = zip(*(_timed(*each) for each in posed), strict=True)
    median, slow = np.percentile(times, [50, 95])
    iterations = np.percentile([solution.iterations for solution in solutions], [50, 95])
    lines = [
        f"{sum(solution.converged for solution in solutions)} of {len(posed)} converged",
        f"median {median:.2f} ms in {iterations[0]:g} iterations; 95th percentile {slow:.2f} ms in {iterations[1]:.0f}",
    ]
    if ipopt_count and not find_spec("casadi"):
        lines.append(str(MissingExtraError("The comparison with IPOPT", "baselines")))
    elif ipopt_count:
        lines.append(_against_ipopt(posed[:ipopt_count]))
    return "\n".join(lines)


def _against_ipopt(posed: Posed) -> str:
    """Each of IPOPT's solves is followed by ours of all the problems, so that both meet the same machine."""
    theirs, ours = [], []
    _timed(posed[0][0], replace(posed[0][1], method="dual"))  # Builds the program.
    for problem, settings in posed:
        theirs.append(_timed(problem, replace(settings, method="dual"))[1])
        ours += [_timed(*each)[1] for each in posed]
    ipopt, median = np.median(theirs), np.median(ours)
    return (
        f"on the first {len(posed)}, by turns: IPOPT (planner=dual) median {ipopt:,.0f} ms, ours {median:.2f} ms: "
        f"{ipopt / median:,.0f} times faster"
    )


def _timed(problem: Problem, settings: Settings) -> tuple[Solution, float]:
    from planner.solver import solve

    arrays, start = vars(problem), perf_counter()
    solution = solve(Problem(**arrays), settings)
    return solution, 1000 * (perf_counter() - start)


def stages(posed: Posed) -> str:
    from planner.profiling import stage_times

    rows = [{"stage": stage, "us": time} for stage, time in stage_times(posed[:1])[0].items()]
    return Table([Column("stage", "stage"), Column("us", "µs a call", ".1f")], rows).text()


def scaling() -> str:
    """One size at a time, from 50 steps, 4 branches and 2 cars. Linear growth keeps the last column from rising."""
    from planner.profiling import STAGES, stage_times

    start, sizes = perturbed_problems("ts1", 1)[0], [(of, size) for of in _SIZES for size in _SIZES[of]]
    times = stage_times([(_resized(start, **{of: size}), Settings()) for of, size in sizes])
    rows = [
        {"of": of, "size": size, "each": (each := sum(map(own.__getitem__, STAGES[:4]))), "unit": each / size}
        for (of, size), own in zip(sizes, times, strict=True)
    ]
    columns = [
        Column("of", "dimension"),
        Column("size", "size"),
        Column("each", "µs an iteration", ".1f"),
        Column("unit", "for each unit of size", ".2f"),
    ]
    how = "At the guess of TS1's first tick, without a solve's fixed costs. Best of 20, by turns."
    return f"{Table(columns, rows).text()}\n{how}"


def _resized(problem: Problem, steps: int = 50, branches: int = 4, cars: int = 2) -> Problem:
    """Branches and cars repeat, and past the old horizon everything runs straight on."""
    old_branches, old_cars, old_nodes, _ = problem.others.shape
    rows, slots, nodes = np.arange(branches) % old_branches, np.arange(cars) % old_cars, np.arange(steps + 1)
    kept, beyond = np.minimum(nodes, old_nodes - 1), np.maximum(nodes - old_nodes + 1, 0)[:, None]

    def per_node(values: ArrayLike, *rest: int) -> Floats:
        return np.broadcast_to(values, (old_branches, old_nodes, *rest))[rows][:, kept]

    def per_car(values: ArrayLike, *rest: int) -> Floats:
        return np.broadcast_to(values, (old_branches, old_cars, old_nodes, *rest))[rows][:, slots][:, :, kept]

    last_step = np.diff(problem.others[rows][:, slots, -2:], axis=2) * [1, 1, 0, 0]
    return replace(
        problem,
        guess=problem.guess[rows][:, np.minimum(nodes[:-1], old_nodes - 2)] * (beyond[1:] == 0),
        reference=per_node(problem.reference, 2) + beyond * np.diff(problem.reference[rows, -2:], axis=1),
        normal=per_node(problem.normal, 2),
        others=per_car(problem.others, 4) + beyond * last_step,
        sizes=per_car(problem.sizes, 2),
        relief=per_car(problem.relief),
        p=np.full(branches, 1 / branches),
        base_costs=np.broadcast_to(problem.base_costs, old_branches)[rows],
        **{name: per_node(getattr(problem, name)) for name in PER_NODE},  # type: ignore[arg-type]
    )
