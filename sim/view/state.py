"""What the renderer is given: a Shot of the run, and the View that the user has chosen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from planner import Car, Plan, Prediction, Settings
from sim.config import HUMAN, PLANNERS, RunConfig
from sim.core.frame import Frame, Scene
from sim.core.world import State
from sim.figures.palette import Palette, palette_of
from sim.figures.theme import Colour
from sim.recording import Moment
from sim.view.history import History
from sim.view.results import Result

LAYERS = ("discs", "corridor", "candidates")
UNEXPLAINED = "unexplained"
"""Among a car's beliefs, the share that none of its modes explains."""
SURPRISING = 0.5
"""From this share on, it is said to fit no mode."""
SEATED = ("car", "truck", "motorcycle")
"""The kinds of road user whose seat the ego can take."""
_RECORDED = "recorded"
_SAME_PLACE = 1e-3
Mode = Literal["live", "replay", "what if", "compare", "edit"]


class Target(NamedTuple):
    """What a key or a click asks for: a method of `Controls`, and its argument."""

    command: str
    value: Any = None


@dataclass(frozen=True)
class Viewpoint:
    zoom: float = 1.0
    centre: tuple[float, float] | None = None
    """None frames the junction, and follows the ego where it would leave the view."""


@dataclass(frozen=True)
class View:
    mode: Mode = "replay"
    interactive: bool = True
    """False in a video or a snapshot, which has no use for keys and buttons."""
    playing: bool = True
    speed: float = 1.0
    viewpoint: Viewpoint = Viewpoint()
    layers: frozenset[str] = frozenset()
    hover: Target | None = None
    held: tuple[Target, float] | None = None
    """A slider and the value that was asked of it, shown until the planner has caught up."""
    pinned: int | None = None
    """The slot of a branch that stays singled out."""
    selected: str | None = None
    seatless: frozenset[str] = frozenset()
    """The recorded vehicles that were pointed at and turned out to have no seat."""
    help: bool = False
    about: str = ""
    """What the scenario is about."""
    busy: str = ""
    """What the simulation is doing that keeps the user waiting."""
    notice: str = ""
    problem: bool = False
    """Whether the notice tells of something that failed."""
    asked_planner: str = ""
    """A planner that was asked for and has not planned yet."""
    planners: tuple[str, ...] = PLANNERS
    disc_spread: float = Settings.disc_spread

    @property
    def pointed_at(self) -> str | None:
        """The road user under the pointer."""
        return self.hover.value if self.hover and self.hover.command in ("select", "seat") else None

    def of_run(self, config: RunConfig) -> "View":
        """This view, with the little that it must know of a run's configuration."""
        spread = config.planner.options.get("disc_spread")
        return replace(
            self,
            planners=tuple(name for name in dict.fromkeys((*PLANNERS, config.planner.name)) if name != HUMAN),
            disc_spread=spread if isinstance(spread, int | float) else Settings.disc_spread,
        )


