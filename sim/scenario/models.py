"""The schema of a scenario: a junction, the ego, and the other cars."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from sim.road.compass import Turn, exit_arm
from sim.road.junction import Junction, build_junction
from sim.road.outlines import corners, overlap
from sim.scenario import fields
from sim.scenario.fields import RANDOM, Description, Duration, Key, KeyedError, Spec, Title, at
from sim.scenario.road import RoadSpec
from sim.scenario.road_users import ON_ITS_TURN, EgoSpec, FlowSpec, PedestrianSpec, TrafficSpec, VehicleSpec
from sim.spelling import match, whole_number

VERSION = 1

NAMED = {"vehicles": ("car", 32), "flows": ("flow", 8), "pedestrians": ("pedestrian", 16)}
"""What each section calls its entries, and the most that it takes."""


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
    pedestrians: dict[str, PedestrianSpec] = Field(default_factory=dict)

    def junction(self) -> Junction:
        road, trucks = self.road, any(each.kind == "truck" for each in (*self.vehicles.values(), *self.flows.values()))
        return build_junction(road.arms, road.lane_width, road.shoulder, self.ego.length, road.furniture(trucks))

    def outline(self, car: EgoSpec | VehicleSpec, turn: Turn) -> np.ndarray:
        """The x, y, heading, length and width with which a car starts on the route of this turn."""
        junction = self.junction()
        route = junction.route(car.arm, turn, isinstance(car, VehicleSpec) and car.kind == "truck")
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

    @field_validator("vehicles", "flows", "pedestrians", mode="before")
    @classmethod
    def _name_them(cls, entries: Any, info: ValidationInfo) -> dict[str, Any]:
        named = fields.named(entries, *NAMED[str(info.field_name)])
        if info.field_name == "pedestrians" or not info.data.get("road", RoadSpec()).has_rules:
            return named
        return {name: _lawful(keys, info.field_name == "flows") for name, keys in named.items()}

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
        for name, stream in self.flows.items():
            self._check_routes(("flows", name), stream)
        self._check_names()
        self._check_crosswalks()
        if not self.junction().road.holds(corners(self.outline(self.ego, self.ego.turn))):
            key = "offset" if self.ego.offset else "distance"
            raise KeyedError(("ego", key), "the ego starts partly off the road", ("ego",), ("road",))
        self._check_overlaps()
        return self

    def _check_names(self) -> None:
        for section, names in (("vehicles", self.vehicles), ("pedestrians", self.pedestrians)):
            for name in names:
                flow, _, count = name.rpartition("-")
                if flow in self.flows and count.isdigit():
                    raise KeyedError((section, name), f"the flow {flow} calls one of its cars so. Give it another name")
        if twice := [name for name in self.pedestrians if name in self.vehicles]:
            raise KeyedError(("pedestrians", twice[0]), "a vehicle has this name too. Give it another")

    def _check_crosswalks(self) -> None:
        for name, walker in self.pedestrians.items():
            key = ("pedestrians", name, "at")
            self.road.require_arm(walker.arm, key, ("road", "arms"))
            if walker.arm not in self.road.crosswalks:
                cause = f"the {walker.arm} arm has no crosswalk. Add it to road.crosswalks"
                raise KeyedError(key, cause, ("road", "crosswalks"))

    def _check_routes(self, key: Key, car: EgoSpec | TrafficSpec) -> None:
        road = ("road", "arms")
        self.road.require_arm(car.arm, (*key, "from"), road)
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


def _lawful(keys: Any, is_flow: bool) -> Any:
    """On a road with rules, a driver breaks them only if its intent says so: `obey` replaces a default of `assert`."""
    if not isinstance(keys, Mapping):
        return keys
    modes_key, intent_key = (match(key, keys) or key for key in ("modes", "intent"))
    modes, intent = keys.get(modes_key), keys.get(intent_key)
    if is_flow:
        return {**keys, modes_key: "obey" if modes is None else modes}
    try:
        priors, script = {} if modes is None else fields.modes(modes), {} if intent is None else fields.script(intent)
    except ValueError:
        return keys  # Its own schema says what is wrong, and where.
    if 0 in script or max(priors, key=priors.__getitem__, default="assert") != "assert":
        return keys
    return {**keys, intent_key: {0.0: "obey", **script}}
