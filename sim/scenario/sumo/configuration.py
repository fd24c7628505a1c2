"""What is taken from a .sumocfg: its network, its routes, and when it begins and ends."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from sim.errors import InputError
from sim.scenario.formats import format_of
from sim.scenario.sumo.xml_files import Attributes, read_xml
from sim.spelling import shown

LATEST = 1e8
"""Seconds on SUMO's clock."""
_SYNONYMS = {
    "net-file": ("n", "net"),
    "route-files": ("r", "routes"),
    "additional-files": ("a", "additional"),
    "begin": ("b",),
    "end": ("e",),
}
_OPTIONS = {written: name for name, others in _SYNONYMS.items() for written in (name, *others)}
_SWITCHES = ("junction-taz", "mapmatch.junctions", "tls.all-off")
"""Options that change what the files mean."""


@dataclass(frozen=True)
class Configuration:
    network: Path
    routes: tuple[Path, ...] = ()
    additionals: tuple[Path, ...] = ()
    begin: float = 0.0
    end: float = math.inf
    ignored: tuple[str, ...] = ()
    switches: tuple[str, ...] = ()
    """Those that are on, as SUMO's arguments."""


def read_configuration(path: Path) -> Configuration:
    """A bare network stands for a configuration that names only it."""
    if format_of(path) != "sumo configuration":
        return Configuration(path)
    files: dict[str, tuple[Path, ...]] = {}
    times: dict[str, float] = {}
    ignored: dict[str, None] = {}
    switches: dict[str, bool] = {}

    def take(tag: str, attributes: Attributes, _: int) -> None:
        value, option = attributes.get("value", attributes.get("v", "")).strip(), _OPTIONS.get(tag)
        if tag in _SWITCHES:
            switches[f"--{tag}"] = value.lower() in ("true", "t", "1", "yes", "on", "x")
        elif value and option is None:
            ignored[tag] = None
        elif value and option in ("begin", "end"):
            if (time := seconds(value)) is None:
                raise ValueError(f"{option}: must be seconds or hours:minutes:seconds, got {shown(value)}")
            times[option] = time
        elif value and option:
            files[option] = tuple(_file(path, option, name.strip()) for name in value.split(",") if name.strip())

    read_xml(path, take)
    if len(networks := files.get("net-file", ())) != 1:
        raise InputError(f"{path}: net-file: a configuration must name one network, and this names {len(networks)}")
    begin, end = max(times.get("begin", 0.0), 0.0), times.get("end", -1.0)
    if 0 <= end < begin:
        raise InputError(f"{path}: end: {end:g} s is before begin, {begin:g} s")
    routes, additionals = files.get("route-files", ()), files.get("additional-files", ())
    end, on = end if end >= 0 else math.inf, tuple(filter(switches.get, switches))
    return Configuration(networks[0], routes, additionals, begin, end, tuple(ignored), on)


def seconds(text: str) -> float | None:
    """SUMO's times are seconds, or [days:]hours:minutes:seconds. None for anything else, such as "triggered"."""
    parts = text.split(":")
    if len(parts) not in (1, 3, 4) or not all(re.fullmatch(r"-?(\d+\.?\d*|\.\d+)(e\+?\d)?", part) for part in parts):
        return None
    return min(sum(float(part) * unit for part, unit in zip(parts[::-1], (1, 60, 3600, 86400), strict=False)), LATEST)


def _file(configuration: Path, option: str, name: str) -> Path:
    """SUMO writes a space in a name as %20."""
    for spelling in (name, unquote(name), name.replace("\\", "/")):
        try:
            if (path := configuration.parent / spelling).exists():
                return path
        except OSError:
            break
    raise ValueError(f"{option}: there is no file {shown(name)}")
