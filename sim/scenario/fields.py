"""The kinds of value in a scenario. Each reads every unambiguous spelling, and refuses the rest with the cause."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from sim.road.compass import ARMS, TURNS, Arm, Turn
from sim.spelling import Word, choice, match, number, shown, suggestion

MODES = ("yield", "assert", "turn_left", "go_straight", "turn_right", "parked", "courteous", "obey")
WALKER_MODES = ("cross", "wait")
RANDOM = "random"
"""An intent that the seed draws from the car's modes."""

MAX_MODES = 8
MAX_DURATION = 3600.0

_SUM_TOLERANCE = 0.002
"""Lets 0.333 three times pass for 1."""
_RUN_KEYS = ("alpha", "α", "horizon", "planner", "predictor", "seed", "noise", "intents", "headless", "out")

Key = tuple[str, ...]


class KeyedError(ValueError):
    """A fault at `key`, counted from the value being checked. `related` are other keys that share the blame."""

    def __init__(self, key: Key, cause: str, *related: Key) -> None:
        super().__init__(cause)
        self.key, self.related = key, related


def with_key(error: ValueError) -> str:
    """Its cause, after its dotted key if it has one."""
    return f"{'.'.join(error.key)}: {error}" if isinstance(error, KeyedError) else str(error)


@contextmanager
def at(key: object) -> Iterator[None]:
    """Lays the faults raised inside at this key."""
    try:
        yield
    except ValueError as error:
        inner = error.key if isinstance(error, KeyedError) else ()
        raise KeyedError((str(key), *inner), str(error)) from None


def read(key: str, data: Mapping[str, Any], reader: Callable[[object], dict]) -> dict:
    """The mapping under an optional key."""
    with at(key):
        return reader(data[key]) if key in data else {}


