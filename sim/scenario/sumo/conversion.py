"""Gives a network lanes inside its junctions, and keeps all that refers to it as it was.

Without those, SUMO counts a lane's metres from the middle of one junction to that of the next. With them the lane lies
where it did, and counts fewer.
"""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from sim.scenario.sumo.programs import run_program
from sim.scenario.sumo.xml_files import DETECTORS, Attributes

_AS_WRITTEN = ("tlLogic", "WAUT", "wautJunction", "taz")
"""netconvert drops these, or the rules by which they switch."""
_STOPS = frozenset(("busStop", "trainStop", "containerStop", "parkingArea", "chargingStation", "access", "stop"))


def add_turns(copy: Path) -> dict[str, float]:
    """Rewrites our copy of a network, and gives each edge's new length over its old one. Raises ValueError."""
    old, options = ElementTree.parse(copy).getroot(), ["--no-internal-links=false", "--offset.disable-normalization"]
    run_program("netconvert", ["-s", str(copy), "-o", str(copy), *options], copy.parent)
    tree = ElementTree.parse(copy)
    new = tree.getroot()
    made = [each for each in new if each.tag not in _AS_WRITTEN]
    written = [each for each in old if each.tag in _AS_WRITTEN]
    # A program must come before the connections that name it.
    programs, rest = ([each for each in written if (each.tag == "tlLogic") is wanted] for wanted in (True, False))
    at = next((index for index, each in enumerate(made) if each.tag == "junction"), len(made))
    new[:] = [*made[:at], *programs, *made[at:], *rest]
    tree.write(copy, "utf-8")
    before = _lengths(old)
    return {edge: length / before[edge] for edge, length in _lengths(new).items() if before.get(edge)}


def _lengths(net: ElementTree.Element) -> dict[str, float]:
    return {edge.get("id", ""): float(lane.get("length", 0)) for edge in net.iter("edge") for lane in edge.iter("lane")}


def move(tag: str, attributes: Attributes, ratios: Mapping[str, float]) -> None:
    """Keeps a stop, a detector or a start in its place on the ground."""
    lanes = attributes.get("lanes", attributes.get("lane", "")).split()
    edges = [lane.rpartition("_")[0] for lane in lanes] or attributes.get("edges", attributes.get("edge", "")).split()
    first, last = attributes.get("from", "".join(edges[:1])), attributes.get("to", "".join(edges[-1:]))
    places = {"pos": first, "startPos": first, "departPos": first, "endPos": last, "arrivalPos": last}
    for key, edge in (places | {"length": first} if tag in DETECTORS else places).items():
        # A position may be missing, or a word such as "random".
        with suppress(KeyError, ValueError):
            attributes[key] = f"{float(attributes[key]) * ratios[edge]:.3f}"
    if tag in _STOPS or tag in DETECTORS:
        # Rounding may leave it a hair too short, or past the end.
        attributes["friendlyPos"] = "true"
