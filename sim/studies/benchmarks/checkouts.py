"""This checkout's ticks against another's. Each has a process, and they take turns, so both meet the same machine."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from sim.errors import InputError
from sim.studies.tables import Column, Table

_SCENARIOS, _SEEDS = ("ts1", "busy"), 5

# Answers each "scenario seed" with that run's tick times. It uses only names that every version has.
_WORKER = """
import gc, json, os, sys
from pathlib import Path
from sim.config import RunConfig
from sim.loop.run import Run
from sim.scenario import load_scenario, shipped_scenarios

for line in sys.stdin:
    name, seed = line.split()
    run, times = Run(load_scenario(shipped_scenarios()[name]), RunConfig(seed=int(seed)), Path(sys.argv[1], "run")), []
    gc.freeze()
    while run.frame.outcome is None:
        times.append(run.step().tick_ms)
    print("times", json.dumps(times), flush=True)
os._exit(0)
"""


def check(folder: Path) -> None:
    """Without its own packages the folder would silently run the installed ones."""
    if not all((folder / package / "__init__.py").is_file() for package in ("planner", "sim")):
        raise InputError(f"--against: {folder} is no checkout of Crossway: it needs planner/ and sim/")


def against(folder: Path) -> str:
    rows = []
    with _worker(Path(__file__).parents[3]) as ours, _worker(folder) as theirs:
        for name in _SCENARIOS:
            _, *turns = [(ours(name, seed), theirs(name, seed)) for seed in (0, *range(_SEEDS))]  # The first compiles.
            here, there = (np.percentile(np.concatenate(runs), [50, 99]) for runs in zip(*turns, strict=True))
            rows.append(
                {
                    "scenario": name,
                    "here": here[0],
                    "there": there[0],
                    "ratio": here[0] / there[0],
                    "p99 here": here[1],
                    "p99 there": there[1],
                }
            )
    table = Table([Column(key, key, "" if key == "scenario" else ".2f") for key in rows[0]], rows)
    return f"{table.text()}\nMedian ticks in ms, over {_SEEDS} seeds, by turns. There is {folder}."


@contextmanager
def _worker(root: Path) -> Iterator[Callable[[str, int], list[float]]]:
    with (
        tempfile.TemporaryDirectory() as scratch,
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(
            [sys.executable, "-c", _WORKER, scratch], cwd=root, env=os.environ | {"PYTHONPATH": str(root.absolute())},
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors, bufsize=0,
        ) as process,
    ):  # fmt: skip

        def times(name: str, seed: int) -> list[float]:
            assert process.stdin and process.stdout
            with suppress(BrokenPipeError):
                process.stdin.write(f"{name} {seed}\n".encode())
            for line in process.stdout:
                if line.startswith(b"times "):
                    return list(json.loads(line[6:]))
            process.wait()
            errors.seek(0)
            raise InputError(f"{root}: could not run {name}: {errors.read().strip().rpartition(chr(10))[2]}")

        yield times
