"""Opens a recording, whole or cut short, and gives back its frames on demand."""

import base64
import html
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import orjson
from numpy.typing import NDArray

from planner import DT
from sim.core.actions import Action
from sim.core.frame import EGO, Frame
from sim.errors import InputError
from sim.recording import codec
from sim.recording.container import Container
from sim.recording.folders import METRICS, RECORDING, SUMMARY
from sim.recording.messages import (
    ACTION,
    FORMAT_VERSION,
    HEAVY,
    MOMENT,
    PLAN,
    PREDICTION,
    RUN,
    STATE,
    TICK_NS,
    RunMessage,
    StateMessage,
    Topic,
    reading,
)
from sim.recording.metrics import Metrics, Tally
from sim.recording.moment import Moment, by_label
from sim.spelling import printable

if TYPE_CHECKING:
    from sim.scenario import AnyScenario

_Message = TypeVar("_Message")


class Recording:
    """A run as it was recorded. Frame `index` is tick `index`. Every fault in the file raises InputError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with reading(self.path, "not a Crossway recording"):
            self._container = Container(path, heavy=[topic.name for topic in HEAVY])
        run = self._run_message()
        self.config = run.config
        self._scenario_data = run.scenario
        with reading(self.path, "the recording is damaged"):
            self.scene = codec.scene_from(run)
            self.moments: list[Moment] = [MOMENT.decode(data) for data in self._container.light.pop(MOMENT.name, [])]
            actions = [ACTION.decode(data) for data in self._container.light.pop(ACTION.name, [])]
            self.actions: tuple[tuple[int, Action], ...] = tuple((a.tick, codec.action_from(a)) for a in actions)
        whole = self._drop_broken_moments() and self._container.complete
        if not self.moments:
            raise InputError(f"{path}: the recording ends before its first frame, so there is nothing to replay")
        self.warnings: tuple[str, ...] = self._warnings(whole)

    @classmethod
    def open(cls, path: str | Path) -> "Recording":
        """`path` is a run's folder or an .mcap file."""
        path = Path(path)
        if path.is_dir():
            if not (path / RECORDING).is_file():
                inner = next(path.glob(f"*/{RECORDING}"), None)
                hint = f". Name one of the runs in it, such as {inner.parent}" if inner else ""
                raise InputError(f"{path}: this folder holds no {RECORDING}{hint}")
            path /= RECORDING
        if not path.is_file():
            raise InputError(f"{path}: no such recording")
        return cls(path)

    def __len__(self) -> int:
        return len(self.moments)

    def __repr__(self) -> str:
        return "\n  ".join([self.metrics.summary(), *self.warnings, f"saved in {printable(str(self.path))}"])

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        picture = ""
        if self._saved_metrics:
            with suppress(OSError):
                data = base64.b64encode(self.path.with_name(SUMMARY).read_bytes()).decode()
                picture = f'<img src="data:image/png;base64,{data}" alt="The run at a glance" style="max-width:100%">'
        return f"<pre>{html.escape(repr(self))}</pre>{picture}"

    @cached_property
    def metrics(self) -> Metrics:
        """Those of metrics.json. Where that is missing or has no score yet, they are worked out from the frames."""
        if self._saved_metrics and self._saved_metrics.score is not None:
            return self._saved_metrics
        tally = Tally(self.scene, self.config, self._scenario_data)
        for tick in range(len(self)):
            tally.add(self.frame(tick))
        return tally.metrics(len(self.actions))

    @cached_property
    def _saved_metrics(self) -> Metrics | None:
        """None unless the files beside the recording are its own."""
        with suppress(InputError):
            saved = Metrics.read(self.path.with_name(METRICS))
            if (self.path.name, saved.scenario, saved.ticks) == (RECORDING, self.scene.name, len(self)):
                return saved
        return None

    @cached_property
    def scenario(self) -> "AnyScenario":
        # Only taking over needs it, so a replay outlives changes to the scenario's schema.
        from sim.scenario import scenario_from_data

        return scenario_from_data(self._scenario_data, str(self.path))

    def frame(self, index: int) -> Frame:
        """A negative index counts from the end."""
        return self._at(index, lambda read: codec.frame_from(read(STATE), read(PREDICTION), read(PLAN)))

    def state(self, index: int) -> StateMessage:
        """A frame without its prediction and plan, which is far quicker to read."""
        return self._at(index, lambda read: read(STATE))

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The run as arrays with one row a tick. NaN stands for a car, a branch or a gap that is absent then.

        time, gap, tick_ms, fallback, reason: (ticks,)
        vehicles: (vehicles,) names, the ego first;  x, y, heading, speed, accel, steer: (ticks, vehicles)
        branches: (branches,) every label that occurs;  p, q: (ticks, branches)
        """
        quantities = ("x", "y", "heading", "speed", "accel", "steer")
        tracks: dict[str, NDArray[np.float64]] = {}
        for tick in range(len(self)):
            state = self.state(tick)
            for name, car in [(EGO, state.ego), *((car.name, car) for car in state.cars)]:
                if name not in tracks:
                    tracks[name] = np.full((len(self), len(quantities)), np.nan)
                tracks[name][tick] = [getattr(car, quantity) for quantity in quantities]
        labels, p, q = by_label(self.moments)
        return {
            "time": np.array([moment.time for moment in self.moments]),
            "vehicles": np.array(list(tracks)),
            **dict(zip(quantities, np.array(list(tracks.values())).T, strict=True)),
            "branches": np.array(labels),
            "p": p,
            "q": q,
            "gap": np.array([moment.gap for moment in self.moments], float),
            "tick_ms": np.array([moment.tick_ms for moment in self.moments]),
            "fallback": np.array([bool(moment.fallback) for moment in self.moments]),
            "reason": np.array([moment.reason for moment in self.moments], str),
        }

    def _at(self, index: int, build: Callable[[Callable[[Topic[Any]], Any]], _Message]) -> _Message:
        tick = range(len(self))[index]
        with reading(self.path, f"the recording is damaged at {tick * DT:.1f} s"):
            return build(lambda topic: topic.decode(self._container.heavy(topic.name, tick * TICK_NS)))

    def _run_message(self) -> RunMessage:
        found = self._container.light.get(RUN.name)
        if not found and not self._container.complete:
            raise InputError(f"{self.path}: the file ends or is damaged before anything of a Crossway run")
        with reading(self.path, "not a Crossway recording"):
            if not found:
                raise ValueError(f"it is an MCAP file without the topic {RUN.name}")
            header = orjson.loads(found[0])
            version = header.get("format_version") if isinstance(header, dict) else None
            if not isinstance(version, int) or version < 1:
                raise ValueError("it states no format version")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path}: the recording has format version {version}, and this Crossway reads up to version "
                f"{FORMAT_VERSION}. Upgrade Crossway to open it"
            )
        with reading(self.path, "the recording is damaged"):
            return RUN.decode(found[0])

    def _drop_broken_moments(self) -> bool:
        """Keeps the moments up to the first that is out of turn or has no frame. Returns whether that is all."""
        for tick, moment in enumerate(self.moments):
            framed = all(self._container.holds(topic.name, tick * TICK_NS) for topic in HEAVY)
            if not framed or abs(moment.time - tick * DT) > DT / 2:
                del self.moments[tick:]
                return False
        return True

    def _warnings(self, whole: bool) -> tuple[str, ...]:
        end = f"{self.moments[-1].time:.1f} s"
        if not whole:
            return (f"The recording was cut short or is damaged. It replays up to {end}.",)
        if self.state(-1).outcome is None:
            return (f"The run was stopped at {end}, before it ended.",)
        return ()
