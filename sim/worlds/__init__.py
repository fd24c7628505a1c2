"""The worlds, each a loader and a stepper, found by the scenario's kind."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from planner import Car
from sim.core.world import World
from sim.scenario import describe as junction_words
from sim.scenario.commonroad import solution
from sim.scenario.recorded import describe as recorded_words
from sim.scenario.sumo import describe as sumo_words
from sim.worlds.highway import HighwayWorld
from sim.worlds.junction import JunctionWorld
from sim.worlds.recorded import RecordedWorld
from sim.worlds.sumo.world import SumoWorld


class WorldKind(NamedTuple):
    build: Callable[[Any, int | None], World]
    """From a scenario and a seed."""
    described: Callable[[Any], str] = lambda scenario: f"{scenario.name}: up to {scenario.duration:g} s"
    """How the scenario was read, for `crossway check`."""
    cautions: Callable[[Any], Sequence[str]] = lambda _: ()
    exports: Callable[[Any, Sequence[Car]], Mapping[str, bytes]] = lambda *_: {}
    """More files for a run's folder, by name, from the scenario and the ego at each tick."""


WORLDS = {
    "junction": WorldKind(JunctionWorld, junction_words.described, junction_words.cautions),
    "recorded": WorldKind(RecordedWorld, recorded_words.described, recorded_words.cautions),
    "commonroad": WorldKind(RecordedWorld, recorded_words.described, recorded_words.cautions, solution.exports),
    "highway": WorldKind(HighwayWorld),
    "sumo": WorldKind(SumoWorld, sumo_words.described, sumo_words.cautions),
}
