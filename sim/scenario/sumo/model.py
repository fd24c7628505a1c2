"""A SUMO scenario: a file to read, a trip if the user names one, and how much random traffic to add."""

from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sim.scenario import fields
from sim.scenario.fields import Description, Duration, KeyedError, Spec, Title, within
from sim.scenario.sumo.configuration import LATEST
from sim.scenario.sumo.course import Course, lay_course
from sim.scenario.sumo.departures import DAY
from sim.scenario.sumo.network import CAR, Edge
from sim.scenario.sumo.town import Town, town_of
from sim.scenario.sumo.trips import trip_between, with_room
from sim.spelling import printable, shown

TRAFFIC, WALKERS = 200.0, 120.0
"""Where the configuration brings no traffic of its own."""

EdgeName = Annotated[str, BeforeValidator(lambda value: fields.text(value, 1000))]
PerHour = Annotated[float, within(0, 3600, "an hour")]


class SumoEgo(Spec):
    origin: EdgeName | None = Field(None, alias="from")
    to: EdgeName | None = None
    desired_speed: Annotated[float, within(1, 40, "m/s")] = 36.0
    """Where no lower limit holds."""
    length: Annotated[float, within(3, 12, "m")] = 4.5
    width: Annotated[float, within(1.4, 2.6, "m")] = 1.8


class SumoScenario(Spec):
    kind: Literal["sumo"]
    name: Title = "SUMO"
    description: Description = ""
    file: Annotated[str, Field(min_length=1, max_length=4096, pattern=r"^[^\x00]*$")]
    duration: Duration | None = None
    """None allows for the trip's length."""
    ego: SumoEgo = Field(default_factory=SumoEgo.model_construct)
    begin: Annotated[float, within(0, LATEST, "s")] | None = None
    """The time on SUMO's clock at which the streets begin to fill. None leaves it to the seed."""
    warm_up: Annotated[float, within(0, 3600, "s")] | None = None
    traffic: PerHour | None = None
    """Random vehicles on each street that leads to the trip."""
    walkers: PerHour | None = None
    """Random walkers at each of the trip's junctions that has crossings."""
    reckless: Annotated[float, within(0, 1, "")] = 0.0
    """The share of the random drivers who ignore right of way."""

    @cached_property
    def town(self) -> Town:
        return town_of(Path(self.file))

    @cached_property
    def named_course(self) -> Course | None:
        """None if the seed is to draw the trip."""
        if self.ego.origin is None and self.ego.to is None:
            return None
        network, first, last = self.town.network, self._edge("from", self.ego.origin), self._edge("to", self.ego.to)
        with fields.at("ego"), fields.at("to"):
            trip = with_room(trip_between(network, first, last), self.ego.length)
        if trip is None:
            cause = f"the edge is {first.getLength():.1f} m long, which is too short for the ego to start on"
            raise KeyedError(("ego", "from"), cause, ("ego", "length"))
        with fields.at("ego"), fields.at("to"):
            course = lay_course(network, trip, self.ego.desired_speed)
            if course is None:
                raise ValueError("the way to it needs a lane change where there is no room for one")
        return course

    @model_validator(mode="after")
    def _check_trip(self) -> Self:
        if self.reckless and not self.traffic and self.town.departures:
            raise KeyedError(("reckless",), "is a share of the random traffic, so it needs traffic too", ("traffic",))
        if (first := self.town.needed_from) is not None and (self.begin or 0) > first + DAY:
            cause = (
                f"road users wait for one another, so all from {first:g} s on is simulated. The limit is a day of that"
            )
            raise KeyedError(("begin",), cause)
        self.named_course  # noqa: B018 (laying it finds a trip that cannot be)
        return self

    def _edge(self, key: str, name: str | None) -> Edge:
        edges = self.town.network.edges
        if name is None:
            raise KeyedError(("ego", key), "is missing. Name both from and to, or neither", ("ego",))
        if name not in edges:
            usable = [each for each, edge in edges.items() if edge.allows(CAR)]
            alike = get_close_matches(name[:60], usable, 5) or usable[:5]
            cause = f"the network has no edge {shown(name)}. Among its {len(usable)} for cars are: {', '.join(alike)}"
            raise KeyedError(("ego", key), printable(cause))
        if not edges[name].allows(CAR):
            raise KeyedError(("ego", key), f"cars may not use the edge {shown(name)}")
        return edges[name]
