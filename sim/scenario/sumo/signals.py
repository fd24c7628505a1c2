"""What the signal programs of a town allow. Some are made to be switched by a player or a program, and none is here."""

from sim.scenario.sumo.configuration import seconds
from sim.scenario.sumo.xml_files import Attributes

_ENDLESS, _USUAL_PHASE = 300.0, 25.0
"""A longer phase than the first waits to be ended from outside. Here it lasts the second."""
NOTE = f"Lights that hold a phase for more than {_ENDLESS:g} s hold it for {_USUAL_PHASE:g} s here."


class Signals:
    def __init__(self) -> None:
        self.waiting: set[str] = set()
        """The controllers that had an endless phase."""
        self._programs: dict[str, list[list[str]]] = {}
        self._controller = ""

    def watch(self, tag: str, attributes: Attributes) -> None:
        """Is shown each element as it is copied, and shortens endless phases."""
        if tag == "tlLogic":
            self._controller = attributes.get("id", "")
            self._programs.setdefault(self._controller, []).append([])
        elif tag == "phase" and self._controller in self._programs:
            self._programs[self._controller][-1].append(attributes.get("state", ""))
            if (seconds(attributes.get("duration", "")) or 0) > _ENDLESS:
                attributes["duration"] = f"{_USUAL_PHASE}"
                self.waiting.add(self._controller)

    @property
    def closed(self) -> set[tuple[str, int]]:
        """The lights that no program ever turns green."""
        return {(name, index) for name, programs in self._programs.items() for index in _always_red(programs)}

    @property
    def chained(self) -> list[str]:
        """Waiting controllers whose programs each serve only some streets, and so must take turns."""
        programs = self._programs
        return sorted(name for name in self.waiting if _always_red(programs[name][-1:]) != _always_red(programs[name]))


def _always_red(programs: list[list[str]]) -> set[int]:
    lights = zip(*(state for program in programs for state in program), strict=False)
    return {index for index, letters in enumerate(lights) if set(letters) <= set("ruyY")}
