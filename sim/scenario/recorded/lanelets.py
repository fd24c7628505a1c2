"""A recorded scenario's map, as plain data. Each format's reader says in these terms what its file means."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from planner.messages import Kind
from sim.road.junction import Turn
from sim.road.lanes import Phase
from sim.scenario.fields import Spec
from sim.scenario.recorded.schema import Finite, Name, Points

MAX_LANELETS = 5000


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
    speed_limit: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    """Without one, that of the lanelets before it goes on, unless it `ends_limit`."""
    ends_limit: bool = False
    users: tuple[Kind, ...] = ()
    crosswalk: bool = False
    sign: Literal["give_way", "stop", "all_way_stop", "priority", "right_before_left"] | None = None
    """It holds at the stop line, or else at the lanelet's end, as do the lights."""
    lights: tuple[Name, ...] = ()
    turn: Turn | None = None
    """Which way it leads through an intersection, if the file says."""
    in_junction: bool = False
    """On a map that marks none so, junctions are wherever lanes cross or join."""
    yields_to: tuple[Name, ...] = ()
    """Where the file names them: the lanelets whose traffic, and what it drives on to, goes before this one's."""

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if len(self.left) != len(self.right):
            raise ValueError(f"its left bound has {len(self.left)} points and its right {len(self.right)}")
        return self


class Light(Spec):
    cycle: Annotated[
        tuple[tuple[Phase | Literal["off"], Annotated[float, Field(gt=0, allow_inf_nan=False)]], ...],
        Field(min_length=1),
    ]
    """Each phase with its seconds."""
    start: Finite = 0.0
    """A time at which the cycle begins."""
    turns: tuple[Turn, ...] = ("left", "straight", "right")

    def phase(self, time: float) -> Phase | Literal["off"]:
        left = (time - self.start + 1e-6) % sum(seconds for _, seconds in self.cycle)
        return next((phase for phase, seconds in self.cycle if (left := left - seconds) < 0), self.cycle[-1][0])
