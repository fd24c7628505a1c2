"""Commands that move through time, and from one run to the next."""

from typing import TYPE_CHECKING

from sim.view.panels.timeline import timeline_ticks
from sim.view.play.commands.base import Commands
from sim.view.state import Viewpoint

if TYPE_CHECKING:
    from sim.scenario import AnyScenario

_SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0)


class Playback(Commands):
    def play(self) -> None:
        self._session.toggle()

    def step(self, ticks: int) -> None:
        self._session.step(ticks)

    def speed(self, steps: int) -> None:
        index = min(range(len(_SPEEDS)), key=lambda index: abs(_SPEEDS[index] - self._session.speed))
        self._session.speed = _SPEEDS[min(max(index + steps, 0), len(_SPEEDS) - 1)]

    def scrub(self, share: float) -> None:
        self._session.seek(round(share * timeline_ticks(self._shot, self.view)))

    def closest(self) -> None:
        ticks = [history.closest for history in self._shot.histories if history.closest is not None]
        self._jump(ticks, "The ego has been alone so far.")

    def fallback(self) -> None:
        runs = [set(history.fallbacks) for history in self._shot.histories]
        self._jump([tick for ticks in runs for tick in ticks if tick - 1 not in ticks], "There has been no fallback.")

    def restart(self) -> None:
        if self._session.scenario is None:
            self._session.seek(0)
            self._session.toggle()
        else:
            self._start(self._session.scenario)

    def next_scenario(self) -> None:
        if self._shot.scene.expert:
            self._session.take_seat(None)
        elif self._session.scenario is None:
            self.tell("A replay has only its own scenario.")
        else:
            self._start(self._playlist.after(self._session.scenario))
            self.change(viewpoint=Viewpoint(), selected=None, pinned=None)

    def edit(self) -> None:
        self.editing = True

    def quit(self) -> None:
        self.running = False

    def _jump(self, ticks: list[int], otherwise: str) -> None:
        """To the next of `ticks`, going round."""
        if ticks:
            self._session.seek(min((tick for tick in ticks if tick > self._session.tick), default=min(ticks)))
        else:
            self.tell(otherwise)

    def _start(self, scenario: "AnyScenario") -> None:
        self._pedal = None
        self._session.start(scenario, self._session.config)
        self.change(notice="")
