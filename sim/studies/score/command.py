"""Drives each planner through each case, records the worst drives, and writes the tables and the page."""

import argparse
import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from sim.config import HUMAN, RunConfig
from sim.errors import InputError
from sim.loop.sizing import yielding_to
from sim.spelling import printable
from sim.studies.common import Host, cores, whole_number, write_scenario
from sim.studies.episodes import Episode, Recorded
from sim.studies.fingerprints import digest, plug_in_digests, source_digest
from sim.studies.lineup import lineup
from sim.studies.random_scenarios import CONDITIONS, conditions_named
from sim.studies.runner import (
    Runner,
    add_launch_arguments,
    add_seed_argument,
    causes,
    edits_among,
    ego_keys_among,
    settings_of,
)
from sim.studies.score import summary
from sim.studies.score.cases import SUITE_VERSION, USUAL_RUNS, Case, gather
from sim.studies.score.page import Drive, write_page
from sim.studies.score.summary import Entry
from sim.studies.supervision import drive_command
from sim.studies.tables import Row, Table

PLANNERS = ("risk_aware", "pdm", "idm")
_WORST = 3


@dataclass(frozen=True)
class Scores:
    """What `sim.score` returns. The rows are those of the files of the same names."""

    folder: Path
    table: Sequence[Row]
    episodes: Sequence[Row]
    differences: Sequence[Row]
    text: str

    @property
    def page(self) -> Path:
        return self.folder / "index.html"

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.text)}</pre>"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sources",
        nargs="*",
        metavar="WHAT",
        help="files, folders, shipped scenarios and conditions (default: the suite); and settings as KEY=VALUE",
    )
    add(
        "--planners",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="NAME,...",
        help=f"built-in names, or your own as module.Class (default {','.join(PLANNERS)}; in seats, {HUMAN} too)",
    )
    add(
        "--conditions",
        type=conditions_named,
        default=(),
        metavar="NAME,...",
        help=f"all, or of {', '.join(CONDITIONS)}",
    )
    words = f"of each condition (default {USUAL_RUNS}) and each scenario (default 1; the others have a seed)"
    add("--runs", type=whole_number(1), metavar="N", help=words)
    add("--seats", action="store_true", help="drive every seat of a CommonRoad file, as of a log, and not its problem")
    add("--out", type=Path, metavar="FOLDER", help="where the results go (default: under runs/)")
    add_seed_argument(parser)
    add_launch_arguments(parser, cores(), overrides=False)


def run(args: argparse.Namespace, host: Host) -> Scores:
    """`args.sources` may hold scenarios as plain data too."""
    edited = edits_among(args)
    edits = host.edits(edited)
    ego = yielding_to(edits, host.configure(ego_keys_among(args))).ego
    cases = gather(args.sources, args.conditions, host.shipped(), edits, args.runs, args.first_seed, args.seats, ego)
    names = args.planners or (*PLANNERS, *[HUMAN] * all(case.in_seat for case in cases))
    planners = lineup(names, [each for each in settings_of(args) if each not in edited])
    noises = dict.fromkeys(case.noise for case in cases)
    configs = {
        (name, noise): replace(host.configure([*noise, *planners[name]]), ego=ego)
        for name, noise in product(planners, noises)
    }
    codes = {key: digest(config, source_digest(), plug_in_digests([config])) for key, config in configs.items()}
    jobs = list(product(cases, planners))
    episodes = [
        _episode(case, configs[name, case.noise], digest(codes[name, case.noise], edits)) for case, name in jobs
    ]
    is_suite = not (args.sources or args.conditions or args.runs or args.first_seed or edits or ego.size)
    title = f"Suite {SUITE_VERSION}" if is_suite else _title(cases)
    asked = {"title": title, "planners": planners, "episodes": digest([each.name for each in episodes])}

    with Runner("score", asked, configs.values(), args, host) as runner:
        runner.borrow(episodes)
        folder, results = runner.store.folder, runner.results(episodes)
        keys = {id(case): _keys(case, number, folder) for number, case in enumerate(cases)}
        entries = [
            Entry(
                case,
                name.removeprefix("__main__."),
                episode,
                result,
                drive_command(episode.config, *keys[id(case)], *edited, *planners[name]),
            )
            for (case, name), episode, result in zip(jobs, episodes, results, strict=True)
        ]
        field = summary.field_of(entries)
        drives = _worst_drives(field, runner)
    listing = summary.listing(entries)
    listing.write(folder, "episodes")
    refusals = {each.case.name: each.result.metrics.message for each in entries if each.result.refused}
    if not field:
        raise InputError("\n".join(causes(results)))
    table, differences = summary.ranking(field), summary.differences(field)
    table.write(folder)
    differences.write(folder, "differences")
    write_page(folder / "index.html", title, [*edited, *args.overrides], field, table, differences, drives, refusals)
    lost = causes([each for each in results if not each.refused])
    text = _text(title, table, differences, drives, refusals, lost, folder)
    return Scores(folder, table.records(), listing.records(), differences.records(), text)


