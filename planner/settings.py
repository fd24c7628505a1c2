"""What a planner is told once: the car, its limits, the cost weights and the solver's settings."""

from dataclasses import dataclass, field, fields
from typing import Literal, TypeVar, get_args

from planner.arrays import Floats, require, require_flag

MAX_HORIZON = 200
MAX_BRANCHES = 16

Method = Literal["risk_aware", "nominal", "marc", "dual", "most_likely", "robust"]
METHODS: tuple[Method, ...] = get_args(Method)
Size = TypeVar("Size", float, Floats)


@dataclass(frozen=True)
class Weights:
    """A node costs half the weighted sum of these squares."""

    position: float = 40.0
    """Distance from the reference point."""
    speed: float = 2.0
    """Difference from the target speed."""
    terminal: float = 3.0
    """Multiplies the two above at the last node."""
    accel: float = 6.0
    steer: float = 2.0
    accel_change: float = 400.0
    """Change from one step to the next."""
    steer_change: float = 200.0
    proximity: float = 100.0
    """How far another car's centre lies inside `Settings.proximity`."""

    def __post_init__(self) -> None:
        for weight in fields(self):
            require(weight.name, getattr(self, weight.name), 0, 1e9)


@dataclass(frozen=True)
class Limits:
    speed: float = 45.0
    accel: float = 5.0
    """Bounds braking too."""
    steer: float = 0.62
    steer_rate: float = 0.4
    """rad/s, as for CommonRoad's vehicle type 2."""
    lateral_accel: float = 4.5
    grip: float = None  # type: ignore[assignment]
    """The radius of the friction circle, which bounds acceleration along and across together. If none is given, it is
    6, or as much as the two limits above need."""

    def __post_init__(self) -> None:
        require("speed", self.speed, 0.1, 100)
        require("accel", self.accel, 0.5, 20)
        require("steer", self.steer, 0.05, 1.2)
        require("steer_rate", self.steer_rate, 0.05, 1e4)
        require("lateral_accel", self.lateral_accel, 0.5, 1e4)
        if self.grip is None:
            object.__setattr__(self, "grip", max(6.0, self.accel, self.lateral_accel))
        require("grip", self.grip, 0.5, 1e4)


_POSITIVE = "accel", "braking", "lateral_accel", "escape_braking", "others_braking", "max_jerk", "foresight"


@dataclass(frozen=True)
class Behaviour:
    """How the behaviour planner likes to drive, in SI units. A cost is the seconds of delay that a second is worth."""

    accel: float = 2.2
    """Comfortable, as are the next two, unless that is more than 70% of what the car can do."""
    braking: float = 2.0
    lateral_accel: float = 3.0
    escape_braking: float = 3.9
    """The safety filter looks for an escape that needs no more. The rest of `Limits.accel` is kept for surprises."""
    trusted_braking: float = 2.0
    """The most that a driver is asked to brake for an ego that has got ahead of it in its lane."""
    headway: float = 1.0
    """Seconds to the car ahead, beyond `standing_gap`."""
    standing_gap: float = 1.2
    time_gap: float = 0.8
    """Seconds to leave before and after a car that crosses."""
    walker_room: float = 0.7
    """Beyond `Settings.clearance`, as is the next."""
    rider_room: float = 0.5
    effort: float = 0.05
    """The cost of 1 m/s² of acceleration or braking. It grows with the square, as do the next three."""
    harshness: float = 1.0
    """Of 1 m/s² beyond what is comfortable."""
    jerk: float = 0.008
    """Of 1 m/s³."""
    imposing: float = 0.8
    """Of making a driver behind brake at 1 m/s², for the next few seconds."""
    speeding: float = 6.0
    """Of twice the desired speed, or of twice the comfortable one in a bend."""
    crowding: float = 4.0
    """Of being well inside `time_gap`."""
    obstructing: float = 1.0
    """Of standing in a junction or an oncoming lane."""
    lane_change: float = 1.2
    """Once, of leaving the route's lane. A shift within the lane costs a fifth."""
    hysteresis: float = 0.15
    """Once, of another sideways choice than the last tick's."""
    decides: bool = True
    """Whether it chooses the trunk by CVaR. If not, it gives each branch a reference of its own and bounds the first
    input for safety, and α acts through the solver's q alone."""
    priority_braking: float = 1.0
    """Takes the place of `trusted_braking` for a driver who has right of way."""
    others_braking: float = 4.0
    """What a driver who does the unlikely will still brake, rather than hit an ego that is in its way."""
    reaction_time: float = 0.8
    """Seconds before another driver answers the ego."""
    amber_time: float = 3.0
    """Seconds for which a light is taken to show amber."""
    max_jerk: float = 4.0
    """In m/s³, as it speeds up. It begins to brake half as fast again, or at once if it must."""
    stop_short: float = 0.4
    """From the bumper of a waiting ego to its line, or to what crosses."""
    nose_in: float = 1.4
    """How much further it goes to show a driver that it wants to cross."""
    speed_room: float = 0.02
    """Beyond `Settings.clearance`, for each m/s of one who crosses."""
    berth: float = 0.4
    """Beyond the clearance, the gap that it likes to leave as it passes something that stands."""
    pull_out_gap: float = 5.0
    """Beyond `standing_gap`, the room that it leaves behind something that it may have to pass."""
    foresight: float = 3.0
    """Seconds over which a contact's weight falls to a third, since there is time to learn better."""
    wariness: float = 0.15
    """The weight, beside the CVaR, of the cost of minding every unlikely track too."""
    struck: float = 30.0
    """Once, the cost of being hit while standing where a car may stand."""
    impatience: float = 1.2
    """By how much more a second's delay costs now than at the end of the look-ahead."""
    loitering: float = 0.5
    """The cost of standing short of a stop line. Some lines open only to a car that is at them."""

    def __post_init__(self) -> None:
        require_flag("decides", self.decides)
        for name in (each.name for each in fields(self) if each.name != "decides"):
            positive = name in _POSITIVE
            require(name, getattr(self, name), 0.1 if positive else 0, 2 if name == "impatience" else 100)


