"""crossway study velocity: the paper's closed-loop comparison in TS1, where red yields and green asserts."""

import argparse
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from statistics import fmean

from planner import DT
from sim.core.frame import Frame
from sim.loop.run import Run
from sim.recording import Metrics, Recording
from sim.scenario import load_scenario, shipped_scenarios
from sim.studies import comparison
from sim.studies.common import Host, add_common_arguments, progress, refuse_keys, simulate, study_folder
from sim.studies.statistics import mean
from sim.studies.tables import Column, Table

_PLANNERS = {"alpha_0.1": "planner.alpha=0.1", "alpha_0.8": "planner.alpha=0.8", "nominal": "planner=nominal"}
_SET_HERE = ("planner", "planner.alpha", "planner.method", "predictor", "predictor.reveal_time", "seed")
_TITLES = {"alpha_0.1": "risk-aware, α = 0.1", "alpha_0.8": "risk-aware, α = 0.8", "nominal": "nominal"}
_REVEAL_TIMES = (1.0, 2.0, 3.0, 4.0)
"""The first is the paper's."""
_EARLY, _LATE = 3.0, 7.0
"""The paper finds the risk-aware ego slower than the nominal one until the first, and faster until the second."""

_COLUMNS = (
    Column("planner", "planner"),
    Column("reveal_time", "reveal (s)", "g"),
    Column("runs", "runs"),
    Column("collisions", "collisions"),
    Column("early_speed", f"speed, first {_EARLY:g} s (m/s)", ".2f"),
    Column("late_speed", f"then to {_LATE:g} s (m/s)", ".2f"),
    Column("lowest_speed", "lowest speed (m/s)", ".2f"),
    Column("crossing_time", "time to cross (s)", ".2f"),
)


@dataclass(frozen=True)
class _Drive:
    speeds: list[float]
    metrics: Metrics

    @property
    def early_speed(self) -> float:
        return fmean(self.speeds[: round(_EARLY / DT) + 1])

    @property
    def late_speed(self) -> float:
        return fmean(self.speeds[round(_EARLY / DT) + 1 : round(_LATE / DT) + 1] or self.speeds[-1:])


_Drives = dict[tuple[str, float], list[_Drive]]
"""By planner and reveal time. The first of each is the scenario as written."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser, 1, "starts for each planner and reveal time: TS1 as written, then seeds 1, 2, ...")
    meaning = "settings for all three planners, which have planner.behaviour.decides=false unless this says otherwise"
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help=meaning)


def run(args: argparse.Namespace, host: Host) -> None:
    refuse_keys(args.overrides, _SET_HERE)
    shared = ["planner.behaviour.decides=false", "predictor=reveal", *args.overrides]
    configs = {
        (name, time): host.configure([*shared, _PLANNERS[name], f"predictor.reveal_time={time}"])
        for name, time in product(_PLANNERS, _REVEAL_TIMES)
    }
    intents = {"vehicles.red.intent": "yield", "vehicles.green.intent": "assert"}
    scenario = load_scenario(shipped_scenarios()["ts1"], intents)
    folder = study_folder(args.out, "velocity", {"runs": args.runs, "overrides": args.overrides})
    drives: _Drives = {key: [] for key in configs}
    recordings: dict[str, Recording] = {}
    for (name, reveal_time), start in progress(list(product(drives, range(args.runs))), "velocity"):
        config = replace(configs[name, reveal_time], seed=start or None)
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
    if "nominal" in _PLANNERS:
        starts = zip(*(drives[name, _REVEAL_TIMES[0]] for name in _PLANNERS), strict=True)
        held, strictly = map(sum, zip(*(_in_order(*start) for start in starts), strict=True))
        print(
            f"\nThe paper's order holds on {held} of {args.runs} starts: with the reveal at 1 s, α = 0.1 is slower than"
            f"\nnominal until {_EARLY:g} s and faster after, and α = 0.8 lies nearer to nominal."
            f"\nOn {strictly}, α = 0.8 also lies strictly between the two, before and after."
        )
    print(f"\nTables, figures and three runs to replay: {folder}")


def _in_order(cautious: _Drive, bold: _Drive, nominal: _Drive) -> tuple[bool, bool]:
    """Whether the paper's order holds, and whether it does strictly."""
    leads = [
        (nominal.early_speed - bold.early_speed, nominal.early_speed - cautious.early_speed),
        (bold.late_speed - nominal.late_speed, cautious.late_speed - nominal.late_speed),
    ]
    return all(abs(near) < far for near, far in leads), all(0 < near < far for near, far in leads)


def _table(drives: _Drives) -> Table:
    rows = [
        {
            "planner": name,
            "reveal_time": reveal_time,
            **comparison.summarise([drive.metrics for drive in group]),
            "early_speed": mean([drive.early_speed for drive in group]),
            "late_speed": mean([drive.late_speed for drive in group]),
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
