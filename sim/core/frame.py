"""All that the window, the recorder and the metrics know of a run."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from planner import DT, Car, Plan, Prediction, Route
from planner.arrays import Floats
from planner.goal import Goal
from sim.core.expert import Expert
from sim.road.lanes import Phase, Road

EGO = "ego"
MAX_CARS = 32
"""The `Scene.max_cars` of a world that does not say."""


def part_name(vehicle: str, index: int) -> str:
    """A vehicle that bends is several rectangles: 50, 50/2, 50/3 and so on from its front."""
    return f"{vehicle}/{index + 1}" if index else vehicle


def vehicle_of(name: str) -> str:
    """The vehicle that a rectangle is a part of. The ego is always one."""
    vehicle = re.sub(r"/\d+$", "", name)
    return name if vehicle == EGO else vehicle


class Outcome(StrEnum):
    ARRIVED = "arrived"
    COLLISION = "collision"
    OFF_ROAD = "off_road"
    TIMEOUT = "timeout"
    ERROR = "error"
    """The planner or the predictor failed."""
    STOPPED = "stopped"
    """The run was cut short. No frame carries this; it stands for a last frame without an outcome."""


@dataclass(frozen=True, eq=False)
class Scene:
    """What stays the same throughout a run."""

    name: str
    road: Road
    route: Route
    """The ego's."""
    goal: float
    """The arc length on the route at which the ego has arrived."""
    duration: float
    intents: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The intents that the user may give each car. Empty for a car that takes none."""
    notes: tuple[str, ...] = ()
    """What the user should know about this world, such as what it ignores."""
    desired_speed: float = 10.0
    """The ego's, where no lower limit holds."""
    max_cars: int = MAX_CARS
    """The most other road users to expect at once, so that arrays can keep one shape. It shuts nobody out."""
    goals: tuple[Goal, ...] = ()
    """If there are any, the ego has arrived when it meets one, wherever `goal` is. It paces itself for the first."""
    start: float | None = None
    """The ego's first arc length, for a route that passes its start again."""
    expert: Expert | None = None
    """The recorded driver whose seat the ego has. It sets the pace that the score asks for."""
    measured: bool = False
    """Whether the others' boxes come from a tracker, so that two of them may overlap without a crash."""


@dataclass(frozen=True, eq=False)
class Frame:
    """One moment. Each car's `accel` and `steer` are those that take it to the next."""

    tick: int
    ego: Car
    cars: tuple[Car, ...]
    """Everyone else in the world."""
    intents: Mapping[str, str]
    """What each driver truly does; "manual" while the user holds its pedals."""
    priors: Mapping[str, Mapping[str, float]]
    prediction: Prediction
    plan: Plan
    planner: str
    gap: float | None
    """From the ego's rectangle to the nearest other; None when it is alone."""
    tick_ms: float
    """Prediction, planning and recording together."""
    crashes: tuple[tuple[str, str], ...] = ()
    """The pairs of cars that touch, the ego included."""
    outcome: Outcome | None = None
    """Set on the last frame."""
    message: str = ""
    """Why the run ended, where the outcome does not say it all."""
    lights: Mapping[str, Phase] = field(default_factory=dict)
    imposed_braking: float | None = None
    """The hardest that another driver brakes for the ego, if the world knows."""

    alpha_speeds: Floats | None = None
    """(2, branches, steps + 1) what α = 0 and α = 1 would plan now. Only a run in the window works these out."""
    limited: bool = False
    """Whether the planner asked for more than the car can do, and got less."""

    @property
    def time(self) -> float:
        return round(self.tick * DT, 6)
