"""The recorded states of lights: SinD's file of them, and which of a map's lights each column is."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from planner.arrays import Floats
from sim.errors import InputError
from sim.scenario.logs.table import Table, key_of

Lights = dict[str, dict[str, Any]]
"""As plain data, by name."""

_PHASES = {0: "red", 1: "green", 3: "amber"}
_FOR_EVER = 1e7
_DARK = {"cycle": [["off", 1.0]]}


def holds_lights(path: Path) -> bool:
    return bool(re.match("traff?iclight", key_of(path.name)))


def read_lights(path: Path, end: float) -> Lights:
    """By their headings. The file has a row for each moment at which one changes, until the log's `end`."""
    table = Table(path, lambda key: key == "timestampms" or "trafficlight" in key)
    table.require(("timestamp(ms)",), "of lights")
    keys = [key for key in table.keys if "light" in key]
    numbers, _ = table.read(["timestampms", *keys], needed=["timestampms"])
    for key in keys:
        if strays := sorted(set(numbers[key][~np.isnan(numbers[key])].tolist()) - _PHASES.keys()):
            cause = f"must be 0 for red, 1 for green or 3 for amber, got {strays[0]:g}"
            raise InputError(f"{path}: {table.heading(key)}: {cause}")
    times, first = np.unique(numbers["timestampms"] / 1000, return_index=True)
    if not (keys and len(times)):
        raise InputError(f"{path}: it has no column such as 'Traffic light 1', or no row")
    states = np.array([numbers[key][first] for key in keys]).T
    if times[0] > 0 and len(again := np.flatnonzero((states[1:] == states[0]).all(1))):
        # What they showed before the first change is what they show before the same change a cycle later.
        times, states = np.append(0.0, times), np.concatenate([states[again[:1]], states])
    return {table.heading(key): _light(times, column, end) for key, column in zip(keys, states.T, strict=True)}


def with_records(heads: Mapping[str, list[str]], recorded: Lights, notes: list[str]) -> Lights:
    """A map's lights, each given by the names of its heads, with the record that has one of those or its id."""

    def key(name: str) -> str:
        return key_of(name).removeprefix("vehicle")

    columns = {key(name): name for name in recorded}
    found = {
        light: next((columns[key(it)] for it in (*names, light) if key(it) in columns), "")
        for light, names in heads.items()
    }
    if dark := [light for light, column in found.items() if not column]:
        notes.append(f"No states are recorded for the lights {', '.join(dark[:12])}, so they are dark, and signs hold.")
    if (late := max((recorded[column]["start"] for column in found.values() if column), default=0.0)) > 0:
        notes.append(f"The lights' states are not known before {late:.1f} s of the log, and they are dark until then.")
    if spare := {name: light for name, light in recorded.items() if name not in found.values()}:
        notes.append(
            f"The map has no light called {', '.join(list(spare)[:12])}, so these records bind nobody. "
            f'To place one: "scenario.lanelets.ID.lights=[{next(iter(spare))}]"'
        )
    return {light: dict(recorded.get(column, _DARK)) for light, column in found.items()} | spare


def _light(times: Floats, states: Floats, end: float) -> dict[str, Any]:
    """Before its first state it is dark, and again a while after the log's end, so that a late ego gets on."""
    changes = np.flatnonzero(np.diff(states, prepend=-1) != 0)
    seconds = np.diff(times[changes])
    seconds = np.append(seconds, max(times[-1], end) - times[changes[-1]] + seconds.max(initial=60.0))
    phases = [_PHASES.get(state, "off") for state in states[changes].tolist()]
    cycle = [*map(list, zip(phases, seconds.tolist(), strict=True)), ["off", _FOR_EVER]]
    # In China a red light lets traffic turn right.
    return {"cycle": cycle, "start": float(times[0]), "turns": ["left", "straight"]}
