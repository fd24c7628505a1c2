"""What every study shares: its two options, its folder, its progress bar and runs without files."""

import argparse
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from sim.config import RunConfig
from sim.core.frame import Frame
from sim.recording import Metrics, folders
from sim.recording.messages import encode
from sim.recording.metrics import Tally
from sim.scenario import AnyScenario

MANIFEST = "study.json"
"""Says what was asked of a study. A folder that has one is taken."""


class Host(NamedTuple):
    """What the command line lends a study, so that Hydra stays there."""

    configure: Callable[[Sequence[str]], RunConfig]
    """From overrides of the planner, the predictor and the noise."""
    launch: Callable[[Callable[[int], None], int, Sequence[str], Path], None]
    """Runs a task for each number under a count, on the launcher that the overrides name, with its logs in a folder."""


def whole_number(lowest: int, highest: int = 1_000_000) -> Callable[[str], int]:
    """An argparse type."""

    def parse(text: str) -> int:
        if not (text.isdecimal() and lowest <= int(text) <= highest):
            raise argparse.ArgumentTypeError(f"must be a whole number from {lowest} to {highest}, got {text!r}")
        return int(text)

    return parse


def add_common_arguments(parser: argparse.ArgumentParser, runs: int, meaning: str) -> None:
    """`meaning` says what --runs counts."""
    parser.add_argument("--runs", type=whole_number(1), default=runs, metavar="N", help=f"{meaning} (default {runs})")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="where the results go (default: under runs/)")


def study_folder(out: Path | None, name: str, settings: dict[str, Any]) -> Path:
    """`out` if it is new or empty, else a numbered sibling, with the manifest written."""
    first = out or folders.dated(f"{name}-")
    unused = next(folder for folder in folders.siblings(first) if not (folder.is_dir() and any(folder.iterdir())))
    folder = folders.claim(unused, MANIFEST)
    folders.write_whole(folder / MANIFEST, manifest(name, settings))
    return folder


def manifest(name: str, settings: dict[str, Any]) -> bytes:
    return encode({"study": name, **settings}, indent=True)


def progress(items: Iterable[Any] | None, description: str, **options: Any) -> "tqdm[Any]":
    """A bar on stderr. In a log file it is redrawn seldom."""
    interval = 0.2 if sys.stderr.isatty() else 10
    return tqdm(items, description, mininterval=interval, dynamic_ncols=True, **{"unit": "run", **options})


def simulate(scenario: AnyScenario, config: RunConfig, watch: Callable[[Frame], None] | None = None) -> Metrics:
    """A whole run that leaves no files. `watch` is shown every frame."""
    from sim.loop.simulation import Simulation

    simulation = Simulation(scenario, config)
    tally, frame = Tally(simulation.scene, config), simulation.frame
    while True:
        tally.add(frame)
        if watch:
            watch(frame)
        if frame.outcome is not None:
            return tally.metrics()
        frame = simulation.step()
