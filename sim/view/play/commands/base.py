"""What all commands share: the session, the view, and a way to tell the user."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from sim.view.play.scenarios import Playlist
from sim.view.play.session import Session
from sim.view.renderer import Renderer
from sim.view.state import Shot, View

_Item = TypeVar("_Item")


class Commands:
    def __init__(self, session: Session, renderer: Renderer, view: View) -> None:
        self.view = view
        self.running = True
        self.editing = False
        """Asks the window to open the editor."""
        self._session, self._renderer = session, renderer
        self._playlist = Playlist()
        self._pedal: tuple[str, int] | None = None
        """The car whose pedal is down, and the session's count of steps when it went down."""
        self._notice_left = 0.0

    def tell(self, words: str, problem: bool = False) -> None:
        self.change(notice=words, problem=problem)
        self._notice_left = 3 + len(words) / 20

    def change(self, **fields: Any) -> None:
        self.view = replace(self.view, **fields)

    @property
    def _shot(self) -> Shot:
        assert self._session.tape is not None
        return self._session.tape.shot(self._session.tick)


def after(items: Sequence[_Item], current: _Item) -> _Item:
    return items[(items.index(current) + 1) % len(items) if current in items else 0]
