"""crossway study safety: several planners in the same random traffic."""

import argparse
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from sim.config import Ego
from sim.recording import Metrics
from sim.scoring.violations import VIOLATIONS
from sim.spelling import printable
from sim.studies import comparison
from sim.studies.common import Host, add_common_arguments, command_line, write_scenario
from sim.studies.episodes import Episode
from sim.studies.lineup import DEFAULT_PLANNERS, lineup
from sim.studies.random_scenarios import (
    CONDITIONS,
    Condition,
    conditions_named,
    noise_overrides,
    random_scenario,
    random_scenario_data,
)
from sim.studies.runner import add_launch_arguments, add_seed_argument, complete, settings_of
from sim.studies.statistics import mean
from sim.studies.tables import Column, Table

_BASELINE = "robust"
_WORST = 3
"""Runs listed for each planner and condition."""

Results = dict[tuple[Condition, str], dict[int, Metrics]]
"""By condition and planner, then by seed."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser, 1000, "scenarios for each planner and condition")
    parser.add_argument(
        "--planners",
        type=lambda text: text.split(","),
        default=DEFAULT_PLANNERS,
        metavar="NAME,...",
        help=f"built-in names, or your own as module.Class (default {','.join(DEFAULT_PLANNERS)})",
    )
    parser.add_argument(
        "--conditions",
        type=conditions_named,
        default=CONDITIONS,
        metavar="NAME,...",
        help=f"default {','.join(CONDITIONS)}",
    )
    add_seed_argument(parser)
    add_launch_arguments(parser)


def run(args: argparse.Namespace, host: Host) -> None:
    planners = lineup(args.planners, settings_of(args))
    commands = {(c, name): [*own, *noise_overrides(c)] for c in args.conditions for name, own in planners.items()}
    configs = {group: host.configure(command) for group, command in commands.items()}
    ego = next(iter(configs.values())).ego
    jobs = list(product(configs, range(args.first_seed, args.first_seed + args.runs)))
    episodes = [
        Episode("-".join([*group, str(seed)]), partial(random_scenario, seed, group[0], ego), configs[group])
        for group, seed in jobs
    ]
    named = {" ".join(group): config for group, config in configs.items()}
    settings = {"runs": args.runs, "first_seed": args.first_seed, "configurations": named}
    folder, found = complete("safety", settings, episodes, args, host)
    results: Results = {group: {} for group in configs}
    for (group, seed), result in zip(jobs, found, strict=True):
        results[group][seed] = result.metrics
    _publish(results, commands, ego, folder)


def _publish(results: Results, commands: dict[tuple[Condition, str], list[str]], ego: Ego, folder: Path) -> None:
    from sim.studies.comparison_figures import distributions, safety_against_time

    table = summary_table(results)
    table.write(folder)
    _episode_table(results).write(folder, "episodes")
    worst = _worst_runs(results, commands, ego, folder)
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
    more = ("fallback_ticks", "other_collisions", "imposed_braking", *VIOLATIONS, "message")
    rows = [
        vars(metrics)
        | dict.fromkeys(VIOLATIONS)
        | dict(metrics.violations)
        | {"condition": condition, "planner": name, "seed": seed}
        for (condition, name), runs in results.items()
        for seed, metrics in runs.items()
    ]
    return Table([Column(key, key) for key in (*keys.split(), *more)], rows)


def _worst_runs(results: Results, commands: dict[tuple[Condition, str], list[str]], ego: Ego, folder: Path) -> Table:
    """Also writes their scenario files."""
    rows = []
    for (condition, name), runs in results.items():
        ranked = sorted(runs.items(), key=lambda item: comparison.badness(item[1]))
        for rank, (seed, metrics) in enumerate(ranked[:_WORST], 1):
            path = folder / "scenarios" / f"{condition}-{seed}.yaml"
            write_scenario(path, random_scenario_data(seed, condition, ego))
            command = command_line(f"scenario_file={path}", *commands[condition, name])
            cells = (condition, name, rank, seed, comparison.verdict(metrics), command)
            rows.append(dict(zip(("condition", "planner", "rank", "seed", "verdict", "command"), cells, strict=True)))
    return Table([Column(key, key) for key in rows[0]], rows)
