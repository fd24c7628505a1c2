"""crossway study convergence: the paper's Table I. Each method solves the same perturbed starts, from cold."""

import argparse
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from planner import Problem, Settings, Solution
from planner.settings import Method
from sim.errors import MissingExtraError
from sim.studies.common import Host, add_common_arguments, progress, study_folder, whole_number
from sim.studies.starts import PAPER_SCENARIOS, perturbed_problems, timed_solve
from sim.studies.statistics import proportion
from sim.studies.tables import Column, Table

ALPHA = 0.6
FEASIBLE, SADDLE = 1e-3, 2e-3
"""The largest violation, and the largest saddle gap as a share of the objective, that count as converged."""

_COLUMNS = (
    Column("scenario", "scenario"),
    Column("method", "method"),
    Column("starts", "starts"),
    Column("converged", "converged", ".1%"),
    Column("mean_ms", "mean (ms)", ".2f"),
    Column("median_ms", "median (ms)", ".2f"),
    Column("p95_ms", "95th pct. (ms)", ".2f"),
    Column("iterations", "iterations", "g"),
    Column("excess_cost", "cost vs risk_aware", "+.2%"),
)
_SOLVES = (
    "scenario",
    "method",
    "seed",
    "converged",
    "status",
    "ms",
    "iterations",
    "objective",
    "violation",
    "saddle_gap",
)
_FOOTNOTE = (
    f"p = 0.25, α = {ALPHA}. Converged: the solver says so, every constraint holds to {FEASIBLE:g}, and q is the\n"
    f"worst case to {SADDLE:.1%} of the objective. Iterations and cost are medians; nominal has another objective."
)


@dataclass(frozen=True)
class _Solve:
    solution: Solution
    ms: float

    @property
    def converged(self) -> bool:
        found = self.solution
        return found.converged and found.violation <= FEASIBLE and found.saddle_gap <= SADDLE * (1 + found.objective)


_Results = dict[tuple[str, Method], list[_Solve]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser, 500, "perturbed starts in each scenario")
    meaning = "how many of them dual solves, which is slow (default 50)"
    parser.add_argument("--dual-runs", type=whole_number(0), default=50, metavar="N", help=meaning)


def run(args: argparse.Namespace, _: Host) -> None:
    from planner.runtime import prepare_process

    prepare_process()
    counts: dict[Method, int] = dict.fromkeys(("risk_aware", "nominal", "marc"), args.runs)
    if args.dual_runs and find_spec("casadi"):
        counts["dual"] = min(args.dual_runs, args.runs)
    elif args.dual_runs:
        print(f"{MissingExtraError('dual', 'baselines')}. It is left out.", file=sys.stderr)
    folder = study_folder(args.out, "convergence", {"starts": counts, "alpha": ALPHA})

    results: _Results = {}
    problems = {name: perturbed_problems(name, args.runs) for name in PAPER_SCENARIOS}
    with progress(None, "convergence", total=len(problems) * sum(counts.values()), unit="solve") as bar:
        for name, starts in problems.items():
            for method, count in counts.items():
                settings = Settings(method=method, alpha=ALPHA)
                timed_solve(starts[0], settings)  # Compiles.
                results[name, method] = []
                for problem in starts[:count]:
                    results[name, method].append(_Solve(*timed_solve(problem, settings)))
                    bar.update()

    table = Table(_COLUMNS, [_summary(results, *key) for key in results])
    table.write(folder)
    _every_solve(results).write(folder, "solves")
    print(f"{table.text()}\n\n{_FOOTNOTE}\n{_liveliness(problems, results)}\n{_draw(results, folder)}")
    print(f"\nTables and figures: {folder}")


def _summary(results: _Results, name: str, method: Method) -> dict[str, object]:
    solves = results[name, method]
    times = [each.ms for each in solves]
    pairs = zip(solves, results[name, "risk_aware"], strict=False)
    excess = np.median([each.solution.objective / ours.solution.objective - 1 for each, ours in pairs])
    return {
        "scenario": name,
        "method": method,
        "starts": len(solves),
        "converged": proportion(sum(each.converged for each in solves), len(solves)),
        "mean_ms": np.mean(times),
        "median_ms": np.median(times),
        "p95_ms": np.percentile(times, 95),
        "iterations": np.median([each.solution.iterations for each in solves]),
        "excess_cost": excess if method in ("marc", "dual") else None,
    }


def _every_solve(results: _Results) -> Table:
    rows = [
        {key: getattr(each.solution, key, None) for key in _SOLVES}
        | {"scenario": name, "method": method, "seed": seed, "converged": each.converged, "ms": each.ms}
        for (name, method), solves in results.items()
        for seed, each in enumerate(solves)
    ]
    return Table([Column(key, key) for key in _SOLVES], rows)


def _liveliness(problems: dict[str, list[Problem]], results: _Results) -> str:
    """Shows that the starts are ones where the other cars matter, and where the guess is not the answer."""
    lines = []
    for name, starts in problems.items():
        solutions = [each.solution for each in results[name, "risk_aware"]]
        spread = np.median([np.ptp(found.states[:, :, 3], axis=0).max() for found in solutions])
        moved = np.median(
            [np.abs(found.inputs - start.guess)[..., 0].max() for found, start in zip(solutions, starts, strict=True)]
        )
        lines.append(
            f"{name}: at the median start the branches' speeds differ by up to {spread:.1f} m/s, "
            f"and the solver moves the guess by up to {moved:.1f} m/s²."
        )
    return "\n".join(lines)


def _draw(results: _Results, folder: Path) -> str:
    """Returns a line on marc's oscillation."""
    from sim.figures import convergence as figures

    figures.iterations(
        {key: [each.solution.iterations for each in solves] for key, solves in results.items() if key[1] != "dual"},
        folder,
    )
    figures.times({key: [each.ms for each in solves] for key, solves in results.items()}, folder)
    for name in PAPER_SCENARIOS:
        for seed, (marc, ours) in enumerate(zip(results[name, "marc"], results[name, "risk_aware"], strict=True)):
            histories = {"risk_aware": ours.solution.q_history, "marc": marc.solution.q_history}
            if not marc.converged and _oscillates(marc.solution):
                figures.q_histories({key: value for key, value in histories.items() if value is not None}, folder)
                return f"marc's q oscillates in {name} at seed {seed}: see q.png."
    return "marc's q oscillates at none of these starts."


def _oscillates(solution: Solution) -> bool:
    """Whether q was still jumping about in the last iterations."""
    return solution.q_history is not None and np.abs(np.diff(solution.q_history[-10:], axis=0)).sum() > 1
