"""The editor's commands that change the draft. Those that only look are the window's."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sim.errors import InputError
from sim.scenario import Scenario
from sim.scenario.fields import Key
from sim.view.editor import changes, placing
from sim.view.editor.draft import Change, Draft
from sim.view.editor.picture import Picture
from sim.view.editor.preview import Preview, Question
from sim.view.panels.branches import ALPHA
from sim.view.play.commands.base import after
from sim.view.play.commands.looking import Looking
from sim.view.play.session import Session
from sim.view.state import Shot, View


class Building(Looking):
    def __init__(self, session: Session, picture: Picture, draft: Draft, preview: Preview) -> None:
        super().__init__(session, picture, View(mode="edit"))
        self.picture, self.draft, self.preview = picture, draft, preview
        self.planner = preview.config.planner.name
        self.risk: float | None = None
        """α, once the user has chosen one. It belongs to a run, and not to the file."""
        self.scroll = 0.0
        self._who: Key | None = None

    @property
    def scenario(self) -> Scenario:
        return self.draft.now.scenario

    @property
    def who(self) -> Key | None:
        """The selected road user, which comes back selected if its removal is undone."""
        return self._who if self._who in changes.everyone(self.scenario) else None

    @property
    def _shot(self) -> Shot:
        return self.preview.shot(Question(self.scenario, self.planner, self.risk))

    def choose(self, who: Key | None = None) -> None:
        self._who, self.scroll = who, self.scroll if who == self._who else 0.0

    def select(self, name: str) -> None:
        """By the name on the map. A car of a flow stands for its flow."""
        names = {who[-1]: who for who in reversed(changes.everyone(self.scenario))}
        self.choose(names.get(name) or ("flows", name.rpartition("-")[0]))

    def next_one(self) -> None:
        everyone = changes.everyone(self.scenario)
        self.choose(after([*everyone[1:], everyone[0]], self.who or everyone[0]))

    def edit(self, call: tuple[Any, ...], *share: float) -> None:
        make: Callable[..., Change] = call[0]
        self.draft.change(lambda scenario: make(scenario, *call[1:], *share), sliding=bool(share))

    def drag(self, x: float, y: float) -> None:
        if who := self.who:
            self.draft.change(lambda scenario: placing.moved(scenario, who, x, y), sliding=True)

    def nudge(self, metres: float) -> None:
        self.edit((changes.onward, self._chosen(), metres))

    def hurry(self, more: float) -> None:
        self.edit((changes.faster, self._chosen(), more))

    def add(self, kind: str) -> None:
        newcomers = list(placing.newcomers(self.scenario, kind))
        for self._who, change in newcomers[:-1]:
            with suppress(InputError):
                return self.edit((lambda _, change=change: change,))
        self._who, change = newcomers[-1]
        return self.edit((lambda _: change,))

    def remove(self) -> None:
        if not (who := self._chosen())[1:]:
            raise InputError("Every scenario needs the ego.")
        self.edit((changes.put, who, None))

    def undo(self) -> None:
        self.draft.undo()

    def redo(self) -> None:
        self.draft.redo()

    def alpha(self, share: float) -> None:
        self.risk = round(share, 2)
        self.change(held=(ALPHA, self.risk))

    def nudge_alpha(self, steps: int) -> None:
        if (now := self._shot.frame.plan.alpha) is not None:
            self.alpha(min(max((now if self.risk is None else self.risk) + 0.05 * steps, 0), 1))

    def dismiss(self) -> None:
        if not self.view.help:
            self.choose()
        super().dismiss()

    def _chosen(self) -> Key:
        if self.who is None:
            raise InputError("First select someone: click it on the map, or press Tab.")
        return self.who
