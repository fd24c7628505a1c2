"""An episode: one run without a recording, which leaves a small result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import orjson

from sim.config import RunConfig
from sim.core.frame import Outcome
from sim.errors import InputError
from sim.loop.components import USER_FAILURES, BuildError, with_place
from sim.loop.run import Run
from sim.recording import Metrics
from sim.recording.messages import encode, reading
from sim.scenario import AnyScenario
from sim.scoring.score import PARTS
from sim.studies.common import simulate


@dataclass(frozen=True)
class Result:
    metrics: Metrics
    more: Mapping[str, Any] = field(default_factory=dict)
    """What else a study has measured, as plain data."""
    refused: bool = False
    """Whether the scenario could not be read or its world failed, which says nothing of the planner."""
    unbuilt: bool = False
    """Whether the planner or the predictor could not be built."""
    timeout: float | None = None
    """The seconds after which a call of one was stopped, if one was."""

    def stands(self, timeout: float) -> bool:
        """False if it may be otherwise now: with more time, or once a missing file or package is there."""
        return not (self.refused or self.unbuilt or (self.timeout or timeout) < timeout)

    @property
    def outcome(self) -> str:
        return "refused" if self.refused else str(self.metrics.outcome)

    def to_json(self) -> bytes:
        own = {key: value for key, value in vars(self).items() if key != "metrics"}
        return encode({**vars(self.metrics), "episode": own}, indent=True)

    @classmethod
    def read(cls, path: Path) -> "Result":
        with reading(path, "not the result of an episode"):
            return cls(Metrics.read(path), **orjson.loads(path.read_bytes())["episode"])


@dataclass(frozen=True)
class Episode:
    """It is sent to a worker, so it must pickle."""

    name: str
    scenario: Callable[[], AnyScenario]
    config: RunConfig

    def drive(self, folder: Path) -> Result:
        """A subclass may measure more, or leave more in the study's folder."""
        return Result(simulate(self.scenario(), self.config))

    def attempt(self, folder: Path) -> Result:
        """Whatever goes wrong costs this episode alone."""
        try:
            return self.drive(folder)
        except BuildError as error:
            return replace(self.lost(str(error)), unbuilt=True)
        except InputError as error:
            return self.lost(str(error), refused=True)
        except USER_FAILURES as error:
            return self.lost(f"The run failed: {with_place(error)}")

    def lost(self, cause: str, refused: bool = False) -> Result:
        """The result of an episode that left no metrics of its own."""
        config, score = self.config, None if refused else 0.0
        metrics = Metrics(
            outcome=Outcome.ERROR, duration=0, min_gap=None, fallback_ticks=0, tick_ms_median=0, tick_ms_p99=0, ticks=1,
            crossing_time=None, max_braking=0, max_accel=0, max_lateral_accel=0, max_jerk=0, rms_jerk=0,
            other_collisions=0, scenario=self.name, planner=config.planner.name, predictor=config.predictor.name,
            seed=config.seed, message=cause, score=score, nuplan_score=score,
            score_parts={} if refused else dict.fromkeys(PARTS, 1.0) | {"making_progress": 0.0, "progress": 0.0},
        )  # fmt: skip
        return Result(metrics, refused=refused)


@dataclass(frozen=True)
class Recorded(Episode):
    """Driven again, into a run's folder. The result says which, since that of an interrupted one is left alone."""

    place: Path

    @classmethod
    def of(cls, episode: Episode, place: Path) -> "Recorded":
        return cls(f"recorded-{episode.name}", episode.scenario, episode.config, place)

    def drive(self, folder: Path) -> Result:
        run = Run(self.scenario(), self.config, folder / self.place)
        return Result(run.finish(), {"folder": str(run.folder.relative_to(folder))})
