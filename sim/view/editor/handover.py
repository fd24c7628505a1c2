"""Passes a scenario from the window's session to the editor, and back to be played."""

from pathlib import Path

import pygame

from sim.config import RunConfig
from sim.core.actions import SetAlpha
from sim.errors import InputError
from sim.recording import Recording
from sim.scenario import Scenario, load_scenario
from sim.view.editor.files import ScenarioFile
from sim.view.editor.screen import Editor
from sim.view.play.session import Session


def editor_for(session: Session, earlier: Editor | None, source: Path | None) -> Editor:
    """On the scenario that is shown, which may come from the file `source`. Raises InputError if it is no junction."""
    if earlier and (earlier.unsaved or session.scenario == earlier.played):
        editor = earlier
        editor.change(held=None, hover=None, notice="")
        if session.scenario != earlier.played:
            editor.tell("This is the draft that you have not saved yet. Save it, or undo, to edit another scenario.")
    else:
        # A recording's own planner is never run unasked.
        config = RunConfig() if session.scenario is None else session.config
        editor = Editor(session, _file(session, source), config)
    if session.tape and session.scenario:
        frame = session.tape.frame(session.tape.last)
        editor.planner = frame.planner
        if (
            frame.plan.alpha not in (None, editor.preview.config.planner.options.get("alpha"))
            or editor.risk is not None
        ):
            editor.risk = frame.plan.alpha
    return editor


def lend(window: pygame.Window, session: Session, editor: Editor) -> bool:
    """Shows the editor until the user plays, which starts the session anew, or quits. Returns whether to go on."""
    editor.run(window)
    if editor.played:
        if editor.risk is not None:
            session.keep(SetAlpha(editor.risk))
        session.start(editor.played, editor.preview.config)
    return editor.played is not None


def _file(session: Session, source: Path | None) -> ScenarioFile:
    if session.mode == "compare" or session.tape is None or session.tape.path is None:
        raise InputError("A comparison only shows its runs. To edit one's scenario, replay it alone.")
    scenario = session.scenario or Recording.open(session.tape.path).scenario
    if not isinstance(scenario, Scenario):
        raise InputError(f"The editor builds junctions, and this is a {scenario.kind} scenario.")
    try:
        if source and load_scenario(source) == scenario:
            return ScenarioFile.open(source)
    except InputError:
        pass  # The file has changed since, and the scenario is still there to edit.
    return ScenarioFile.of(scenario)
