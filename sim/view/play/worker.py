"""Runs the simulation on a thread of its own, so that no planner, however slow, holds up the window."""

import math
import os
import shlex
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, NoReturn

from planner import DT
from sim.config import RunConfig
from sim.core.actions import Action, SetPlanner
from sim.errors import InputError
from sim.figures.furniture import furniture
from sim.loop.run import Run
from sim.recording import Recording
from sim.view.play.news import Built, Failed, Judged, News, Planned, Seated, Seatless, Started, Warned
from sim.view.state import still
from sim.view.tape import Tape, run_path
from sim.view.wording import BUILDING, COMPILING, LOADING

if TYPE_CHECKING:
    from sim.scenario import AnyScenario

_DRIVING = "Driving to this moment again…"
_PATIENCE = 0.4
"""Seconds that a step or an action may take before the user is told."""
_PATIENCE_AT_EXIT = 0.3


_Key = tuple[object, ...]


class _CancelledError(Exception):
    pass


def _require_jax(deed: str) -> None:
    if not find_spec("jax"):
        raise InputError(f"{deed} runs the planner, which needs JAX. Install it with: pip install jax")


def leave_now(status: int) -> NoReturn:
    """An orderly exit aborts, or waits, while another thread is inside the compiler or IPOPT."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(status)


class Worker:
    """Does its jobs in order, and tells of each through `news`. Only its thread steps the Run."""

    def __init__(self, out: Path | None) -> None:
        self.news: SimpleQueue[News] = SimpleQueue()
        self.ticket = 0
        """Numbers the starts, so that news of one that has been superseded can be told from the latest."""
        self._out = out
        self._run: Run | None = None
        self._warnings_told = 0
        self._tick_time = 0.0
        self._jobs: dict[_Key, Callable[[], None]] = {}
        self._current: _Key = ()
        self._doing = ("", 0.0)
        self._stopping = False
        self._changed = threading.Condition()
        self._shown, self._closing = threading.Event(), threading.Lock()
        self._origin: Path | None = None
        self._thread = threading.Thread(target=self._work, name="simulation", daemon=True)
        self._thread.start()

    @property
    def idle(self) -> bool:
        with self._changed:
            return not self._jobs and not self._current and self.news.empty()

    @property
    def busy(self) -> str:
        """What keeps the user waiting, if anything does."""
        words, since = self._doing
        return words if time.monotonic() >= since else ""

    def has(self, job: object) -> bool:
        """Whether a job is waiting or under way: "step", or the class of an action."""
        with self._changed:
            return any(key[:1] == (job,) for key in (self._current, *self._jobs))

    def start(self, scenario: "AnyScenario", config: RunConfig) -> None:
        def build() -> tuple[Run, None]:
            from sim.loop.components import build_world

            self._tell(BUILDING)
            world = build_world(scenario, config)
            furniture(world.scene.road, world.scene.route)
            self.news.put(Built(still(world.scene, world.state)))
            self._shown.wait(_PATIENCE)
            self._tell(LOADING)
            import_module("sim.loop.simulation")
            self._tell(COMPILING)
            return Run(scenario, config, self._out, world), None

        self._replace_run(build)

    def go_on(self) -> None:
        """The road is on screen. Until then, loading JAX would keep Python from drawing it."""
        self._shown.set()

    def take_over(self, path: Path, tick: int, trust: bool) -> None:
        def build() -> tuple[Run, Recording]:
            _require_jax("A what-if")
            recording = Recording.open(path)
            return Run.take_over(recording, tick, self._out, trust, self._tell_progress), recording

        self._replace_run(build)

    def find_seat(self, find: Callable[[], "AnyScenario"]) -> None:
        """The run goes on as it was if there is none."""
        ticket = self.ticket

        def job() -> None:
            _require_jax("Taking a seat")
            self._tell("Taking the seat…")
            self.news.put(Seated(find(), ticket))

        self._submit(("seat",), job)

    def try_seat(self, track: str, is_seat: Callable[[str], bool]) -> None:
        ticket = self.ticket

        def job() -> None:
            # Nobody has asked yet. A click will tell what is wrong.
            with suppress(InputError):
                if not is_seat(track):
                    self.news.put(Seatless(track, ticket))

        self._submit(("try seat", track), job)

    def call_off(self) -> None:
        """Ends a take-over that is still on its way to its moment."""

        def refuse() -> NoReturn:
            raise InputError("The what-if was called off.")

        if self.busy.startswith(_DRIVING):
            self._replace_run(refuse)

    def step(self, seconds: float = math.inf) -> None:
        """`seconds` is how soon the next will be wanted. The plans at other α are left out if they would not fit."""
        self._submit(("step",), lambda: self._plan(None, seconds))

    def compare_alphas(self) -> None:
        """For a frame that went without."""

        def job() -> None:
            if (run := self._run) and run.frame.alpha_speeds is None and run.compare_alphas().alpha_speeds is not None:
                self.news.put(Planned(run.frame))

        self._submit(("compare",), job)

    def apply(self, action: Action) -> None:
        """Replaces a waiting action of the same kind, so that a dragged slider never builds up a queue."""
        self._submit((type(action), getattr(action, "car", None)), lambda: self._plan(action))

    def stop(self) -> None:
        """Closes the run at its last whole frame. A planner that is still solving or compiling is left to it."""
        with self._changed:
            self._stopping = True
            self._changed.notify()
        try:
            self._thread.join(_PATIENCE_AT_EXIT)
            self._close()
            self._thread.join(_PATIENCE_AT_EXIT / 3)
        except KeyboardInterrupt:
            leave_now(128 + signal.SIGINT)

    @property
    def working(self) -> bool:
        return self._thread.is_alive()

    def _replace_run(self, build: Callable[[], tuple[Run, Recording | None]]) -> None:
        ticket = self.ticket = self.ticket + 1

        def job() -> None:
            self._close()
            self._tell(COMPILING)
            try:
                run, origin = build()
            except InputError as error:
                self.news.put(Failed(error, ticket))
                return
            self._run, self._warnings_told = run, 0
            for note in run.scene.notes if origin is None else ():
                print(f"note: {note}", file=sys.stderr)
            self._origin, earlier = (
                (None, None) if origin is None else (run_path(origin.path), Tape.of(origin).result())
            )
            frame = run.compare_alphas()
            self.news.put(Started(run.scenario, run.config, run.scene, run.folder, frame, origin, ticket, earlier))

        with self._changed:
            self._jobs.clear()
            self._submit(("start",), job)

    def _submit(self, key: _Key, job: Callable[[], None]) -> None:
        with self._changed:
            self._jobs.pop(key, None)
            self._jobs[key] = job
            self._changed.notify()

    def _work(self) -> None:
        while job := self._next_job():
            try:
                job()
                self._follow_up()
            except _CancelledError:
                pass
            except BaseException as error:
                self.news.put(Failed(error))
        self._close()

    def _next_job(self) -> Callable[[], None] | None:
        with self._changed:
            self._current = ()
            self._tell("")
            self._changed.wait_for(lambda: self._jobs or self._stopping)
            if self._stopping:
                return None
            self._current = next(iter(self._jobs))
            return self._jobs.pop(self._current)

    def _plan(self, action: Action | None, seconds: float = math.inf) -> None:
        if run := self._run:
            self._tell(COMPILING if isinstance(action, SetPlanner) else "Planning…", _PATIENCE)
            frame = run.apply(action) if action else run.step()
            # Averaged, so that one slow tick does not make them blink.
            self._tick_time += 0.1 * (min(frame.tick_ms / 1000, DT) - self._tick_time)
            self.news.put(Planned(run.compare_alphas() if 3 * self._tick_time < seconds else frame, action))

    def _follow_up(self) -> None:
        if run := self._run:
            if run.frame.outcome is not None:
                # Saving takes a moment, and judges only the last frame anew.
                self.news.put(Judged(run.violations))
                self._close()
                self.news.put(Judged(run.violations, run.close().blame()))
            for words in run.warnings[self._warnings_told :]:
                self.news.put(Warned(words))
            self._warnings_told = len(run.warnings)

    def _close(self) -> None:
        with self._closing:
            run, self._run = self._run, None
            if run is not None:
                self._tell("Saving the run…" if run.frame.outcome is None else "")
                print(f"{run.close().summary()}\n  saved in {run.folder}", flush=True)
                if self._origin is not None:
                    both = shlex.join(["crossway", "replay", str(self._origin), str(run.folder)])
                    print(f"  before and after, side by side: {both}", flush=True)

    def _tell(self, words: str, delay: float = 0.0) -> None:
        self._doing = (words, time.monotonic() + delay)

    def _tell_progress(self, done: int, total: int) -> None:
        if self._stopping or ("start",) in self._jobs:
            raise _CancelledError
        self._tell(f"{_DRIVING} {done / total:.0%}. Esc calls it off.")
