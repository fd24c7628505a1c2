"""Whole ticks and pictures, measured in recorded runs."""

import tempfile
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from pkgutil import resolve_name
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np

from sim.config import RunConfig
from sim.core.frame import Frame, Scene
from sim.loop.run import Run
from sim.scenario import load_scenario, shipped_scenarios
from sim.studies.tables import Column, Table

_SCENARIOS, _SEEDS = ("ts1", "ts2", "busy"), 5
_STAGES = {
    "prediction": "sim.prediction.predictors._Predictor.predict",
    "behaviour": "planner._tick.propose",
    "solve": "planner._tick.solve",
    "recording": "sim.loop.run.Run._record",
}


def ticks() -> str:
    rows = []
    for name in _SCENARIOS:
        _record(name, None)  # Compiles.
        spent: dict[str, list[float]] = defaultdict(list)
        with ExitStack() as stack:
            for stage, target in _STAGES.items():
                stack.enter_context(patch(target, _timing(resolve_name(target), spent[stage])))
            times = [frame.tick_ms for seed in range(_SEEDS) for frame in _record(name, seed)[1]]
        median, slow = np.percentile(times, [50, 99])
        rows.append({"scenario": name, "median": median, "p99": slow, **{key: np.median(spent[key]) for key in spent}})
    columns = [Column(key, key, ".2f") for key in ("median", "p99", *_STAGES)]
    table = Table([Column("scenario", "scenario"), *columns], rows)
    return f"{table.text()}\nIn ms, over {_SEEDS} seeds. Stages are medians; the rest poses and checks the plan."


def pictures() -> str:
    from sim.view.benchmark import frame_times

    lines = []
    for name in ("ts1", "busy"):
        median, slow = np.percentile(frame_times(*_record(name, None)), [50, 99])
        lines.append(f"{name}: median {median:.1f} ms, 99th percentile {slow:.1f} ms")
    return "\n".join(lines)


def _record(name: str, seed: int | None) -> tuple[Scene, list[Frame]]:
    scenario = load_scenario(shipped_scenarios()[name])
    with (
        patch("sim.figures.summary.summary_png", return_value=b""),  # It takes longer than the run, and is not timed.
        tempfile.TemporaryDirectory() as folder,
        Run(scenario, RunConfig(seed=seed), Path(folder)) as run,
    ):
        frames = [run.frame]
        while frames[-1].outcome is None:
            frames.append(run.step())
    return run.scene, frames


def _timing(function: Callable[..., Any], times: list[float]) -> Callable[..., Any]:
    def timed(*args: Any, **kwargs: Any) -> Any:
        start = perf_counter()
        result = function(*args, **kwargs)
        times.append(1000 * (perf_counter() - start))
        return result

    return timed
