"""Cold solves, where their time goes, and how it grows with the size of the problem."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from planner import Problem, Settings
from sim.errors import MissingExtraError
from sim.studies.starts import perturbed_problems, timed_solve
from sim.studies.tables import Column, Table

Posed = Sequence[tuple[Problem, Settings]]

_SIZES = {"steps": (25, 50, 100, 200), "branches": (2, 4, 8, 16), "cars": (1, 2, 4, 8)}
_SCALED_PROBLEMS = 10


def cold_solves(posed: Posed, ipopt_count: int) -> str:
    timed_solve(*posed[0])  # Compiles.
    solutions, times = zip(*(timed_solve(*each) for each in posed), strict=True)
    median, slow = np.percentile(times, [50, 95])
    iterations = np.percentile([solution.iterations for solution in solutions], [50, 95])
    lines = [
        f"{sum(solution.converged for solution in solutions)} of {len(posed)} converged",
        f"median {median:.2f} ms in {iterations[0]:g} iterations; 95th percentile {slow:.2f} ms in {iterations[1]:.0f}",
    ]
    if ipopt_count and not find_spec("casadi"):
        lines.append(str(MissingExtraError("The comparison with IPOPT", "baselines")))
    elif duals := [(problem, replace(settings, method="dual")) for problem, settings in posed[:ipopt_count]]:
        timed_solve(*duals[0])  # Builds the program.
        ipopt = np.median([timed_solve(*each)[1] for each in duals])
        lines.append(
            f"IPOPT (planner=dual) on the first {len(duals)}: median {ipopt:.0f} ms, "
            f"{ipopt / median:.0f} times our median and {ipopt / slow:.0f} times our 95th percentile"
        )
    return "\n".join(lines)


def stages(posed: Posed) -> str:
    from planner.profiling import stage_times

    rows = [{"stage": stage, "us": time} for stage, time in stage_times(*posed[0]).items()]
    return Table([Column("stage", "stage"), Column("us", "µs a call", ".1f")], rows).text()


def scaling() -> str:
    """One size at a time, from 50 steps, 4 branches and 2 cars. Linear growth keeps the last column from rising."""
    starts, rows = perturbed_problems("ts1", _SCALED_PROBLEMS), []
    for dimension, sizes in _SIZES.items():
        for size in sizes:
            problems = [_resized(start, **{dimension: size}) for start in starts]
            solves = [
                min((timed_solve(each, Settings()) for _ in range(5)), key=lambda one: one[1]) for each in problems
            ]
            ms, iterations = np.mean([(ms, solution.iterations) for solution, ms in solves], 0)
            each = 1000 * ms / iterations
            rows.append(
                {"of": dimension, "size": size, "ms": ms, "iterations": iterations, "each": each, "unit": each / size}
            )
    columns = [
        Column("of", "dimension"),
        Column("size", "size"),
        Column("ms", "solve (ms)", ".2f"),
        Column("iterations", "iterations", ".1f"),
        Column("each", "µs an iteration", ".0f"),
        Column("unit", "for each unit of size", ".2f"),
    ]
    return Table(columns, rows).text()


def _resized(problem: Problem, steps: int = 50, branches: int = 4, cars: int = 2) -> Problem:
    """Branches repeat, added cars follow the first two, and past the old horizon everything runs straight on."""
    rows, slots, nodes = np.arange(branches) * 3 % 4, np.arange(cars) % 2, np.arange(steps + 1)
    kept, beyond = np.minimum(nodes, 50), np.maximum(nodes - 50, 0)[:, None]
    reference = problem.reference[rows][:, kept] + beyond * np.diff(problem.reference[rows, -2:], axis=1)
    others = problem.others[rows][:, slots]
    others = others[:, :, kept] + beyond * np.diff(others[:, :, -2:], axis=2) * [1, 1, 0, 0]
    behind = 8.0 * (np.arange(cars) // 2)[:, None]
    others[..., 0] -= behind * np.cos(others[..., 2])
    others[..., 1] -= behind * np.sin(others[..., 2])
    guess = problem.guess[rows][:, np.minimum(nodes[:-1], 49)] * (beyond[1:] == 0)
    per_node = {
        key: np.asarray(getattr(problem, key))[rows][:, kept]
        for key in ("half_width", "target_speed", "max_speed", "lead")
    }
    p = np.full(branches, 1 / branches)
    return Problem(problem.x0, guess, reference, problem.normal[rows][:, kept], others, p, **per_node)  # type: ignore[arg-type]
