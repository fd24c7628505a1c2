"""A recorded scenario as plain data: all that a run needs, so that a recording needs neither its files nor an extra."""

from functools import cached_property
from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from planner import DT
from sim.scenario import fields
from sim.scenario.fields import Description, Duration, KeyedError, Spec, Title, at
from sim.scenario.recorded.course import Course, lay_course, with_areas
from sim.scenario.recorded.following import follow_driver
from sim.scenario.recorded.lanelets import MAX_LANELETS, Lanelet, Light
from sim.scenario.recorded.road import road_of
from sim.scenario.recorded.schema import Driver, Goal, Name, Obstacle, Outline, Problem, Source, Start
from sim.spelling import choice

Traffic = Literal["replay", "reactive"]


class RecordedScenario(Spec):
    kind: Literal["recorded", "commonroad"]
    name: Title
    description: Description = ""
    duration: Duration
    ego: Start
    goal: Goal
    """All the places of the problem's goals. One that is overridden takes their place, and has no other condition."""
    problem: Problem | None = None
    notes: tuple[Annotated[str, BeforeValidator(lambda value: fields.text(value, 1000))], ...] = ()
    """What the file held that is not here."""
    lanelets: Annotated[dict[Name, Lanelet], Field(min_length=1, max_length=MAX_LANELETS)]
    vehicles: dict[Name, Obstacle] = Field(default_factory=dict)
    lights: dict[Name, Light] = Field(default_factory=dict)
    buildings: tuple[Outline, ...] = ()
    paved: tuple[Outline, ...] = ()
    """Where a car may be besides the lanelets."""
    expert: Driver | None = None
    source: Source | None = None
    traffic: Annotated[Traffic, BeforeValidator(lambda value: choice(value, get_args(Traffic), "traffic"))] = "replay"

    @property
    def goals(self) -> tuple[Goal, ...]:
        """To meet one is enough."""
        states = self.problem.goals if self.problem else ()
        lanelets, areas = (tuple(it for each in states for it in getattr(each, key)) for key in ("lanelets", "areas"))
        whole = Goal(lanelets=lanelets, areas=areas, time=max((each.time for each in states), default=0.0))
        return states if states and whole == self.goal else (self.goal,)

    @cached_property
    def course(self) -> Course:
        with at("lanelets"):
            road, paved = road_of(self.lanelets, self.lights, self.buildings)
        road, paved = with_areas(road, paved, self.paved)
        if self.expert and not (self.goal.lanelets or self.goal.areas):
            return follow_driver(self.ego, self.expert, self.lanelets, road, paved)
        return lay_course(
            self.ego, self.goals, self.problem.step if self.problem else DT, self.lanelets, road, paved, self.lights
        )

    @model_validator(mode="after")
    def _check_course(self) -> Self:
        if "ego" in self.vehicles:
            raise KeyedError(("vehicles", "ego"), "a car may not be called 'ego'")
        if (self.expert is None) != (self.ego.track is None):
            raise KeyedError(("ego", "track"), "goes with an expert, which is the record of that track")
        if unknown := [name for name in self.goal.lanelets if name not in self.lanelets]:
            raise KeyedError(("goal", "lanelets"), f"there is no lanelet {unknown[0]}")
        for name, lanelet in self.lanelets.items():
            if unknown := [light for light in lanelet.lights if light not in self.lights]:
                raise KeyedError(("lanelets", name, "lights"), f"there is no light {unknown[0]}")
        self.course  # noqa: B018 (laying it finds a start off the road, or a goal out of reach)
        return self


class CommonRoadScenario(RecordedScenario):
    kind: Literal["commonroad"]
