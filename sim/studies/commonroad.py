"""crossway study commonroad FOLDER: one drive of each CommonRoad file, with a solution for CommonRoad's checker."""

import argparse
import gc
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import shapely

from planner import Car
from planner.messages import outlines
from sim.core.frame import Frame, Outcome
from sim.recording import folders
from sim.road.outlines import corners
from sim.scenario import CommonRoadScenario, load_scenario
from sim.scenario.commonroad.reading import scenario_files
from sim.scenario.commonroad.solution import exports
from sim.scenario.recorded.road import paved_by
from sim.studies.common import Host, simulate, whole_number
from sim.studies.comparison import HARSH_BRAKING
from sim.studies.episodes import Episode, Result
from sim.studies.fingerprints import file_digest
from sim.studies.runner import add_launch_arguments, complete, settings_of
from sim.studies.tables import Column, Table

_OVERHANG = 0.01
_STRUCK = "drove into"
_COLUMNS = (
    Column("file", "file"),
    Column("outcome", "outcome"),
    Column("goal_met", "goal"),
    Column("on_lanelets", "on road"),
    Column("collision", "the ego"),
    Column("fallback_ticks", "fallback"),
    Column("max_braking", "braking", ".1f"),
    Column("max_lateral_accel", "sideways", ".1f"),
    Column("violations", "violations"),
    Column("tick_ms_p99", "p99", ".0f"),
    Column("tick_ms_max", "longest", ".0f"),
)
_MORE = tuple(Column(key, key) for key in ("duration", "ticks", "message"))


@dataclass(frozen=True)
class Drive(Episode):
    def drive(self, folder: Path) -> Result:
        scenario, track, times = self.scenario(), list[Car](), list[float]()
        assert isinstance(scenario, CommonRoadScenario)

        def watch(frame: Frame) -> None:
            if not track:
                gc.freeze()  # As a single run does once it has loaded, or a collection would make the longest tick.
            track.append(frame.ego)
            times.append(frame.tick_ms)

        try:
            metrics = simulate(scenario, self.config, watch)
        finally:
            gc.unfreeze()
        (folder / self.name).mkdir(exist_ok=True)
        for name, content in exports(scenario, track).items():
            folders.write_whole(folder / self.name / name, content)
        paved = paved_by(scenario.lanelets).buffer(_OVERHANG)
        more = {
            "goal_met": metrics.outcome is Outcome.ARRIVED and bool(scenario.problem and scenario.problem.goals),
            "on_lanelets": bool(shapely.covers(paved, shapely.polygons(corners(outlines(tuple(track))))).all()),
            "tick_ms_max": max(times),
        }
        return Result(metrics, more)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="holds CommonRoad files, as .xml or .pb")
    parser.add_argument("--runs", type=whole_number(1), metavar="N", help="only the first N files (default: all)")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="where the results go (default: under runs/)")
    add_launch_arguments(parser)


def run(args: argparse.Namespace, host: Host) -> None:
    files = dict(list(scenario_files(args.folder.expanduser()).items())[: args.runs])
    config = host.configure(settings_of(args))
    drives = [Drive(name, partial(load_scenario, path.absolute()), config) for name, path in files.items()]
    asked = {"files": {name: file_digest(path) for name, path in files.items()}, "configuration": config}
    folder, results = complete("commonroad", asked, drives, args, host)
    rows = list(map(_row, files, results))
    Table((*_COLUMNS, *_MORE), rows).write(folder)
    totals = _totals(rows)
    totals.write(folder, "totals")
    shown = [{key: ("no", "yes")[it] if isinstance(it, bool) else it for key, it in row.items()} for row in rows]
    print(Table(_COLUMNS, shown).upright())
    print("\nFallback is in ticks, braking and sideways in m/s^2, and the tick's p99 and longest in ms.\n")
    if refusals := [row["message"] for row in rows if row["outcome"] == "refused"]:
        print(*refusals, "", sep="\n")
    print(f"{totals.text()}\n\nTables, and NAME/solution.xml for CommonRoad's checker: {folder}")


def _row(name: str, result: Result) -> dict[str, Any]:
    metrics, row = result.metrics, dict.fromkeys(column.key for column in (*_COLUMNS, *_MORE))
    if not result.refused:
        row |= vars(metrics) | {"violations": sum(metrics.violations.values()), "tick_ms_max": 0.0}
    return row | {"file": name, "outcome": result.outcome, "goal_met": False, "message": metrics.message, **result.more}


def _totals(rows: Sequence[dict[str, Any]]) -> Table:
    driven = [row for row in rows if row["outcome"] != "refused"]
    ticks = sum(row["ticks"] for row in driven)
    totals = {
        "files": len(rows),
        "goal met": sum(row["goal_met"] for row in driven),
        "goal met, wholly on the lanelets": sum(row["goal_met"] and row["on_lanelets"] for row in driven),
        **{f"outcome {name}": count for name, count in Counter(row["outcome"] for row in rows).most_common()},
        "the ego drove into something": sum((row["collision"] or "").startswith(_STRUCK) for row in driven),
        "ticks in fallback (%)": round(100 * sum(row["fallback_ticks"] for row in driven) / max(ticks, 1), 2),
        f"drives braking over {HARSH_BRAKING:g} m/s^2": sum(row["max_braking"] > HARSH_BRAKING for row in driven),
        "most sideways (m/s^2)": round(max((row["max_lateral_accel"] for row in driven), default=0), 1),
        "violations": sum(row["violations"] for row in driven),
        "longest tick (ms)": round(max((row["tick_ms_max"] for row in driven), default=0)),
    }
    columns = Column("total", "total"), Column("value", "value")
    return Table(columns, [{"total": name, "value": value} for name, value in totals.items()])
