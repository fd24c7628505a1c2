"""Opens the window on a live run, on a recording, or on two."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING

from sim.config import RunConfig
from sim.core.frame import Outcome
from sim.recording import Recording
from sim.view.pair import Pair
from sim.view.play.session import Session
from sim.view.play.worker import leave_now
from sim.view.state import View
from sim.view.window import Window

if TYPE_CHECKING:
    from sim.scenario import AnyScenario
    from sim.view.editor.files import ScenarioFile


def run_live(
    scenario: "AnyScenario", config: RunConfig, out: Path | None, source: Path | None = None
) -> Outcome | None:
    """Prints each run's summary as it closes. Returns the outcome of the last, if it came to one."""
    session = Session(out)
    window = Window(session)
    window.source = source
    session.start(scenario, config)
    _show(window)
    return session.outcome


def run_editor(file: "ScenarioFile", config: RunConfig, out: Path | None) -> None:
    from sim.view.editor.screen import Editor

    session = Session(out)
    window = Window(session)
    window.editor, window.controls.editing = Editor(session, file, config), True
    _show(window)


def run_replay(
    shown: Recording | Pair, view: View, size: tuple[int, int] | None, tick: int, out: Path | None, trust: bool
) -> None:
    """Plays from `tick`. A what-if is recorded in `out`."""
    session = Session(out, trust)
    session.compare(shown) if isinstance(shown, Pair) else session.open(shown)
    session.position, session.speed = tick, view.speed
    window = Window(session, size, view)
    if shown.warnings:
        window.controls.tell(" ".join(shown.warnings), problem=True)
    _show(window)


def _show(window: Window) -> None:
    try:
        window.run()
    except KeyboardInterrupt:
        if _is_computing(window):
            leave_now(128 + signal.SIGINT)
        raise
    if _is_computing(window):
        leave_now(int(window.session.outcome == Outcome.ERROR))


def _is_computing(window: Window) -> bool:
    return window.session.worker.working or (window.editor is not None and window.editor.preview.working)
