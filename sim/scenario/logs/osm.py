"""The nodes, ways and relations of an OSM file."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from sim.errors import InputError
from sim.scenario.files import content_of
from sim.spelling import printable, shown

MAX_BYTES = 100_000_000


@dataclass(eq=False)
class Element:
    id: str
    tags: dict[str, str] = field(default_factory=dict)
    """A node's attributes are among them."""
    members: list[tuple[str, str, str]] = field(default_factory=list)
    """The type, role and id of each. A way's are its nodes."""

    def refs(self, kind: str, role: str = "") -> list[str]:
        return [name for its_kind, its_role, name in self.members if (its_kind, its_role) == (kind, role)]

    def number(self, key: str) -> float:
        """NaN if it has no such tag."""
        try:
            value = float(self.tags.get(key) or "nan")
        except ValueError:
            value = math.inf
        if abs(value) > 1e8:
            raise ValueError(f"node {self.id}: {key}: must be a finite number, got {shown(self.tags[key])}")
        return value


@dataclass(frozen=True, eq=False)
class Osm:
    nodes: dict[str, Element] = field(default_factory=dict)
    ways: dict[str, Element] = field(default_factory=dict)
    relations: dict[str, Element] = field(default_factory=dict)


def read_osm(path: Path) -> Osm:
    """Without what an editor has marked as deleted."""
    osm, parser, current = Osm(), expat.ParserCreate(), Element("")
    stores = {"node": osm.nodes, "way": osm.ways, "relation": osm.relations}

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal current
        if tag == "tag":
            current.tags[attributes.get("k", "")] = attributes.get("v", "").strip()
        elif tag in ("nd", "member"):
            current.members.append((attributes.get("type", "node"), attributes.get("role", ""), _id(attributes, "ref")))
        elif tag in stores:
            current = Element(_id(attributes, "id"), attributes if tag == "node" else {})
            if attributes.get("action") != "delete" and attributes.get("visible") != "false":
                stores[tag][current.id] = current

    def doctype(*_: object) -> None:
        raise InputError(f"{path}: a DOCTYPE is refused, since its entities could read files or fill the memory")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, doctype
    try:
        parser.Parse(content_of(path, MAX_BYTES, "a Lanelet2 map"), True)
    except expat.ExpatError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not XML: {expat.ErrorString(error.code)}") from None
    except (ValueError, LookupError):
        raise InputError(f"{path}: its encoding cannot be read. Save it as UTF-8") from None
    return osm


def _id(attributes: dict[str, str], key: str) -> str:
    name = attributes.get(key, "").strip()[:40]
    return name if name.isprintable() else printable(name)[:40]
