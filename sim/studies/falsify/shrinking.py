"""Makes a failing scenario as small and as round as it can be while it fails in the same way."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

from planner import Noise
from sim.errors import InputError
from sim.scenario import scenario_from_data
from sim.scenario.fields import Key
from sim.scenario.models import NAMED
from sim.studies.falsify.search import Tried
from sim.studies.falsify.trials import Data, Trial, failure_in
from sim.studies.falsify.variation import get, put
from sim.studies.falsify.witnesses import judged, witnesses
from sim.studies.runner import Store

PURPOSE = "shrink"

_Change = Callable[[Data], None]
_NEEDED = {"kind", "file", "only", "version", "name", "duration", "from", "at", "distance", "speed", "modes", "intent"}


def shrunk(tried: Tried, store: Store) -> Tried:
    """Each step tries all of its changes at once, and halves them where the failure is lost."""
    failure = tried.failure
    assert failure is not None
    candidates = [failure.witness] if failure.witness else []

    def attempt(data: Data, noise: Noise) -> bool:
        nonlocal tried
        try:
            scenario_from_data(data)
        except InputError:
            return False
        draw = tried.draw._replace(data=data, config=replace(tried.draw.config, noise=noise))
        result = store.result(Trial.of(PURPOSE, data, draw.config))
        if failure_in(result) != failure.kind[:2]:
            return False
        found = judged(store, data, result, candidates)
        if alike := found is not None and found.kind == failure.kind:
            tried = Tried(draw, tried.origin, result, found)
        return alike

    def apply(changes: Sequence[_Change]) -> None:
        data = deepcopy(tried.draw.data)
        for change in changes:
            with suppress(KeyError):
                change(data)
        if data != tried.draw.data and not attempt(data, tried.draw.config.noise) and len(changes) > 1:
            apply(changes[: len(changes) // 2])
            apply(changes[len(changes) // 2 :])

    if tried.draw.config.noise != Noise():
        attempt(tried.draw.data, Noise())
    tried = tried._replace(draw=tried.draw._replace(data=tidied(tried.draw.data)))
    for step in (_removals, _defaults, partial(_roundings, 0), partial(_roundings, 1)):
        apply(list(step(tried.draw.data)))
    # With one gone or moved, another may have no part in it any more.
    count = None
    while count != (count := len(removals := list(_removals(tried.draw.data)))):
        for removal in removals:
            apply([removal])
    data = tidied(tried.draw.data)
    # With less in its way, a witness may now get through where none did.
    again = judged(store, data, tried.result, candidates or witnesses(tried.draw.config))
    return tried._replace(draw=tried.draw._replace(data=data), failure=again)


def tidied(data: Data) -> Data:
    """The same scenario, without what it would have by default, and with 5 for 5.0."""
    data = _plain(data)
    if "file" in data:
        vehicles = {name: each for name, each in data.get("vehicles", {}).items() if name in data["only"] and each}
        return {key: value for key, value in (data | {"vehicles": vehicles}).items() if value != {}}
    scenario = scenario_from_data(data)
    for key in [key for key in _keys(data, leaves=False) if "intent" not in key and key != ("name",)]:
        shorter = deepcopy(data)
        with suppress(InputError, KeyError):
            _remove(key, shorter)
            if scenario_from_data(shorter).model_dump() == scenario.model_dump():
                data = shorter
    return data


def _plain(value: Any, above: str = "") -> Any:
    if isinstance(value, dict) and above == "intent":
        script = {_plain(float(time)): mode for time, mode in sorted(value.items(), key=lambda it: float(it[0]))}
        return script if len(script) > 1 else script[0]
    if isinstance(value, dict):
        return {key: _plain(each, key) for key, each in value.items()}
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _keys(data: Data, leaves: bool = True, above: Key = ()) -> Iterator[Key]:
    for name, value in data.items():
        if not (leaves and isinstance(value, dict)):
            yield (*above, name)
        if isinstance(value, dict):
            yield from _keys(value, leaves, (*above, name))


def _remove(key: Key, data: Data) -> None:
    del get(data, key[:-1])[key[-1]]


def _removals(data: Data) -> Iterator[_Change]:
    if "only" in data:
        yield from (partial(_leave_out, name) for name in data["only"])
    else:
        yield from (partial(_remove, (section, name)) for section in NAMED for name in data.get(section, ()))


def _leave_out(name: str, data: Data) -> None:
    data["only"] = [each for each in data["only"] if each != name]


def _defaults(data: Data) -> Iterator[_Change]:
    """Whatever has a default gets it, and a driver's modes become equally likely."""
    for key in _keys(data, leaves=False):
        depth = 3 if key[0] in NAMED else 2
        if len(key) == depth and key[-1] not in _NEEDED:
            yield partial(_remove, key)
        elif len(key) == depth and key[-1] == "modes" and isinstance(modes := get(data, key), dict):
            yield partial(put, key=key, value=list(modes))


def _roundings(digits: int, data: Data) -> Iterator[_Change]:
    for key in _keys(data):
        if key[-2:-1] == ("intent",) and (time := round(float(key[-1]), digits)) not in (0, float(key[-1])):
            yield partial(_retime, key, time)
        elif isinstance(value := get(data, key), float) and "modes" not in key and round(value, digits) != value:
            yield partial(put, key=key, value=round(value, digits))


def _retime(key: Key, time: float, data: Data) -> None:
    script = get(data, key[:-1])
    script[time] = script.pop(key[-1])
