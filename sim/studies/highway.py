"""crossway study highway: our planner in highway-env's intersection, beside an ego that keeps its speed."""

import argparse
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib import metadata
from itertools import product
from pathlib import Path

import numpy as np

from planner import Body, Observation, Plan, Prediction
from planner.motion import driven, rear_axle
from sim.config import Component, Ego
from sim.core.frame import Outcome
from sim.figures import style
from sim.recording import Metrics
from sim.scenario.highway import HighwayScenario
from sim.studies.common import Host, add_common_arguments
from sim.studies.episodes import Episode
from sim.studies.runner import add_launch_arguments, add_seed_argument, complete, settings_of
from sim.studies.statistics import mean, proportion
from sim.studies.tables import Column, Table
from sim.worlds.highway import SETTINGS, environment

TIME_LIMIT = 25.0
_LIMITS = (TIME_LIMIT, 13.0)
"""The second is highway-env's default. No ego knows the limit, so one episode serves for both."""

_COLUMNS = (
    Column("ego", "ego"),
    Column("time_limit", "limit (s)", "g"),
    Column("runs", "runs"),
    Column("crash_rate", "crashed", ".1%"),
    Column("arrival_rate", "arrived", ".1%"),
    Column("timeouts", "out of time"),
    Column("off_road", "off the road"),
    Column("arrival_time", "time to arrive (s)", ".1f"),
)


Results = Mapping[str, list[Metrics]]
"""By ego."""


class KeepSpeed:
    """Follows its lane by pure pursuit, and never brakes."""

    look_ahead = 5.0
    uses_prediction = False

    def plan(self, observation: Observation, prediction: Prediction) -> Plan:
        ego, route = observation.ego, observation.route
        x, y, heading, *_ = rear_axle(ego)
        aim_x, aim_y, _ = route.pose(route.locate(x, y)[0] + self.look_ahead)
        left = (aim_y - y) * math.cos(heading) - (aim_x - x) * math.sin(heading)
        curvature = 2 * left / ((aim_x - x) ** 2 + (aim_y - y) ** 2)
        inputs = np.array([[[0.0, math.atan(Body(ego.length, ego.width).wheelbase * curvature)]]])
        return Plan(driven(ego, inputs), inputs)


_THEIR_CAR = {"steer": math.atan(0.75), "steer_rate": 1e4, "lateral_accel": 1e4, "grip": 1e4}
KEEP_SPEED = Component("keep_speed", f"{__name__}.KeepSpeed", {"limits": _THEIR_CAR})
"""It stands for highway-env's own idle ego, so it has that car, which takes any bend at any speed.

Its 45° of steering are fewer on our shorter wheelbase."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser, 200, "seeds, each driven by both egos")
    add_seed_argument(parser)
    add_launch_arguments(parser)


def run(args: argparse.Namespace, host: Host) -> None:
    environment()
    ours = host.configure(settings_of(args))
    configs = {ours.planner.name: ours, KEEP_SPEED.name: replace(ours, planner=KEEP_SPEED, ego=Ego())}
    scenario = partial(HighwayScenario, kind="highway", duration=TIME_LIMIT)
    jobs = list(product(range(args.first_seed, args.first_seed + args.runs), configs))
    episodes = [Episode(f"{name}-{seed}", scenario, replace(configs[name], seed=seed)) for seed, name in jobs]
    asked = {"runs": args.runs, "first_seed": args.first_seed, "configuration": ours, "environment": SETTINGS}
    folder, driven = complete(
        "highway", {**asked, "highway_env": metadata.version("highway-env")}, episodes, args, host
    )
    found = [each.metrics for each in driven]
    results = {name: found[index :: len(configs)] for index, name in enumerate(configs)}
    table, keys = summary(results), ("ego", "seed", "outcome", "duration", "max_braking", "fallback_ticks")
    table.write(folder)
    Table([Column(key, key) for key in keys], [vars(each) | {"ego": each.planner} for each in found]).write(
        folder, "episodes"
    )
    _draw(results, folder)
    print(f"{table.text()}\n\nWith 95% confidence intervals. Tables and figure: {folder}")


def summary(results: Results) -> Table:
    rows = []
    for limit, (name, runs) in product(_LIMITS, results.items()):
        ended = [run for run in runs if run.duration <= limit and run.outcome is not Outcome.TIMEOUT]
        counts = Counter(run.outcome for run in ended)
        rows.append(
            {
                "ego": name,
                "time_limit": limit,
                "runs": len(runs),
                "crash_rate": proportion(counts[Outcome.COLLISION], len(runs)),
                "arrival_rate": proportion(counts[Outcome.ARRIVED], len(runs)),
                "timeouts": len(runs) - len(ended),
                "off_road": counts[Outcome.OFF_ROAD],
                "arrival_time": mean([run.duration for run in ended if run.outcome is Outcome.ARRIVED]),
            }
        )
    return Table(_COLUMNS, rows)


def _draw(results: Results, folder: Path) -> None:
    looks = style.series_styles(list(results))
    with style.paper(7.2, 3.0) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, title, outcome in zip(
            panels, ("Arrived", "Crashed"), (Outcome.ARRIVED, Outcome.COLLISION), strict=True
        ):
            for name, (colour, _) in looks.items():
                own = results[name]
                times = sorted(episode.duration for episode in own if episode.outcome is outcome)
                shares = [100 * count / len(own) for count in (*range(len(times) + 1), len(times))]
                axes.step([0, *times, TIME_LIMIT], shares, where="post", color=colour, label=name)
                axes.annotate(f" {shares[-1]:.1f}%", (TIME_LIMIT, shares[-1]), color=colour, va="center", size=8)
            axes.axvline(_LIMITS[1], color=style.MUTED, linestyle=":", linewidth=1, label="highway-env's usual limit")
            axes.set(title=title, xlabel="time (s)", xlim=(0, TIME_LIMIT), ylim=(-2, 102))
        panels[0].set_ylabel(f"% of {len(own)} seeds")
        panels[1].legend(loc="upper left", frameon=True, edgecolor="none", framealpha=1)
        style.save(figure, folder, "highway")
