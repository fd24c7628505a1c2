"""From a file or plain data to a checked scenario, or to one message with the file, line, key and cause."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sim.errors import InputError
from sim.resources import folder
from sim.scenario.document import Document, message, parse
from sim.scenario.edits import apply_edits
from sim.scenario.fields import Key, KeyedError, at, text
from sim.scenario.formats import Format, format_of, stem_of
from sim.scenario.highway import HighwayScenario
from sim.scenario.logs.argoverse import scene_in
from sim.scenario.logs.choices import RECORDED, Choices, placed, read_recorded
from sim.scenario.logs.opening import open_log
from sim.scenario.models import Scenario
from sim.scenario.recorded.log import Log
from sim.scenario.recorded.model import CommonRoadScenario, RecordedScenario
from sim.scenario.sumo.model import SumoScenario
from sim.scenario.sumo.town import read_sumo, refuse_osm, refuse_part
from sim.scenario.text import read_text
from sim.spelling import choice, match, shown, squashed

AnyScenario = Scenario | RecordedScenario | CommonRoadScenario | HighwayScenario | SumoScenario

_SCHEMAS: dict[str, type[AnyScenario]] = {
    "junction": Scenario,
    "recorded": RecordedScenario,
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
}
"""Any other file is recorded, or else YAML."""


def shipped_scenarios() -> dict[str, Path]:
    """By name, with the paper's scenarios first."""
    paths = sorted(folder("scenarios").glob("*.yaml"), key=lambda path: (not path.stem.startswith("ts"), path.stem))
    return {path.stem: path for path in paths}


def load_scenario(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> AnyScenario:
    """`overrides` maps dotted keys, such as "vehicles.red.distance", to the values that replace the file's."""
    path = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for a name such as "~draft.yaml")
    path = scene_in(path) or path
    if format_of(path) in RECORDED:
        with _keyed(str(path)):
            choices, overrides = Choices().taking(overrides or {}, Path(), path.parent)
            document = Document(read_recorded(path, choices), {})
    elif (document := _read(path)).data is None:
        raise InputError(
            f"{path}: the file is empty. A scenario needs at least: ego: {{from: south, distance: 22, speed: 5}}"
        )
    else:
        document, overrides = _resolved(document, overrides or {}, str(path), path.parent)
    edited = _edit(data := document.data, overrides, str(path))
    if isinstance(data, dict) and data.get(name := match("name", data) or "name") in (None, ""):
        data[name] = stem_of(path)
    if isinstance(data, dict) and isinstance(data.get(file := match("file", data) or "file"), str):
        # A file that a scenario names is found from the scenario's own folder.
        data[file] = str(path.absolute().parent / os.path.expanduser(data[file]))  # noqa: PTH111
    return _checked(document, str(path), edited)


def scenario_from_data(data: Any, source: str = "scenario", overrides: Mapping[str, Any] | None = None) -> AnyScenario:
    """Checks plain data as a file's would be. `source` names it in messages."""
    data = deepcopy(data) if overrides else data
    document, overrides = _resolved(Document(data, {}), overrides or {}, source, Path())
    return _checked(document, source, _edit(document.data, overrides, source))


def log_of(scenario: RecordedScenario) -> Log:
    """Everyone whose seat could be taken: those of its files if it holds only a part of them, and they are there."""
    if (source := scenario.source) and Path(source.file).is_file():
        return open_log(Path(source.file), Path(source.map), source.origin)
    return Log.of(scenario.model_dump())


def reseated(scenario: RecordedScenario, track: str) -> AnyScenario:
    """The same traffic, with the ego in another's seat."""
    with _keyed(scenario.name):
        data = placed(log_of(scenario), Choices(track=track))
    return scenario_from_data(data | {"traffic": scenario.traffic}, scenario.name)


@contextmanager
def _keyed(source: str, document: Document | None = None) -> Iterator[None]:
    try:
        yield
    except KeyedError as error:
        raise InputError(
            message(source, document.line(error.key) if document else None, error.key, str(error))
        ) from None


