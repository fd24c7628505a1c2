"""crossway study risk: what α trades, in time to cross against hard braking, in sparse and in dense traffic."""

import argparse
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path

from sim.figures import style
from sim.recording import Metrics
from sim.studies import comparison
from sim.studies.common import Host, add_common_arguments, refuse_keys
from sim.studies.comparison import HARD_BRAKING
from sim.studies.episodes import Episode
from sim.studies.random_scenarios import Condition, random_scenario
from sim.studies.runner import add_launch_arguments, add_seed_argument, complete, settings_of
from sim.studies.statistics import Estimate, proportion
from sim.studies.tables import Column, Row, Table

_TRAFFIC: dict[str, Condition] = {"sparse": "listed", "dense": "dense"}
_ALPHAS = (0, 0.3, 0.6, 1)
_TRUTH, _DEAF = "told the truth", "not reactive"
_DRIVERS = {
    **{f"α = {alpha:g}": [f"planner.alpha={alpha}"] for alpha in _ALPHAS},
    "robust": ["planner=robust"],
    "most_likely": ["planner=most_likely"],
    _TRUTH: ["predictor=reveal", "predictor.reveal_time=0"],
    _DEAF: ["predictor.reactive=false"],
}
_COLUMNS = (
    Column("traffic", "traffic"),
    Column("driver", "driver"),
    Column("runs", "runs"),
    Column("collisions", "collisions"),
    Column("arrival_rate", "arrived", ".1%"),
    Column("crossing_time", "time to cross (s)", ".2f"),
    Column("recovered", "recovered of robust's loss", ".0%"),
    Column("max_braking", "hardest braking (m/s^2)", ".2f"),
    Column("hard_braking", f"brakes over {HARD_BRAKING:g} m/s^2", ".1%"),
    Column("imposing", "makes another do so", ".1%"),
)

Results = dict[tuple[str, str], list[Metrics]]
"""By traffic and driver, in the order of the seeds."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser, 200, "scenarios for each driver and kind of traffic")
    parser.add_argument("--traffic", choices=_TRAFFIC, help="default: both")
    add_seed_argument(parser)
    add_launch_arguments(parser)


def run(args: argparse.Namespace, host: Host) -> None:
    shared = settings_of(args)
    refuse_keys(shared, ("planner", "planner.alpha", "planner.method", "seed"))
    configs = {name: host.configure([*shared, *overrides]) for name, overrides in _DRIVERS.items()}
    # Sparse traffic has no courteous driver, so predictions that ignore the ego would show little there.
    groups = [
        each for each in product([args.traffic] if args.traffic else _TRAFFIC, configs) if each != ("sparse", _DEAF)
    ]
    seeds = range(args.first_seed, args.first_seed + args.runs)
    episodes = [
        Episode(
            f"{traffic}-{list(configs).index(name)}-{seed}",
            partial(random_scenario, seed, _TRAFFIC[traffic], configs[name].ego),
            configs[name],
        )
        for (traffic, name), seed in product(groups, seeds)
    ]
    settings = {"runs": args.runs, "first_seed": args.first_seed, "traffic": args.traffic, "configurations": configs}
    folder, results = complete("risk", settings, episodes, args, host)
    found = [each.metrics for each in results]
    table = summary({group: found[index * args.runs : (index + 1) * args.runs] for index, group in enumerate(groups)})
    table.write(folder)
    _draw(table.rows, folder)
    print(f"{table.text()}\n\n{comparison.FOOTNOTE}\nTable and figure: {folder}")


def summary(results: Results) -> Table:
    rows = []
    for (traffic, name), runs in results.items():
        rows.append(
            {
                "traffic": traffic,
                "driver": name,
                **(summarised := comparison.summarise(runs)),
                "recovered": _recovered(runs, results[traffic, "robust"], results[traffic, _TRUTH]),
                "hard_braking": proportion(sum(run.max_braking > HARD_BRAKING for run in runs), len(runs)),
                "imposing": summarised["imposed_rate"],
            }
        )
    return Table(_COLUMNS, rows)


def _recovered(runs: list[Metrics], robust: list[Metrics], truth: list[Metrics]) -> float | None:
    """The share of the time that `robust` loses to the truth, over the scenarios in which all three arrived."""
    times = (list(map(comparison.crossing_time, each)) for each in zip(runs, robust, truth, strict=True))
    arrived = [each for each in times if None not in each]
    own, slow, quick = (sum(each[index] or 0 for each in arrived) for index in range(3))
    return (slow - own) / (slow - quick) if slow - quick > 1e-6 else None


def _draw(rows: Sequence[Row], folder: Path) -> None:
    panels = list(dict.fromkeys(row["traffic"] for row in rows))
    looks = style.series_styles(["risk_aware", *(name for name in _DRIVERS if not name.startswith("α"))])
    with style.paper(1 + 3.6 * len(panels), 3.8) as figure:
        for axes, traffic in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
            points = {row["driver"]: _point(row) for row in rows if row["traffic"] == traffic and row["crossing_time"]}
            dial = {name: point for name, point in points.items() if name.startswith("α")}
            axes.plot(*zip(*dial.values(), strict=True), "o-", color=looks["risk_aware"][0], label="risk_aware")
            for index, (name, point) in enumerate(dial.items()):
                axes.annotate(
                    name, point, (0, 7 if index % 2 else -13), textcoords="offset points", ha="center", size=8
                )
            for name in (name for name in points if name not in dial):
                axes.plot(*points[name], looks[name][1], color=looks[name][0], label=name)
            axes.set(title=f"{traffic.capitalize()} traffic", xlabel="mean time to cross (s)")
            axes.set_ylabel(f"% of runs that brake over {HARD_BRAKING:g} m/s²")
            axes.margins(0.15)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3 * len(panels))
        style.save(figure, folder, "risk")


def _point(row: Row) -> tuple[float, float]:
    time: Estimate = row["crossing_time"]
    return time.value, 100 * row["hard_braking"].value
