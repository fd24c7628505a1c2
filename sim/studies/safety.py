"""crossway study safety: several planners in the same random traffic."""

import argparse
import hashlib
import shlex
import sys
from collections.abc import Sequence
from dataclasses import asdict
from itertools import takewhile
from pathlib import Path
from typing import Any

import yaml

import planner
from sim.cli.configure import run_config
from sim.errors import InputError
from sim.recording import Metrics, folders
from sim.spelling import choice, printable
from sim.studies import comparison
from sim.studies.common import MANIFEST, add_common_arguments, manifest, study_folder, whole_number
from sim.studies.episodes import Episode, complete
from sim.studies.lineup import DEFAULT_PLANNERS, lineup
from sim.studies.random_scenarios import CONDITIONS, NOISE, Condition, random_scenario_data
from sim.studies.statistics import mean
from sim.studies.tables import Column, Table

_BASELINE = "robust"
_WORST = 3
"""Runs listed for each planner and condition."""

Results = dict[tuple[Condition, str], dict[int, Metrics]]
"""By condition and planner, then by seed."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser, 1000, "scenarios for each planner and condition")
    parser.epilog = "To resume an interrupted study, repeat its command with the same --out."
    parser.add_argument(
        "--planners",
        type=lambda text: text.split(","),
        default=DEFAULT_PLANNERS,
        metavar="NAME,...",
        help=f"built-in names, or your own as module.Class (default {','.join(DEFAULT_PLANNERS)})",
    )
    parser.add_argument(
        "--conditions",
        type=_conditions,
        default=CONDITIONS,
        metavar="NAME,...",
        help=f"default {','.join(CONDITIONS)}",
    )
    parser.add_argument("--first-seed", type=whole_number(0, 2**32), default=0, metavar="N", help="default 0")
    parser.add_argument("--jobs", type=whole_number(1, 1024), default=1, metavar="N", help="joblib processes")
    parser.add_argument(
        "overrides",
        nargs="*",
        metavar="KEY=VALUE",
        help="settings, such as planner.alpha=0.3 or predictor=reveal, or a launcher: hydra/launcher=submitit_slurm",
    )


def run(args: argparse.Namespace) -> None:
    launcher = _launcher(args.overrides, args.jobs)
    planners = lineup(args.planners, [override for override in args.overrides if override not in launcher])
    commands = {(c, name): [*own, *_noise(c)] for c in args.conditions for name, own in planners.items()}
    configs = {group: run_config(command) for group, command in commands.items()}
    seeds = range(args.first_seed, args.first_seed + args.runs)
    episodes = [Episode(*group, seed, config) for group, config in configs.items() for seed in seeds]
    settings = {
        "runs": args.runs,
        "first_seed": args.first_seed,
        "configurations": {" ".join(group): config for group, config in configs.items()},
        "source": _source_digest(),
    }
    folder = _resumed(args.out, settings) or study_folder(args.out, "safety", settings)
    try:
        found = complete(episodes, folder, launcher)
    except KeyboardInterrupt:
        print(f"To resume, repeat the command with --out {shlex.quote(str(folder))}", file=sys.stderr)
        raise
    results: Results = {group: {} for group in configs}
    for episode, metrics in zip(episodes, found, strict=True):
        results[episode.condition, episode.planner][episode.seed] = metrics
    _publish(results, commands, folder)


def _launcher(overrides: Sequence[str], jobs: int) -> list[str]:
    """Hydra's own overrides. Without any, the study runs in this process."""
    launcher = [override for override in overrides if override.lstrip("+").startswith("hydra")]
    if jobs == 1:
        return launcher
    if any(override.startswith("hydra/launcher=") for override in launcher):
        raise InputError("--jobs: chooses the joblib launcher, so it cannot go with hydra/launcher=")
    return ["hydra/launcher=joblib", f"hydra.launcher.n_jobs={jobs}", *launcher]


def _conditions(text: str) -> list[Condition]:
    try:
        return [choice(name, CONDITIONS, "condition") for name in text.split(",")]
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _noise(condition: Condition) -> list[str]:
    return [f"noise.{key}={value}" for key, value in asdict(NOISE).items()] if condition == "noise" else []


