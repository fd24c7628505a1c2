"""Ticks among many cars, in large maps and in the user's files, and the pace of a study."""

import gc
import tempfile
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import numpy as np

from sim.config import RunConfig
from sim.core.frame import Frame
from sim.errors import InputError
from sim.scenario import AnyScenario, load_scenario
from sim.scenario.commonroad.reading import scenario_files
from sim.studies.benchmarks.crowds import crowd, town
from sim.studies.common import progress, simulate
from sim.studies.random_scenarios import CONDITIONS, NOISE, random_scenario
from sim.studies.tables import Column, Table

_CARS, _LANELETS, _TURNS, _EPISODES, _SLOWEST = (2, 4, 8, 16, 32), (10, 100, 1000, 3000), 3, 3, 8
_TIMES = [Column(key, key, ".2f") for key in ("median", "p99", "longest")]
_COLUMNS = [*_TIMES, Column("step", "median step", ".2f")]
_STEP = "A step is a tick with the world and perception around it."


def cars() -> str:
    rows = _by_size(_CARS, [crowd(count) for count in _CARS])
    table = Table(
        [Column("size", "cars"), *_COLUMNS, Column("each", "median a car", ".3f")],
        [row | {"each": row["median"] / row["size"]} for row in rows],
    )
    return f"{table.text()}\nIn ms, over {_TURNS} runs each, by turns. {_STEP}"


def maps() -> str:
    with tempfile.TemporaryDirectory() as folder:
        rows = _by_size(_LANELETS, [town(count, Path(folder)) for count in _LANELETS])
    table = Table([Column("size", "lanelets"), *_COLUMNS], rows)
    return f"{table.text()}\nIn ms, over {_TURNS} runs each, by turns. {_STEP}"


def listed(paths: Sequence[Path]) -> list[Path]:
    """A folder stands for its CommonRoad files."""
    if missing := [path for path in paths if not path.exists()]:
        raise InputError(f"{missing[0]}: there is no such file or folder")
    return [file for path in paths for file in (scenario_files(path).values() if path.is_dir() else [path])]


def files(named: Sequence[Path], seeds: int) -> str:
    """A SUMO file is driven once for each seed, which picks the trip."""
    drives, refused = {}, []
    for path in progress(named, "files", unit="file", leave=False):
        try:
            scenario = load_scenario(path)
            chosen = range(seeds) if scenario.kind == "sumo" else [None]
            drives[path] = np.concatenate([_timed(scenario, RunConfig(seed=seed)) for seed in chosen])
        except InputError as error:
            refused.append(f"Refused: {error}")
    if not drives:
        return "\n".join(refused)
    rows = [{"file": path.name, "ticks": len(times), **_figures(times)} for path, times in drives.items()]
    rows.sort(key=lambda row: -row["p99"])
    every = np.concatenate(list(drives.values()))
    total = {"file": f"all {len(drives)}", "ticks": len(every), **_figures(every)}
    table = Table([Column("file", "file"), Column("ticks", "ticks"), *_COLUMNS], [*rows[:_SLOWEST], total])
    slow = sum(row["p99"] > 25 for row in rows)
    late = f"Ticks over 100 ms: {(every[:, 0] > 100).sum()}. Files with a 99th percentile over 25 ms: {slow}."
    return "\n".join([table.text(), f"In ms, the slowest files first. {_STEP}", late, *refused])


def episodes() -> str:
    def run(seeds: range) -> int:
        configs = {
            condition: RunConfig(noise=NOISE) if condition == "noise" else RunConfig() for condition in CONDITIONS
        }
        return sum(
            simulate(random_scenario(seed, condition), configs[condition]).ticks
            for seed in seeds
            for condition in CONDITIONS
        )

    run(range(1))  # Compiles.
    start, count = process_time(), _EPISODES * len(CONDITIONS)
    ticks = run(range(1, 1 + _EPISODES))
    seconds = process_time() - start
    pace = f"{count / seconds:.1f} episodes a second of one core's time"
    return f"{pace}, over {count} of all conditions, with a mean of {ticks / count:.0f} ticks"


def _by_size(sizes: Sequence[int], scenarios: Sequence[AnyScenario]) -> list[dict[str, Any]]:
    turns = [[_timed(scenario, RunConfig()) for scenario in scenarios] for _ in range(_TURNS)]
    return [{"size": size, **_figures(np.concatenate(runs))} for size, *runs in zip(sizes, *turns, strict=True)]


def _timed(scenario: AnyScenario, config: RunConfig) -> np.ndarray:
    """For each tick once the car moves: its milliseconds, and those of the whole step."""
    marks: list[tuple[float, float]] = []

    def mark(frame: Frame) -> None:
        if not marks:
            gc.freeze()  # As a run from the command line does, once it has loaded.
        marks.append((frame.tick_ms, 1000 * perf_counter()))

    try:
        simulate(scenario, config, mark)
    finally:
        gc.unfreeze()
    ticks, clock = np.transpose(marks)
    return np.column_stack([ticks[1:], np.diff(clock)]) if len(marks) > 1 else np.column_stack([ticks, ticks])


def _figures(times: np.ndarray) -> dict[str, Any]:
    median, slow, longest = np.percentile(times[:, 0], [50, 99, 100])
    return {"median": median, "p99": slow, "longest": longest, "step": np.median(times[:, 1])}
