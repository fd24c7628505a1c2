"""From a file or plain data to a checked scenario, or to one message with the file, line, key and cause."""

import os
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sim.errors import InputError
from sim.resources import folder
from sim.scenario.commonroad.reading import read_commonroad
from sim.scenario.document import Document, message, parse
from sim.scenario.edits import apply_edits
from sim.scenario.fields import Key, KeyedError, text
from sim.scenario.formats import Format, format_of, stem_of
from sim.scenario.highway import HighwayScenario
from sim.scenario.models import Scenario
from sim.scenario.recorded.model import CommonRoadScenario
from sim.scenario.sumo.model import SumoScenario
from sim.scenario.sumo.town import read_sumo, refuse_osm, refuse_part
from sim.scenario.text import read_text
from sim.spelling import choice, match, shown, squashed

AnyScenario = Scenario | CommonRoadScenario | HighwayScenario | SumoScenario

_SCHEMAS: dict[str, type[AnyScenario]] = {
    "junction": Scenario,
    "commonroad": CommonRoadScenario,
    "highway": HighwayScenario,
    "sumo": SumoScenario,
}
"""By the value of `kind`."""
_READERS: dict[Format, Callable[[Path], dict[str, Any]]] = {
    "sumo network": read_sumo,
    "sumo configuration": read_sumo,
    "sumo part": refuse_part,
    "osm": refuse_osm,
    "lanelet2": refuse_osm,
    "commonroad": read_commonroad,
    "protobuf": read_commonroad,
    "other xml": read_commonroad,
}
"""Any other file is YAML."""


def shipped_scenarios() -> dict[str, Path]:
    """By name, with the paper's scenarios first."""
    paths = sorted(folder("scenarios").glob("*.yaml"), key=lambda path: (not path.stem.startswith("ts"), path.stem))
    return {path.stem: path for path in paths}


def load_scenario(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> AnyScenario:
    """`overrides` maps dotted keys, such as "vehicles.red.distance", to the values that replace the file's."""
    path = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for a name such as "~draft.yaml")
    document = _read(path)
    data = document.data
    if data is None:
        raise InputError(
            f"{path}: the file is empty. A scenario needs at least: ego: {{from: south, distance: 22, speed: 5}}"
        )
    if _is_variation(data):
        document = Document(data := _varied(document, str(path), path.parent), document.lines)
    edited = _edit(data, overrides, str(path))
    if isinstance(data, dict) and data.get(name := match("name", data) or "name") in (None, ""):
        data[name] = stem_of(path)
    if isinstance(data, dict) and isinstance(data.get(file := match("file", data) or "file"), str):
        # A file that a scenario names is found from the scenario's own folder.
        data[file] = str(path.absolute().parent / os.path.expanduser(data[file]))  # noqa: PTH111
    return _checked(document, str(path), edited)


def scenario_from_data(data: Any, source: str = "scenario", overrides: Mapping[str, Any] | None = None) -> AnyScenario:
    """Checks plain data as a file's would be. `source` names it in messages."""
    data = deepcopy(data) if overrides else data
    data = _varied(Document(data, {}), source, Path()) if _is_variation(data) else data
    return _checked(Document(data, {}), source, _edit(data, overrides, source))


def _edit(data: Any, overrides: Mapping[str, Any] | None, source: str) -> Sequence[Key]:
    try:
        return apply_edits(data, overrides) if overrides and isinstance(data, dict) else ()
    except KeyedError as error:
        raise InputError(message(f"{source}, as overridden", None, error.key, str(error))) from None


def named_file(path: Path) -> Path | None:
    """The CommonRoad or SUMO file that a YAML file names, if it can be read and names one."""
    try:
        data = None if format_of(path) in _READERS else _read(path).data
    except InputError:
        return None
    file = data.get(match("file", data)) if isinstance(data, dict) else None
    return path.absolute().parent / os.path.expanduser(file) if isinstance(file, str) else None  # noqa: PTH111


