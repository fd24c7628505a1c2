"""A simulation with its folder: everything that happens in it is recorded."""

import math
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Self

from planner import Car
from sim.config import RunConfig
from sim.core.actions import Action
from sim.core.frame import Frame
from sim.core.world import World
from sim.errors import InputError
from sim.recording import Metrics, Recording, folders
from sim.recording.folders import METRICS, RECORDING, SUMMARY, TRACKS
from sim.recording.metrics import Tally
from sim.recording.tracks import TrackWriter
from sim.recording.writer import Recorder

if TYPE_CHECKING:
    from sim.scenario import AnyScenario

_SAME_PLACE = 1e-3
"""Metres within which a re-simulated car counts as being where it was recorded."""


def check_trust(recording: Recording, trust: bool) -> None:
    """Refuses to import what a recording names unless it is built in, since it may come from a stranger."""
    for key, component in recording.config.plug_ins.items():
        if not trust:
            raise InputError(
                f"{recording.path}: {key}._target_: taking over would run {component.target!r}, which is not part "
                "of Crossway. If you trust this recording, add --trust"
            )


class Run:
    """A file that cannot be written costs a warning, never the run."""

    def __init__(
        self, scenario: "AnyScenario", config: RunConfig, out: Path | None = None, world: World | None = None
    ) -> None:
        """Writes to `out` if it holds no run, else to a numbered sibling. None means runs/<date-time>."""
        from sim.loop.simulation import Simulation
        from sim.loop.sizing import sized

        scenario = sized(scenario, config)
        # Built first, so that a bad configuration leaves no folder behind.
        self._simulation = Simulation(scenario, config, self._record, world)
        self.scenario, self.config, self.scene = scenario, config, self._simulation.scene
        self.warnings: list[str] = []
        """Also printed to stderr as they arise."""
        self.folder = folders.claim(Path(out) if out else folders.dated(), RECORDING, (TRACKS, METRICS, SUMMARY))
        data = scenario.model_dump(mode="json", by_alias=True)
        try:
            self._recorder = Recorder((self.folder / RECORDING).open("wb"), self.scene, data, config)
            self._tracks = TrackWriter(self.folder / TRACKS)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot write to the output folder: {error.strerror}") from None
        self._tally = Tally(self.scene, config, data)
        self._track: list[Car] = []
        self._recorded_tick = -1
        self._files = threading.RLock()
        """The window closes a run from another thread, rather than wait for a slow planner."""
        self._actions = 0
        self._metrics: Metrics | None = None
        self._original: Recording | None = None
        self._script: deque[tuple[int, Action]] = deque()

    @classmethod
    def take_over(
        cls,
        recording: Recording,
        tick: int,
        out: Path | None = None,
        trust: bool = False,
        progress: Callable[[int, int], None] | None = None,
    ) -> Self:
        """Simulates `recording` again up to `tick`, into a new folder.

        `progress` is told the ticks done and their total, and may raise to cancel.
        The recorded actions go on being applied after `tick`, until the first call of `apply`.
        `trust` allows a recorded planner, predictor or world that is not built in: naming one runs its code.
        """
        check_trust(recording, trust)
        tick = min(tick, len(recording) - 1)
        run = cls(recording.scenario, recording.config, out)
        run._original, run._script = recording, deque(recording.actions)
        try:
            run._follow_original()
            while run.frame.tick < tick and run.frame.outcome is None:
                run.step()
                if progress:
                    progress(run.frame.tick, tick)
        except BaseException:
            run.close()
            raise
        return run

    @property
    def frame(self) -> Frame:
        return self._simulation.frame

    @property
    def violations(self) -> dict[str, int]:
        """In the frames recorded so far."""
        return dict(self._tally.violations.counts)

    def step(self) -> Frame:
        self._require_open()
        self._simulation.step()
        self._follow_original()
        return self.frame

    def apply(self, action: Action) -> Frame:
        """Applies a user's action and replans the current moment. A bad one raises InputError and changes nothing."""
        self._require_open()
        self._apply(action)
        self._original = None
        self._script.clear()
        return self.frame

    def compare_alphas(self) -> Frame:
        """See `Simulation.compare_alphas`. What it adds is recorded with the frame."""
        return self._simulation.compare_alphas()

    def finish(self) -> Metrics:
        """Steps to the end, and closes."""
        with self:
            while self.frame.outcome is None:
                self.step()
        return self.close()

    def close(self) -> Metrics:
        """Completes the folder. Later calls only return the metrics."""
        if self._metrics is None:
            self._record(self.frame)
            self._metrics = self._tally.metrics(self._actions)
            with self._writing(RECORDING):
                self._recorder.close()
            with self._writing(TRACKS):
                self._tracks.close()
            with self._writing(METRICS):
                folders.write_whole(self.folder / METRICS, self._metrics.to_json())
            self._export()
            with self._writing(SUMMARY):
                from sim.figures.summary import summary_png

                folders.write_whole(self.folder / SUMMARY, summary_png(Recording.open(self.folder), self._metrics))
        return self._metrics

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _export(self) -> None:
        from sim.worlds import WORLDS

        for name, content in WORLDS[self.scenario.kind].exports(self.scenario, self._track).items():
            with self._writing(name):
                folders.write_whole(self.folder / name, content)

    def _require_open(self) -> None:
        if self._metrics is not None:
            raise RuntimeError("the run is closed")

    def _record(self, frame: Frame) -> None:
        # A step that is interrupted has recorded its frame, and has not replaced it.
        with self._files:
            if frame.tick == self._recorded_tick:
                return
            self._tally.add(frame)
            for caution in self._simulation.cautions:
                if caution not in self.warnings:
                    self._warn(caution)
            self._track.append(frame.ego)
            self._recorded_tick = frame.tick
            with self._writing(RECORDING):
                self._recorder.add_frame(frame)
            with self._writing(TRACKS):
                self._tracks.add(frame)

    def _apply(self, action: Action) -> None:
        self._simulation.apply(action)
        self._actions += 1
        with self._writing(RECORDING):
            self._recorder.add_action(self.frame.tick, action)

    def _follow_original(self) -> None:
        tick = self.frame.tick
        while self._script and self._script[0][0] <= tick:
            self._apply(self._script.popleft()[1])
        if self._original is not None and tick < len(self._original):
            then, now = self._original.moments[tick], self.frame.ego
            if math.hypot(now.x - then.x, now.y - then.y) > _SAME_PLACE:
                self._original = None
                self._warn(
                    f"From {self.frame.time:.1f} s this run departs from its recording, which another version, "
                    "another machine or a planner that does not repeat itself may have made."
                )

    @contextmanager
    def _writing(self, name: str) -> Iterator[None]:
        try:
            with self._files:
                yield
        except (OSError, InputError) as error:
            cause = getattr(error, "strerror", None) or error
            self._warn(f"{self.folder / name} could not be written at {self.frame.time:.1f} s: {cause}")

    def _warn(self, text: str) -> None:
        self.warnings.append(text)
        print(f"warning: {text}", file=sys.stderr)
