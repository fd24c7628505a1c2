"""Tells a file's format by what it holds. Its name decides only where its content does not."""

import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal
from xml.parsers import expat

from sim.spelling import printable

Format = Literal[
    "sumo network", "sumo configuration", "sumo part", "commonroad", "protobuf", "osm", "lanelet2", "other xml",
    "parquet", "csv", "yaml",
]  # fmt: skip

_SUMO_PARTS = (
    "routes route-alternatives flows trips additional additionals add shapes tazs nodes edges connections types "
    "tlLogics viewsettings"
)
_ROOTS: dict[str, Format] = {
    "net": "sumo network",
    "sumoConfiguration": "sumo configuration",
    "commonRoad": "commonroad",
    "osm": "osm",
    **dict.fromkeys(_SUMO_PARTS.split(), "sumo part"),
}
_ENDINGS: dict[str, Format] = {
    ".net.xml": "sumo network",
    ".sumocfg": "sumo configuration",
    ".sumo.cfg": "sumo configuration",
    ".osm.xml": "lanelet2",
    ".osm": "lanelet2",
    ".xml": "commonroad",
    ".pb": "protobuf",
    ".parquet": "parquet",
    ".csv": "csv",
    ".tsv": "csv",
}
"""A missing or broken file goes to the reader that its name suggests, which can say what is wrong with it."""
_LANELET = re.compile(rb"""<tag\s(?=[^<>]*\bv\s*=\s*["']lanelet["'])[^<>]*\bk\s*=\s*["']type["']""")
_BLOCK, _MOST_BYTES, _OPTIONS = 8192, 200_000_000, 500

_Element = tuple[str, dict[str, str]]


def format_of(path: Path) -> Format:
    """Never raises. A gzipped file is judged by what it unpacks to."""
    named = _ENDINGS.get(_ending(path), "yaml")
    if next(_blocks(path), b"").startswith(b"PAR1"):
        return "parquet"
    elements = _elements(path)
    if (root := next(elements, None)) is None:
        return named
    if (found := _ROOTS.get(root[0])) is None:
        return named if named == "sumo configuration" else _by_options(root, elements)
    return "lanelet2" if found == "osm" and _has_lanelets(path) else found


def stem_of(path: Path) -> str:
    """Its name without the endings that tell a format, such as .net.xml.gz."""
    name = re.sub(r"(?i)\.gz$", "", path.name)
    return printable(name[: len(name) - len(_ending(path) or Path(name).suffix)] or name)


def _ending(path: Path) -> str:
    return next((ending for ending in _ENDINGS if path.name.lower().removesuffix(".gz").endswith(ending)), "")


def _by_options(root: _Element, elements: Iterator[_Element]) -> Format:
    """SUMO takes any root for a configuration, and its other programs, such as duarouter, name a network too."""
    tag, attributes = root
    if re.search(r"\b(?!sumo)\w+Configuration\b", " ".join((tag, *attributes.values()))):
        return "sumo part"
    for _, (option, values) in zip(range(_OPTIONS), elements, strict=False):
        if option == "net-file" or (option in ("net", "n") and values.keys() & {"value", "v"}):
            return "sumo configuration"
    return "sumo part" if tag == "configuration" else "other xml"


def _has_lanelets(path: Path) -> bool:
    """Relations come last, so this searches the bytes: parsing a city would take many times as long."""
    before = b""
    for block in _blocks(path):
        # Without its zeros, UTF-16 reads as ASCII.
        text = before[-200:] + block.replace(b"\0", b"")
        if b"lanelet" in text and _LANELET.search(text):
            return True
        before = text
    return False


def _elements(path: Path) -> Iterator[_Element]:
    """As far as the file is XML. A DOCTYPE stands for the root that it names, and its entities are never read."""
    parser = expat.ParserCreate()
    found: list[_Element] = []

    def doctype(name: str, *_: object) -> None:
        found.append((name, {}))
        raise ValueError

    parser.StartElementHandler = lambda tag, attributes: found.append((tag, attributes))
    parser.StartDoctypeDeclHandler = doctype
    with suppress(expat.ExpatError, ValueError, LookupError):
        for count, block in enumerate(_blocks(path)):
            parser.Parse(block, False)
            yield from found
            found.clear()
            # Expat reads an unfinished comment again with each block.
            if count * _BLOCK - parser.CurrentByteIndex > 1_000_000:
                break
        parser.Parse(b"", True)
    yield from found


def _blocks(path: Path) -> Iterator[bytes]:
    with suppress(OSError, ValueError, EOFError, zlib.error):
        # A pipe can be read only once.
        if path.is_file():
            with path.open("rb") as file:
                source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
                for _ in range(_MOST_BYTES // _BLOCK):
                    if not (block := source.read(_BLOCK)):
                        return
                    yield block
