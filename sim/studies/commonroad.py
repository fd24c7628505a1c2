"""crossway study commonroad FOLDER: one drive of each CommonRoad file, with a solution for CommonRoad's checker."""

import argparse
import gc
import hashlib
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import orjson
import shapely

from planner import Car
from planner.messages import outlines
from sim.core.frame import EGO, Frame, Outcome
from sim.errors import InputError
from sim.recording import Metrics, folders
from sim.recording.messages import encode
from sim.road.outlines import corners
from sim.scenario import CommonRoadScenario, load_scenario
from sim.scenario.commonroad.reading import scenario_files
from sim.scenario.commonroad.road import paved_by
from sim.scenario.commonroad.solution import exports
from sim.studies.common import Host, simulate, whole_number
from sim.studies.episodes import Episode, add_launch_arguments, complete, settings_of
from sim.studies.tables import Column, Table

_ROW = "row.json"
_HARD_BRAKING, _STANDING, _OVERHANG = 4.0, 0.3, 0.01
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
    def run(self, folder: Path) -> Metrics:
        """A file that is refused gets a row too."""
        own = folder / self.name
        own.mkdir(exist_ok=True)
        try:
            scenario = self.scenario()
        except InputError as error:
            folders.write_whole(own / _ROW, encode({"outcome": "refused", "goal_met": False, "message": str(error)}))
            return _undriven(self.name)
        assert isinstance(scenario, CommonRoadScenario)
        frames: list[Frame] = []
        track: list[Car] = []
        times: list[float] = []

        def watch(frame: Frame) -> None:
            if not frames:
                gc.freeze()  # As a single run does once it has loaded, or a collection would make the longest tick.
            frames[:] = [frame]
            track.append(frame.ego)
            times.append(frame.tick_ms)

        try:
            metrics = simulate(scenario, self.config, watch)
        finally:
            gc.unfreeze()
        for name, content in exports(scenario, track).items():
            folders.write_whole(own / name, content)
        paved = paved_by(scenario.lanelets).buffer(_OVERHANG)
        row = {column.key: getattr(metrics, column.key, None) for column in (*_COLUMNS, *_MORE)} | {
            "goal_met": metrics.outcome is Outcome.ARRIVED and bool(scenario.problem and scenario.problem.goals),
            "on_lanelets": bool(shapely.covers(paved, shapely.polygons(corners(outlines(tuple(track))))).all()),
            "collision": collision(frames[-1]),
            "violations": sum(getattr(metrics, "violations", {}).values()),
            "tick_ms_max": max(times),
        }
        folders.write_whole(own / _ROW, encode(row))
        return metrics


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="holds CommonRoad files, as .xml or .pb")
    parser.add_argument("--runs", type=whole_number(1), metavar="N", help="only the first N files (default: all)")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="where the results go (default: under runs/)")
    add_launch_arguments(parser)


def run(args: argparse.Namespace, host: Host) -> None:
    files = dict(list(scenario_files(args.folder.expanduser()).items())[: args.runs])
    config = host.configure(settings_of(args))
    drives = [Drive(name, partial(load_scenario, path.absolute()), config) for name, path in files.items()]
    asked = {"files": {name: _digest(path) for name, path in files.items()}, "configuration": config}
    folder, _ = complete("commonroad", asked, drives, args, host)
    blank = dict.fromkeys(column.key for column in (*_COLUMNS, *_MORE))
    rows = [blank | orjson.loads((folder / name / _ROW).read_bytes()) | {"file": name} for name in files]
    Table((*_COLUMNS, *_MORE), rows).write(folder)
    totals = _totals(rows)
    totals.write(folder, "totals")
    shown = [{key: ("no", "yes")[it] if isinstance(it, bool) else it for key, it in row.items()} for row in rows]
    print(Table(_COLUMNS, shown).upright())
    print("\nFallback is in ticks, braking and sideways in m/s^2, and the tick's p99 and longest in ms.\n")
    if refusals := [row["message"] for row in rows if row["outcome"] == "refused"]:
        print(*refusals, "", sep="\n")
    print(f"{totals.text()}\n\nTables, and NAME/solution.xml for CommonRoad's checker: {folder}")


def collision(frame: Frame) -> str | None:
    """Who ran into whom, by where the two touch and by who was moving towards that place."""
    ego = frame.ego
    if (other := next((car for car in frame.cars if (EGO, car.name) in frame.crashes), None)) is None:
        return None
    own, its = shapely.polygons(corners(outlines((ego, other))))
    x, y = (own.buffer(0.01) & its).centroid.coords[0]

    def ahead(car: Car) -> float:
        """From -1 at its tail to 1 at its nose."""
        return ((x - car.x) * math.cos(car.heading) + (y - car.y) * math.sin(car.heading)) / (car.length / 2)

    if ego.speed < _STANDING:
        return f"stood, hit by {other.name}"
    if abs(other.speed) < _STANDING or ahead(ego) > 0.8 or ahead(ego) > max(ahead(other), 0):
        return f"{_STRUCK} {other.name}"
    return f"{'rear-ended' if ahead(ego) < -0.8 else 'side hit'} by {other.name}"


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
        f"drives braking over {_HARD_BRAKING:g} m/s^2": sum(row["max_braking"] > _HARD_BRAKING for row in driven),
        "most sideways (m/s^2)": round(max((row["max_lateral_accel"] for row in driven), default=0), 1),
        "violations": sum(row["violations"] for row in driven),
        "longest tick (ms)": round(max((row["tick_ms_max"] for row in driven), default=0)),
    }
    columns = Column("total", "total"), Column("value", "value")
    return Table(columns, [{"total": name, "value": value} for name, value in totals.items()])


def _digest(path: Path) -> str:
    """So that a study does not resume over a file that has changed."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return ""


def _undriven(name: str) -> Metrics:
    return Metrics(
        outcome=Outcome.ERROR, duration=0, min_gap=None, fallback_ticks=0, tick_ms_median=0, tick_ms_p99=0, ticks=0,
        crossing_time=None, max_braking=0, max_accel=0, max_lateral_accel=0, max_jerk=0, rms_jerk=0,
        other_collisions=0, scenario=name, planner="", predictor="",
    )  # fmt: skip
