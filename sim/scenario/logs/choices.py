"""The keys that say how a recorded file is read and where the ego is put. They act before the scenario exists."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sim.scenario.commonroad.reading import read_commonroad
from sim.scenario.fields import KeyedError, at, text
from sim.scenario.formats import Format, format_of
from sim.scenario.logs.opening import Origin, open_log
from sim.scenario.recorded.log import Log
from sim.scenario.recorded.placing import in_seat, on_trip
from sim.scenario.recorded.seats import seat_of
from sim.spelling import match, number, shown, squashed

COMMONROAD: tuple[Format, ...] = ("commonroad", "protobuf", "other xml")
TRACKS: tuple[Format, ...] = ("parquet", "csv")
RECORDED: tuple[Format, ...] = (*COMMONROAD, *TRACKS, "lanelet2")

_FIELDS = {
    "map": "map",
    "origin": "origin",
    "begin": "begin",
    "ego.track": "track",
    "ego.from": "start",
    "ego.to": "end",
}


@dataclass(frozen=True)
class Choices:
    map: Path | None = None
    origin: Origin | None = None
    begin: float | None = None
    track: str | None = None
    start: str | None = None
    end: str | None = None

    @property
    def place_the_ego(self) -> bool:
        return (self.track, self.start, self.end, self.begin) != (None,) * 4

    def taking(self, keys: Mapping[str, Any], *folders: Path) -> tuple["Choices", dict[str, Any]]:
        """With those of the dotted or nested `keys` that are choices, and the others. A map is sought in `folders`."""
        found: dict[str, Any] = {}
        rest = {}
        for written, value in keys.items():
            if squashed(written) == "ego" and isinstance(value, Mapping):
                inner = {key: match(f"ego.{key}", _FIELDS) for key in value}
                found |= {choice: value[key] for key, choice in inner.items() if choice}
                if others := {key: value[key] for key, choice in inner.items() if not choice}:
                    rest[written] = others
            elif choice := match(written, _FIELDS):
                found[choice] = value
            else:
                rest[written] = value
        values = {_FIELDS[key]: None if value is None else _value(key, value, folders) for key, value in found.items()}
        # Either way of placing the ego replaces the other.
        cleared = dict.fromkeys(
            ("start", "end", "begin") if "track" in values else ("track",) * ("start" in values or "end" in values)
        )
        return replace(self, **cleared | values), rest


def read_recorded(path: Path, choices: Choices) -> dict[str, Any]:
    """A scenario's plain data. Raises KeyedError for a choice that cannot be met."""
    if format_of(path) in COMMONROAD and choices == Choices():
        return read_commonroad(path)
    return placed(open_log(path, choices.map, choices.origin), choices)


def placed(log: Log, choices: Choices) -> dict[str, Any]:
    try:
        log.lanes  # noqa: B018 (it checks the lanelets, on which all that follows relies)
    except ValidationError as errors:
        first = errors.errors()[0]
        raise KeyedError(
            ("lanelets", *map(str, first["loc"])), str(first.get("ctx", {}).get("error", first["msg"]))
        ) from None
    drives_itself = (choices.start, choices.end) != (None, None) or not (log.tracks or choices.track)
    if choices.track is not None and drives_itself:
        raise KeyedError(("ego", "track"), "give either this or ego.from and ego.to, not both")
    if drives_itself:
        return on_trip(log, choices.start, choices.end, choices.begin)
    if choices.begin is not None:
        raise KeyedError(("begin",), "a seat begins when its driver does. This goes with ego.from and ego.to")
    with at("ego"), at("track"):
        seat = seat_of(log, choices.track)
    return in_seat(log, seat)


def _value(key: str, value: Any, folders: tuple[Path, ...]) -> Any:
    try:
        if key == "map":
            name = os.path.expanduser(text(str(value) if isinstance(value, Path) else value, 4096))  # noqa: PTH111
            paths = [folder / name for folder in folders]
            return next((path for path in paths if os.path.lexists(path)), paths[0])
        if key == "origin":
            if not (isinstance(value, list | tuple) and len(value) == 2):
                raise ValueError(f"must be a latitude and a longitude, such as [49.0, 8.4]; got {shown(value)}")
            return number(value[0], -80, 84, "degrees north"), number(value[1], -180, 180, "degrees east")
        return number(value, unit="s") if key == "begin" else text(value, 64)
    except ValueError as error:
        raise KeyedError(tuple(key.split(".")), str(error)) from None
