"""The two predictors. They differ only in where their belief about each driver comes from."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from planner import DT, Car, Mode, Observation, Prediction
from planner.arrays import require
from planner.settings import MAX_BRANCHES
from sim.perception.memory import Memory
from sim.prediction.branching import branch, claim_time
from sim.prediction.following import following
from sim.prediction.table import SHAPES, Table, groups, tabulate
from sim.prediction.tracking import Tracked
from sim.prediction.tracks import Tracks
from sim.traffic.encounters import Encounters


class _Predictor:
    def __init__(self, max_branches: int, reactive: bool) -> None:
        require("max_branches", max_branches, 1, MAX_BRANCHES, whole=True)
        self._limit, self._reactive = max_branches, reactive
        self._memory = Memory()
        self._tracked: dict[str, Tracked] = {}
        self._encounters: dict[int, Encounters] = {}
        self._last: Observation | None = None
        self._station: float | None = None
        self._most_branches = 1
        self._shape = SHAPES[0]

    def predict(self, observation: Observation, steps: int) -> Prediction:
        """Predicting a moment again learns nothing new from it."""
        observation = self._memory.completed(observation)
        self._watch(observation)
        near, *further = tables = self._tables(observation)
        claim = claim_time(near, observation) if self._reactive else None
        undecided = {name for name, modes in observation.modes.items() if len(modes) > 1}
        branching = branch(near, self._limit, undecided, observation, self._reactive)
        tracks = Tracks(steps + 1, observation.unseen)
        used = _simulated(near, branching.worlds, claim, steps, tracks, self._reactive)
        others = [
            _simulated(each, branch(each, 1, set(), observation, False).worlds, None, steps, tracks, self._reactive)
            for each in further
        ]
        modelled = {name for table in tables for name in table.options}
        strays = [each for name, each in self._tracked.items() if name not in modelled or each.unexplained]
        unexplained = [index for each in strays for index in tracks.add_unexplained(each)]

        always = unexplained + [index for each in others for index in each.ravel().tolist()]
        members = tracks.members(used.reshape(*used.shape[:2], -1), always)
        # People often stray from a mode for a moment, and it is still the better guess.
        guessed = {name for name in modelled if self._tracked[name].stranger}
        always = [index for index in unexplained if tracks.owners[index] not in guessed]
        always += [index for each in others for index in each[0, 0, 0].tolist()]
        return Prediction(
            tracks.array(), tuple(tracks.owners), members[0], branching.p, branching.modes,
            {name: self._beliefs(observation, name) for name in self._tracked},
            tracks.members(used[0, branching.p.argmax(), 0], always), self._most_branches,
            tuple(car for car in observation.cars if car.name in observation.unseen),
            () if claim is None else (claim,), None if claim is None else members[1:],
            None if self._reactive else np.zeros(len(tracks.owners)),
        )  # fmt: skip

    def _tables(self, observation: Observation) -> list[Table]:
        # The shape only ever grows, so that one compiled program serves a whole run.
        cars, rows = max(observation.max_cars, len(observation.cars)), sum(map(len, observation.modes.values()))
        fitting = next((shape for shape in SHAPES if cars < shape.cars and rows < shape.rows - 1), SHAPES[-1])
        self._shape, station = max(self._shape, fitting), observation.station
        if station is None:
            station = self._station = observation.route.locate(observation.ego.x, observation.ego.y, self._station)[0]
        seen = (car for car in observation.cars if car.name not in observation.unseen)
        ahead = following([observation.ego, *seen]) if any(each.stranger for each in self._tracked.values()) else {}
        return [
            tabulate(observation, station, group, self._shape, self._encounters.setdefault(index, Encounters()), ahead)
            for index, group in enumerate(groups(observation, self._tracked, self._shape))
        ]

    def _watch(self, observation: Observation) -> None:
        last, self._last = self._last, observation
        elapsed = round((observation.time - last.time) / DT, 3) if last else math.inf
        known = self._tracked if elapsed in (0, 1) else {}
        self._tracked = {}
        if not (last and elapsed in (0, 1) and last.route is observation.route):
            self._station = None
        for seen in observation.cars:
            moved = elapsed == 1 and seen.name in known
            each = self._tracked[seen.name] = known.get(seen.name) or Tracked(replace(seen, speed=max(seen.speed, 0.0)))
            if seen.name in observation.unseen:
                each.car = seen
            elif moved and last:
                each.see(seen, observation.noise, last.ego.speed)
            oncoming = math.cos(seen.heading - observation.ego.heading) < -0.5
            each.consider(self._modes(observation, seen.name), observation.noise, moved, oncoming)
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


def _simulated(
    table: Table, worlds: np.ndarray, claim: float | None, steps: int, tracks: Tracks, reactive: bool
) -> np.ndarray:
    """(manoeuvres, branches, variants, cars) indices among `tracks`: with the ego staying back, then after its claim.

    Also tells each hypothesis what it expects next.
    """
    from sim.prediction.rollout import NO_CLAIM, roll_out

    claims = [NO_CLAIM] if claim is None else [NO_CLAIM, math.ceil(claim / DT)]
    branches, variants, cars = worlds.shape
    flat = worlds.reshape(branches * variants, cars)
    if table.strangers:
        # They are not taken to give way to one another, so each mode is driven once, whatever the others' are.
        rounds = range(max(map(len, table.options.values()), default=1))
        flat = np.array([[rows[turn % len(rows)] for rows in table.options.values()] for turn in rounds], int).reshape(
            len(rounds), cars
        )
    driven = np.concatenate([flat] * len(claims))
    speeds, moves = roll_out(table, driven, np.array(claims).repeat(len(flat)), steps, reactive)
    for hypothesis, move in zip(table.hypotheses.values(), moves.T.tolist()[1:], strict=True):
        hypothesis.accel_range = move
    if not table.strangers:
        return tracks.add(table, driven, speeds).reshape(len(claims), *worlds.shape)
    of_row = np.full(len(table.station), -1)
    rows, first = np.unique(flat, return_index=True)
    wanted = np.zeros(flat.shape, bool)
    wanted.flat[first] = True
    of_row[rows] = tracks.add(table, flat, speeds, wanted).flat[first]
    return np.broadcast_to(of_row[worlds], (len(claims), *worlds.shape))


class BayesPredictor(_Predictor):
    """Infers each driver's mode from its motion alone."""

    def __init__(
        self, max_branches: int = 8, switch_rate: float = 0.02, threshold: float = 0.02, reactive: bool = True
    ) -> None:
        """`switch_rate` is how often a second a driver draws a new mode from its prior.

        A mode leaves the tree when the evidence for it falls under `threshold` times that for the best mode.
        Unless `reactive`, the tracks hold whatever the ego does.
        """
        super().__init__(max_branches, reactive)
        require("switch_rate", switch_rate, 0, 10)
        require("threshold", threshold, 0, 1)
        self._switch_rate, self._threshold = switch_rate, threshold

    def _learn(self, tracked: Tracked, seen: Car, observation: Observation) -> None:
        tracked.weigh(seen, observation.noise, self._switch_rate, self._threshold)


class RevealPredictor(_Predictor):
    """The prior until `reveal_time`, then the truth."""

    def __init__(self, max_branches: int = 8, reveal_time: float = 1.0, reactive: bool = True) -> None:
        super().__init__(max_branches, reactive)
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
