"""What SUMO's signal states mean, and what the programs of a town allow.

Some programs are made to be switched by a player or a program, and none is here.
"""

from collections.abc import Iterator

from planner.lanes import Control
from sim.road.lanes import Phase, StopLine
from sim.scenario.sumo.configuration import seconds
from sim.scenario.sumo.xml_files import Attributes

_PHASES: dict[str, Phase] = {
    "G": "green", "g": "green", "y": "amber", "Y": "amber", "r": "red", "u": "red", "s": "red",
}  # fmt: skip
"""At any other state the light is dark, and at O nothing takes its place."""
_SIGNS: dict[str, tuple[str, Phase, Control]] = {
    "s": ("arrow", "green", "stop"),
    "o": ("blinker", "amber", "give_way"),
    "w": ("red blinker", "red", "all_way_stop"),
}
"""The states that mean a sign. Each lights a lamp of its own, which puts the sign in force and overrules the light."""
_ENDLESS, _USUAL_PHASE = 300.0, 25.0
"""A longer phase than the first waits to be ended from outside. Here it lasts the second."""
NOTE = f"Lights that hold a phase for more than {_ENDLESS:g} s hold it for {_USUAL_PHASE:g} s here."


def lamps(light: str, state: str) -> dict[str, Phase]:
    """What is lit while a light is in this state."""
    lit = {light: _PHASES[state]} if state in _PHASES else {}
    return lit | {f"{light} {_SIGNS[state][0]}": _SIGNS[state][1]} if state in _SIGNS else lit


def lines_of(light: str, states: set[str], lane: str, station: float) -> Iterator[StopLine]:
    """Those of a light that can be in these states."""
    signs = {f"{light} {lamp}": control for state, (lamp, _, control) in _SIGNS.items() if state in states}
    yield StopLine(lane, station, "light", light, tuple(signs))
    yield from (StopLine(lane, station, control, lamp) for lamp, control in signs.items())


class Signals:
    def __init__(self, all_off: bool) -> None:
        self.waiting: set[str] = set()
        """The controllers that had an endless phase."""
        self._programs: dict[str, list[list[str]]] = {}
        self._controller, self._is_new = "", False
        self._all_off = self._may_be_off = all_off

    def watch(self, tag: str, attributes: Attributes) -> None:
        """Is shown each element as it is copied, and shortens endless phases."""
        if tag in ("tlLogic", "WAUT", "wautSwitch"):
            self._may_be_off |= "off" in map(attributes.get, ("programID", "type", "startProg", "to"))
        if tag == "tlLogic":
            # One without phases only changes an earlier program's offset or parameters.
            self._controller, self._is_new = attributes.get("id", ""), True
        elif tag == "phase":
            programs = self._programs.setdefault(self._controller, [])
            if self._is_new or not programs:
                programs.append([])
            self._is_new = False
            programs[-1].append(attributes.get("state", ""))
            if (seconds(attributes.get("duration", "")) or 0) > _ENDLESS:
                attributes["duration"] = f"{_USUAL_PHASE}"
                self.waiting.add(self._controller)

    def states(self, controller: str, index: int, when_off: str) -> set[str]:
        """Those that a light can be in."""
        programmed = {state[index : index + 1] for program in self._programs.get(controller, ()) for state in program}
        return programmed | {when_off} if self._may_be_off else programmed

    @property
    def closed(self) -> set[tuple[str, int]]:
        """The lights that no program ever turns green."""
        running = {} if self._all_off else self._programs
        return {(name, index) for name, programs in running.items() for index in _always_red(programs)}

    @property
    def chained(self) -> list[str]:
        """Waiting controllers whose programs each serve only some streets, and so must take turns."""
        programs, waiting = self._programs, () if self._all_off else self.waiting
        return sorted(name for name in waiting if _always_red(programs[name][-1:]) != _always_red(programs[name]))


def _always_red(programs: list[list[str]]) -> set[int]:
    lights = zip(*(state for program in programs for state in program), strict=False)
    return {index for index, letters in enumerate(lights) if set(letters) <= set("ruyY")}
