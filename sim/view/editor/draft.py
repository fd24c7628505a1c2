"""The scenario being edited, as its file's data, with every earlier version. Each version is a valid scenario."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any, NamedTuple

from sim.errors import InputError
from sim.scenario import Scenario, scenario_from_data
from sim.scenario.fields import Key
from sim.spelling import match

Change = Mapping[Key, Any]
"""The new value of each key. None removes it."""

_SOURCE = "Not possible"


class Version(NamedTuple):
    data: dict[str, Any]
    scenario: Scenario

    @classmethod
    def of(cls, data: dict[str, Any]) -> "Version":
        scenario = scenario_from_data(data, _SOURCE)
        if not isinstance(scenario, Scenario):
            raise InputError(f"The editor builds junctions, and this is a {scenario.kind} scenario.")
        return cls(data, scenario)


class Draft:
    """All changes from one `settle` to the next are one step to undo."""

    def __init__(self, first: Version) -> None:
        self.now = self._settled = self._anchor = first
        self.earlier: list[Version] = []
        self.later: list[Version] = []

    def change(self, make: Callable[[Scenario], Change], sliding: bool = False) -> None:
        """Raises InputError, and changes nothing, if the result is no valid scenario.

        A `sliding` change replaces the sliding one before it, so that a drag keeps nothing of where it has been.
        """
        base = self._anchor if sliding else self.now
        data = deepcopy(base.data)
        for key, value in make(base.scenario).items():
            _put(data, key, _plain(value))
        changed = Version.of(data)
        self.now = base if changed.scenario == base.scenario else changed
        if not sliding:
            self._anchor = self.now

    def settle(self) -> None:
        if self.now.scenario != self._settled.scenario:
            self.earlier.append(self._settled)
            self.later.clear()
            self._settled = self.now
        self.cancel()

    def cancel(self) -> None:
        self.now = self._anchor = self._settled

    def undo(self) -> None:
        self._move(self.earlier, self.later)

    def redo(self) -> None:
        self._move(self.later, self.earlier)

    def _move(self, source: list[Version], other: list[Version]) -> None:
        self.settle()
        if source:
            other.append(self._settled)
            self._settled = source.pop()
            self.cancel()


def data_of(scenario: Scenario) -> dict[str, Any]:
    """As a person would write it: without defaults, and with an intent that never changes as one word."""
    data: dict[str, Any] = _plain(scenario.model_dump(by_alias=True, exclude_unset=True))
    full = scenario.model_dump(by_alias=True, exclude_defaults=True)
    for section in ("vehicles", "pedestrians"):
        for spec in full.get(section, {}).values():
            spec["intent"] = spec["intent"] if len(spec["intent"]) > 1 else spec["intent"][0]
    # A default may depend on other keys, as a truck's length does.
    return brief if Version.of(brief := _plain(full)).scenario == scenario else data


def _put(section: dict[str, Any], key: Key, value: Any) -> None:
    """Keeps the file's own spelling of each key, and leaves no empty section behind."""
    name = match(key[0], section) or (key[0] == "from" and match("arm", section)) or key[0]
    if key[1:]:
        inner = section.get(name) or {}
        # Names are taken as they are, since two may differ in case alone.
        if key[0] in ("vehicles", "flows", "pedestrians") and not key[2:] and value is not None:
            inner[key[1]] = value
        else:
            _put(inner, key[1:], value)
        value = inner or None
    if value is None:
        section.pop(name, None)
    else:
        section[name] = value


def _plain(value: Any) -> Any:
    """What `sim.scenario.document.parse` would make of it: mappings, lists and text."""
    if isinstance(value, Mapping):
        return {_plain(key): _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return None if value is None else str(value)
