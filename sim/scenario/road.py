"""The schema of a scenario's road: its arms, its rules, and what stands beside it."""

from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from sim.road.compass import ARMS, CORNERS, TURNS, Arm, Corner, Turn, exit_arm
from sim.road.furniture import CONTROLS, Control, Furniture
from sim.scenario import fields
from sim.scenario.fields import KeyedError, Spec, within
from sim.spelling import choice

_Arms = Annotated[tuple[Arm, ...], BeforeValidator(lambda value: fields.several(value, ARMS, "arm"))]


class LightsSpec(Spec):
    green: Annotated[float, within(1, 600, "s")] = 20.0
    amber: Annotated[float, within(0, 30, "s")] = 3.0
    all_red: Annotated[float, within(0, 60, "s")] = 2.0
    offset: Annotated[float, within(0, 3600, "s")] = 0.0
    """How long ago the main arms' green began, at time 0."""


class RoadSpec(Spec):
    arms: Annotated[tuple[Arm, ...], BeforeValidator(fields.arms)] = ARMS
    lane_width: Annotated[float, within(2.8, 6, "m")] = 3.6
    shoulder: Annotated[float, within(0, 3, "m")] = 0.5
    control: Annotated[Control, BeforeValidator(lambda value: choice(value, CONTROLS, "control"))] = "none"
    main: _Arms = ()
    """The arms that have priority, or green first. Empty means the road that runs straight through."""
    lights: LightsSpec = LightsSpec()
    speed_limit: Annotated[float, within(1, 40, "m/s")] | None = None
    crosswalks: _Arms = ()
    buildings: Annotated[
        tuple[Corner, ...], BeforeValidator(lambda value: fields.several(value, CORNERS, "corner"))
    ] = ()

    def turns(self, arm: Arm) -> tuple[Turn, ...]:
        """Those that are open to a car from this arm."""
        return tuple(turn for turn in TURNS if exit_arm(arm, turn) in self.arms)

    @property
    def has_rules(self) -> bool:
        return self.control != "none" or self.speed_limit is not None

    @property
    def main_arms(self) -> tuple[Arm, ...]:
        pairs: tuple[tuple[Arm, ...], ...] = (("east", "west"), ("north", "south"), self.arms)
        return self.main or next(pair for pair in pairs if set(pair) <= set(self.arms))

    def furniture(self, trucks: bool) -> Furniture:
        return Furniture(self.control, self.main_arms, self.speed_limit, self.crosswalks, self.buildings, trucks)

    def require_arm(self, arm: Arm, key: fields.Key, *related: fields.Key) -> None:
        if arm not in self.arms:
            raise KeyedError(key, f"the road has no {arm} arm. Its arms are: {', '.join(self.arms)}", *related)

    @model_validator(mode="after")
    def _check_arms(self) -> Self:
        for key, arms in (("main", self.main), ("crosswalks", self.crosswalks)):
            for arm in arms:
                self.require_arm(arm, (key,), ("road", "arms"))
        return self
