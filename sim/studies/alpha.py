"""crossway study alpha: where α matters, over the starts of the paper's two scenarios."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from sim.figures import style
from sim.scenario import Scenario, load_scenario, shipped_scenarios
from sim.studies.common import Host, add_common_arguments, refuse_keys, simulate, whole_number
from sim.studies.episodes import Episode, Result
from sim.studies.runner import add_launch_arguments, complete, settings_of
from sim.studies.starts import PAPER_SCENARIOS
from sim.studies.statistics import proportion
from sim.studies.tables import Column, Row, Table

MATTERS = 1.0
"""α matters where 0 and 1 differ by so many m/s at some moment."""

_SPACING = {"red": 2.0, "green": 1.0}
"""Metres between the map's starts. Green's timing sets the ego's, so it is the finer."""
_COLUMNS = (
    Column("scenario", "scenario"),
    Column("as_written", "difference as written (m/s)", ".2f"),
    Column("runs", "perturbed starts"),
    Column("median", "their median (m/s)", ".2f"),
    Column("matters", f"of them {MATTERS:g} m/s or more", ".0%"),
)


class _Speeds(Episode):
    def drive(self, folder: Path) -> Result:
        speeds: list[float] = []
        return Result(
            simulate(self.scenario(), self.config, lambda frame: speeds.append(frame.ego.speed)), {"speeds": speeds}
        )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser, 20, "perturbed starts of each scenario as written: seeds 1, 2, ...")
    meaning = "steps by which the map moves each car each way (default 3)"
    parser.add_argument("--steps", type=whole_number(0, 10), default=3, metavar="N", help=meaning)
    add_launch_arguments(parser)


def run(args: argparse.Namespace, host: Host) -> None:
    refuse_keys(shared := settings_of(args), ("planner.alpha", "seed"))
    configs = [host.configure([*shared, f"planner.alpha={alpha}"]) for alpha in (0, 1)]
    starts = [start for name in PAPER_SCENARIOS for start in _starts(name, args.steps, args.runs)]
    episodes = [
        _Speeds(
            f"{index}-alpha{alpha}",
            partial(
                load_scenario,
                shipped_scenarios()[start["scenario"]],
                {f"vehicles.{car}.distance": start[car] for car in _SPACING},
            ),
            replace(config, seed=start["seed"]),
        )
        for (index, start), (alpha, config) in product(enumerate(starts), enumerate(configs))
    ]
    folder, results = complete("alpha", {"starts": starts, "configurations": configs}, episodes, args, host)
    rows = [
        {**start, "difference": _difference(*pair)}
        for start, *pair in zip(starts, results[::2], results[1::2], strict=True)
    ]
    Table([Column(key, key) for key in rows[0]], rows).write(folder, "starts")
    table = Table(
        _COLUMNS, [_summary(name, [row for row in rows if row["scenario"] == name]) for name in PAPER_SCENARIOS]
    )
    table.write(folder)
    _draw(rows, folder)
    print(
        f"{table.text()}\n\nThe largest difference between the speeds at α = 0 and α = 1, at one moment.\n"
        f"Tables and map: {folder}"
    )


def _difference(first: Result, second: Result) -> float:
    pairs = zip(first.more.get("speeds", ()), second.more.get("speeds", ()), strict=False)
    return max((abs(one - other) for one, other in pairs), default=0.0)


def _starts(name: str, steps: int, runs: int) -> list[Row]:
    """The map, in whose middle the scenario lies as written, and then that with each seed."""
    scenario = load_scenario(shipped_scenarios()[name])
    assert isinstance(scenario, Scenario)
    red, green = (
        [scenario.vehicles[car].distance + gap * it for it in range(-steps, steps + 1)] for car, gap in _SPACING.items()
    )
    places = [*product(red, green, [None]), *product([red[steps]], [green[steps]], range(1, runs + 1))]
    return [{"scenario": name, "red": red, "green": green, "seed": seed} for red, green, seed in places]


def _summary(name: str, rows: Sequence[Row]) -> Row:
    mapped, seeded = ([row["difference"] for row in rows if (row["seed"] is None) == it] for it in (True, False))
    matters = proportion(sum(each >= MATTERS for each in seeded), len(seeded))
    figures = name, mapped[len(mapped) // 2], len(seeded), float(np.median(seeded)), matters
    return {column.key: figure for column, figure in zip(_COLUMNS, figures, strict=True)}


def _draw(rows: Sequence[Row], folder: Path) -> None:
    with style.paper(9.0, 4.0) as figure:
        panels = figure.subplots(1, len(PAPER_SCENARIOS))
        for axes, name in zip(panels, PAPER_SCENARIOS, strict=True):
            mapped = [row for row in rows if row["scenario"] == name and row["seed"] is None]
            red, green = (sorted({row[car] for row in mapped}) for car in _SPACING)
            values = np.reshape([row["difference"] for row in mapped], (len(red), len(green)))
            picture = axes.imshow(values, "Blues", vmin=0, vmax=3 * MATTERS, origin="lower", aspect="auto")
            for (row, column), value in np.ndenumerate(values):
                look = {
                    "color": "white" if value > 1.7 * MATTERS else style.INK,
                    "weight": "bold" if value >= MATTERS else None,
                }
                axes.text(column, row, f"{value:.1f}", ha="center", va="center", size=8, **look)
            axes.plot(len(green) // 2, len(red) // 2, "s", markersize=24, fillstyle="none", color=style.WARNING, mew=2)
            axes.set_xticks(range(len(green)), [f"{it:g}" for it in green])
            axes.set_yticks(range(len(red)), [f"{it:g}" for it in red])
            axes.set(
                title=f"{name.upper()}, with its own start framed",
                xlabel="green's distance (m)",
                ylabel="red's distance (m)",
            )
            axes.grid(False)
        figure.colorbar(picture, ax=panels, label="α = 0 against α = 1: largest difference (m/s)", extend="max")
        style.save(figure, folder, "alpha")
