"""Opens the window on a live run or on a recording."""

from pathlib import Path
from typing import TYPE_CHECKING

from sim.config import RunConfig
from sim.core.frame import Outcome
from sim.recording import Recording
from sim.view.play.session import Session
from sim.view.state import View
from sim.view.window import Window

if TYPE_CHECKING:
    from sim.scenario import AnyScenario


def run_live(scenario: "AnyScenario", config: RunConfig, out: Path | None) -> Outcome | None:
    """Prints each run's summary as it closes. Returns the outcome of the last, if it came to one."""
    session = Session(out)
    window = Window(session)
    session.start(scenario, config)
    window.run()
    return session.outcome


def run_replay(
    recording: Recording, view: View, size: tuple[int, int] | None, tick: int, out: Path | None, trust: bool
) -> None:
    """Plays from `tick`. A what-if is recorded in `out`."""
    session = Session(out, trust)
    session.open(recording)
    session.position, session.speed = tick, view.speed
    window = Window(session, size, view)
    if recording.warnings:
        window.controls.tell(" ".join(recording.warnings), problem=True)
    window.run()
