"""A user's files, made ready: harmless copies for SUMO, which is known to load them, and the parsed network."""

import shlex
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from sim.errors import InputError
from sim.scenario.formats import stem_of
from sim.scenario.sumo.configuration import Configuration, read_configuration
from sim.scenario.sumo.conversion import add_turns, move
from sim.scenario.sumo.departures import Departures
from sim.scenario.sumo.details import Details
from sim.scenario.sumo.network import Network
from sim.scenario.sumo.programs import run_program, sumo_home
from sim.scenario.sumo.signals import NOTE, Signals
from sim.scenario.sumo.xml_files import NETWORK, TRAFFIC, Attributes, Copier
from sim.spelling import printable

_TYPES = """<additional>
<vType id="crossway.ego" speedFactor="1" speedDev="0" sigma="0"/>
<vType id="crossway.stand-in" vClass="ignoring" speedDev="0" sigma="0"/>
<vType id="crossway.car"/>
<vType id="crossway.truck" vClass="truck"/>
<vType id="crossway.motorcycle" vClass="motorcycle"/>
<vType id="crossway.bicycle" vClass="bicycle"/>
<vType id="crossway.reckless" jmIgnoreFoeProb="1" jmIgnoreFoeSpeed="50" jmDriveAfterRedTime="1"/>
<vType id="crossway.walker" vClass="pedestrian"/>
</additional>"""


class Town:
    def __init__(self, configuration: Configuration) -> None:
        self.configuration = configuration
        self._schedule = Departures(configuration)
        self._dropped: dict[str, None] = {}
        self._ratios: dict[str, float] = {}
        self._details, self.signals = Details(), Signals("--tls.all-off" in configuration.switches)
        self._folder = Path(tempfile.mkdtemp(prefix="crossway-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        network = self._copy(configuration.network, "net", 0)
        if not self._details.has_turns:
            # Without lanes inside its junctions, SUMO's cars would jump across them.
            with _blaming(configuration.network):
                self._ratios = add_turns(Path(network))
        (self._folder / "types.xml").write_text(_TYPES)
        self.arguments = ["--net-file", network, "--ignore-route-errors", "--no-step-log", *configuration.switches]
        self._add_traffic()
        self.departures = self._schedule.times
        """Times at which the configuration's vehicles set off."""
        self.needed_from = self._schedule.first if self._schedule.linked else None
        """Where road users wait for one another, the time from which all must be simulated."""
        self.network = Network(network, self._details, self.signals, configuration.network)

    @property
    def notes(self) -> tuple[str, ...]:
        left_out = {"options of the configuration": self.configuration.ignored, "elements": tuple(self._dropped)}
        notes = [f"These {what} are ignored: {', '.join(names)[:300]}." for what, names in left_out.items() if names]
        return (*[NOTE] * bool(self.signals.waiting), *self._details.notes, *map(printable, notes))

    def _add_traffic(self) -> None:
        """SUMO tries the files in a process of its own first, since some faults make it crash."""
        configuration, bare = self.configuration, self.arguments
        sources = [*configuration.additionals, *configuration.routes]
        count, types = len(configuration.additionals), str(self._folder / "types.xml")
        copies = [self._copy(path, "additional" if n < count else "routes", n) for n, path in enumerate(sources)]

        def with_first(number: int) -> list[str]:
            additionals, routes = [types, *copies[:number][:count]], copies[count:number]
            return [*bare, "-a", ",".join(additionals), *(["-r", ",".join(routes)] if routes else [])]

        self.arguments = with_first(len(copies))
        trial = ["--begin", f"{configuration.begin}", "--end", f"{configuration.begin + 1}", "--route-steps", "3600"]
        try:
            self._try(configuration.network, [*self.arguments, *trial])
        except InputError:
            for number, blamed in enumerate([configuration.network, *sources]):
                self._try(blamed, [*with_first(number), *trial])
            raise

    def _try(self, blamed: Path, arguments: list[str]) -> None:
        with _blaming(blamed):
            run_program("sumo", arguments, self._folder)

    def _copy(self, source: Path, root: str, number: int) -> str:
        target, self._schedule.in_intervals = self._folder / f"{number}.{root}.xml", False
        with target.open("w", encoding="utf-8") as out:
            copier = Copier(out, root, NETWORK if root == "net" else TRAFFIC, self._watch)
            copier.copy(source)
        self._dropped |= dict.fromkeys(copier.dropped)
        return str(target)

    def _watch(self, tag: str, attributes: Attributes) -> None:
        if self._ratios:
            move(tag, attributes, self._ratios)
        for each in (self._details, self._schedule, self.signals):
            each.watch(tag, attributes)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{printable(str(path))}: SUMO cannot load this: {error}") from None


def town_of(path: Path) -> Town:
    """Read once, and again only when a file has changed."""
    configuration = read_configuration(path)
    files = configuration.network, *configuration.routes, *configuration.additionals
    if configuration.network.exists():
        sumo_home(f"{path}: a SUMO scenario")
    return _cached(
        configuration, tuple((each.stat().st_mtime_ns, each.stat().st_size) for each in files if each.exists())
    )


@lru_cache(maxsize=4)
def _cached(configuration: Configuration, _: object) -> Town:
    return Town(configuration)


def refuse_osm(path: Path) -> dict[str, Any]:
    raise InputError(
        f"{path}: an OpenStreetMap export must be converted first, as docs/sumo.md shows: "
        f"netconvert --osm-files {shlex.quote(str(path))} -o town.net.xml"
    )


def refuse_part(path: Path) -> dict[str, Any]:
    raise InputError(
        f"{path}: this is only a part of a SUMO scenario, or the input of another of its programs. "
        "Pass the configuration (.sumocfg) that names the network and the routes, or the network (.net.xml)"
    )


def read_sumo(path: Path) -> dict[str, Any]:
    """A scenario's data. It only points to the file, since a town is too large for every recording to hold."""
    town_of(path.absolute())
    return {"kind": "sumo", "name": stem_of(path), "file": str(path.absolute())}
