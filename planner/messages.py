"""What flows through one tick: Observation → Prediction → Plan. NumPy only, so that a replay needs no JAX.

Units are SI, headings are radians anticlockwise from x, and a car's position is the centre of its body.
"""

import math
from collections.abc import Mapping, Sized
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Literal

import numpy as np

from planner.arrays import Flags, Floats, checked, checked_probabilities
from planner.lanes import Crosswalk, Kind, Lane, Phase, RightOfWay, Signal, StopLine
from planner.route import Route
from planner.settings import Limits

if TYPE_CHECKING:
    import shapely

    from planner.goal import Goal

DT = 0.1
"""Seconds between ticks, and between the nodes of predictions and plans."""

Conduct = Literal["assert", "yield", "courteous", "parked", "heedless", "absent", "walk"]


@dataclass(frozen=True)
class Car:
    """Any road user."""

    name: str
    x: float
    y: float
    heading: float
    speed: float
    length: float = 4.0
    width: float = 2.0
    accel: float = 0.0
    """The input last chosen. An observation gives it for the ego alone."""
    steer: float = 0.0
    kind: Kind = "car"


@dataclass(frozen=True)
class Mode:
    """One thing that a driver might do."""

    name: str
    prior: float
    route: Route
    desired_speed: float
    conduct: Conduct = "assert"
    """An asserting driver gives way to other cars, but not to the ego. A courteous one does once the ego's nose is past
    its line, if it can with ease. A heedless one gives way to nobody. An absent one is a phantom that is not there.
    One who walks holds back only from an ego that is in its way.
    """
    lateral_accel: float = 3.0
    """It slows for a bend to stay under this."""
    obeys: bool = False
    """Whether it keeps the rules of the road, which then set its conduct and the next two fields at each tick."""
    stop_line: float = math.inf
    """The arc length on `route` that its nose will not pass for now."""
    precedence: float = 0.0
    """Where the paths of two others cross, the lower goes first only if it has the time. Equals go as they come."""


@dataclass(frozen=True)
class Noise:
    """Standard deviations of the error in what the ego sees of other cars."""

    position: float = 0.0
    heading: float = 0.0
    speed: float = 0.0


@dataclass(frozen=True)
class Advice:
    """What the simulator has put into an observation's fields of these names, for planners that read no further."""

    desired_speed: float
    urgency: float
    usual_speed: float
    """The desired speed before any goal or follower had a say."""


@dataclass(frozen=True)
class Observation:
    """What the ego knows at one moment. It never holds a driver's true intent."""

    time: float
    ego: Car
    route: Route
    desired_speed: float
    cars: tuple[Car, ...] = ()
    modes: Mapping[str, tuple[Mode, ...]] = field(default_factory=dict)
    """What each car might do, by its name."""
    max_cars: int = 0
    """The most cars that this run will show at once, so that arrays keep one shape and nothing recompiles."""
    noise: Noise = Noise()
    unseen: Mapping[str, float] = field(default_factory=dict)
    """The `cars` that are only remembered, with the seconds since each was last seen. Infinite for a
    phantom, which may be coming where the ego cannot see."""
    stop_line: float = math.inf
    """The arc length on `route` that the ego's nose must not pass for now, as at a red light."""
    station: float | None = None
    """The ego's arc length on `route`, where the caller follows it. Otherwise the planner does."""
    urgency: float = 1.0
    """Multiplies the cost of delay, as when a deadline is near. It moves no limit, and not the safety filter."""
    limits: Limits = field(default_factory=Limits)
    """What the ego's car can do. The world holds every planner to it."""
    history: Mapping[str, Floats] = field(default_factory=dict)
    """(sightings, 5) time, x, y, heading and speed of the ego and of each of `cars` by name, oldest first."""
    lanes: Mapping[str, Lane] = field(default_factory=dict)
    """Those nearby, as are the next two. A lane may name others that are too far away to be here."""
    stop_lines: tuple[StopLine, ...] = ()
    """Those in force now."""
    crosswalks: tuple[Crosswalk, ...] = ()
    drivable_area: "shapely.Geometry | None" = None
    lights: Mapping[str, Phase] = field(default_factory=dict)
    """The phase of each light that is on."""
    signals: tuple[Signal, ...] = ()
    """The signs and lights that the ego has yet to pass, nearest first."""
    right_of_way: tuple[RightOfWay, ...] = ()
    """Wherever a rule says who goes first, from when the other is seen until one of the two is through."""
    goals: tuple["Goal", ...] = ()
    """The ego is to meet one of them."""
    accelerations: Mapping[str, float] = field(default_factory=dict)
    """The tracker's estimate for the ego, and for each of `cars` that is in sight."""
    former_names: Mapping[str, str] = field(default_factory=dict)
    """For each of `cars` whose name has just changed, the one that it had."""
    advice: Advice | None = None
    """`TreePlanner` takes none. It decides from the facts, and obeys one of these fields only if it was changed."""
    advised_line: bool = field(default=False, init=False)
    """Whether `stop_line` is only advice too. No copy inherits this, since a caller's own line may hide behind it."""

    def __post_init__(self) -> None:
        for name, car in (("ego", self.ego), *((f"cars[{car.name}]", car) for car in self.cars)):
            for key in ("x", "y", "heading", "speed", "length", "width", "accel", "steer"):
                if not math.isfinite(getattr(car, key)):
                    raise ValueError(f"{name}.{key}: {getattr(car, key)} is not a finite number")
            if min(car.length, car.width) <= 0:
                raise ValueError(f"{name}: length and width must be positive")
        if not 0 <= self.desired_speed < math.inf:
            raise ValueError(f"desired_speed: must be a finite number of at least 0, got {self.desired_speed}")