@dataclass(frozen=True)
class Body:
    """The ego's outline. Its axles lie an eighth of its length from each end."""

    length: float = 4.0
    width: float = 2.0

    def __post_init__(self) -> None:
        require("length", self.length, 0.1, 50)
        require("width", self.width, 0.1, 10)

    @property
    def wheelbase(self) -> float:
        return 0.75 * self.length

    @property
    def centre(self) -> float:
        """How far the body's centre lies ahead of the rear axle."""
        return self.wheelbase / 2

    @property
    def nose(self) -> float:
        """How far the front bumper does."""
        return self.centre + self.length / 2


@dataclass(frozen=True)
class Settings:
    method: Method = "risk_aware"
    alpha: float = 0.6
    """CVaR level: 1 trusts p, 0 plans for the costliest branch."""
    horizon: int = 50
    """Steps that a closed-loop planner plans ahead. A `Problem` has the horizon of its arrays."""
    shared_steps: int = 5
    """Inputs that all branches share."""
    max_iterations: int = 150
    tolerance: float = 5e-4
    """The largest constraint violation that counts as feasible, in the constraint's own unit."""
    proximity: float = 3.5
    """Distance between centres under which nearness costs."""
    clearance: float = 0.2
    """Gap to keep between the ego and another car."""
    disc_spread: float = 1 / 3
    """Where a car's outer discs sit, as a share of its length from the centre. A third gives the smallest discs."""
    briskness: float = 1.0
    """Multiplies the accelerations that count as comfortable, within `limits`, and divides the time gap to others."""
    weights: Weights = field(default_factory=Weights)
    limits: Limits = field(default_factory=Limits)
    behaviour: Behaviour = field(default_factory=Behaviour)
    optimises: bool = True
    """Whether the solver runs. If not, the ego drives the behaviour planner's own tree."""

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise ValueError(f"method: must be one of {', '.join(METHODS)}, got {self.method!r}")
        require("alpha", self.alpha, 0, 1)
        require("horizon", self.horizon, 2, MAX_HORIZON, whole=True)
        require("shared_steps", self.shared_steps, 1, self.horizon - 1, whole=True)
        require("max_iterations", self.max_iterations, 1, 10_000, whole=True)
        require("tolerance", self.tolerance, 1e-9, 0.1)
        require("proximity", self.proximity, 0, 100)
        require("clearance", self.clearance, 0, 5)
        require("disc_spread", self.disc_spread, 0, 0.5)
        require("briskness", self.briskness, 1, 5)
        require_flag("optimises", self.optimises)
        if not (self.optimises or self.behaviour.decides):
            raise ValueError("optimises: cannot be false while behaviour.decides is, since nothing would decide")

    @property
    def branches(self) -> bool:
        """Whether the method plans a tree, rather than one trajectory."""
        return self.method not in ("most_likely", "robust")

    @property
    def risk_level(self) -> float:
        """The α that the method plans with."""
        return 1.0 if self.method == "nominal" else self.alpha


def discs(length: Size, width: Size, spread: float = Settings.disc_spread) -> tuple[Size, Size]:
    """Three discs that cover a car: the outer two's distance from its centre, and the radius of all."""
    # The larger of ½ − spread and spread / 2, in a form that JAX can trace.
    reach = (0.5 - spread / 2 + abs(0.5 - 1.5 * spread)) / 2
    return spread * length, (reach**2 * length**2 + width**2 / 4) ** 0.5
