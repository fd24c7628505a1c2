"""What a planner is told of the map and its rules."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from planner.arrays import Floats, frozen

Kind = Literal["car", "truck", "motorcycle", "bicycle", "pedestrian", "obstacle"]
"""An obstacle is a thing that never moves."""
Phase = Literal["green", "amber", "red"]
Control = Literal["give_way", "stop", "all_way_stop", "light"]

OVERRUN = 0.7
"""A nose that stops this many metres past its line has still stopped for it."""


@dataclass(frozen=True, eq=False)
class Lane:
    points: Floats
    """(n, 2) centre line, in driving order."""
    width: float
    successors: tuple[str, ...] = ()
    in_junction: bool = False
    left: str | None = None
    """The lane alongside, if it runs the same way."""
    right: str | None = None
    opposite: tuple[str, ...] = ()
    """The lanes alongside that run the other way."""
    speed_limit: float | None = None
    users: tuple[Kind, ...] = ()
    """Who may use it. Empty means every vehicle."""
    yields_to: tuple[str, ...] = ()
    """The lanes whose traffic has right of way over this one's, unless a light holds that traffic."""
    yields_unlit: tuple[str, ...] | None = None
    """Takes the place of `yields_to` where neither of the two has a light that is lit. None if it is the same."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", frozen(self.points))

    def admits(self, kind: Kind) -> bool:
        return kind in self.users if self.users else kind != "pedestrian"

    def superiors(self, lit: bool) -> tuple[str, ...]:
        """The lanes that it gives way to, with the junction's lights lit or dark."""
        return self.yields_to if lit or self.yields_unlit is None else self.yields_unlit


@dataclass(frozen=True)
class StopLine:
    """It binds whoever drives on `lane`. One for a single turn belongs to that turn's lane, and may lie before 0."""

    lane: str
    station: float
    control: Control
    light: str = ""
    """The name under which `lights` gives its phase. A sign may name one too, and then counts only while it is lit."""
    unless: tuple[str, ...] = ()
    """The lights that overrule it while they are lit, as an arrow does the main light, and both do a sign."""

    def binds(self, lit: Collection[str]) -> bool:
        """Whether it is in force while these lights are lit."""
        return (not self.light or self.light in lit) and not any(light in lit for light in self.unless)


@dataclass(frozen=True)
class Crosswalk:
    start: tuple[float, float]
    """The middle of one end, at the kerb."""
    end: tuple[float, float]
    width: float = 3.0
    light: str = ""
    """The walkers' light. Without one, they have right of way."""


@dataclass(frozen=True)
class Signal:
    """A sign or a light that binds the ego's route now."""

    station: float
    """The arc length of its line."""
    control: Control
    phase: Phase | None = None
    """None for a sign."""
    released: bool = False
    """Whether the ego has stood at this stop sign, and its turn has come."""


@dataclass(frozen=True)
class RightOfWay:
    """Who goes first, by the rules, where one route that a road user may take crosses or joins the ego's.

    A walker has one while it is on a crosswalk and has yet to pass the ego's route.
    """

    car: str
    mode: str
    """The name under which `Observation.modes` has that route. One who must stop may have one mode for all."""
    ego_yields: bool
    """False if the other must give way to the ego, or is held by a light or a sign."""
    line: float
    """The arc length on the ego's route at which its nose would wait."""
    enter: float
    """The ego is in the other's way while its centre is between this arc length and the next."""
    leave: float
    to_enter: float
    """The metres that the other still has to drive until it is in the ego's way, and until it is through."""
    to_leave: float