@dataclass(frozen=True, eq=False)
class Prediction:
    """Tracks that the other cars might follow, and which of them occur together in each branch."""

    tracks: Floats
    """(tracks, steps + 1, 4) x, y, heading and speed, from now on."""
    owners: tuple[str, ...]
    """The car that follows each track."""
    members: Flags
    """(branches, tracks) the tracks to avoid in each branch. A car that is not branched on may have several."""
    p: Floats
    """(branches,) probabilities."""
    modes: tuple[Mapping[str, str], ...] = ()
    """For each branch, the mode of each car that it names."""
    beliefs: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """The probability of each mode of each car."""
    likeliest: Flags | None = None
    """(tracks,) the likeliest joint mode of all cars. Without it, the likeliest branch stands in."""
    max_branches: int = 0
    """The most branches that this run will have, so that nothing recompiles."""
    unseen: tuple[Car, ...] = ()
    """Owners that are out of sight. The observation need not have them."""
    claims: tuple[float, ...] = ()
    """Manoeuvres that others may answer: the seconds from now, in order, at which the ego's nose passes its line."""
    answers: Flags | None = None
    """(claims, branches, tracks) `members` after each of these. `members` itself holds while the ego stays back."""
    braking: Floats | None = None
    """(tracks,) how hard each driver will brake for an ego that gets ahead of it in its lane. None leaves it to the
    planner, and 0 means that the track holds whatever the ego does."""
    unlikely: Flags | None = None
    """(tracks,) those that are in no branch, but that a driver could still take. Only the safety filter heeds them."""

    def __post_init__(self) -> None:
        for name in ("owners", "modes", "claims"):
            if not isinstance(getattr(self, name), Sized):
                raise ValueError(f"{name}: expected a tuple, got {type(getattr(self, name)).__name__}")
        p = checked_probabilities("p", self.p)
        tracks = checked("tracks", self.tracks, (len(self.owners), "steps + 1", 4))
        members = checked("members", self.members, (len(p), len(tracks))) != 0
        if len(self.modes) not in (0, len(p)):
            raise ValueError(f"modes: expected one entry for each of {len(p)} branches, got {len(self.modes)}")
        for name in ("likeliest", "unlikely"):
            if (flags := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked(name, flags, (len(tracks),)) != 0)
        if self.claims or self.answers is not None:
            answers = checked("answers", self.answers, (len(self.claims), *members.shape))  # type: ignore[arg-type]
            object.__setattr__(self, "answers", answers != 0)
        if self.braking is not None:
            object.__setattr__(self, "braking", checked("braking", self.braking, (len(tracks),)))
        for name, value in {"p": p, "tracks": tracks, "members": members}.items():
            object.__setattr__(self, name, value)

    @property
    def labels(self) -> tuple[str, ...]:
        """A name for each branch, such as "red yields · green asserts"."""
        if not self.modes:
            return tuple(f"branch {index + 1}" for index in range(len(self.p)))
        return tuple(
            " · ".join(f"{car} {in_words(mode)}" for car, mode in modes.items()) or "one branch" for modes in self.modes
        )


