"""What a user can do to a running simulation. Each action replans the current moment, and is recorded."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class SetAlpha:
    alpha: float


@dataclass(frozen=True)
class SetPlanner:
    name: str
    """One of the built-in planners, or the one that the run began with."""


@dataclass(frozen=True)
class SetIntent:
    car: str
    intent: str
    """Replaces the rest of the car's script."""


@dataclass(frozen=True)
class SetPrior:
    car: str
    prior: Mapping[str, float]
    """Over all of the car's modes. The ego's belief starts again from it."""


@dataclass(frozen=True)
class SetPedal:
    car: str
    accel: float | None
    """Held until the next such action; None hands the car back to its driver."""


Action = SetAlpha | SetPlanner | SetIntent | SetPrior | SetPedal
