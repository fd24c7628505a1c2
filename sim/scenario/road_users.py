"""The schema of a scenario's road users: the ego, single vehicles, flows of them, and pedestrians."""

from functools import partial
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from sim.road.compass import Arm, Turn, exit_arm
from sim.scenario import fields
from sim.scenario.fields import (
    MAX_DURATION,
    MODES,
    RANDOM,
    WALKER_MODES,
    ArmField,
    KeyedError,
    Spec,
    Speed,
    TurnField,
    at,
    within,
)
from sim.spelling import choice, whole_number
from sim.traffic.drivers import BRAKING, HEADWAY
from sim.traffic.fleet import LONGEST_REACTION

VehicleKind = Literal["car", "truck", "motorcycle", "bicycle"]
VEHICLE_KINDS: tuple[VehicleKind, ...] = get_args(VehicleKind)
SIZES = {"car": (4.0, 2.0), "truck": (9.0, 2.5), "motorcycle": (2.2, 0.8), "bicycle": (1.8, 0.6)}
"""The length and the width of each kind, unless the file gives them."""
ON_ITS_TURN = ("yield", "assert", "courteous", "obey")
"""The modes that drive the route of a car's `turn`."""
_MODE_TURNS: dict[str, Turn] = {"turn_left": "left", "go_straight": "straight", "turn_right": "right"}


class EgoSpec(Spec):
    arm: ArmField = Field(alias="from")
    turn: TurnField = "straight"
    distance: Annotated[float, within(-500, 500, "m")]
    """From the car's centre to the junction's, along its arm. Negative is past the centre, along the route."""
    speed: Speed
    desired_speed: Speed | None = None
    """None means its speed, but at least 5 m/s."""
    length: Annotated[float, within(3, 12, "m")] = 4.0
    width: Annotated[float, within(1.4, 2.6, "m")] = 2.0
    offset: Annotated[float, within(-3, 3, "m")] = 0.0
    """To the left of the lane's centre."""


class DriverSpec(Spec):
    """How a driver truly drives. The ego is not told, and assumes the defaults."""

    reaction: Annotated[float, within(0, LONGEST_REACTION, "s")] = 0.0
    braking: Annotated[float, within(1, 6, "m/s^2")] = BRAKING
    """What it finds comfortable."""
    headway: Annotated[float, within(0.3, 4, "s")] = HEADWAY
    pace: Annotated[float, within(0.25, 2, "times its desired speed")] = 1.0


class TrafficSpec(Spec):
    """What one car and a flow of them have in common."""

    kind: Annotated[VehicleKind, BeforeValidator(lambda value: _kind(value))] = "car"
    arm: ArmField = Field(alias="from")
    turn: TurnField = "straight"
    """The route of the modes that name no turn."""
    length: Annotated[float, within(1, 20, "m")] = 4.0
    width: Annotated[float, within(0.5, 3, "m")] = 2.0
    modes: dict[str, float]
    """What the ego thinks it may do, with the prior."""
    driver: DriverSpec = DriverSpec()

    def turn_of(self, mode: str) -> Turn:
        return _MODE_TURNS.get(mode, self.turn)

    @property
    def intents(self) -> tuple[str, ...]:
        """Those that the file names."""
        return ()


class FlowSpec(TrafficSpec):
    speed: Annotated[float, within(1, 40, "m/s")]
    headway: Annotated[tuple[float, float], BeforeValidator(lambda value: fields.span(value, 1, 600, "s"))]
    """The least and the most seconds from one car to the next."""
    seed: Annotated[int, BeforeValidator(lambda value: whole_number(value, 0, 2**32))] = 0
    """Draws the gaps and the intents, together with the run's seed."""

    @classmethod
    def _completed(cls, data: dict[str, Any]) -> dict[str, Any]:
        modes = fields.read("modes", data, fields.modes) or {"assert": 1.0}
        if "parked" in modes:
            raise KeyedError(("modes", "parked"), "a car of a flow cannot be parked. Put it under vehicles")
        return {**_size(data), **data, "modes": modes}


class VehicleSpec(TrafficSpec):
    distance: Annotated[float, within(-900, 900, "m")]
    speed: Speed
    desired_speed: Speed | None = None
    """None means its speed."""
    intent: dict[float, str]
    """What it does from each time on. Sorted, and starts at 0."""

    @property
    def intents(self) -> tuple[str, ...]:
        return tuple(self.intent.values())

    @classmethod
    def _completed(cls, data: dict[str, Any]) -> dict[str, Any]:
        mind = _mind(data, MODES, "assert")
        standing = {"speed": 0.0} if mind["intent"][0] == "parked" else {}
        return {**standing, **_size(data), **data, **mind}


class PedestrianSpec(Spec):
    arm: ArmField = Field(alias="at")
    """The arm whose crosswalk it uses."""
    side: ArmField
    """The side of that arm on which it starts."""
    start: Annotated[float, within(0, MAX_DURATION, "s")] = 0.0
    """When it reaches the crosswalk, and crosses or waits. Until then it walks along the pavement."""
    speed: Annotated[float, within(0.3, 5, "m/s")] = 1.4
    modes: dict[str, float]
    intent: dict[float, str]

    @classmethod
    def _completed(cls, data: dict[str, Any]) -> dict[str, Any]:
        with at("at"):
            side = {"side": exit_arm(fields.arm(data["at"]), "right")} if "at" in data else {}
        return {**side, **data, **_mind(data, WALKER_MODES, "cross")}

    @model_validator(mode="after")
    def _check_side(self) -> Self:
        sides: tuple[Arm, ...] = exit_arm(self.arm, "left"), exit_arm(self.arm, "right")
        if self.side not in sides:
            raise KeyedError(("side",), f"the sides of the {self.arm} arm are {' and '.join(sides)}, not {self.side}")
        return self


def _mind(data: dict[str, Any], known: tuple[str, ...], usual: str) -> dict[str, Any]:
    """`modes` and `intent`, each of which has its default from the other."""
    modes = fields.read("modes", data, partial(fields.modes, known=known))
    script = fields.read("intent", data, partial(fields.script, known=known))
    if 0 not in script:
        script = {0.0: max(modes, key=modes.__getitem__, default=usual), **script}
    if not modes:
        named = (known[:2] if mode == RANDOM else (mode,) for mode in script.values())
        modes = fields.modes(list(dict.fromkeys(mode for some in named for mode in some)), known)
    return {"modes": modes, "intent": script}


def _size(data: dict[str, Any]) -> dict[str, float]:
    with at("kind"):
        return dict(zip(("length", "width"), SIZES[_kind(data.get("kind", "car"))], strict=True))


def _kind(value: object) -> VehicleKind:
    return choice(value, VEHICLE_KINDS, "kind of vehicle")
