"""The frames of one run, by tick: a recording's, or a live run's as they come."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

from sim.core.frame import Frame, Scene
from sim.recording import Moment, Recording
from sim.view.history import History
from sim.view.state import Shot

_KEPT = 300
"""Live frames held in memory. Older ones are read back from the recording, so that memory stays flat."""


class Tape:
    def __init__(self, scene: Scene, path: Path | None = None, frames: Iterable[Frame] = ()) -> None:
        """`path` is where the run is recorded. Without one, every frame stays in memory."""
        self.scene, self.path = scene, path
        self.history = History()
        self.ghost: Sequence[Moment] = ()
        self.edits = 0
        """Counts the frames put."""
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
        if self.path is not None:
            self._recent.pop(frame.tick - _KEPT, None)

    def frame(self, tick: int) -> Frame:
        return self._recent.get(tick) or self._read(tick)

    def shot(self, position: float) -> Shot:
        """`position` is in ticks. Between two, the shot is of the later frame, with the cars on their way to it."""
        tick = tick_at(position)
        blend = 1 - (tick - position)
        before = self.frame(tick - 1) if blend < 1 - _ROUNDING else None
        return Shot(self.scene, self.frame(tick), self.history, before, blend if before else 1.0, self.ghost)

    def _read_uncached(self, tick: int) -> Frame:
        if self._recording is None or tick >= self._recorded:
            assert self.path is not None
            self._recording = Recording.open(self.path)
            self._recorded = len(self._recording)
        # A full disk ends the recording while the run goes on.
        return self._recording.frame(min(tick, self._recorded - 1))


def tick_at(position: float) -> int:
    return math.ceil(position - _ROUNDING)


_ROUNDING = 1e-6
