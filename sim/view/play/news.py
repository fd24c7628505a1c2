"""What the simulation's thread tells the window."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sim.config import RunConfig
from sim.core.actions import Action
from sim.core.frame import Frame, Scene
from sim.recording import Recording

if TYPE_CHECKING:
    from sim.scenario import AnyScenario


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


@dataclass(frozen=True)
class Planned:
    frame: Frame
    action: Action | None = None
    """None after a step."""


@dataclass(frozen=True)
class Warned:
    words: str


@dataclass(frozen=True)
class Failed:
    error: BaseException
    ticket: int | None = None
    """Set if it was a start that failed."""


News = Started | Planned | Warned | Failed
