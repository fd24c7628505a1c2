"""Overrides of a scenario's values, applied to its data before the schema checks it."""

from collections.abc import Mapping
from typing import Any

from sim.scenario.fields import Key, KeyedError
from sim.scenario.models import NAMED
from sim.spelling import match, shown, squashed, suggestion


def apply_edits(data: dict[str, Any], edits: Mapping[str, Any]) -> list[Key]:
    """Sets each dotted key in `data`, and returns the keys. None restores a default, or removes an entry."""
    sections = {name: _section(data, name) for name in NAMED if _is_edited(name, data, edits)}
    keys = [_split(dotted, sections) for dotted in edits]
    # A new one must say where it comes from, so that a misspelt name never adds one.
    added = {key[:2] for key in keys if key[2:] in (("from",), ("at",))}
    for key, value in zip(keys, edits.values(), strict=True):
        entries = sections.get(key[0]) if len(key) > 1 else None
        is_entry = entries is not None and len(key) == 2
        if entries is not None and key[1] not in entries and key[:2] not in added and not (is_entry and value):
            noun = NAMED[key[0]][0]
            cause = f"the scenario has no {noun} called {shown(key[1])}. {suggestion(key[1], entries, f'{noun}s')}"
            raise KeyedError(key[:2], cause)
        if entries is not None and is_entry:
            entries[key[1]] = value
            if value is None:
                del entries[key[1]]
            continue
        section = data
        for depth, part in enumerate(key[:-1]):
            section = section.setdefault(part, {}) if depth == 1 and section is entries else _section(section, part)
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


def _is_edited(section: str, data: Mapping[str, Any], edits: Mapping[str, Any]) -> bool:
    """`intents.NAME` arrives as an edit of a vehicle, and may mean a pedestrian."""
    heads = (section, "vehicles") if section == "pedestrians" and match(section, data) else (section,)
    return any(squashed(key).startswith(heads) for key in edits)


def _split(dotted: str, sections: Mapping[str, object]) -> Key:
    """A name and a script's time may hold dots of their own."""
    parts = dotted.split(".")
    section = match(parts[0], sections)
    if section is None or len(parts) == 1:
        return tuple(parts)
    entries, walkers = sections[section], sections.get("pedestrians")
    if not isinstance(entries, dict):
        cause = f"must be a mapping from each {NAMED[section][0]}'s name to its keys, got {shown(entries)}"
        raise KeyedError((section,), cause)
    names = ((match(".".join(parts[1:end]), entries), end) for end in range(len(parts), 1, -1))
    name, end = next(((name, end) for name, end in names if name is not None), (None, 2))
    walker = match(".".join(parts[1:-1]), walkers) if isinstance(walkers, dict) else None
    if name is None and walker and parts[-1] == "intent":
        return "pedestrians", walker, "intent"
    rest = parts[end:]
    return (section, parts[1] if name is None else name, *rest[:1], *([".".join(rest[1:])] if rest[1:] else []))