def as_variation(path: Path, scenario: CommonRoadScenario, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """What a YAML file would say to give `scenario`, which was loaded from `path` with these overrides."""
    data: dict[str, Any] = {"kind": scenario.kind, "file": path.name}
    if not (format_of(path) in _READERS or _is_variation(data := _read(path).data)):
        raise InputError(f"{path}: file: is missing. Only a scenario that names a CommonRoad file can be varied")
    for dotted, value in overrides.items():
        for part in reversed(dotted.split(".")):
            value = {part: value}
        data = _merged(data, value)
    kept = {name: each for name, each in (data.get("vehicles") or {}).items() if name in scenario.vehicles}
    return data | {"file": str(named_file(path) or path.absolute()), "only": list(scenario.vehicles), "vehicles": kept}


def _is_variation(data: Any) -> bool:
    return isinstance(data, dict) and squashed(data.get("kind")) == "commonroad" and "file" in data


def _varied(document: Document, source: str, folder: Path) -> dict[str, Any]:
    """The CommonRoad file that a YAML file names, with that one's changes, and `only` the road users that it lists."""
    changes = dict(document.data)
    file, only = changes.pop("file"), changes.pop("only", None)

    def fault(key: Key, cause: str) -> InputError:
        return InputError(message(source, document.line(key), key, cause))

    try:
        data = read_commonroad(folder / os.path.expanduser(text(file, 4096)))  # noqa: PTH111
    except (InputError, ValueError) as error:
        raise fault(("file",), str(error)) from None
    if not isinstance(only, list | None):
        raise fault(("only",), f"must be a list of obstacles, such as [12, 15]; got {shown(only)}")
    vehicles = changes.get("vehicles")
    for key, names in (("only", only or ()), ("vehicles", vehicles if isinstance(vehicles, dict) else ())):
        if strangers := [name for name in names if str(name) not in data["vehicles"]]:
            raise fault((key,), f"{file} has no obstacle {shown(strangers[0])}")
    data = _merged(data, {"name": stem_of(Path(file))} | changes)
    if isinstance(data["vehicles"], dict):
        listed = data["vehicles"].keys() if only is None else set(map(str, only))
        data["vehicles"] = {
            name: each for name, each in data["vehicles"].items() if name in listed and each is not None
        }
    return data


def _merged(data: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    for written, value in changes.items():
        key = match(written, data) or str(written)
        both = isinstance(value, dict) and isinstance(data.get(key), dict)
        data[key] = _merged(data[key], value) if both else value
    return data


def _read(path: Path) -> Document:
    reader = _READERS.get(format_of(path))
    return Document(reader(path), {}) if reader else parse(read_text(path), str(path))


def _checked(document: Document, source: str, edited: Sequence[Key] = ()) -> AnyScenario:
    data, kind = document.data, "junction"
    if isinstance(data, Mapping) and (written := match("kind", data)) and data[written] is not None:
        try:
            kind = choice(data[written], _SCHEMAS, "kind")
        except ValueError as fault:
            raise InputError(message(source, document.line(("kind",)), ("kind",), str(fault))) from None
        data = {**data, written: kind}
    try:
        return _SCHEMAS[kind].model_validate(data)
    except ValidationError as errors:
        first = errors.errors()[0]
    key, cause = tuple(map(str, first["loc"])), first["msg"]
    related: Sequence[Key] = ()
    if first["type"] == "missing":
        cause = "is missing, and has no default"
    elif error := first.get("ctx", {}).get("error"):
        cause = str(error)
        if isinstance(error, KeyedError):
            key, related = key + error.key, error.related
    if any(_nested(key, edit) for edit in edited):
        raise InputError(message(f"{source}, as overridden", None, key, cause))
    if blamed := [edit for edit in edited if any(_nested(other, edit) for other in related)]:
        cause += f" (with the override of {'.'.join(blamed[0])})"
    raise InputError(message(source, document.line(key), key, cause))


def _nested(one: Key, other: Key) -> bool:
    """Whether either key lies within the other."""
    return all(squashed(mine) == squashed(theirs) for mine, theirs in zip(one, other, strict=False))
