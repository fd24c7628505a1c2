"""The parts of a recorded scenario but its map, as plain data."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from planner.messages import Kind
from sim.scenario import fields
from sim.scenario.fields import MAX_DURATION, KeyedError, Spec, within

MAX_GOALS = 64
MAX_SPEED = 70.0
_FURTHEST = 1e8

Name = Annotated[str, BeforeValidator(lambda value: fields.text(value, 64))]
Finite = Annotated[float, Field(ge=-_FURTHEST, le=_FURTHEST, allow_inf_nan=False)]
Points = Annotated[tuple[tuple[Finite, Finite], ...], Field(min_length=2)]
Coordinate = Annotated[float, within(-_FURTHEST, _FURTHEST, "m")]
Size = Annotated[float, within(0.01, 1000, "m")]
Time = Annotated[float, within(0, MAX_DURATION, "s")]
Outline = Annotated[Points, Field(min_length=3)]


class Start(Spec):
    x: Coordinate
    y: Coordinate
    heading: Annotated[float, within(-100, 100, "rad")]
    speed: Annotated[float, within(0, MAX_SPEED, "m/s")]
    desired_speed: Annotated[float, within(0, MAX_SPEED, "m/s")]
    length: Annotated[float, within(1, 50, "m")] = 4.508
    """That of CommonRoad's vehicle type 2, as is the width."""
    width: Annotated[float, within(0.3, 10, "m")] = 1.61
    track: Name | None = None
    """Whose seat it has."""


class Goal(Spec):
    """With neither lanelets nor areas, the ego drives on along its lane, or as far as its seat's driver did."""

    lanelets: tuple[Name, ...] = ()
    areas: tuple[Outline, ...] = ()
    time: Time = 10.0
    """Sets how far the ego has to drive if it starts in the goal, or if the goal has no place."""


class GoalState(Goal):
    """A goal that is met only between `earliest` and `time`, and at this speed and heading."""

    earliest: Time = 0.0
    speed: tuple[Finite, Finite] | None = None
    heading: tuple[Finite, Finite] | None = None


class Problem(Spec):
    """The file's planning problem, which a solution names and is judged by."""

    id: Name
    benchmark: Annotated[str, BeforeValidator(lambda value: fields.text(value, 255))]
    version: Name
    step: Annotated[float, within(0.001, 10, "s")]
    first: int
    """The time step at which the ego starts."""
    goals: Annotated[tuple[GoalState, ...], Field(max_length=MAX_GOALS)] = ()
    """To meet one is enough."""


class Obstacle(Spec):
    length: Size
    width: Size
    kind: Kind | None = None
    """Recordings of the first release give none, and have it guessed from the width."""
    static: bool = False
    """A static obstacle keeps its first state for ever. Any other is present from its first state to its last."""
    states: Annotated[tuple[tuple[Finite, Finite, Finite, Finite, Finite], ...], Field(min_length=1)]
    """Time, x and y of the centre, heading and speed."""
    sizes: tuple[tuple[Size, Size], ...] = ()
    """The length and width at each state, if they change."""
    size_guessed: bool = False
    """Whether its log gives no size, so that it has the usual one of its type."""
    gaps: tuple[tuple[Finite, Finite], ...] = ()
    """The times between which it is absent, because its track was lost or was another's double."""
    sets_off_unseen: bool = False
    """Whether its first speed or heading is known only from its next state, so that the ego must not be told."""
    delay: Annotated[float, within(-MAX_DURATION, MAX_DURATION, "s")] = 0.0
    """Its record is played so much later, and `pace` times as fast."""
    pace: Annotated[float, within(0.1, 10, "times its recorded speed")] = 1.0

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
        if len(self.sizes) not in (0, len(self.states)):
            raise KeyedError(("sizes",), f"there must be one for each of the {len(self.states)} states")
        return self


class Driver(Obstacle):
    """The record of the one whose seat the ego has."""

    until: Time
    """Its drive on the mapped lanes lasts from 0 until then."""


class Source(Spec):
    """The files of a log that is longer than its scenario, from which another seat can be taken."""

    file: Annotated[str, BeforeValidator(lambda value: fields.text(value, 4096))]
    map: Annotated[str, BeforeValidator(lambda value: fields.text(value, 4096))]
    origin: tuple[Finite, Finite] | None = None
