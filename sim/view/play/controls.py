"""Carries out commands, and keeps the view in step with the session."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sim.core.actions import SetAlpha, SetPedal, SetPlanner, SetPrior
from sim.core.frame import Scene, vehicle_of
from sim.errors import InputError
from sim.view.play.commands.arguing import Arguing
from sim.view.play.commands.looking import Looking
from sim.view.play.commands.playback import Playback
from sim.view.play.commands.seats import Seats
from sim.view.state import Target, Viewpoint


class Controls(Playback, Arguing, Seats, Looking):
    _scene: Scene | None = None
    """Of the last picture."""

    def do(self, target: Target, *more: Any) -> None:
        if self._session.tape is None and target.command != "quit":
            return
        command: Callable[..., None] = getattr(self, target.command)
        try:
            command(*([] if target.value is None else [target.value]), *more)
        except InputError as error:
            self.tell(str(error), problem=True)

    def update(self, seconds: float, pedal_down: bool, dragging: bool) -> None:
        """Brings the view up to date with the session, once a picture."""
        session = self._session
        while session.problems:
            self.tell(session.problems.pop(0), problem=True)
        self._notice_left -= seconds
        # A pedal stays down for at least one step, or a tap would do nothing.
        if self._pedal and not pedal_down and session.steps > self._pedal[1]:
            car, self._pedal = self._pedal[0], None
            session.worker.apply(SetPedal(car, 0.0))
        # The queue is looked at last: a job puts its news there before it counts as done.
        asked = any(map(session.worker.has, (SetAlpha, SetPrior, SetPlanner))) or not session.worker.news.empty()
        unsettled = asked or dragging or session.over
        known = session.tape is not None and any(car.name == self.view.selected for car in self._shot.frame.cars)
        self._mind_seats()
        self.view = replace(
            self.view.of_run(session.config),
            mode=session.mode,
            playing=session.playing,
            speed=session.speed,
            about="" if session.config.world else getattr(session.scenario, "description", ""),
            busy=session.worker.busy,
            notice=self.view.notice if self._notice_left > 0 else "",
            held=self.view.held if unsettled else None,
            asked_planner=self.view.asked_planner if unsettled else "",
            selected=self.view.selected if known else None,
            seatless=session.seatless,
        )

    def _mind_seats(self) -> None:
        """Asks after those pointed at or selected, and tells of a seat that was taken."""
        if (tape := self._session.tape) is None:
            return
        for car in filter(None, (self.view.pointed_at, self.view.selected)):
            if self._shot.is_recorded(car):
                self._session.try_seat(vehicle_of(car))
        before, self._scene = self._scene, tape.scene
        if before and before.name != tape.scene.name and tape.scene.expert:
            self.change(viewpoint=Viewpoint(self.view.viewpoint.zoom), selected=None, pinned=None, hover=None)
            ghost = "" if self._shot.human_drives else " The violet ghost is its driver."
            self.tell(f"The ego has the seat of track {tape.scene.expert.track}.{ghost}")