def in_words(mode: str) -> str:
    """What one who follows this mode does."""
    return _VERBS.get(mode, mode)


_VERBS = {
    "yield": "yields",
    "assert": "asserts",
    "turn_left": "turns left",
    "turn_right": "turns right",
    "go_straight": "goes straight",
    "parked": "stays",
    "courteous": "is courteous",
    "obey": "obeys",
    "stop": "stops",
    "run": "runs the rule",
    "cross": "crosses",
    "wait": "waits",
    "absent": "is not there",
}


class Status(StrEnum):
    """How a solve ended."""

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    INFEASIBLE = "infeasible"
    DIVERGED = "diverged"

    @property
    def explanation(self) -> str:
        return {
            Status.CONVERGED: "The plan is feasible and locally optimal, and q is its worst case.",
            Status.ITERATION_LIMIT: "The plan is feasible, but the solver stopped before it was optimal.",
            Status.INFEASIBLE: "The solver found no plan that holds every constraint.",
            Status.DIVERGED: "The solver met numbers too large to compute with.",
        }[self]


@dataclass(frozen=True)
class Cause:
    """What binds a plan. Without it, the plan would be another."""

    kind: Literal["road_user", "rule", "bend", "goal"]
    car: str = ""
    """The road user, and its mode if the prediction names one."""
    mode: str = ""
    station: float | None = None
    """The arc length on the ego's route of a line, a limit, a bend or a goal."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A trajectory tree with one branch for each of the prediction's, or a single trajectory."""

    states: Floats
    """(branches, steps + 1, 4) x, y, heading and speed, from now on."""
    inputs: Floats
    """(branches, steps, 2) acceleration and steering angle. The car executes `inputs[0, 0]`."""
    q: Floats | None = None
    """The weight given to each of the prediction's branches, if the planner weighs them."""
    costs: Floats | None = None
    """The cost of each branch of the plan."""
    shared_steps: int = 0
    alpha: float | None = None
    """The risk level in force, if the planner has one."""
    status: Status = Status.CONVERGED
    iterations: int = 0
    violation: float = 0.0
    fallback: str = ""
    """Empty, or what the car does for want of a safe solution: "sampled" or "brake" ("last_plan" in old files)."""
    corridor: Floats | None = None
    """(2, points, 2) left and right edge, for display."""
    candidates: Floats | None = None
    """(candidates, points, 3) x, y and speed of the behaviour planner's samples, for display."""
    members: Flags | None = None
    """(branches, tracks) the prediction's, as the others answer this plan. None if they are the prediction's own."""
    reason: str = ""
    """A short sentence on what binds the ego now, such as "waits for red, which may assert (q 0.41)"."""
    cause: Cause | None = None
    """What `reason` names. None while nothing binds."""
    left_out: tuple[str, ...] = ()
    """The road users that could meet the ego, but that the planner had no room for."""

    def __post_init__(self) -> None:
        inputs = checked("inputs", self.inputs, ("branches", "steps", 2))
        if not inputs.size:
            raise ValueError("inputs: a plan needs at least one branch and one step")
        object.__setattr__(self, "inputs", inputs)
        object.__setattr__(self, "states", checked("states", self.states, (len(inputs), inputs.shape[1] + 1, 4)))
        object.__setattr__(self, "status", Status(self.status))
        optional: dict[str, tuple[int | str, ...]] = {
            "q": ("branches",),
            "costs": (len(inputs),),
            "corridor": (2, "points", 2),
            "candidates": ("candidates", "points", 3),
        }
        for name, shape in optional.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked(name, value, shape))


def outlines(cars: tuple[Car, ...]) -> Floats:
    """(cars, 5) x, y, heading, length and width."""
    return np.array([(car.x, car.y, car.heading, car.length, car.width) for car in cars]).reshape(-1, 5)
