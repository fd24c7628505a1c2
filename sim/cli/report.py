"""crossway report: a table and figures over any folders of runs."""

import shlex
from pathlib import Path

from sim.cli.arguments import Parser
from sim.recording import Metrics
from sim.spelling import printable
from sim.studies import comparison
from sim.studies.common import study_folder
from sim.studies.report import NAMES, Group, find_runs, group_runs
from sim.studies.statistics import mean
from sim.studies.tables import Column, Table

_WORST = 5
_SCORED = Column("at_fault", "collisions at fault"), Column("score", "score", ".1f")


def main(argv: list[str]) -> int:
    parser = Parser(
        prog="crossway report",
        description="A table and figures over runs. Runs that differ only in their seed form one group.",
    )
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER", help="searched for runs, at any depth")
    parser.add_argument(
        "--by",
        type=lambda text: list(dict.fromkeys(text.split(","))),
        default=[],
        metavar="KEY,...",
        help="group by these alone, such as planner or scenario,planner.alpha",
    )
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="where the results go (default: FOLDER/report)")
    args = parser.parse_intermixed_args(argv)

    runs = find_runs(args.folders)
    groups = group_runs(list(runs.values()), args.by)
    rows = {group: comparison.summarise(members) | _scored(members) for group, members in groups.items()}
    keys = dict.fromkeys(key for group in groups for key, _ in group)
    table = Table(
        [*(Column(key, printable(key)) for key in keys), *comparison.COLUMNS, *_SCORED],
        [dict.fromkeys(keys) | dict(group) | row for group, row in rows.items()],
    )
    print(f"{table.text()}\n\n{comparison.FOOTNOTE}\n\nWorst runs:")
    for path in sorted(runs, key=lambda path: comparison.badness(runs[path]))[:_WORST]:
        print(printable(f"  crossway replay {shlex.quote(str(path))}   # {comparison.verdict(runs[path])}"))

    folder = study_folder(args.out or args.folders[0] / "report", "report", {"folders": args.folders, "by": args.by})
    table.write(folder)
    _draw(groups, rows, folder)
    print(f"\nTable and figures: {folder}")
    return 0


def _scored(runs: list[Metrics]) -> dict[str, object]:
    scores = [run.score for run in runs if run.score is not None]
    return {"at_fault": sum(bool(run.at_fault) for run in runs), "score": mean(scores)}


def _draw(groups: dict[Group, list[Metrics]], rows: dict[Group, dict], folder: Path) -> None:
    from sim.studies import comparison_figures as figures

    shared = set.intersection(*map(set, groups))

    def label(group: Group, *without: str) -> str:
        telling = [pair for pair in group if pair[0] not in without and (pair[0] == "planner" or pair not in shared)]
        return ", ".join(str(value) if key in NAMES else f"{key}={value}" for key, value in telling) or "all runs"

    panels: dict[str, dict[str, dict]] = {}
    for group, row in rows.items():
        panels.setdefault(str(dict(group).get("scenario", "")), {})[label(group, "scenario")] = row
    figures.safety_against_time(panels, folder)
    figures.distributions({label(group): members for group, members in groups.items()}, folder)
    series = {name for panel in panels.values() for name in panel}
    if len(panels) > figures.MOST_PANELS or len(series) > figures.MOST_SERIES or len(groups) > figures.MOST_BOXES:
        print("\nThe figures have room for only the first groups. Pool runs with --by, such as --by planner.")
