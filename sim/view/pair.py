"""Two recordings on one timeline."""

import math
from dataclasses import replace

from sim.recording import Recording
from sim.view.state import Shot, Side
from sim.view.tape import Tape, run_path

_SAME_PLACE = 30.0
"""Runs of one scenario that start within this many metres show each other's ego as a ghost."""


class Pair(Tape):
    """It plays as the longer run does. The shorter stands at its end meanwhile."""

    def __init__(self, first: Recording, second: Recording) -> None:
        longer = max(first, second, key=len)
        super().__init__(longer.scene, longer.path)
        self.begin_with(longer, len(longer))
        self.tapes = Tape.of(first), Tape.of(second)
        self._names = _names(first, second)
        self.warnings = [
            f"{name}: {words}"
            for name, each in zip(self._names, (first, second), strict=True)
            for words in each.warnings
        ]
        starts = [(each.moments[0].x, each.moments[0].y) for each in (first, second)]
        if first.scene.name == second.scene.name and math.dist(*starts) < _SAME_PLACE:
            self.tapes[0].ghost, self.tapes[1].ghost = second.moments, first.moments

    def shot(self, position: float) -> Shot:
        sides = tuple(
            Side(name, replace(tape.shot(min(position, tape.last)), ghost_name=other), tape.result())
            for name, tape, other in zip(self._names, self.tapes, ("run 2", "run 1"), strict=True)
        )
        return replace(max((side.shot for side in sides), key=lambda shot: len(shot.history)), sides=sides)


def _names(*recordings: Recording) -> list[str]:
    """The shortest ends of their paths that tell them apart."""
    parts = [run_path(each.path.absolute()).parts for each in recordings]
    depth = next((depth for depth in range(1, min(map(len, parts))) if parts[0][-depth] != parts[1][-depth]), 1)
    return ["/".join(each[-depth:]) for each in parts]
