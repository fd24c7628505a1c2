"""What the simulation's thread tells the window."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sim.config import RunConfig
from sim.core.actions import Action
from sim.core.frame import Frame, Scene
from sim.recording import Recording
from sim.view.results import Result
from sim.view.state import Shot

if TYPE_CHECKING:
    from sim.scenario import AnyScenario


@dataclass(frozen=True)
class Built:
    """The world stands, and the planner is still loading."""

    start: Shot


@dataclass(frozen=True)
class Started:
    scenario: "AnyScenario"
    config: RunConfig
    scene: Scene
    folder: Path
    frame: Frame
    origin: Recording | None
    """The recording that it took over from."""
    ticket: int
    earlier: Result | None = None
    """How that went."""


@dataclass(frozen=True)
class Planned:
    frame: Frame
    action: Action | None = None
    """None after a step."""


@dataclass(frozen=True)
class Judged:
    """The run has ended."""

    violations: Mapping[str, int]
    blame: str = ""
    """For the ego's collision."""


@dataclass(frozen=True)
class Seated:
    """The scenario of a seat that was asked for is ready to start."""

    scenario: "AnyScenario"
    ticket: int


@dataclass(frozen=True)
class Seatless:
    track: str
    ticket: int


@dataclass(frozen=True)
class Warned:
    words: str


@dataclass(frozen=True)
class Failed:
    error: BaseException
    ticket: int | None = None
    """Set if it was a start that failed."""


News = Built | Started | Planned | Judged | Seated | Seatless | Warned | Failed
