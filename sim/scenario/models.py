"""The schema of a scenario: a junction, the ego, and the other cars."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from sim.core.frame import MAX_CARS
from sim.road.junction import ARMS, TURNS, Arm, Junction, Turn, build_junction, exit_arm
from sim.road.outlines import corners, overlap
from sim.scenario import fields
from sim.scenario.fields import (
    RANDOM,
    ArmField,
    Description,
    Duration,
    Key,
    KeyedError,
    Spec,
    Speed,
    Title,
    TurnField,
    at,
    within,
)
from sim.spelling import match, whole_number
from sim.traffic.drivers import BRAKING, HEADWAY
from sim.traffic.fleet import LONGEST_REACTION

VERSION = 1

ON_ITS_TURN = ("yield", "assert", "courteous")
"""The modes that drive the route of a car's `turn`."""
_NAMED = {"vehicles": ("car", MAX_CARS), "flows": ("flow", 8)}
"""What each section calls its entries, and the most that it takes."""
_MODE_TURNS: dict[str, Turn] = {"turn_left": "left", "go_straight": "straight", "turn_right": "right"}


class RoadSpec(Spec):
    arms: Annotated[tuple[Arm, ...], BeforeValidator(fields.arms)] = ARMS
    lane_width: Annotated[float, within(2.8, 6, "m")] = 3.6
    shoulder: Annotated[float, within(0, 3, "m")] = 0.5

    def turns(self, arm: Arm) -> tuple[Turn, ...]:
        """Those that are open to a car from this arm."""
        return tuple(turn for turn in TURNS if exit_arm(arm, turn) in self.arms)


class EgoSpec(Spec):
    arm: ArmField = Field(alias="from")
    turn: TurnField = "straight"
    distance: Annotated[float, within(-500, 500, "m")]
    """From the car's centre to the junction's, along its arm. Negative is past the centre, along the route."""
    speed: Speed
    desired_speed: Speed | None = None
    """None means its speed, but at least 5 m/s."""
    length: Annotated[float, within(3, 6, "m")] = 4.0
    width: Annotated[float, within(1.4, 2.4, "m")] = 2.0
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
        return {**data, "modes": modes}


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
        modes = fields.read("modes", data, fields.modes)
        script = fields.read("intent", data, fields.script)
        if 0 not in script:
            script = {0.0: max(modes, key=modes.__getitem__, default="assert"), **script}
        if not modes:
            named = (("yield", "assert") if mode == RANDOM else (mode,) for mode in script.values())
            modes = fields.modes(list(dict.fromkeys(mode for some in named for mode in some)))
        standing = {"speed": 0.0} if script[0] == "parked" else {}
        return {**standing, **data, "modes": modes, "intent": script}


