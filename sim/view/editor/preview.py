"""Plans the first tick of the draft on a thread of its own. Only the latest version is ever planned."""

import threading
import time
from dataclasses import replace
from typing import NamedTuple

from sim.config import RunConfig
from sim.core.actions import SetAlpha, SetPlanner
from sim.core.frame import Frame
from sim.core.world import World
from sim.errors import InputError
from sim.loop.components import build_world
from sim.recording import Moment
from sim.scenario import Scenario
from sim.view.history import History
from sim.view.state import Shot, still

_STALE = 0.4
"""Seconds for which an older version's tree is shown. A plan takes longer only while the planner compiles."""


class Question(NamedTuple):
    scenario: Scenario
    planner: str
    alpha: float | None


class Preview:
    def __init__(self, config: RunConfig) -> None:
        self.config = config
        self.failure = ""
        self._asked: tuple[Question, World] | None = None
        self._answered: tuple[Question, Frame | None] | None = None
        self._since = time.monotonic()
        self._thread: threading.Thread | None = None
        self._shown: tuple[tuple[World, Frame | None], Shot] | None = None

    @property
    def working(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    @property
    def waited(self) -> float:
        """Seconds since the plan under way was begun, once that is long enough to tell of. Otherwise 0."""
        seconds = time.monotonic() - self._since
        return seconds if self.working and (seconds > _STALE or not self._answered) else 0.0

    @property
    def settled(self) -> bool:
        return bool(self._asked and self._answered and self._answered[0] is self._asked[0]) and not self.working

    def shot(self, question: Question) -> Shot:
        """Everyone is where the draft has them now, while the tree may be a moment behind."""
        if self._asked is None or self._asked[0] != question:
            self._asked = question, build_world(question.scenario, self.config)
        world = self._asked[1]
        frame = self._answered[1] if self._answered and not self.waited else None
        if self._shown is None or self._shown[0] != (world, frame):
            shot = still(world.scene, world.state)
            if frame and {car.name for car in frame.cars} <= {car.name for car in shot.frame.cars}:
                moved = replace(frame, ego=shot.frame.ego, cars=shot.frame.cars, lights=shot.frame.lights)
                shot = Shot(world.scene, moved, History([Moment.of(moved)]))
            elif frame and self._shown:
                # The old tree is about someone who has gone. They stay for a moment, rather than the tree blink.
                shot = self._shown[1]
            self._shown = (world, frame), shot
        return self._shown[1]

    def plan(self) -> None:
        """Begins on the latest question, unless it has its answer. Called between pictures."""
        if self._asked and not self.working and not self.settled:
            self._since = time.monotonic()
            self._thread = threading.Thread(target=self._answer, args=self._asked, name="preview", daemon=True)
            self._thread.start()

    def _answer(self, question: Question, world: World) -> None:
        frame = None
        try:
            from sim.loop.simulation import Simulation

            simulation = Simulation(question.scenario, self.config, world=world)
            if question.planner != simulation.frame.planner:
                simulation.apply(SetPlanner(question.planner))
            if question.alpha not in (None, simulation.frame.plan.alpha):
                simulation.apply(SetAlpha(question.alpha))
            frame, self.failure = simulation.compare_alphas(), simulation.frame.message
        except InputError as error:
            self.failure = str(error)
        except Exception as error:
            # Whatever the planner makes of a draft, the draft must stay open.
            self.failure = f"{type(error).__name__}: {error}"
        self._answered = question, None if self.failure else frame
