"""What the loop needs of a world: a scene, and a step from the ego's input to the next state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from planner import Car, Mode
from sim.core.actions import SetIntent, SetPedal
from sim.core.frame import Outcome, Scene
from sim.errors import InputError
from sim.road.lanes import Phase


@dataclass(frozen=True, eq=False)
class State:
    """The truth at one moment."""

    ego: Car
    cars: tuple[Car, ...] = ()
    """Every other road user, with the input that takes it to the next state."""
    lights: Mapping[str, Phase] = field(default_factory=dict)
    intents: Mapping[str, str] = field(default_factory=dict)
    """What each one truly does, in a word, for display."""
    truths: Mapping[str, Mode] = field(default_factory=dict)
    """The same as a mode, where the world follows one. Only the `reveal` predictor is told."""
    listed: Mapping[str, tuple[Mode, ...]] = field(default_factory=dict)
    """The modes that the scenario tells the ego to expect. For any other car, they come from the map."""
    outcome: Outcome | None = None
    """The world's own verdict, where it has rules for that beyond the loop's."""
    imposed_braking: float | None = None
    """The hardest that a driver brakes for the ego now, where the world knows why its drivers brake."""
    unmeasured: frozenset[str] = frozenset()
    """The cars whose state is known only from a later one. The ego is not shown them yet."""
    cautions: tuple[str, ...] = ()
    """All that the world has had to tell the user so far, such as that it held traffic back. Each is said once."""


class World(Protocol):
    """Built as `World(scenario, seed)`. The same two give the same run."""

    scene: Scene
    state: State

    def step(self, ego: Car) -> None:
        """Replaces `state` by that of the next tick. `ego` is the state's, with the input that it has chosen."""

    def apply(self, action: SetIntent | SetPedal) -> None:
        """Raises InputError, and changes nothing, if the action makes no sense here."""
        raise InputError(f"{action.car}: the road users of this world take no intent and no pedals")


def generator(seed: int | None, use: Literal["world", "noise"]) -> np.random.Generator:
    """Each use has a stream of its own, so that adding noise does not change the traffic."""
    return np.random.default_rng(seed or 0).spawn(2)[use == "noise"]
