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
from sim.loop.startup import loading
from sim.spelling import choice
from sim.studies.benchmarks import checkouts, growth, loop, process, solver, soundness
from sim.studies.common import whole_number
from sim.studies.starts import PAPER_SCENARIOS, perturbed_problems

_PARTS = {
    "solves": "Cold solves",
    "stages": "Stages of a solve",
    "scaling": "Growth of an iteration with the size of the problem",
    "ticks": "Whole ticks: prediction, planning and recording",
    "against": "Ticks beside those of another checkout",
    "cars": "Ticks among cars of four modes each",
    "maps": "Ticks in maps of growing size",
    "files": "Ticks in the named files",
    "episodes": "Pace of the safety study",
    "pictures": "Drawing a picture at 1280 × 800",
    "start": "Start-up",
    "memory": "Memory",
    "soundness": "Random problems, each answer checked independently",
}


def main(argv: list[str]) -> int:
    parts = "\n".join(f"  {name:<10}{title}" for name, title in _PARTS.items())
    parser = Parser("crossway benchmark", f"Measures speed. Run nothing else meanwhile.\n\nparts:\n{parts}")
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help="default: all but soundness, against and files. The last two come with their options",
    )
    problems = "problems as for crossway solve (default: 50 perturbed starts in each of TS1 and TS2)"
    parser.add_argument("--problems", type=Path, metavar="FILE.npz", help=problems)
    parser.add_argument(
        "--ipopt", type=whole_number(0), default=20, metavar="N", help="how many IPOPT solves too (default 20)"
    )
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="another checkout, which this Python can run")
    paths = "a scenario file of any kind, or a folder of CommonRoad files. May be repeated"
    parser.add_argument("--files", type=Path, action="append", default=[], metavar="PATH", help=paths)
    parser.add_argument("--trips", type=whole_number(1), default=3, metavar="N", help="in each SUMO file (default 3)")
    parser.add_argument(
        "--random", type=whole_number(1), default=10_000, metavar="N", help="problems for soundness (default 10000)"
    )
    arguments = parser.parse_intermixed_args(argv)
    try:
        chosen = [choice(part, _PARTS, "part") for part in arguments.parts]
    except ValueError as error:
        raise InputError(f"benchmark: {error}") from None
    named = {"against": arguments.against, "files": arguments.files}
    if lacking := [part for part in chosen if not named.get(part, True)]:
        raise InputError(f"benchmark: the part {lacking[0]} needs --{lacking[0]}")
    chosen = chosen or [part for part in _PARTS if part != "soundness" and part not in named]
    chosen += [part for part in named if named[part] and part not in chosen]
    if arguments.against:
        checkouts.check(arguments.against)
    files = growth.listed(arguments.files)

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
        "against": lambda: checkouts.against(arguments.against),
        "cars": growth.cars,
        "maps": growth.maps,
        "files": lambda: growth.files(files, arguments.trips),
        "episodes": growth.episodes,
        "pictures": loop.pictures,
        "start": process.start_up,
        "memory": process.memory,
        "soundness": lambda: soundness.soundness(arguments.random),
    }
    with loading():
        from planner.runtime import prepare_process

        prepare_process()
    print(f"Python {platform.python_version()}, jax {version('jax')}, {os.cpu_count()} cores, {platform.machine()}")
    for part in chosen:
        print(f"\n== {_PARTS[part]}")
        print(measures[part](), flush=True)
    return 0
