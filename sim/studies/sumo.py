"""crossway study sumo: our planner among SUMO's drivers, beside SUMO's own driver on the same trips."""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib import metadata
from pathlib import Path

import numpy as np

from planner import Car
from sim.config import Component
from sim.core.frame import Outcome
from sim.errors import InputError
from sim.figures import style
from sim.recording import Metrics
from sim.scenario import load_scenario
from sim.scenario.sumo.programs import sumo_home
from sim.scoring.violations import VIOLATIONS
from sim.spelling import choice
from sim.studies.common import Host, add_common_arguments, simulate
from sim.studies.comparison import HARSH_BRAKING
from sim.studies.episodes import Episode, Result
from sim.studies.highway import KEEP_SPEED
from sim.studies.runner import add_launch_arguments, add_seed_argument, complete, settings_of
from sim.studies.statistics import mean, proportion
from sim.studies.sumo_junctions import DESIGNS, write_junction
from sim.studies.tables import Column, Row, Table
from sim.worlds.sumo.world import SumoWorld

_TOWNS = {
    "braunschweig": "bs3d/bs.net.xml",
    "braunschweig_ring": "fokr_bs_demo/fokr_bs.net.xml.gz",
    "berlin": "DRT/osm.net.xml",
    "a10": "A10KW/osm.net.xml",
    "ingolstadt": "fkk_in/ingolstadt.net.xml.gz",
}
"""Under tools/game in SUMO's wheel."""
_RECKLESS, _RECKLESS_AT = 0.2, ("right_before_left", "priority", "lights")
_LAYOUTS = 6
"""Of each generated junction."""
_THEIRS = "sumo"

_COLUMNS = (
    Column("site", "site"),
    Column("driver", "driver"),
    Column("runs", "trips"),
    Column("collisions", "collisions"),
    Column("arrival_rate", "arrived", ".1%"),
    Column("violation_rate", "violation", ".1%"),
    Column("hard_braking_rate", f"over {HARSH_BRAKING:g} m/s²", ".1%"),
    Column("trip_time", "time (s)", ".1f"),
    Column("slower", "slower", "+.1%"),
)
_RATES = {"arrival_rate": "Arrived (%)", "hard_braking_rate": f"Braked over {HARSH_BRAKING:g} m/s² (%)"}


@dataclass(frozen=True)
class Site:
    name: str
    town: Path | None = None
    design: str = ""
    """Of a junction to generate, where there is no town."""
    reckless: float = 0.0

    def file(self, seed: int) -> Path:
        """A generated one lies in the study's folder."""
        return self.town or Path("networks", f"{self.design}-{_layout(seed)}.net.xml")


@dataclass(frozen=True)
class Trip(Episode):
    site: Site

    def drive(self, folder: Path) -> Result:
        seed = self.config.seed or 0
        path = folder / self.site.file(seed)
        if not (self.site.town or path.exists()):
            write_junction(DESIGNS[self.site.design], _layout(seed), path)
        return Result(simulate(load_scenario(path, {"reckless": self.site.reckless}), self.config))


class OwnDriver(SumoWorld):
    """SUMO drives the ego, whatever the planner asks. It knows every intent, keeps to the limit and never dawdles."""

    _station: float | None = None

    def step(self, ego: Car) -> None:
        self._advance(self.state.ego, by_sumo=True)
        self._station = self.scene.route.locate(self.state.ego.x, self.state.ego.y, self._station)[0]
        # It chooses its own lanes, and has arrived in any.
        outcome = Outcome.ARRIVED if self._station >= self.scene.goal else None
        # No planner looks, so perception is spared its work.
        self.state = replace(self.state, outcome=outcome, unmeasured=frozenset(car.name for car in self.state.cars))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser, 170, "trips, shared among the sites and each driven by both drivers")
    add_seed_argument(parser)
    parser.add_argument("--site", action="append", default=[], metavar="NAME", help="only this one; may be repeated")
    parser.add_argument(
        "--town", action="append", default=[], type=Path, metavar="FILE", help="your own .sumocfg or .net.xml instead"
    )
    add_launch_arguments(parser)


