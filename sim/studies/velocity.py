"""crossway study velocity: the paper's closed-loop comparison in TS1, where red yields and green asserts."""

import argparse
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from statistics import fmean

from planner import DT
from sim.config import RunConfig, builtin_planner, builtin_predictor
from sim.core.frame import Frame
from sim.loop.run import Run
from sim.recording import Metrics, Recording
from sim.scenario import load_scenario, shipped_scenarios
from sim.studies import comparison
from sim.studies.common import Host, add_common_arguments, progress, simulate, study_folder
from sim.studies.statistics import mean
from sim.studies.tables import Column, Table

_PLANNERS = {
    "alpha_0.1": builtin_planner("risk_aware", alpha=0.1),
    "alpha_0.8": builtin_planner("risk_aware", alpha=0.8),
    "nominal": builtin_planner("nominal"),
}
_TITLES = {"alpha_0.1": "risk-aware, α = 0.1", "alpha_0.8": "risk-aware, α = 0.8", "nominal": "nominal"}
_REVEAL_TIMES = (1.0, 2.0, 3.0, 4.0)
"""The first is the paper's."""
_EARLY = 3.0
"""Seconds for which the paper finds the risk-aware ego slower than the nominal one."""

_COLUMNS = (
    Column("planner", "planner"),
    Column("reveal_time", "reveal (s)", "g"),
    Column("runs", "runs"),
    Column("collisions", "collisions"),
    Column("early_speed", f"speed, first {_EARLY:g} s (m/s)", ".2f"),
    Column("lowest_speed", "lowest speed (m/s)", ".2f"),
    Column("crossing_time", "time to cross (s)", ".2f"),
)


@dataclass(frozen=True)
class _Drive:
    speeds: list[float]
    metrics: Metrics


_Drives = dict[tuple[str, float], list[_Drive]]
"""By planner and reveal time. The first of each is the scenario as written."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser, 1, "starts for each planner and reveal time: TS1 as written, then seeds 1, 2, ...")


def run(args: argparse.Namespace, _: Host) -> None:
    intents = {"vehicles.red.intent": "yield", "vehicles.green.intent": "assert"}
    scenario = load_scenario(shipped_scenarios()["ts1"], intents)
    folder = study_folder(args.out, "velocity", {"runs": args.runs})
    drives: _Drives = {key: [] for key in product(_PLANNERS, _REVEAL_TIMES)}
    recordings: dict[str, Recording] = {}
    for (name, reveal_time), start in progress(list(product(drives, range(args.runs))), "velocity"):
        config = RunConfig(_PLANNERS[name], builtin_predictor("reveal", reveal_time=reveal_time), seed=start or None)
        if reveal_time == _REVEAL_TIMES[0] and not start:
            recorded = Run(scenario, config, folder / name)
            metrics = recorded.finish()
            recordings[name] = Recording.open(recorded.folder)
            speeds = [moment.speed for moment in recordings[name].moments]
        else:
            frames: list[Frame] = []
            metrics = simulate(scenario, config, frames.append)
            speeds = [frame.ego.speed for frame in frames]
        drives[name, reveal_time].append(_Drive(speeds, metrics))

    table = _table(drives)
    table.write(folder)
    _profiles(drives).write(folder, "speeds")
    _draw(drives, recordings, folder)
    print(table.text() + (f"\n\n{comparison.FOOTNOTE}" if args.runs > 1 else ""))
    print(f"\nTables, figures and three runs to replay: {folder}")


def _table(drives: _Drives) -> Table:
    rows = [
        {
            "planner": name,
            "reveal_time": reveal_time,
            **comparison.summarise([drive.metrics for drive in group]),
            "early_speed": mean([fmean(drive.speeds[: round(_EARLY / DT) + 1]) for drive in group]),
            "lowest_speed": mean([min(drive.speeds) for drive in group]),
        }
        for (name, reveal_time), group in drives.items()
    ]
    return Table(_COLUMNS, rows)


def _profiles(drives: _Drives) -> Table:
    keys = ("planner", "reveal_time", "seed", "time", "speed")
    rows = [
        dict(zip(keys, (name, reveal_time, drive.metrics.seed, round(tick * DT, 6), speed), strict=True))
        for (name, reveal_time), group in drives.items()
        for drive in group
        for tick, speed in enumerate(drive.speeds)
    ]
    return Table([Column(key, key) for key in keys], rows)


def _draw(drives: _Drives, recordings: dict[str, Recording], folder: Path) -> None:
    from sim.figures import velocity as figures

    speeds = {_TITLES[name]: {time: drives[name, time][0].speeds for time in _REVEAL_TIMES} for name in _PLANNERS}
    figures.snapshots({_TITLES[name]: recording for name, recording in recordings.items()}, folder)
    figures.speed_profiles(speeds, _REVEAL_TIMES[0], folder)
    figures.later_reveals(speeds, folder)
