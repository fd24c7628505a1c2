"""Overrides of a scenario's values, applied to its data before the schema checks it."""

from collections.abc import Mapping
from typing import Any

from sim.scenario.fields import Key, KeyedError
from sim.spelling import match, shown, squashed, suggestion


def apply_edits(data: dict[str, Any], edits: Mapping[str, Any]) -> list[Key]:
    """Sets each dotted key in `data`, and returns the keys. None restores a default, or removes a car."""
    cars = _section(data, "vehicles") if any(squashed(key).startswith("vehicles") for key in edits) else {}
    keys = [_split(dotted, cars) for dotted in edits]
    # A new car must say where it comes from, so that a misspelt name never adds one.
    added = {key[1] for key in keys if key[0] == "vehicles" and key[2:] == ("from",)}
    for key, value in zip(keys, edits.values(), strict=True):
        is_car = key[0] == "vehicles" and len(key) == 2
        if key[0] == "vehicles" and len(key) > 1 and key[1] not in {*cars, *added} and not (is_car and value):
            cause = f"the scenario has no car called {shown(key[1])}. {suggestion(key[1], cars, 'cars')}"
            raise KeyedError(key[:2], cause)
        if is_car:
            cars[key[1]] = value
            if value is None:
                del cars[key[1]]
            continue
        section = data
        for depth, part in enumerate(key[:-1]):
            section = cars.setdefault(part, {}) if depth == 1 and section is cars else _section(section, part)
            if not isinstance(section, dict):
                raise KeyedError(key[: depth + 1], f"must be a mapping, got {shown(section)}")
        section[match(key[-1], section) or key[-1]] = value
    return keys


def _section(above: dict[str, Any], name: str) -> Any:
    key = match(name, above) or name
    if above.get(key) in (None, []):
        above[key] = {}
    elif squashed(name) == "intent" and isinstance(above[key], str):
        above[key] = {"0": above[key]}
    return above[key]


def _split(dotted: str, cars: object) -> Key:
    """A car's name and a script's time may hold dots of their own."""
    parts = dotted.split(".")
    if squashed(parts[0]) != "vehicles" or len(parts) == 1:
        return tuple(parts)
    if not isinstance(cars, dict):
        raise KeyedError(("vehicles",), f"must be a mapping from each car's name to its keys, got {shown(cars)}")
    names = ((match(".".join(parts[1:end]), cars), end) for end in range(len(parts), 1, -1))
    name, end = next(((name, end) for name, end in names if name is not None), (parts[1], 2))
    rest = parts[end:]
    return ("vehicles", name, *rest[:1], *([".".join(rest[1:])] if rest[1:] else []))