def _title(cases: Sequence[Case]) -> str:
    named = [
        *dict.fromkeys(case.name if case.group in ("shipped", "files", "scenarios") else case.group for case in cases)
    ]
    return ", ".join(named[:4]) + f" and {len(named) - 4} more" * (len(named) > 4)


def _episode(case: Case, config: RunConfig, code: str) -> Episode:
    """Named by all that fixes it, so that its result serves for as long as none of that changes."""
    return Episode(digest(case.content, case.seed, code), case.load, replace(config, seed=case.seed))


def _keys(case: Case, number: int, folder: Path) -> list[str]:
    keys = list(case.keys)
    if case.data is not None:
        path = folder / "scenarios" / f"{number if case.group == 'scenarios' else case.name}.yaml"
        write_scenario(path, case.data)
        keys.append(f"scenario_file={path}")
    return [*keys, *case.noise, *([] if case.seed is None else [f"seed={case.seed}"])]


def _worst_drives(field: summary.Field, runner: Runner) -> dict[str, list[Drive]]:
    chosen = [
        (entry, Path("worst", f"{planner}-{rank}"))
        for planner, entries in field.items()
        for rank, entry in enumerate(summary.worst(entries, _WORST), 1)
    ]
    recorded = runner.results([Recorded.of(entry.episode, place) for entry, place in chosen], "recording the worst")
    drives: dict[str, list[Drive]] = {planner: [] for planner in field}
    for (entry, place), again in zip(chosen, recorded, strict=True):
        drives[entry.planner].append(Drive.of(entry, again, runner.store.folder / again.more.get("folder", place)))
    return drives


def _text(
    title: str,
    table: Table,
    differences: Table,
    drives: Mapping[str, Sequence[Drive]],
    refusals: Mapping[str, Any],
    lost: Sequence[str],
    folder: Path,
) -> str:
    paired = [row for row in differences.rows if row["against"] == table.rows[0]["planner"]]
    blocks = [
        printable(title),
        Table(summary.RANKING, table.rows).text(),
        Table((summary.RANKING[0], *summary.PART_COLUMNS), table.rows).text(),
        Table(differences.columns, paired).text() if paired else "",
        "Scores run from 0 to 100, with 95% confidence intervals. Differences are paired.",
        "\n".join(
            f"{row['planner']} asked for more than the car can do in {row['limited_ticks']} ticks."
            for row in table.rows
            if row["limited_ticks"]
        ),
        "\n  ".join(["Episodes were lost:", *lost]) if lost else "",
        "\n  ".join([f"Left out, {len(refusals)} in all:", *map(printable, [*refusals.values()][:10])])
        * bool(refusals),
        "\n  ".join(
            ["The worst drive of each:", *(printable(line) for first, *_ in drives.values() for line in first.lines())]
        ),
        f"The page, with pictures: {folder / 'index.html'}",
    ]
    return "\n\n".join(filter(None, blocks))
