"""crossway study highway: our planner in highway-env's intersection, beside an ego that keeps its speed."""

import argparse
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass
from importlib import metadata
from itertools import product
from pathlib import Path

from planner.runtime import prepare_process
from sim.figures import style
from sim.loop.frame import Outcome
from sim.studies.common import add_common_arguments, progress, study_folder, whole_number
from sim.studies.statistics import mean, proportion
from sim.studies.tables import Column, Table
from sim.worlds.highway.egos import DESIRED_SPEED, PLANNER, Ego, KeepSpeed, Planned
from sim.worlds.highway.intersection import SETTINGS, TIME_LIMIT, Intersection

_EGOS: dict[str, Callable[[Intersection], Ego]] = {"risk_aware": Planned, "keep_speed": lambda _: KeepSpeed()}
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


@dataclass(frozen=True)
class Episode:
    ego: str
    seed: int
    outcome: Outcome
    duration: float
    final_speed: float
    top_speed: float
    fallback_ticks: int

    def outcome_by(self, limit: float) -> Outcome:
        return self.outcome if self.duration <= limit else Outcome.TIMEOUT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser, 200, "seeds, each driven by both egos")
    parser.add_argument("--first-seed", type=whole_number(0, 2**32), default=0, metavar="N", help="(default 0)")


def run(args: argparse.Namespace) -> None:
    world = Intersection()
    prepare_process()
    asked = {"runs": args.runs, "first_seed": args.first_seed, "planner": PLANNER, "desired_speed": DESIRED_SPEED}
    folder = study_folder(
        args.out, "highway", {**asked, "highway_env": metadata.version("highway-env"), "environment": SETTINGS}
    )
    jobs = list(product(range(args.first_seed, args.first_seed + args.runs), _EGOS))
    episodes: list[Episode] = []
    try:
        for seed, name in progress(jobs, "highway"):
            episodes.append(_drive(world, name, seed))
    finally:
        # Also after Ctrl-C, which then costs only the seed under way.
        if complete := episodes[: len(episodes) - len(episodes) % len(_EGOS)]:
            _report(complete, folder)


def _drive(world: Intersection, name: str, seed: int) -> Episode:
    world.reset(seed)
    ego, outcome, top_speed = _EGOS[name](world), None, world.ego.speed
    while outcome is None:
        outcome = world.step(*ego.inputs(world))
        top_speed = max(top_speed, world.ego.speed)
    return Episode(name, seed, outcome, world.time, max(world.ego.speed, 0.0), top_speed, ego.fallback_ticks)


def summary(episodes: list[Episode]) -> Table:
    rows = []
    for limit, name in product(_LIMITS, _EGOS):
        own = [episode for episode in episodes if episode.ego == name]
        counts = Counter(episode.outcome_by(limit) for episode in own)
        rows.append(
            {
                "ego": name,
                "time_limit": limit,
                "runs": len(own),
                "crash_rate": proportion(counts[Outcome.COLLISION], len(own)),
                "arrival_rate": proportion(counts[Outcome.ARRIVED], len(own)),
                "timeouts": counts[Outcome.TIMEOUT],
                "off_road": counts[Outcome.OFF_ROAD],
                "arrival_time": mean([each.duration for each in own if each.outcome_by(limit) is Outcome.ARRIVED]),
            }
        )
    return Table(_COLUMNS, rows)


def _report(episodes: list[Episode], folder: Path) -> None:
    table, rows = summary(episodes), list(map(asdict, episodes))
    table.write(folder)
    Table([Column(key, key) for key in rows[0]], rows).write(folder, "episodes")
    _draw(episodes, folder)
    print(f"{table.text()}\n\nWith 95% confidence intervals. Tables and figure: {folder}")


def _draw(episodes: list[Episode], folder: Path) -> None:
    looks = style.series_styles(list(_EGOS))
    with style.paper(7.2, 3.0) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, title, outcome in zip(
            panels, ("Arrived", "Crashed"), (Outcome.ARRIVED, Outcome.COLLISION), strict=True
        ):
            for name, (colour, _) in looks.items():
                own = [episode for episode in episodes if episode.ego == name]
                times = sorted(episode.duration for episode in own if episode.outcome is outcome)
                shares = [100 * count / len(own) for count in (*range(len(times) + 1), len(times))]
                axes.step([0, *times, TIME_LIMIT], shares, where="post", color=colour, label=name)
                axes.annotate(f" {shares[-1]:.1f}%", (TIME_LIMIT, shares[-1]), color=colour, va="center", size=8)
            axes.axvline(_LIMITS[1], color=style.MUTED, linestyle=":", linewidth=1, label="highway-env's usual limit")
            axes.set(title=title, xlabel="time (s)", xlim=(0, TIME_LIMIT), ylim=(-2, 102))
        panels[0].set_ylabel(f"% of {len(episodes) // len(_EGOS)} seeds")
        panels[1].legend(loc="upper left", frameon=True, edgecolor="none", framealpha=1)
        style.save(figure, folder, "highway")
