"""A recorded scenario's map, as plain data. Each format's reader says in these terms what its file means."""

from bisect import bisect_right
from functools import cached_property
from itertools import accumulate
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
    """Without one, that of the lanelets before it goes on."""
    ends_limit: bool = False
    """Whether the limit ends where this lanelet does."""
    zone: bool = False
    """Whether its limit holds across junctions."""
    users: tuple[Kind, ...] = ()
    crosswalk: bool = False
    """Walkers go along it or, if cars are among its `users`, across it."""
    sign: Literal["give_way", "stop", "all_way_stop", "priority", "right_before_left"] | None = None
    """It holds at the stop line, or else at the lanelet's end, as do the lights."""
    sign_name: str = ""
    """Tells two signs in a row from one that several lanelets refer to."""
    lights: tuple[Name, ...] = ()
    poles: dict[Name, tuple[Finite, Finite]] = Field(default_factory=dict)
    """Where its sign and its lights stand, by name, if the file says."""
    turn: Turn | None = None
    """Which way it leads through an intersection, if the file says."""
    in_junction: bool = False
    """On a map that marks none so, junctions are wherever lanes cross or join."""
    intersection: bool = False
    """Whether it is known to lie in a junction, on a map that may leave others unmarked."""
    yields_to: tuple[Name, ...] = ()
    """Where the file names them: the lanelets whose traffic, and what it drives on to, goes before this one's."""

    @property
    def is_inside(self) -> bool:
        return self.in_junction or self.intersection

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
        index = bisect_right(self._ends, (time - self.start + 1e-6) % self._ends[-1])
        return self.cycle[min(index, len(self.cycle) - 1)][0]

    @cached_property
    def phases(self) -> set[str]:
        return {phase for phase, _ in self.cycle}

    @cached_property
    def _ends(self) -> list[float]:
        return list(accumulate(seconds for _, seconds in self.cycle))


def twin_of(name: str) -> str:
    """The name of a two-way lanelet's other direction."""
    return f"{name}r"
