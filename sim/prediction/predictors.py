"""The two predictors. They differ only in where their belief about each driver comes from."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from planner import DT, Car, Mode, Observation, Prediction
from planner.arrays import require
from planner.settings import MAX_BRANCHES
from sim.perception.memory import Memory
from sim.prediction.branching import branch
from sim.prediction.table import tabulate
from sim.prediction.tracking import Tracked
from sim.prediction.tracks import lay_out

if TYPE_CHECKING:
    from sim.prediction.rollout import Rollout


class _Predictor:
    def __init__(self, max_branches: int) -> None:
        require("max_branches", max_branches, 1, MAX_BRANCHES, whole=True)
        self._limit = max_branches
        self._memory = Memory()
        self._tracked: dict[str, Tracked] = {}
        self._last: Observation | None = None
        self._most_branches = 1
        self._rollout: Rollout | None = None

    def predict(self, observation: Observation, steps: int) -> Prediction:
        """Predicting a moment again learns nothing new from it."""
        from sim.prediction.rollout import Rollout

        observation = self._memory.completed(observation)
        self._watch(observation)
        table = tabulate(observation, self._tracked)
        table.note_next_moves()
        branching = branch(table, self._limit, {name for name, modes in observation.modes.items() if len(modes) > 1})
        branches, variants, cars = branching.worlds.shape
        self._rollout = self._rollout or Rollout()
        max_cars = max(observation.max_cars, len(observation.cars))
        speeds = self._rollout.speeds(table, branching.worlds.reshape(branches * variants, cars), steps, max_cars)
        speeds = speeds.reshape(branches, variants, cars, steps + 1)
        tracks, owners, members, likeliest = lay_out(
            table, self._tracked, branching.worlds, speeds, int(branching.p.argmax())
        )
        beliefs = {name: self._beliefs(observation, name) for name in self._tracked}
        unseen = tuple(car for car in observation.cars if car.name in observation.unseen)
        return Prediction(
            tracks, owners, members, branching.p, branching.modes, beliefs, likeliest, self._most_branches, unseen
        )

    def _watch(self, observation: Observation) -> None:
        last, self._last = self._last, observation
        elapsed = round((observation.time - last.time) / DT, 3) if last else math.inf
        known = self._tracked if elapsed in (0, 1) else {}
        self._tracked = {}
        for seen in observation.cars:
            moved = elapsed == 1 and seen.name in known
            each = self._tracked[seen.name] = known.get(seen.name) or Tracked(replace(seen, speed=max(seen.speed, 0.0)))
            if moved and last:
                each.see(seen, observation.noise, last.ego.speed)
            each.consider(self._modes(observation, seen.name))
            if moved and seen.name not in observation.unseen:
                self._learn(each, seen, observation)
        if last is None:
            # Cars that are still to come may bring any number of modes.
            # So may a stranger, whose modes change with its place on the map.
            strangers = any(mode.conduct == "heedless" for modes in observation.modes.values() for mode in modes)
            complete = observation.max_cars <= len(observation.modes) and not strangers
            joint = math.prod(len(modes) or 1 for modes in observation.modes.values())
            self._most_branches = min(joint, self._limit) if complete else self._limit

    def _modes(self, observation: Observation, name: str) -> tuple[Mode, ...]:
        return observation.modes.get(name, ())

    def _learn(self, tracked: Tracked, seen: Car, observation: Observation) -> None:
        raise NotImplementedError

    def _beliefs(self, observation: Observation, name: str) -> dict[str, float]:
        return {mode.name: 0.0 for mode in observation.modes.get(name, ())} | self._tracked[name].beliefs()


class BayesPredictor(_Predictor):
    """Infers each driver's mode from its motion alone."""

    def __init__(self, max_branches: int = 8, switch_rate: float = 0.02, threshold: float = 0.02) -> None:
        """`switch_rate` is how often a second a driver draws a new mode from its prior.

        A mode leaves the tree when the evidence for it falls under `threshold` times that for the best mode.
        """
        super().__init__(max_branches)
        require("switch_rate", switch_rate, 0, 10)
        require("threshold", threshold, 0, 1)
        self._switch_rate, self._threshold = switch_rate, threshold

    def _learn(self, tracked: Tracked, seen: Car, observation: Observation) -> None:
        tracked.weigh(seen, observation.noise, self._switch_rate, self._threshold)


class RevealPredictor(_Predictor):
    """The prior until `reveal_time`, then the truth."""

    def __init__(self, max_branches: int = 8, reveal_time: float = 1.0) -> None:
        super().__init__(max_branches)
        require("reveal_time", reveal_time, 0)
        self.reveal_time = reveal_time
        self._truths: Mapping[str, Mode] = {}

    def reveal(self, truths: Mapping[str, Mode]) -> None:
        """The loop calls this before each prediction from `reveal_time` on."""
        self._truths = truths

    def _modes(self, observation: Observation, name: str) -> tuple[Mode, ...]:
        return (self._truths[name],) if name in self._truths else super()._modes(observation, name)

    def _learn(self, tracked: Tracked, seen: Car, observation: Observation) -> None:
        for hypothesis in tracked.hypotheses:
            hypothesis.speed = tracked.car.speed
