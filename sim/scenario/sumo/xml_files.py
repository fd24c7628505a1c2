"""SUMO never opens a user's file. It gets a copy that holds only what is known to describe roads, traffic and lights.

Outputs can be declared almost anywhere: by detectors, by the `param` of a vehicle or of a light, and in included files.
So the copy is made from a list of what to keep, not of what to drop.
"""

import gzip
import re
import zlib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TextIO
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

from sim.errors import InputError
from sim.spelling import printable, shown

MAX_BYTES = 200_000_000
_DEEPEST, _MOST_INCLUDES = 32, 100

_LIGHTS = "tlLogic phase condition assignment function WAUT wautSwitch wautJunction"
_DISTRICTS = "taz tazSource tazSink"
_MODELS = "ACC BKerner CACC Daniel1 EIDM IDM IDMM Krauss KraussOrig1 KraussPS PWagner2009 Rail SmartSK W99 Wiedemann"
DETECTORS = frozenset(("inductionLoop", "e1Detector", "laneAreaDetector", "e2Detector"))
"""Those that a light can read. They write nothing here."""
NETWORK = frozenset(
    f"location type restriction edge lane neigh stopOffset junction request connection conflict prohibition "
    f"roundabout {_DISTRICTS} {_LIGHTS}".split()
)
TRAFFIC = frozenset(
    f"vType vTypeDistribution route routeDistribution vehicle trip flow interval stop person personFlow personTrip "
    f"walk ride container containerFlow transport tranship busStop trainStop containerStop parkingArea "
    f"chargingStation access space type restriction {_DISTRICTS} {_LIGHTS}".split()
).union(DETECTORS, (f"carFollowing-{model}" for model in _MODELS.split()))
_LIGHT_KEYS = (
    "max-gap detector-gap passing-time jam-threshold inactive-threshold detector-length detector-length-leftTurnLane "
    "linkMaxDur linkMinDur vTypes build-all-detectors extra-detectors detectorRange minTimeLoss extendMaxDur "
    "cycleTime cycle-length total-cycle-length coordinated ring1 ring2 barrierPhases barrier2Phases coordinatePhases "
    "coordinate-mode controllerType minRecall maxRecall fixForceOff ignore-errors crossPhaseSwitching "
    "latchingDetectors time-gap space-gap min-green opening-delay opening-time yellow-time"
)
_PARAMS = {
    # After a colon comes a lane or a link. A key that is a lane names its detector.
    "tlLogic": re.compile(rf"({'|'.join(_LIGHT_KEYS.split())})(:.+)?|.+_\d+"),
    "vType": re.compile("carriageLength|locomotiveLength|carriageGap"),
}
"""The only `param` keys that are kept, by the element that they are in."""
_NOT_TRAFFIC = frozenset((("calibrator", "flow"), ("rerouter", "interval")))
"""Within the first, the second means something else than among routes."""

Attributes = dict[str, str]


def read_xml(path: Path, start: Callable[[str, Attributes, int], None], end: Callable[[], None] = lambda: None) -> None:
    """`start` is told each element's tag, attributes and depth. A ValueError from it is laid at that line."""
    content, parser, depth = _content(path), expat.ParserCreate(), 0

    def opened(tag: str, attributes: Attributes) -> None:
        nonlocal depth
        if (depth := depth + 1) > _DEEPEST:
            raise ValueError(f"elements are nested more than {_DEEPEST} deep")
        start(tag, attributes, depth - 1)

    def closed(_: str) -> None:
        nonlocal depth
        depth -= 1
        end()

    def doctype(*_: object) -> None:
        raise ValueError("a DOCTYPE is refused, since its entities could read files or fill the memory")

    parser.StartElementHandler, parser.EndElementHandler, parser.StartDoctypeDeclHandler = opened, closed, doctype
    try:
        parser.Parse(content, False)
        if depth:
            raise ValueError("the file is cut short")
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        cause = f"this is not XML: {expat.ErrorString(error.code)}" if content.strip() else "the file is empty"
        raise InputError(printable(f"{path}, line {error.lineno}: {cause}")) from None
    except (ValueError, LookupError) as error:
        raise InputError(printable(f"{path}, line {parser.CurrentLineNumber}: {error}")) from None