class Scenario(Spec):
    version: int = VERSION
    kind: Literal["junction"] = "junction"
    name: Title = "scenario"
    description: Description = ""
    duration: Duration = 30.0
    road: RoadSpec = RoadSpec()
    ego: EgoSpec
    vehicles: dict[str, VehicleSpec] = Field(default_factory=dict)
    flows: dict[str, FlowSpec] = Field(default_factory=dict)

    def junction(self) -> Junction:
        return build_junction(self.road.arms, self.road.lane_width, self.road.shoulder, self.ego.length)

    def outline(self, car: EgoSpec | VehicleSpec, turn: Turn) -> np.ndarray:
        """The x, y, heading, length and width with which a car starts on the route of this turn."""
        junction = self.junction()
        route = junction.route(car.arm, turn)
        x, y, heading = route.pose(junction.station(route, car.distance))
        left = car.offset if isinstance(car, EgoSpec) else 0.0
        return np.array([x - left * np.sin(heading), y + left * np.cos(heading), heading, car.length, car.width])

    @model_validator(mode="before")
    @classmethod
    def _check_version(cls, data: Any) -> Any:
        # Ahead of the other checks, since a newer format may have keys that this one lacks.
        key = match("version", data) if isinstance(data, Mapping) else None
        if key is None or data[key] is None:
            return data
        with at(key):
            if (version := whole_number(data[key])) != VERSION:
                advice = ". Upgrade Crossway to read it" if version > VERSION else ""
                raise ValueError(f"the file has format version {version}, and this Crossway reads {VERSION}{advice}")
        return {**data, key: version}

    @field_validator("vehicles", "flows", mode="before")
    @classmethod
    def _name_them(cls, entries: Any, info: ValidationInfo) -> dict[str, Any]:
        return fields.named(entries, *_NAMED[str(info.field_name)])

    @field_validator("vehicles", "flows")
    @classmethod
    def _default_turns(cls, cars: dict[str, TrafficSpec], info: ValidationInfo) -> dict[str, TrafficSpec]:
        """Where there is no way straight on, a car that never needs its `turn` need not give one."""
        road: RoadSpec = info.data.get("road", RoadSpec())

        def settled(car: TrafficSpec) -> TrafficSpec:
            turns, modes = road.turns(car.arm), [*car.intents, *car.modes]
            if "turn" in car.model_fields_set or "straight" in turns or set(ON_ITS_TURN) & set(modes):
                return car
            return car.model_copy(update={"turn": next((t for t in map(car.turn_of, modes) if t in turns), turns[0])})

        return {name: settled(car) for name, car in cars.items()}

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        self._check_routes(("ego",), self.ego)
        for name, car in self.vehicles.items():
            self._check_routes(("vehicles", name), car)
            flow, _, count = name.rpartition("-")
            if flow in self.flows and count.isdigit():
                raise KeyedError(("vehicles", name), f"the flow {flow} calls one of its cars so. Give it another name")
        for name, stream in self.flows.items():
            self._check_routes(("flows", name), stream)
        if not self.junction().road.holds(corners(self.outline(self.ego, self.ego.turn))):
            key = "offset" if self.ego.offset else "distance"
            raise KeyedError(("ego", key), "the ego starts partly off the road", ("ego",), ("road",))
        self._check_overlaps()
        return self

    def _check_routes(self, key: Key, car: EgoSpec | TrafficSpec) -> None:
        arms, road = ", ".join(self.road.arms), ("road", "arms")
        if car.arm not in self.road.arms:
            raise KeyedError((*key, "from"), f"the road has no {car.arm} arm. Its arms are: {arms}", road)
        turns: list[tuple[Key, Turn]] = [(("turn",), car.turn)]
        if isinstance(car, TrafficSpec):
            turns += [(("modes", mode), car.turn_of(mode)) for mode in car.modes]
            turns += [(("intent",), car.turn_of(mode)) for mode in car.intents]
        for where, turn in turns:
            if turn not in self.road.turns(car.arm):
                cause = (
                    f"going {turn} from the {car.arm} leads into the {exit_arm(car.arm, turn)} arm, which is missing."
                    f" From there a car can go {' or '.join(self.road.turns(car.arm))}"
                )
                raise KeyedError((*key, *where), cause, road, (*key, "from"))

    def _check_overlaps(self) -> None:
        starts: list[tuple[Key, np.ndarray]] = [(("ego",), self.outline(self.ego, self.ego.turn))]
        for name, car in self.vehicles.items():
            first = car.modes if car.intent[0] == RANDOM else (car.intent[0],)
            starts += [(("vehicles", name), self.outline(car, turn)) for turn in {car.turn_of(mode) for mode in first}]
        outlines = np.array([outline for _, outline in starts])
        touching = overlap(outlines[:, None], outlines[None], margin=1e-6)
        for later, earlier in np.argwhere(np.tril(touching, -1)):
            one, other = starts[later][0], starts[earlier][0]
            if one != other:
                cause = f"{one[-1]} and {other[-1]} overlap at the start. Move them apart"
                raise KeyedError((*one, "distance"), cause, one, other)
