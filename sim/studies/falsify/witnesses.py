"""Whether a failure was avoidable: some drive from the same start, in the same car, arrives and fails in no way."""

from dataclasses import replace
from typing import NamedTuple

from planner import Noise, Observation, Plan, Prediction
from planner.baselines import IDMPlanner
from sim.config import Component, RunConfig, builtin_planner, builtin_predictor, car_options
from sim.core.frame import Outcome
from sim.studies.episodes import Result
from sim.studies.falsify.trials import Data, Trial, failure_in
from sim.studies.runner import Store

_SCRIPTS = ((3, 1.0), (6, 1.0), (0, 1.5), (1.5, 1.0), (10, 1.0), (0, 0.6), (16, 1.0))
_EASY = 3.0


class Scripted(IDMPlanner):
    """IDM that first waits for so many seconds, before the junction if it can, and drives at its own pace."""

    def __init__(self, wait: float = 0.0, pace: float = 1.0) -> None:
        super().__init__(accel=2.4 * max(pace, 1.0))
        self._wait, self._pace = wait, pace
        self._line: float | None = None

    def plan(self, observation: Observation, prediction: Prediction) -> Plan:
        ego, line = observation.ego, observation.stop_line
        if self._line is None:
            nose = (observation.station or 0.0) + ego.length / 2
            entries = (enter for enter, _ in observation.route.junctions if enter > nose - 1)
            self._line = next(entries, nose + ego.speed**2 / (2 * _EASY) + 1)
        if observation.time < self._wait:
            line = min(line, self._line)
        paced = replace(observation, stop_line=line, desired_speed=self._pace * observation.desired_speed)
        return super().plan(paced, prediction)


class Failure(NamedTuple):
    outcome: str
    words: str
    at_fault: bool
    witness: RunConfig | None
    """Who avoids it. None if nobody that was tried does."""

    @property
    def avoidable(self) -> bool:
        return self.witness is not None

    @property
    def counts(self) -> bool:
        return self.at_fault and self.avoidable

    @property
    def kind(self) -> tuple[str, str, bool, bool]:
        return self.outcome, self.words, self.at_fault, self.avoidable


def witnesses(config: RunConfig) -> list[RunConfig]:
    """A witness only has to show that a way exists, so it may know every intent, and sees without noise."""
    car = {"limits": car_options(config.planner.options)}
    scripted = (
        Component("scripted", f"{__name__}.Scripted", {**car, "wait": it, "pace": pace}) for it, pace in _SCRIPTS
    )
    first, *scripts = scripted
    told = builtin_predictor("reveal", reveal_time=0.0)
    planners = first, builtin_planner("risk_aware", **car), *scripts, builtin_planner("pdm", **car)
    return [replace(config, planner=planner, predictor=told, noise=Noise()) for planner in planners]


def judged(store: Store, data: Data, result: Result, candidates: list[RunConfig]) -> Failure | None:
    """The failure in a trial of `data`, if there is one. The witness who succeeds moves to the front of the list."""
    if (found := failure_in(result)) is None:
        return None
    outcome, words = found
    witness = next(
        (each for each in candidates if _avoids(store.result(Trial.of("witness", data, each)), outcome)), None
    )
    if witness:
        candidates.insert(0, candidates.pop(candidates.index(witness)))
    # To stand is no fault where the way is blocked.
    at_fault = {"collision": bool(result.metrics.at_fault), "timeout": witness is not None}.get(outcome, True)
    return Failure(outcome, words, at_fault, witness)


def _avoids(result: Result, outcome: str) -> bool:
    """A goal with a deadline may be out of reach for any safe drive, so getting on towards it is enough."""
    metrics = result.metrics
    missed = metrics.outcome is Outcome.TIMEOUT and metrics.message.startswith("The goal was not met")
    got_on = missed and outcome != "timeout" and metrics.score_parts["making_progress"]
    return failure_in(result) is None and bool(metrics.outcome is Outcome.ARRIVED or got_on)