def _resolved(
    document: Document, overrides: Mapping[str, Any], source: str, folder: Path
) -> tuple[Document, Mapping[str, Any]]:
    """With the file that it names read, and the ego in its place; and the overrides that are still to be applied."""
    if not _is_recorded(data := document.data):
        return document, overrides
    with _keyed(source, document):
        if "file" in data:
            choices, changes = Choices().taking(data, folder)
            choices, overrides = choices.taking(overrides, Path(), folder)
            return Document(_varied(changes, choices, folder), document.lines), overrides
        choices, rest = Choices().taking(overrides, Path())
    if not choices.place_the_ego:
        return document, overrides
    whole = _checked(document, source).model_dump()
    with _keyed(source):
        return Document(placed(Log.of(whole), choices), {}), rest


def _edit(data: Any, overrides: Mapping[str, Any] | None, source: str) -> Sequence[Key]:
    try:
        return apply_edits(data, overrides) if overrides and isinstance(data, dict) else ()
    except KeyedError as error:
        raise InputError(message(f"{source}, as overridden", None, error.key, str(error))) from None


def named_files(path: Path) -> list[Path]:
    """The file that a YAML file names, and its map, if it can be read and names them."""
    try:
        data = _read(path).data if format_of(path) == "yaml" else None
    except InputError:
        return []
    named = (data.get(match(key, data)) for key in ("file", "map")) if isinstance(data, dict) else ()
    return [path.absolute().parent / os.path.expanduser(file) for file in named if isinstance(file, str)]  # noqa: PTH111


def as_variation(path: Path, scenario: RecordedScenario, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """What a YAML file would say to give `scenario`, which was loaded from `path` with these overrides."""
    data: dict[str, Any] = {"kind": scenario.kind, "file": str(path.absolute())}
    if format_of(path) == "yaml" and not path.is_dir():
        if "file" not in (data := _read(path).data):
            raise InputError(f"{path}: file: is missing. Only a scenario that names a recorded file can be varied")
        data |= dict(zip(("file", "map"), map(str, named_files(path)), strict=False))
    choices, _ = Choices().taking(overrides, Path(), path.parent)
    for dotted, value in overrides.items():
        for part in reversed(dotted.split(".")):
            value = {part: value}
        data = _merged(data, value)
    data = _merged(data, {"map": str(choices.map.absolute())} if choices.map else {})
    data = _merged(data, {"ego": {"track": scenario.ego.track}} if scenario.expert else {})
    kept = {name: each for name, each in (data.get("vehicles") or {}).items() if name in scenario.vehicles}
    return data | {"only": list(scenario.vehicles), "vehicles": kept}


def _is_recorded(data: Any) -> bool:
    return isinstance(data, dict) and squashed(data.get("kind")) in ("recorded", "commonroad")


def _varied(changes: dict[str, Any], choices: Choices, folder: Path) -> dict[str, Any]:
    """The recorded file that a YAML file names, with that one's changes, and `only` the road users that it lists."""
    file, only = changes.pop("file"), changes.pop("only", None)
    with at("file"):
        path = folder / os.path.expanduser(text(file, 4096))  # noqa: PTH111
    path = scene_in(path) or path
    try:
        data = read_recorded(path, choices)
    except InputError as error:
        raise KeyedError(("file",), str(error)) from None
    if not isinstance(only, list | None):
        raise KeyedError(("only",), f"must be a list of obstacles, such as [12, 15]; got {shown(only)}")
    vehicles = changes.get("vehicles")
    for key, names in (("only", only or ()), ("vehicles", vehicles if isinstance(vehicles, dict) else ())):
        if strangers := [name for name in names if str(name) not in data["vehicles"]]:
            raise KeyedError((key,), f"{file} has no obstacle {shown(strangers[0])}")
    data = _merged({"name": stem_of(path)} | data, changes)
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
