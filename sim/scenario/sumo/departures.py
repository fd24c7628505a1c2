"""When a configuration's vehicles set off, and whether some of them wait for others."""

import numpy as np

from sim.scenario.sumo.configuration import Configuration, seconds
from sim.scenario.sumo.xml_files import Attributes

DAY = 86400.0
_FLOW_SPAN = 3600.0
"""Trips begin within this many seconds of a flow's beginning, since many flows never end."""
_DENSEST = 100
"""A flow's vehicles are all kept in memory until they find room."""
_RATES = frozenset(("period", "vehsPerHour", "personsPerHour", "containersPerHour", "perHour", "probability"))
_VEHICLES, _LOADS = ("vehicle", "trip", "flow"), ("person", "personFlow", "container", "containerFlow")
_ON_CUE = ("triggered", "containerTriggered", "split")
_WAITS = ("triggered", "containerTriggered", "expected", "expectedContainers", "join", "split")
_EARLIEST = 200
"""Where all that went before must be simulated, a trip begins with one of so many first departures."""


class Departures:
    def __init__(self, configuration: Configuration) -> None:
        self._configuration = configuration
        self._vehicles: list[float] = []
        self._loads: list[float] = []
        self._on_call = False
        self.in_intervals = False
        """Whether the file being read gives its flows their times by intervals."""
        self.linked = False
        """Whether a departure or a stop waits for another road user, so that nobody may be left out."""

    @property
    def times(self) -> list[float]:
        """At which vehicles set off. One that waits for its passenger or its freight sets off with that."""
        times = self._vehicles + self._loads * self._on_call
        if not self.linked:
            return times
        times = sorted(times)[:_EARLIEST]
        return [time for time in times if time <= times[0] + _FLOW_SPAN]

    @property
    def first(self) -> float:
        """Nothing sets off before this."""
        return min(self._vehicles + self._loads, default=self._configuration.begin)

    def watch(self, tag: str, attributes: Attributes) -> None:
        """Is shown each element as it is copied, and gives a flow its end."""
        if tag == "interval":
            self.in_intervals = True
        elif tag == "stop":
            self.linked |= any(attributes.get(key, "").lower() not in ("", "false", "0") for key in _WAITS)
        elif tag in _VEHICLES or tag in _LOADS:
            is_flow, (begin, end) = tag.lower().endswith("flow"), (self._configuration.begin, self._configuration.end)
            written, times = attributes.get("begin" if is_flow else "depart", ""), []
            if written in _ON_CUE:
                _check_density(tag, attributes, 0.0)
                self.linked, self._on_call = True, self._on_call or tag in _VEHICLES
            elif is_flow:
                times = self._flow(tag, attributes)
            elif (time := begin if written == "begin" else seconds(written)) is not None and begin <= time <= end:
                times = [time]
            (self._vehicles if tag in _VEHICLES else self._loads).extend(times)

    def _flow(self, tag: str, attributes: Attributes) -> list[float]:
        configuration, has_rate = self._configuration, not _RATES.isdisjoint(attributes)
        begin, end = (seconds(attributes.get(key, "")) for key in ("begin", "end"))
        begin = configuration.begin if begin is None else begin
        if end is None:
            end = max(min(configuration.end, max(begin, configuration.begin) + DAY), begin)
            # It would take the configuration's end, which SUMO is not told.
            if not (self.in_intervals or (has_rate and "number" in attributes)):
                attributes.setdefault("end", f"{end}")
        _check_density(tag, attributes, end - begin)
        first = max(begin, configuration.begin)
        last = min(end, configuration.end, first + _FLOW_SPAN)
        return np.linspace(first, last, 50).tolist() if first <= last else []


def _check_density(tag: str, attributes: Attributes, span: float) -> None:
    count = attributes.get("number", "")
    if _RATES.isdisjoint(attributes) and count.isdecimal() and int(count) > _DENSEST * max(span, 60):
        raise ValueError(f"{tag}: number: too many; the limit is {_DENSEST} a second")
