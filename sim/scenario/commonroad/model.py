"""A CommonRoad scenario as plain data: all that a run needs, so that a recording needs neither XML nor the extra."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sim.scenario import fields
from sim.scenario.commonroad.course import Course, lay_course
from sim.scenario.commonroad.schema import MAX_LANELETS, Goal, Lanelet, Name, Obstacle, Start
from sim.scenario.fields import Description, Duration, KeyedError, Spec, Title


class CommonRoadScenario(Spec):
    kind: Literal["commonroad"]
    name: Title
    description: Description = ""
    duration: Duration
    ego: Start
    goal: Goal
    notes: tuple[Annotated[str, BeforeValidator(lambda value: fields.text(value, 1000))], ...] = ()
    """What the file held that is not here."""
    lanelets: Annotated[dict[Name, Lanelet], Field(min_length=1, max_length=MAX_LANELETS)]
    vehicles: dict[Name, Obstacle] = Field(default_factory=dict)

    @cached_property
    def course(self) -> Course:
        return lay_course(self.ego, self.goal, self.lanelets, self.vehicles)

    @model_validator(mode="after")
    def _check_course(self) -> Self:
        if "ego" in self.vehicles:
            raise KeyedError(("vehicles", "ego"), "a car may not be called 'ego'")
        if unknown := [name for name in self.goal.lanelets if name not in self.lanelets]:
            raise KeyedError(("goal", "lanelets"), f"there is no lanelet {unknown[0]}")
        self.course  # noqa: B018 (laying it finds a start off the road, or a goal out of reach)
        return self
