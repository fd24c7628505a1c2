"""A user's files, made ready: harmless copies for SUMO, which is known to load them, and the parsed network."""

import shlex
import shutil
import tempfile
import weakref
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from sim.errors import InputError
from sim.scenario.formats import stem_of
from sim.scenario.sumo.configuration import Configuration, read_configuration, seconds
from sim.scenario.sumo.network import Network
from sim.scenario.sumo.programs import run_program, sumo_home
from sim.scenario.sumo.signals import NOTE, Signals
from sim.scenario.sumo.xml_files import NETWORK, TRAFFIC, Attributes, Copier
from sim.spelling import printable

_FLOW_SPAN = 3600.0
"""Trips begin within this many seconds of a flow's beginning, since many flows never end."""
_DAY = 86400.0
_DENSEST = 100
"""A flow's vehicles are all kept in memory until they find room."""
_RATES = frozenset(("period", "vehsPerHour", "personsPerHour", "perHour", "probability"))
_TYPES = """<additional>
<vType id="crossway.ego" length="4.5" width="1.8" speedFactor="1" speedDev="0" sigma="0"/>
<vType id="crossway.stand-in" length="4.5" vClass="ignoring" speedDev="0" sigma="0"/>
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
        self.departures: list[float] = []
        """Times at which the configuration's vehicles set off."""
        self._dropped: dict[str, None] = {}
        self._lefthand = self._has_turns = self._has_intervals = False
        self.signals = Signals()
        self._folder = Path(tempfile.mkdtemp(prefix="crossway-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        network = self._copy(configuration.network, "net", 0)
        if not self._has_turns:
            # Without lanes inside its junctions, SUMO's cars would jump across them.
            self._try(configuration.network, "netconvert", ["-s", network, "-o", network, "--no-internal-links=false"])
        (self._folder / "types.xml").write_text(_TYPES)
        self.arguments = ["--net-file", network, "--ignore-route-errors", "--no-step-log"]
        self._add_traffic()
        self.network = Network(network, self._lefthand, self.signals.closed, configuration.network)

    @property
    def notes(self) -> tuple[str, ...]:
        left_out = {"options of the configuration": self.configuration.ignored, "elements": tuple(self._dropped)}
        notes = [f"These {what} are ignored: {', '.join(names)[:300]}." for what, names in left_out.items() if names]
        return (*[NOTE] * bool(self.signals.waiting), *map(printable, notes))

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
            self._try(configuration.network, "sumo", [*self.arguments, *trial])
        except InputError:
            for number, blamed in enumerate([configuration.network, *sources]):
                self._try(blamed, "sumo", [*with_first(number), *trial])
            raise

    def _try(self, blamed: Path, program: str, arguments: list[str]) -> None:
        try:
            run_program(program, arguments, self._folder)
        except ValueError as error:
            raise InputError(f"{printable(str(blamed))}: SUMO cannot load this: {error}") from None

    def _copy(self, source: Path, root: str, number: int) -> str:
        target, self._has_intervals = self._folder / f"{number}.{root}.xml", False
        with target.open("w", encoding="utf-8") as out:
            copier = Copier(out, root, NETWORK if root == "net" else TRAFFIC, self._watch)
            copier.copy(source)
        self._dropped |= dict.fromkeys(copier.dropped)
        return str(target)

    def _watch(self, tag: str, attributes: Attributes) -> None:
        begin, end = self.configuration.begin, self.configuration.end
        if tag == "net":
            self._lefthand = attributes.get("lefthand", "").lower() in ("true", "1")
        elif tag == "connection":
            self._has_turns |= "via" in attributes
        elif tag in ("vehicle", "trip"):
            if (time := seconds(attributes.get("depart", ""))) is not None and begin <= time <= end:
                self.departures.append(time)
        elif tag in ("flow", "personFlow"):
            self._watch_flow(tag, attributes)
        elif tag == "interval":
            self._has_intervals = True
        else:
            self.signals.watch(tag, attributes)

    def _watch_flow(self, tag: str, attributes: Attributes) -> None:
        configuration, has_rate = self.configuration, not _RATES.isdisjoint(attributes)
        begin, end = (seconds(attributes.get(key, "")) for key in ("begin", "end"))
        begin = configuration.begin if begin is None else begin
        if end is None:
            end = max(min(configuration.end, max(begin, configuration.begin) + _DAY), begin)
            # It would take the configuration's end, which SUMO is not told.
            if not (self._has_intervals or (has_rate and "number" in attributes)):
                attributes.setdefault("end", f"{end}")
        count = attributes.get("number", "")
        if not has_rate and count.isdecimal() and int(count) > _DENSEST * max(end - begin, 60):
            raise ValueError(f"{tag}: number: too many; the limit is {_DENSEST} a second")
        first = max(begin, configuration.begin)
        if tag == "flow" and first <= (last := min(end, configuration.end, first + _FLOW_SPAN)):
            self.departures += np.linspace(first, last, 50).tolist()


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