class Spec(BaseModel):
    """A mapping with fixed keys. A key that is left empty takes its default."""

    model_config = ConfigDict(frozen=True, extra="forbid", validate_by_name=True)

    @model_validator(mode="before")
    @classmethod
    def _read(cls, data: Any) -> Any:
        if isinstance(data, cls):
            return data
        aliases = {name: field.alias or name for name, field in cls.model_fields.items()}
        keys = list(aliases.values())
        if not isinstance(data, Mapping):
            raise ValueError(f"must be a mapping with the keys {', '.join(keys)}; got {shown(data)}")
        known: dict[str, Any] = {}
        for written, value in data.items():
            with at(written):
                key = aliases.get(written) or match(written, keys)
                if key is None:
                    raise ValueError(_unknown_key(str(written), keys))
                if key in known:
                    raise ValueError(f"duplicate key: {key} is given twice")
            known[key] = value
        return cls._completed({key: value for key, value in known.items() if value is not None})

    @classmethod
    def _completed(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Fills in the defaults that depend on other keys."""
        return data


def _unknown_key(key: str, keys: list[str]) -> str:
    if ":" in key or "=" in key:
        return f"unknown key. Write a colon and a space between a key and its value: {re.sub('[:=]', ': ', key)[:60]}"
    if match(key.partition(".")[0], _RUN_KEYS):
        return (
            "unknown key. A run's settings go on the command line (planner.alpha=0.5, from 0 to 1), not in a scenario"
        )
    return f"unknown key. {suggestion(key, keys, 'keys here')}"


def within(lowest: float, highest: float, unit: str) -> BeforeValidator:
    return BeforeValidator(lambda value: number(value, lowest, highest, unit))


def text(value: object, longest: int, *, lines: bool = False) -> str:
    if not isinstance(value, str | int | float):
        raise ValueError(f"must be text, got {shown(value)}")
    result = unicodedata.normalize("NFC", str(value)).strip()
    if len(result) > longest:
        raise ValueError(f"is {len(result)} characters long; the limit is {longest}")
    if any(unicodedata.category(letter) in ("Cc", "Cs") and not (lines and letter == "\n") for letter in result):
        raise ValueError(f"must be plain text{'' if lines else ' on one line'}, got {shown(value)}")
    return result


def arm(value: object) -> Arm:
    return choice(value, ARMS, "arm")


def several(value: object, known: tuple[Word, ...], noun: str) -> tuple[Word, ...]:
    """A list of words, each at most once, put in the order of `known`."""
    listed = value.split(",") if isinstance(value, str) else value
    if not isinstance(listed, list | tuple):
        raise ValueError(f"must be a list such as [{', '.join(known[:3])}], got {shown(value)}")
    names = [choice(item, known, noun) for item in listed]
    if twice := [name for name in known if names.count(name) > 1]:
        raise ValueError(f"duplicate {noun}: {twice[0]} is given twice")
    return tuple(name for name in known if name in names)


def arms(value: object) -> tuple[Arm, ...]:
    names = several(value, ARMS, "arm")
    if len(names) < 2:
        raise ValueError(f"a road needs at least two arms, got {len(names)}")
    return names


def modes(value: object, known: tuple[str, ...] = MODES) -> dict[str, float]:
    """A mapping from mode to prior, or a list of equally likely modes, or one mode."""
    listed = [value] if isinstance(value, str) else value
    if not (isinstance(listed, Mapping | list | tuple) and listed):
        raise ValueError(f"must give at least one mode, as in {{{known[0]}: 0.7, {known[1]}: 0.3}}")
    if len(listed) > MAX_MODES:
        raise ValueError(f"has {len(listed)} modes; the limit is {MAX_MODES} a car")
    pairs = listed.items() if isinstance(listed, Mapping) else [(mode, 1 / len(listed)) for mode in listed]
    priors = _read_pairs(pairs, lambda mode: choice(mode, known, "mode"), _probability, "mode")
    total = math.fsum(priors.values())
    if abs(total - 1) > _SUM_TOLERANCE:
        raise ValueError(f"the probabilities sum to {total:g}, and must sum to 1")
    return priors if abs(total - 1) < 1e-12 else {mode: prior / total for mode, prior in priors.items()}


def script(value: object, known: tuple[str, ...] = MODES) -> dict[float, str]:
    """One intent, or a mapping from the time at which each begins."""
    intent = partial(choice, known=(*known, RANDOM), noun="intent")
    if isinstance(value, str):
        return {0.0: intent(value)}
    if not (isinstance(value, Mapping) and value):
        raise ValueError(f"must be a mode, or a script such as {{0: {known[0]}, 1.5: {known[1]}}}; got {shown(value)}")
    steps = _read_pairs(value.items(), lambda time: number(time, 0, MAX_DURATION, "s"), intent, "time")
    return dict(sorted(steps.items()))


def span(value: object, lowest: float, highest: float, unit: str) -> tuple[float, float]:
    """The least and the most, or one number for both."""
    ends = value if isinstance(value, list | tuple) else [value, value]
    if len(ends) != 2:
        raise ValueError(f"must be one number, or the least and the most as in [1.5, 3]; got {shown(value)}")
    least, most = (number(end, lowest, highest, unit) for end in ends)
    if least > most:
        raise ValueError(f"the least comes first: write [{most:g}, {least:g}]")
    return least, most


def named(entries: Any, noun: str, most: int) -> dict[str, Any]:
    """A mapping from each one's name to its keys."""
    if not isinstance(entries, Mapping) and entries != []:
        raise ValueError(f"must be a mapping from each {noun}'s name to its keys, got {shown(entries)}")
    if len(entries) > most:
        raise ValueError(f"has {len(entries)} {noun}s; the limit is {most}")
    result: dict[str, Any] = {}
    for written in entries:
        with at(written):
            name = text(written, 64)
            if name.casefold() in ("", "ego"):
                raise ValueError(f"a {noun} may not be called {name!r}. Give it another name")
            if name in result:
                raise ValueError(f"duplicate {noun}: {name} is given twice")
        result[name] = entries[written]
    return result


def _read_pairs(pairs: Any, read_key: Callable[[Any], Any], read_value: Callable[[Any], Any], noun: str) -> dict:
    result = {}
    for written, value in pairs:
        with at(written):
            key = read_key(written)
            if key in result:
                raise ValueError(f"duplicate {noun}: {key} is given twice")
            result[key] = read_value(value)
    return result


def _probability(value: object) -> float:
    if isinstance(value, str) and value.strip().endswith("%"):
        return number(value.strip()[:-1], 0, 100, "%") / 100
    if isinstance(value, str) and (parts := re.fullmatch(r"\s*([0-9]{1,6})\s*/\s*([1-9][0-9]{0,5})\s*", value)):
        value = int(parts[1]) / int(parts[2])
    return number(value, 0, 1)


ArmField = Annotated[Arm, BeforeValidator(arm)]
TurnField = Annotated[Turn, BeforeValidator(lambda value: choice(value, TURNS, "turn"))]
Speed = Annotated[float, within(0, 40, "m/s")]
Title = Annotated[str, BeforeValidator(lambda value: text(value, 255))]
Description = Annotated[str, BeforeValidator(lambda value: text(value, 4000, lines=True))]
Duration = Annotated[float, within(0.1, MAX_DURATION, "s")]
