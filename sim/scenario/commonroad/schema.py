"""The parts of a CommonRoad scenario, as plain data."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from sim.scenario import fields
from sim.scenario.fields import MAX_DURATION, KeyedError, Spec, within

KIND = "commonroad"
MAX_LANELETS = 5000
_FURTHEST = 1e8

Name = Annotated[str, BeforeValidator(lambda value: fields.text(value, 64))]
Finite = Annotated[float, Field(ge=-_FURTHEST, le=_FURTHEST, allow_inf_nan=False)]
Points = Annotated[tuple[tuple[Finite, Finite], ...], Field(min_length=2)]
Coordinate = Annotated[float, within(-_FURTHEST, _FURTHEST, "m")]


class Lanelet(Spec):
    left: Points
    right: Points
    successors: tuple[Name, ...] = ()
    left_neighbour: Name | None = None
    """The lanelet alongside, if it runs the same way."""
    right_neighbour: Name | None = None
    opposite: tuple[Name, ...] = ()
    """The lanelets alongside that run the other way."""
    stop_line: Points | None = None

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if len(self.left) != len(self.right):
            raise ValueError(f"its left bound has {len(self.left)} points and its right {len(self.right)}")
        return self


class Start(Spec):
    x: Coordinate
    y: Coordinate
    heading: Annotated[float, within(-100, 100, "rad")]
    speed: Annotated[float, within(0, 70, "m/s")]
    desired_speed: Annotated[float, within(0, 70, "m/s")]
    length: Annotated[float, within(3, 6, "m")] = 4.508
    """That of CommonRoad's vehicle type 2, as is the width."""
    width: Annotated[float, within(1.4, 2.4, "m")] = 1.61


class Goal(Spec):
    """With neither lanelets nor areas, the ego drives on along its lane."""

    lanelets: tuple[Name, ...] = ()
    areas: tuple[Annotated[Points, Field(min_length=3)], ...] = ()
    time: Annotated[float, within(0, MAX_DURATION, "s")] = 10.0
    """Sets how far the ego has to drive if it starts in the goal, or if the goal has no place."""


class Obstacle(Spec):
    length: Annotated[float, within(0.01, 1000, "m")]
    width: Annotated[float, within(0.01, 1000, "m")]
    static: bool = False
    """A static obstacle keeps its first state for ever. Any other is present from its first state to its last."""
    states: Annotated[tuple[tuple[Finite, Finite, Finite, Finite, Finite], ...], Field(min_length=1)]
    """Time, x and y of the centre, heading and speed."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_intents(cls, data: Any) -> Any:
        if isinstance(data, dict) and "intent" in data:
            raise KeyedError(("intent",), "a recorded car only plays back its record, so it takes no intent")
        return data

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if any(earlier[0] >= later[0] for earlier, later in zip(self.states, self.states[1:], strict=False)):
            raise KeyedError(("states",), "their times must increase")
        return self
