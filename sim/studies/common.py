"""What every study shares: its two options, its folder, its progress bar and runs without files."""

import argparse
import os
import shlex
import shutil
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from tqdm import tqdm

from sim.config import RunConfig
from sim.core.frame import Frame, Scene
from sim.errors import InputError
from sim.recording import Metrics, folders
from sim.recording.messages import encode
from sim.recording.metrics import Tally
from sim.scenario import AnyScenario
from sim.spelling import printable

MANIFEST = "study.json"
"""Says what was asked of a study. A folder that has one is taken."""


class Host(NamedTuple):
    """What the command line lends a study, so that Hydra stays there."""

    configure: Callable[[Sequence[str]], RunConfig]
    """From overrides of the planner, the predictor and the noise."""
    launch: Callable[[Callable[[int], Any], int, Sequence[str], Path], list[Any]]
    """Runs a task for each number under a count, on the launcher that the overrides name, with its logs in a folder."""
    edits: Callable[[Sequence[str]], dict[str, Any]]
    """From overrides of the scenario, as `load_scenario` takes them."""
    shipped: Callable[[], dict[str, Path]]
    """The choices of `scenario=`."""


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


def refuse_keys(overrides: Sequence[str], keys: Sequence[str]) -> None:
    for override in overrides:
        if override.lstrip("+").partition("=")[0] in keys:
            raise InputError(f"{override}: this study sets that itself")


def study_folder(out: Path | None, name: str, settings: dict[str, Any]) -> Path:
    """`out` if it is new or empty, else a numbered sibling, with the manifest written."""
    first = out or folders.dated(f"{name}-")
    unused = next(folder for folder in folders.siblings(first) if not (folder.is_dir() and any(folder.iterdir())))
    folder = folders.claim(unused, MANIFEST)
    folders.write_whole(folder / MANIFEST, manifest(name, settings))
    return folder


def manifest(name: str, settings: dict[str, Any]) -> bytes:
    return encode({"study": name, **settings}, indent=True)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def command_line(*arguments: object) -> str:
    """It works as printed, also where this environment's `crossway` is not on the PATH."""
    own = Path(sys.executable).with_name("crossway")
    return shlex.join([str(own) if own.exists() and not shutil.which("crossway") else "crossway", *map(str, arguments)])


def write_scenario(path: Path, data: Mapping[str, Any], remark: str = "") -> None:
    path.parent.mkdir(exist_ok=True)
    text = yaml.safe_dump(data, sort_keys=False, default_flow_style=None, allow_unicode=True, width=200)
    folders.write_whole(path, "".join([*(f"# {printable(line)}\n" for line in remark.splitlines()), text]).encode())


def progress(items: Iterable[Any] | None, description: str, **options: Any) -> "tqdm[Any]":
    """A bar on stderr. In a log file it is redrawn seldom."""
    interval = 0.2 if sys.stderr.isatty() else 10
    return tqdm(items, description, mininterval=interval, dynamic_ncols=True, **{"unit": "run", **options})


def simulate(
    scenario: AnyScenario,
    config: RunConfig,
    watch: Callable[[Frame], None] | None = None,
    begin: Callable[[Scene], None] | None = None,
) -> Metrics:
    """A whole run that leaves no files. `begin` is shown its scene, and `watch` every frame."""
    from sim.loop.simulation import Simulation

    simulation = Simulation(scenario, config)
    tally, frame = Tally(simulation.scene, config), simulation.frame
    if begin:
        begin(simulation.scene)
    while True:
        tally.add(frame)
        if watch:
            watch(frame)
        if frame.outcome is not None:
            return tally.metrics()
        frame = simulation.step()
