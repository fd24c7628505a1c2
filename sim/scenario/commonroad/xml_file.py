"""Opens an XML file, once it is known to be harmless and to be a CommonRoad scenario."""

from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

from sim.errors import InputError
from sim.scenario.files import content_of
from sim.scenario.recorded.lanelets import MAX_LANELETS
from sim.spelling import number, shown

MAX_BYTES = 30_000_000
_VERSIONS = ("2018b", "2020a")
_DEEPEST, _MOST_ELEMENTS = 32, 1_500_000


def open_xml(path: Path) -> ElementTree.Element:
    """Its root, which has a time step and a lanelet."""
    content = content_of(path, MAX_BYTES, "CommonRoad")
    _Inspection(path).run(content)
    try:
        return ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: this is not XML: {error}") from None


def check_count(path: Path, lanelets: int) -> None:
    if not lanelets:
        raise InputError(f"{path}: lanelet: there is none, so there is no road")
    if lanelets > MAX_LANELETS:
        raise InputError(f"{path}: too many lanelets; the limit is {MAX_LANELETS}")


class _Inspection:
    """One pass that builds nothing, and stops at the first thing wrong."""

    def __init__(self, path: Path) -> None:
        self._path, self._parser = path, expat.ParserCreate()
        self._depth = self._elements = self._lanelets = 0

    def run(self, content: bytes) -> None:
        parser = self._parser
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._doctype
        try:
            parser.Parse(content, True)
        except expat.ExpatError as error:
            cut_short = self._depth and b"</commonRoad" not in content[-200:]
            cause = "the file is cut short" if cut_short else f"this is not XML: {expat.ErrorString(error.code)}"
            raise self._fault(cause if content.strip() else "the file is empty") from None
        except (ValueError, LookupError):
            raise self._fault("its encoding cannot be read. Save it as UTF-8") from None
        check_count(self._path, self._lanelets)

    def _doctype(self, *_: object) -> None:
        raise self._fault("a DOCTYPE is refused, since its entities could read files or fill the memory")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth, self._elements = self._depth + 1, self._elements + 1
        if self._depth == 1:
            self._check_root(tag, attributes)
        elif self._depth == 2 and tag == "lanelet":
            self._lanelets += 1
            if self._lanelets > MAX_LANELETS:
                raise self._fault(f"too many lanelets; the limit is {MAX_LANELETS}")
        elif self._depth > _DEEPEST:
            raise self._fault(f"elements are nested more than {_DEEPEST} deep")
        if self._elements > _MOST_ELEMENTS:
            raise self._fault(f"too many elements; the limit is {_MOST_ELEMENTS:,}")

    def _end(self, _: str) -> None:
        self._depth -= 1

    def _check_root(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "commonRoad":
            raise self._fault(f"this is no CommonRoad scenario: it begins with {shown(tag)}, not 'commonRoad'")
        if (version := attributes.get("commonRoadVersion")) not in _VERSIONS:
            raise self._fault(f"commonRoadVersion: must be {' or '.join(_VERSIONS)}, got {shown(version)}")
        try:
            number(attributes.get("timeStepSize"), 0.001, 10, "s")
        except ValueError as error:
            raise self._fault(f"timeStepSize: {error}") from None

    def _fault(self, cause: str) -> InputError:
        return InputError(f"{self._path}, line {self._parser.CurrentLineNumber}: {cause}")
