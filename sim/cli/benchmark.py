"""crossway benchmark: how fast the solver, a tick, the window and the start are on this machine."""

import os
import platform
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path

from planner import Settings
from planner.reference import problem_of, settings_of
from sim.cli.arguments import Parser
from sim.cli.solve import read_rows
from sim.errors import InputError
from sim.spelling import choice
from sim.studies.benchmarks import loop, process, solver
from sim.studies.common import whole_number
from sim.studies.starts import PAPER_SCENARIOS, perturbed_problems

_PARTS = {
    "solves": "Cold solves",
    "stages": "Stages of a solve",
    "scaling": "Growth with size",
    "ticks": "Whole ticks: prediction, planning and recording",
    "pictures": "Drawing a picture at 1280 × 800",
    "start": "Start-up",
    "memory": "Memory",
}


def main(argv: list[str]) -> int:
    parts = "\n".join(f"  {name:<10}{title}" for name, title in _PARTS.items())
    parser = Parser("crossway benchmark", f"Measures speed. Run nothing else meanwhile.\n\nparts:\n{parts}")
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    problems = "problems as for crossway solve (default: 50 perturbed starts in each of TS1 and TS2)"
    parser.add_argument("--problems", type=Path, metavar="FILE.npz", help=problems)
    parser.add_argument(
        "--ipopt", type=whole_number(0), default=20, metavar="N", help="how many IPOPT solves too (default 20)"
    )
    arguments = parser.parse_intermixed_args(argv)
    try:
        chosen = [choice(part, _PARTS, "part") for part in arguments.parts] or list(_PARTS)
    except ValueError as error:
        raise InputError(f"benchmark: {error}") from None

    @cache
    def posed() -> solver.Posed:
        if not arguments.problems:
            return [(problem, Settings()) for name in PAPER_SCENARIOS for problem in perturbed_problems(name, 50)]
        try:
            return [(problem_of(row), settings_of(row)) for row in read_rows(arguments.problems)]
        except ValueError as error:
            raise InputError(f"{arguments.problems}: {error}") from None

    measures: dict[str, Callable[[], str]] = {
        "solves": lambda: solver.cold_solves(posed(), arguments.ipopt),
        "stages": lambda: solver.stages(posed()),
        "scaling": solver.scaling,
        "ticks": loop.ticks,
        "pictures": loop.pictures,
        "start": process.start_up,
        "memory": process.memory,
    }
    from planner.runtime import prepare_process

    prepare_process()
    print(f"Python {platform.python_version()}, jax {version('jax')}, {os.cpu_count()} cores, {platform.machine()}")
    for part in chosen:
        print(f"\n== {_PARTS[part]}")
        print(measures[part]())
    return 0
