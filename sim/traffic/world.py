"""What the loop needs of a world: a road, a start for the ego, and other cars that move."""

from collections.abc import Mapping
from typing import Protocol

from planner import Car, Mode
from sim.loop.actions import SetIntent, SetPedal
from sim.loop.frame import Scene


class World(Protocol):
    scene: Scene
    start: Car
    """The ego at time 0."""
    desired_speed: float
    max_cars: int

    def modes(self) -> Mapping[str, tuple[Mode, ...]]:
        """What the ego thinks that each car now present might do."""

    def truths(self) -> Mapping[str, Mode]:
        """What each driver truly does, where that is known."""

    def intents(self) -> Mapping[str, str]:
        """The same in words, for display."""

    def cars(self, ego: Car) -> tuple[Car, ...]:
        """The cars now, each with the input that it chooses on seeing `ego`."""

    def advance(self, ego: Car) -> None:
        """Moves on by one tick from the moment at which the ego was `ego`."""

    def apply(self, action: SetIntent | SetPedal) -> None:
        """Raises InputError, and changes nothing, if the action makes no sense here."""
