"""Carries out the editor's commands, among them those that ask first: naming, saving and leaving."""

import os
import re
import shlex
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sim.config import RunConfig
from sim.errors import InputError
from sim.scenario import Scenario
from sim.scenario.fields import Key, text
from sim.spelling import printable
from sim.view.editor import changes
from sim.view.editor.building import Building
from sim.view.editor.dialogs import Answers, Dialog
from sim.view.editor.draft import Draft
from sim.view.editor.files import SUFFIXES, ScenarioFile
from sim.view.editor.picture import Desk, Picture
from sim.view.editor.preview import Preview
from sim.view.layout import DEFAULT
from sim.view.play.session import Session
from sim.view.state import Shot, Target

_LONGEST_TYPED = 255


class Commands(Building):
    def __init__(self, session: Session, file: ScenarioFile, config: RunConfig) -> None:
        # A seed would move the ego from where it was put, and a world of the user's need not heed the draft.
        super().__init__(session, Picture(DEFAULT), Draft(file.saved), Preview(replace(config, seed=None, world=None)))
        self.file = file
        self.dialog: Dialog | None = None
        self.played: Scenario | None = None
        """What the editor was last left to play, or None if it was left for good."""
        self._typed = ""
        self._spared = file.saved

    @property
    def unsaved(self) -> bool:
        return self.scenario != self.file.saved.scenario

    @property
    def named(self) -> Scenario:
        """As its file would load."""
        if "name" in self.scenario.model_fields_set or self.file.path is None:
            return self.scenario
        return self.scenario.model_copy(update={"name": printable(self.file.path.stem)})

    def do(self, target: Target, *more: Any) -> None:
        if self.view.problem:
            self.change(notice="", problem=False)
        try:
            getattr(self, target.command)(*([] if target.value is None else [target.value]), *more)
        except InputError as error:
            self.tell(str(error), problem=True)

    def settle(self) -> None:
        """Ends a step that can be undone."""
        self.draft.settle()
        if self.draft.now is not self._spared:
            self._spared = self.draft.now
            self.file.keep_spare(self.draft.now)

    def shown(self, seconds: float) -> tuple[Shot, Desk]:
        """Brings the view up to date, once a picture."""
        self._notice_left -= seconds
        self.change(notice=self.view.notice if self._notice_left > 0 else "", selected=self.who and self.who[-1])
        draft, preview, path = self.draft, self.preview, self.file.path
        return self._shot, Desk(
            self.named, self.who, self.scroll, str(path or f"{self.scenario.name}, in no file yet"), self.unsaved,
            bool(draft.earlier), bool(draft.later), self.dialog, preview.waited, preview.failure,
        )  # fmt: skip

    def play(self) -> None:
        self.played, self.running = self.named, False

    def quit(self) -> None:
        if not self.unsaved:
            self._leave()
            return
        name = self.file.path.name if self.file.path else "this scenario"
        answers: Answers = {"Save": partial(self.save, self._leave), "Discard": self._leave}
        self.dialog = Dialog(f"Save {name} before leaving?", "Otherwise your changes are lost.", answers)

    def save(self, then: Callable[[], None] | None = None) -> None:
        self._save_to(self.file.path, then) if self.file.path else self.save_as(then)

    def save_as(self, then: Callable[[], None] | None = None) -> None:
        def save() -> None:
            typed = os.path.expanduser(self._typed)  # noqa: PTH111 (never raises)
            if not typed or typed.endswith(("/", os.sep)):
                raise InputError("Type the name of a file.")
            self._save_to(Path(typed if typed.lower().endswith(SUFFIXES) else f"{typed}.yaml"), then)

        name = self.file.path or re.sub(r"\W+", "_", self.scenario.name.lower()).strip("_") + ".yaml"
        self.dialog = Dialog("Save as", f"In {Path.cwd()}, unless you give a folder.", {"Save": save}, str(name))

    def ask_name(self, key: Key) -> None:
        """Of the scenario, or of a road user."""

        def rename() -> None:
            name = text(self._typed, _LONGEST_TYPED)
            self.edit((changes.rename, key, name) if key[1:] else (changes.put, key, name or None))
            self.choose((key[0], name) if key[1:] else None)

        words = "A car that is named after a colour wears it." if key[1:] else "The window and the reports show it."
        self.dialog = Dialog("Name", words, {"Rename": rename}, key[1] if key[1:] else self.named.name)

    def type(self, letters: str | None) -> None:
        """None rubs one out."""
        if (dialog := self.dialog) and dialog.text is not None:
            kept = "" if dialog.selected and letters != "" else dialog.text
            typed = kept[:-1] if letters is None else kept + "".join(filter(str.isprintable, letters))
            self.dialog = replace(dialog, text=typed[:_LONGEST_TYPED], selected=False, problem="")

    def answer(self, label: str) -> None:
        """If the answer fails, the question stays, with the cause."""
        dialog, self.dialog = self.dialog, None
        if dialog and label in dialog.answers:
            self._typed = (dialog.text or "").strip()
            try:
                dialog.answers[label]()
            except InputError as error:
                self.dialog = replace(dialog, problem=str(error))

    def _save_to(self, path: Path, then: Callable[[], None] | None) -> None:
        def write() -> None:
            moved = self.file.save(self.draft.now, path)
            comments = f" Comments that lost their place ({moved}) are now at its end." if moved else ""
            self.tell(f"Saved {path}.{comments}")
            print(printable(f"Saved {path}.{comments} Run it: {shlex.join(['crossway', f'scenario_file={path}'])}"))
            if then:
                then()

        if not self.file.would_replace(path):
            write()
            return
        cause = "It was changed on disk after it was opened." if path == self.file.path else "There is such a file."
        answers: Answers = {"Another name…": partial(self.save_as, then), "Replace": write}
        self.dialog = Dialog(f"Replace {path.name}?", f"{cause} Its values would be lost; its comments stay.", answers)

    def _leave(self) -> None:
        self.draft = Draft(self.file.saved)
        self.file.drop_spare()
        self.played, self.running = None, False