@dataclass(frozen=True, eq=False)
class Shot:
    """A frame in its setting, seen `blend` of the way from the frame before it."""

    scene: Scene
    frame: Frame
    history: History
    before: Frame | None = None
    blend: float = 1.0
    ghost: Sequence[Moment] = ()
    """The run that this one took over from, or is compared with."""
    ghost_name: str = "before"
    result: Result | None = None
    """Of the run so far, given with its latest frame."""
    earlier: Result | None = None
    """Of the run that it took over from."""
    sides: "tuple[Side, ...]" = ()
    """In a comparison, both runs. This shot is then the longer one's."""

    @cached_property
    def slots(self) -> tuple[int, ...]:
        """The slot of each of the prediction's branches."""
        return self.history.slots[self.frame.tick].current

    @property
    def histories(self) -> list[History]:
        """Of each run that is shown."""
        return [side.shot.history for side in self.sides] or [self.history]

    @property
    def branched(self) -> bool:
        """Whether the plan has a branch for each of the prediction's, rather than one trajectory for them all."""
        return len(self.frame.plan.states) == len(self.slots)

    @cached_property
    def branched_on(self) -> frozenset[str]:
        """The cars whose doings set the branches apart. Others may have a track in each, as they follow these."""
        prediction = self.frame.prediction
        if modes := prediction.modes:
            named = {car for branch in modes for car in branch}
            return frozenset(car for car in named if len({branch.get(car) for branch in modes}) > 1)
        telling = np.atleast_1d(prediction.members.any(0) & ~prediction.members.all(0))
        return frozenset(owner for owner, tells in zip(prediction.owners, telling, strict=True) if tells)

    @cached_property
    def cars(self) -> tuple[Car, ...]:
        """The ego and then the others, where they are between the two frames."""
        now = (self.frame.ego, *self.frame.cars)
        if self.before is None:
            return now
        earlier = {car.name: car for car in (self.before.ego, *self.before.cars)}
        return tuple(between(earlier.get(car.name, car), car, self.blend) for car in now)

    @property
    def human_drives(self) -> bool:
        return self.frame.planner == HUMAN

    @cached_property
    def human(self) -> Car | None:
        """Where the recorded driver was at this moment, unless the ego is that driver."""
        if (expert := self.scene.expert) is None or self.human_drives:
            return None
        tick, ego = self.frame.tick, self.frame.ego
        return between(expert.at(tick - 1, ego), expert.at(tick, ego), self.blend)

    @property
    def ghost_is_human(self) -> bool:
        """Whether the other run was the recorded driver's own, so that one ghost does for both."""
        if (expert := self.scene.expert) is None or not 0 < len(self.ghost) <= len(expert.states):
            return False
        last = self.ghost[-1]
        return math.dist((last.x, last.y), expert.states[len(self.ghost) - 1, :2]) < _SAME_PLACE

    @property
    def plays_back(self) -> bool:
        """Whether its road users follow records."""
        return self.scene.measured or _RECORDED in self.frame.intents.values()

    @property
    def offers_seats(self) -> bool:
        return any(car.kind in SEATED and self.is_recorded(car.name) for car in self.frame.cars)

    def is_recorded(self, name: str) -> bool:
        return self.frame.intents.get(name) == _RECORDED

    def on_click(self, car: Car, view: View) -> Target:
        """A recorded vehicle offers its seat, and anyone else its card."""
        offers = self.is_recorded(car.name) and car.kind in SEATED and view.mode != "compare"
        return Target("seat" if offers else "select", car.name)

    def focus(self, view: View) -> int | None:
        """The index of the branch that is singled out."""
        if self.human_drives:
            return None
        hovered = view.hover.value if view.hover and view.hover.command == "pin" else None
        return next((self.slots.index(slot) for slot in (hovered, view.pinned) if slot in self.slots), None)

    @property
    def palette(self) -> Palette:
        return palette_of(self.scene)

    def colour(self, name: str) -> Colour:
        """A road user's."""
        return self.palette.car(name)

    def tint(self, slot: int) -> Colour:
        """A branch's."""
        return self.palette.branch(slot)

    def has_pedals(self, name: str) -> bool:
        walks = any(car.name == name and car.kind == "pedestrian" for car in self.frame.cars)
        return bool(self.scene.intents.get(name)) and not walks

    def unexplained(self, car: str) -> float:
        return self.frame.prediction.beliefs.get(car, {}).get(UNEXPLAINED, 0.0)

    def surprises(self, car: str) -> bool:
        """Recorded drivers stray from their modes all the time, which is only news if the tree hangs on them."""
        return self.unexplained(car) > SURPRISING and bool(self.scene.intents.get(car) or car in self.branched_on)


class Side(NamedTuple):
    """One of two runs that are compared."""

    name: str
    shot: Shot
    result: Result
    """Of the whole run."""


def still(scene: Scene, state: State) -> Shot:
    """A world as it stands, before anything is predicted or planned."""
    ego = state.ego
    prediction = Prediction(np.zeros((0, 2, 4)), (), np.zeros((1, 0), bool), np.ones(1))
    plan = Plan(np.tile([ego.x, ego.y, ego.heading, ego.speed], (1, 2, 1)), np.zeros((1, 1, 2)))
    frame = Frame(0, ego, state.cars, state.intents, {}, prediction, plan, "", None, 0.0, lights=state.lights)
    return Shot(scene, frame, History([Moment.of(frame)]))


def between(first: Car, second: Car, blend: float) -> Car:
    rest = 1 - blend
    return replace(
        second,
        x=second.x - rest * (second.x - first.x),
        y=second.y - rest * (second.y - first.y),
        heading=second.heading - rest * math.remainder(second.heading - first.heading, math.tau),
    )
