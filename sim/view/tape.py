"""The frames of one run, by tick: a recording's, or a live run's as they come."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from sim.core.frame import EGO, Frame, Scene
from sim.errors import InputError
from sim.recording import Moment, Recording
from sim.recording.folders import RECORDING
from sim.view.history import History
from sim.view.results import Result
from sim.view.state import Shot
from sim.view.wording import incidents

_KEPT = 300
"""Live frames held in memory. Older ones are read back from the recording, so that memory stays flat."""


class Tape:
    def __init__(self, scene: Scene, path: Path | None = None, frames: Iterable[Frame] = ()) -> None:
        """`path` is where the run is recorded. Without one, every frame stays in memory."""
        self.scene, self.path = scene, path
        self.history = History()
        self.ghost: Sequence[Moment] = ()
        self.earlier: Result | None = None
        """Of the run that this one took over from."""
        self._result: Result | None = None
        self._violations: Mapping[str, int] = {}
        self._blame = ""
        self.edits = 0
        """Counts the changes."""
        self._recent: dict[int, Frame] = {}
        self._recording: Recording | None = None
        self._recorded = 0
        self._read = lru_cache(maxsize=4)(self._read_uncached)
        for frame in frames:
            self.put(frame)

    @classmethod
    def of(cls, recording: Recording) -> "Tape":
        tape = cls(recording.scene, recording.path)
        tape.begin_with(recording, len(recording))
        # A frame that is damaged is reported when it is shown.
        with suppress(InputError):
            tape.judge(recording.metrics.violations, recording.metrics.blame())
        return tape

    @property
    def last(self) -> int:
        return len(self.history) - 1

    def begin_with(self, recording: Recording, ticks: int) -> None:
        self.history = History(recording.moments[:ticks])
        self._recording, self._recorded = recording, ticks

    def put(self, frame: Frame) -> None:
        """Adds the next frame, or replaces the last."""
        self.history.put(frame.tick, Moment.of(frame))
        self._recent[frame.tick] = frame
        self.edits += 1
        self._result = None
        if self.path is not None:
            self._recent.pop(frame.tick - _KEPT, None)

    def judge(self, violations: Mapping[str, int], blame: str) -> None:
        self._violations, self._blame, self._result = violations, blame, None
        self.edits += 1

    def frame(self, tick: int) -> Frame:
        return self._recent.get(tick) or self._read(tick)

    def shot(self, position: float) -> Shot:
        """`position` is in ticks. Between two, the shot is of the later frame, with the cars on their way to it."""
        tick = tick_at(position)
        blend = 1 - (tick - position)
        before = self.frame(tick - 1) if blend < 1 - _ROUNDING else None
        frame = self.frame(tick)
        final = tick == self.last and (frame.outcome is not None or tick not in self._recent)
        return Shot(
            self.scene, frame, self.history, before, blend if before else 1.0, self.ghost,
            result=self.result() if final else None, earlier=self.earlier,
        )  # fmt: skip

    def result(self) -> Result:
        if self._result is None:
            crashes: dict[tuple[str, str], float] = {}
            for tick in self.history.crashes:
                for pair in self._crashes(tick):
                    if EGO not in pair:
                        crashes.setdefault(pair, self.history.moments[tick].time)
            self._result = Result.of(
                self.history.moments, self.frame(self.last).outcome, incidents(crashes, self._violations, self._blame)
            )
        return self._result

    def _crashes(self, tick: int) -> tuple[tuple[str, str], ...]:
        if tick not in self._recent and self._recording and tick < self._recorded:
            return self._recording.state(tick).crashes
        return self.frame(tick).crashes

    def _read_uncached(self, tick: int) -> Frame:
        if self._recording is None or tick >= self._recorded:
            assert self.path is not None
            self._recording = Recording.open(self.path)
            self._recorded = len(self._recording)
        # A full disk ends the recording while the run goes on.
        return self._recording.frame(min(tick, self._recorded - 1))


def run_path(path: Path) -> Path:
    """A recording as a user would name it: by its run's folder, if it is in one."""
    return path.parent if path.name == RECORDING else path


def tick_at(position: float) -> int:
    return math.ceil(position - _ROUNDING)


_ROUNDING = 1e-6