def _source_digest() -> str:
    """Episodes from before and after a change to the simulation must not meet in one table."""
    sim = Path(__file__).parents[1]
    parts = [Path(planner.__file__).parent, *(sim / name for name in ("loop", "prediction", "road", "traffic"))]
    files = [*(path for part in parts for path in sorted(part.rglob("*.py"))), sim / "studies" / "random_scenarios.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:16]


def _resumed(out: Path | None, settings: dict[str, Any]) -> Path | None:
    """The folder, `out` or a numbered sibling, where this very study was begun."""
    begun = takewhile(Path.is_dir, folders.siblings(out)) if out else ()
    for folder in begun:
        if (folder / MANIFEST).is_file():
            if (folder / MANIFEST).read_bytes() == manifest("safety", settings):
                print(f"Resuming the study in {folder}", file=sys.stderr)
                return folder
            print(f"{folder} holds a study with other settings or other code, and is left alone", file=sys.stderr)
    return None


def _publish(results: Results, commands: dict[tuple[Condition, str], list[str]], folder: Path) -> None:
    from sim.figures.comparison import distributions, safety_against_time

    table = summary_table(results)
    table.write(folder)
    _episode_table(results).write(folder, "episodes")
    worst = _worst_runs(results, commands, folder)
    worst.write(folder, "worst")
    panels: dict[str, dict[str, Any]] = {}
    for row in table.rows:
        panels.setdefault(row["condition"], {})[row["planner"]] = row
    safety_against_time({name.replace("_", " "): rows for name, rows in panels.items()}, folder)
    distributions({f"{c.replace('_', ' ')}, {name}": [*runs.values()] for (c, name), runs in results.items()}, folder)

    for condition, rows in panels.items():
        print(f"\nCondition: {condition}\n\n{Table(table.columns[1:], list(rows.values())).text()}")
    print(f"\n{comparison.FOOTNOTE}\n\nThe worst run of each planner (worst.csv lists more):")
    for row in (row for row in worst.rows if row["rank"] == 1):
        print(printable(f"  {row['condition']}, {row['planner']}: {row['verdict']}"))
        print(printable(f"    {row['command']}"))
    print(f"\nTables and figures: {folder}")


def summary_table(results: Results) -> Table:
    """The difference in time is paired: it counts the scenarios in which both planners arrived."""
    rows = []
    for (condition, name), runs in results.items():
        baseline = results.get((condition, _BASELINE), {}) if name != _BASELINE else {}
        pairs = [(comparison.crossing_time(runs[seed]), comparison.crossing_time(baseline[seed])) for seed in baseline]
        later = mean([own - other for own, other in pairs if own is not None and other is not None])
        summary = comparison.summarise(list(runs.values()))
        rows.append({"condition": condition, "planner": name, **summary, "time_minus_robust": later})
    paired = Column("time_minus_robust", "  minus robust's, paired", "+.2f")
    return Table([Column("condition", "condition"), Column("planner", "planner"), *comparison.COLUMNS, paired], rows)


def _episode_table(results: Results) -> Table:
    """Without tick times, which are all that differs between two runs of a study."""
    keys = "condition planner seed outcome duration crossing_time min_gap max_braking max_jerk rms_jerk ticks"
    rows = [
        vars(metrics) | {"condition": condition, "planner": name, "seed": seed}
        for (condition, name), runs in results.items()
        for seed, metrics in runs.items()
    ]
    return Table([Column(key, key) for key in (*keys.split(), "fallback_ticks", "other_collisions", "message")], rows)


def _worst_runs(results: Results, commands: dict[tuple[Condition, str], list[str]], folder: Path) -> Table:
    """Also writes their scenario files."""
    (folder / "scenarios").mkdir(exist_ok=True)
    rows = []
    for (condition, name), runs in results.items():
        ranked = sorted(runs.items(), key=lambda item: comparison.badness(item[1]))
        for rank, (seed, metrics) in enumerate(ranked[:_WORST], 1):
            path = folder / "scenarios" / f"{condition}-{seed}.yaml"
            text = yaml.safe_dump(random_scenario_data(seed, condition), sort_keys=False, default_flow_style=None)
            folders.write_whole(path, text.encode())
            command = shlex.join(["crossway", f"scenario_file={path}", *commands[condition, name]])
            cells = (condition, name, rank, seed, comparison.verdict(metrics), command)
            rows.append(dict(zip(("condition", "planner", "rank", "seed", "verdict", "command"), cells, strict=True)))
    return Table([Column(key, key) for key in rows[0]], rows)