def _content(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(printable(f"{path}: is not a file"))
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            content = (gzip.GzipFile(fileobj=file) if packed else file).read(MAX_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(printable(f"{path}: its gzip data is damaged or cut short")) from None
    except OSError as error:
        raise InputError(printable(f"{path}: {(error.strerror or 'cannot be read').lower()}")) from None
    if len(content) > MAX_BYTES:
        raise InputError(printable(f"{path}: the file is too large; the limit is {MAX_BYTES // 10**6} MB, unpacked"))
    return content


class Copier:
    """Writes the elements of a file that are in `kept`, with its includes in their place, under the root `root`."""

    def __init__(self, out: TextIO, root: str, kept: frozenset[str], watch: Callable[[str, Attributes], None]) -> None:
        """`watch` is shown the root, and each element that is kept, whose attributes it may change."""
        self._out, self._root, self._kept, self._watch = out, root, kept, watch
        self._open: list[tuple[str, bool] | None] = []
        """Each open element's tag, and whether it is kept. None if all within it is dropped too."""
        self._reading: list[Path] = []
        self._includes = 0
        self.dropped: Counter[str] = Counter()

    def copy(self, path: Path) -> None:
        self._reading.append(path)
        read_xml(path, self._start, self._end)
        self._reading.pop()
        if not self._reading:
            self._end()

    def _start(self, tag: str, attributes: Attributes, depth: int) -> None:
        if not self._open:
            if (tag == "net") != (self._root == "net"):
                wanted = "network" if self._root == "net" else "file of routes"
                raise ValueError(f"this is no SUMO {wanted}: it begins with {shown(tag)}")
            self._element(self._root, attributes if tag == "net" else {})
        if (parent := self._open[-1]) is None or (parent[0], tag) in _NOT_TRAFFIC:
            self._open.append(None)
        elif tag == "param":
            self._param(parent[0], attributes)
        elif tag in self._kept:
            self._element(tag, attributes)
        else:
            if tag == "include":
                self._include(attributes.get("href", ""))
            elif depth and any(map(_is_plain, attributes)):
                self.dropped[tag] += 1
            # SUMO reads what it knows wherever that stands, so others may refer to what this one wraps.
            self._open.append((tag, False))

    def _end(self) -> None:
        if (closed := self._open.pop()) and closed[1]:
            self._out.write(f"</{closed[0]}>\n")

    def _param(self, parent: str, attributes: Attributes) -> None:
        key = attributes.get("key", "")
        if parent in _PARAMS and _PARAMS[parent].fullmatch(key):
            self._element("param", attributes)
            return
        # Most are only remarks, such as a street's number in OpenStreetMap.
        if parent == "tlLogic" or key.startswith(("has.", "junctionModel.")):
            self.dropped[f"param {key}"] += 1
        self._open.append(None)

    def _include(self, name: str) -> None:
        path, self._includes = self._reading[-1].parent / name, self._includes + 1
        if any(path.resolve() == other.resolve() for other in self._reading):
            raise ValueError(f"include: {shown(name)} includes itself")
        if self._includes > _MOST_INCLUDES:
            raise ValueError(f"include: too many; the limit is {_MOST_INCLUDES}")
        self.copy(path)

    def _element(self, tag: str, attributes: Attributes) -> None:
        self._watch(tag, attributes)
        if tag in DETECTORS and attributes.get("file", "NUL") != "NUL":
            self.dropped[f"the output of {tag}"] += 1
        if tag == "location":
            # A projection can name grids to read or to fetch.
            attributes["projParameter"] = "!"
        written = "".join(f" {key}={quoteattr(value)}" for key, value in attributes.items() if _is_plain(key))
        nowhere = ' file="NUL"' * (tag in DETECTORS)
        self._out.write(f"<{tag}{written}{nowhere}>")
        self._open.append((tag, True))


def _is_plain(key: str) -> bool:
    """Whether an attribute names no file and no schema."""
    return not (":" in key or key.endswith("File") or key in ("xmlns", "file", "output", "href", "emissionClass"))
