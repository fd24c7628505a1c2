"""Runs the simulation on a thread of its own, so that no planner, however slow, holds up the window."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, NoReturn

from sim.config import RunConfig
from sim.core.actions import Action, SetPlanner
from sim.errors import InputError
from sim.loop.run import Run
from sim.recording import Recording
from sim.view.play.news import Failed, News, Planned, Started, Warned

if TYPE_CHECKING:
    from sim.scenario import AnyScenario

COMPILING = "Compiling the planner…"
_DRIVING = "Driving to this moment again…"
_PATIENCE = 0.4
"""Seconds that a step or an action may take before the user is told."""
_PATIENCE_AT_EXIT = 2.0


_Key = tuple[object, ...]


class _CancelledError(Exception):
    pass


class Worker:
    """Does its jobs in order, and tells of each through `news`. Only its thread touches the Run."""

    def __init__(self, out: Path | None) -> None:
        self.news: SimpleQueue[News] = SimpleQueue()
        self.ticket = 0
        """Numbers the starts, so that news of one that has been superseded can be told from the latest."""
        self._out = out
        self._run: Run | None = None
        self._warnings_told = 0
        self._jobs: dict[_Key, Callable[[], None]] = {}
        self._current: _Key = ()
        self._doing = ("", 0.0)
        self._stopping = False
        self._changed = threading.Condition()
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
        self._replace_run(lambda: (Run(scenario, config, self._out), None))

    def take_over(self, path: Path, tick: int, trust: bool) -> None:
        def build() -> tuple[Run, Recording]:
            if not find_spec("jax"):
                raise InputError("A what-if runs the planner, which needs JAX. Install it with: pip install jax")
            recording = Recording.open(path)
            return Run.take_over(recording, tick, self._out, trust, self._tell_progress), recording

        self._replace_run(build)

    def call_off(self) -> None:
        """Ends a take-over that is still on its way to its moment."""

        def refuse() -> NoReturn:
            raise InputError("The what-if was called off.")

        if self.busy.startswith(_DRIVING):
            self._replace_run(refuse)

    def step(self) -> None:
        self._submit(("step",), lambda: self._plan(None))

    def apply(self, action: Action) -> None:
        """Replaces a waiting action of the same kind, so that a dragged slider never builds up a queue."""
        self._submit((type(action), getattr(action, "car", None)), lambda: self._plan(action))

    def stop(self) -> None:
        """Waits for the job under way, and closes the run."""
        with self._changed:
            self._stopping = True
            self._changed.notify()
        try:
            self._thread.join(_PATIENCE_AT_EXIT)
            if self._thread.is_alive():
                print("Waiting for the planner, to complete the run's files. Ctrl-C leaves at once.", file=sys.stderr)
                self._thread.join()
        except KeyboardInterrupt:
            # An orderly exit aborts while another thread is inside the compiler.
            os._exit(128 + signal.SIGINT)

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
            self.news.put(Started(run.scenario, run.config, run.scene, run.folder, run.frame, origin, ticket))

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

    def _plan(self, action: Action | None) -> None:
        if self._run is not None:
            self._tell(COMPILING if isinstance(action, SetPlanner) else "Planning…", _PATIENCE)
            self.news.put(Planned(self._run.apply(action) if action else self._run.step(), action))

    def _follow_up(self) -> None:
        if run := self._run:
            if run.frame.outcome is not None:
                self._close()
            for words in run.warnings[self._warnings_told :]:
                self.news.put(Warned(words))
            self._warnings_told = len(run.warnings)

    def _close(self) -> None:
        run, self._run = self._run, None
        if run is not None:
            self._tell("Saving the run…" if run.frame.outcome is None else "")
            print(f"{run.close().summary()}\n  saved in {run.folder}", flush=True)

    def _tell(self, words: str, delay: float = 0.0) -> None:
        self._doing = (words, time.monotonic() + delay)

    def _tell_progress(self, done: int, total: int) -> None:
        if self._stopping or ("start",) in self._jobs:
            raise _CancelledError
        self._tell(f"{_DRIVING} {done / total:.0%}. Esc calls it off.")