def run(args: argparse.Namespace, host: Host) -> None:
    sites, ours = _sites(args.site, args.town), host.configure(settings_of(args))
    idle, world = replace(KEEP_SPEED, name=_THEIRS), Component(_THEIRS, f"{__name__}.OwnDriver")
    theirs = replace(ours, planner=idle, world=world)
    seeds = range(args.first_seed, args.first_seed + args.runs)
    # Trips on one network follow each other, so that it is read once.
    trips = [(site, seed) for site in sites for seed in seeds if sites[seed % len(sites)] is site]
    trips.sort(key=lambda trip: (sites.index(trip[0]), trip[0].file(trip[1])))
    episodes = [
        Trip(f"{who}-{seed}", partial(load_scenario, site.file(seed)), replace(config, seed=seed), site)
        for site, seed in trips
        for who, config in (("ours", ours), (_THEIRS, theirs))
    ]
    asked = {"runs": args.runs, "first_seed": args.first_seed, "configuration": ours}
    asked |= {"sites": [str(site.town or site.name) for site in sites], "sumo": metadata.version("libsumo")}
    folder, driven = complete("sumo", asked, episodes, args, host)
    found = [each.metrics for each in driven]
    results: dict[str, list[tuple[Metrics, Metrics]]] = {}
    for (site, _), pair in zip(trips, zip(found[::2], found[1::2], strict=True), strict=True):
        results.setdefault(site.name, []).append(pair)
    table = summary(results)
    table.write(folder)
    _listing(episodes, found).write(folder, "episodes")
    _draw(table.rows, folder)
    plain = [{key: getattr(cell, "value", cell) for key, cell in row.items()} for row in table.rows[:-2:2]]
    print(Table((_COLUMNS[0], *_COLUMNS[2:]), plain).text(), Table(_COLUMNS[1:], table.rows[-2:]).text(), sep="\n\n")
    print("\nOur planner at each site, then both drivers at all, with 95% confidence intervals.")
    print(f"Times are of the trips on which both arrived. Tables and figure: {folder}")


def summary(results: Mapping[str, Sequence[tuple[Metrics, Metrics]]]) -> Table:
    """`results` has our run and SUMO's of each trip, by site. The last two rows are of all sites."""
    rows = []
    for site, pairs in (*results.items(), ("all", [pair for own in results.values() for pair in own])):
        both = [pair for pair in pairs if pair[0].outcome is pair[1].outcome is Outcome.ARRIVED]
        times = [theirs.duration for _, theirs in both]
        slower = mean([ours.duration / theirs.duration - 1 for ours, theirs in both], times)
        for index, runs in enumerate(zip(*pairs, strict=True)):
            rows.append(
                {
                    "site": site,
                    "driver": runs[0].planner,
                    "runs": len(runs),
                    "collisions": sum(run.outcome is Outcome.COLLISION for run in runs),
                    "arrival_rate": proportion(sum(run.outcome is Outcome.ARRIVED for run in runs), len(runs)),
                    "violation_rate": proportion(sum(any(run.violations.values()) for run in runs), len(runs)),
                    "hard_braking_rate": proportion(sum(run.max_braking > HARSH_BRAKING for run in runs), len(runs)),
                    "trip_time": mean([pair[index].duration for pair in both]),
                    "slower": None if index else slower,
                }
            )
    return Table(_COLUMNS, rows)


def _layout(seed: int) -> int:
    """Drawn, since the seed's remainder picks the site."""
    return int(np.random.default_rng(seed).integers(_LAYOUTS))


def _sites(names: Sequence[str], towns: Sequence[Path]) -> list[Site]:
    games = sumo_home("crossway study sumo") / "tools" / "game"
    known = {name: Site(name, design=name) for name in DESIGNS}
    known |= {f"{name}_reckless": Site(f"{name}_reckless", None, name, _RECKLESS) for name in _RECKLESS_AT}
    known |= {name: Site(name, games / file) for name, file in _TOWNS.items()}
    try:
        chosen = [known[name] for name in dict.fromkeys(choice(name, known, "site") for name in names)]
    except ValueError as error:
        raise InputError(f"--site: {error}") from None
    for path in dict.fromkeys(towns):
        if load_scenario(path).kind != "sumo":
            raise InputError(f"--town: {path} is no SUMO scenario")
        chosen.append(Site(str(path), path.absolute()))
    return chosen or list(known.values())


def _listing(episodes: Sequence[Trip], found: Sequence[Metrics]) -> Table:
    """With all that it takes to drive a trip again."""
    rows = [
        {
            "site": trip.site.name,
            "driver": run.planner,
            "file": str(trip.site.file(run.seed or 0)),
            "reckless": trip.site.reckless,
            **{key: getattr(run, key) for key in ("seed", "outcome", "duration", "min_gap", "max_braking")},
            **dict.fromkeys(VIOLATIONS) | dict(run.violations),
        }
        for trip, run in zip(episodes, found, strict=True)
    ]
    return Table([Column(key, key) for key in rows[0]], rows)


def _draw(rows: Sequence[Row], folder: Path) -> None:
    drivers, sites = (rows[::2], rows[1::2]), [style.shortened(row["site"], 28) for row in rows[::2]]
    looks = style.series_styles([row["driver"] for row in rows[:2]])
    with style.paper(8.4, 1.2 + 0.3 * len(sites)) as figure:
        panels = figure.subplots(1, 3, sharey=True)
        for axes, (key, title) in zip(panels, {**_RATES, "trip_time": "Time (s)"}.items(), strict=True):
            for shift, own in zip((-0.2, 0.2), drivers, strict=True):
                values = [(100 if key in _RATES else 1) * row[key].value if row[key] else 0 for row in own]
                name = own[0]["driver"]
                axes.barh([n + shift for n in range(len(own))], values, 0.38, color=looks[name][0], label=name)
            axes.set(title=title, yticks=range(len(sites)), yticklabels=sites, ylim=(len(sites) - 0.5, -0.5))
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
        style.save(figure, folder, "sumo")
