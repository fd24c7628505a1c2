"""The two predictors. They differ only in where their belief about each driver comes from."""

import math
from collections.abc import Mapping

import numpy as np

from planner import DT, Mode, Observation, Prediction
from planner.arrays import Flags, Floats, require
from planner.settings import MAX_BRANCHES
from sim.perception.tracker import Tracker
from sim.prediction.beliefs import Belief
from sim.prediction.branching import branch, claim_time
from sim.prediction.following import following
from sim.prediction.table import SHAPES, Table, groups, tabulate
from sim.prediction.tracks import Tracks
from sim.traffic import drivers
from sim.traffic.encounters import Encounters

_CHANGING_PEDALS = 0.5
"""Seconds that a driver needs to take up a mode which its motion so far speaks against."""


class _Predictor:
    def __init__(self, max_branches: int, reactive: bool) -> None:
        require("max_branches", max_branches, 1, MAX_BRANCHES, whole=True)
        self._limit, self._reactive = max_branches, reactive
        self._tracker = Tracker()
        self._beliefs: dict[str, Belief] = {}
        self._encounters: dict[int, Encounters] = {}
        self._last: Observation | None = None
        self._station: float | None = None
        self._most_branches = 1
        self._shape = SHAPES[0]

    def predict(self, observation: Observation, steps: int) -> Prediction:
        """Predicting a moment again learns nothing new from it."""
        # Only a tracker gives accelerations, so an observation that has them needs no second one.
        observation = observation if observation.accelerations else self._tracker.tracked(observation)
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
        strays = [each for name, each in self._beliefs.items() if name not in modelled or each.unexplained]
        accels = observation.accelerations
        unexplained = [index for it in strays for index in tracks.add_unexplained(it, accels.get(it.car.name, 0.0))]

        always = unexplained + [index for each in others for index in each.ravel().tolist()]
        members = tracks.members(used.reshape(*used.shape[:2], -1), always)
        # People often stray from a mode for a moment, and it is still the better guess.
        guessed = {name for name in modelled if self._beliefs[name].stranger}
        always = [index for index in unexplained if tracks.owners[index] not in guessed]
        always += [index for each in others for index in each[0, 0, 0].tolist()]
        return Prediction(
            tracks.array(), tuple(tracks.owners), members[0], branching.p, branching.modes,
            {name: self._shares(observation, name) for name in self._beliefs},
            tracks.members(used[0, branching.p.argmax(), 0], always), self._most_branches,
            tuple(car for car in observation.cars if car.name in observation.unseen),
            () if claim is None else (claim,), None if claim is None else members[1:],
            None if self._reactive else np.zeros(len(tracks.owners)), np.asarray(~members.any((0, 1))),
        )  # fmt: skip

    def _tables(self, observation: Observation) -> list[Table]:
        # The shape only ever grows, so that one compiled program serves a whole run.
        cars, rows = max(observation.max_cars, len(observation.cars)), sum(map(len, observation.modes.values()))
        fitting = next((shape for shape in SHAPES if cars < shape.cars and rows < shape.rows - 1), SHAPES[-1])
        self._shape, station = max(self._shape, fitting), observation.station
        if station is None:
            station = self._station = observation.route.locate(observation.ego.x, observation.ego.y, self._station)[0]
        seen = (car for car in observation.cars if car.name not in observation.unseen)
        ahead = following([observation.ego, *seen]) if any(each.stranger for each in self._beliefs.values()) else {}
        return [
            tabulate(observation, station, group, self._shape, self._encounters.setdefault(index, Encounters()), ahead)
            for index, group in enumerate(groups(observation, self._beliefs, self._shape))
        ]

    def _watch(self, observation: Observation) -> None:
        last, self._last = self._last, observation
        elapsed = round((observation.time - last.time) / DT, 3) if last else math.inf
        known = self._beliefs if elapsed in (0, 1) else {}
        self._beliefs = {}
        if not (last and elapsed in (0, 1) and last.route is observation.route):
            self._station = None
        for car in observation.cars:
            old = known.get(observation.former_names.get(car.name, car.name)) or known.get(car.name)
            belief = self._beliefs[car.name] = old or Belief(car)
            moved, seen = elapsed == 1 and old is not None, car.name not in observation.unseen
            if moved and seen and last:
                belief.waited = drivers.wait(belief.waited, belief.car.speed, last.ego.speed)
            belief.car, oncoming = car, math.cos(car.heading - observation.ego.heading) < -0.5
            belief.consider(self._modes(observation, car.name), observation.noise, moved, oncoming)
            if moved and seen:
                # Each mode filters the speed in its own way, so it is given the raw one.
                sightings = observation.history.get(car.name)
                self._learn(belief, car.speed if sightings is None else float(sightings[-1, 4]), observation)
        if last is None:
            # Cars that are still to come may bring any number of modes.
            # So may a stranger, whose modes change with its place on the map.
            strangers = any(mode.conduct == "heedless" for modes in observation.modes.values() for mode in modes)
            complete = observation.max_cars <= len(observation.modes) and not strangers
            joint = math.prod(len(modes) or 1 for modes in observation.modes.values())
            self._most_branches = min(joint, self._limit) if complete else self._limit

    def _modes(self, observation: Observation, name: str) -> tuple[Mode, ...]:
        return observation.modes.get(name, ())

    def _learn(self, belief: Belief, speed: float, observation: Observation) -> None:
        raise NotImplementedError

    def _shares(self, observation: Observation, name: str) -> dict[str, float]:
        return {mode.name: 0.0 for mode in observation.modes.get(name, ())} | self._beliefs[name].shares()


def _simulated(
    table: Table, worlds: np.ndarray, claim: float | None, steps: int, tracks: Tracks, reactive: bool
) -> np.ndarray:
    """(manoeuvres, branches, variants, cars) indices among `tracks`: with the ego staying back, then after its claim.

    Also adds the tracks of unlikely modes, and tells each hypothesis what it expects next.
    """
    from sim.prediction.rollout import NO_CLAIM, roll_out

    claims = [NO_CLAIM] if claim is None else [NO_CLAIM, math.ceil(claim / DT)]
    branches, variants, cars = worlds.shape
    # Strangers are not taken to give way to one another, so each mode is driven once, whatever the others' are.
    if table.strangers:
        (likely, own), ticks = _in_turns(table.options, table), [NO_CLAIM]
    else:
        likely = np.concatenate([worlds.reshape(branches * variants, cars)] * len(claims))
        own, ticks = np.ones(likely.shape, bool), claims
    unlikely, new = _in_turns(table.unlikely, table)
    driven, nosed_in = np.concatenate([likely, unlikely]), np.full(len(likely) + len(unlikely), NO_CLAIM)
    nosed_in[: len(likely)] = np.repeat(ticks, len(likely) // len(ticks))
    speeds, moves = roll_out(table, driven, nosed_in, steps, reactive)
    for hypothesis, move in zip(table.hypotheses.values(), moves.T.tolist()[1:], strict=True):
        hypothesis.accel_range = move
    speeds[len(likely) :] = np.minimum(speeds[len(likely) :], _after_a_change_of_mind(table, steps))
    used = tracks.add(table, driven, speeds, np.concatenate([own, new]))[: len(likely)]
    if not table.strangers:
        return used.reshape(len(claims), *worlds.shape)
    of_row = np.full(len(table.station), -1)
    of_row[likely[own]] = used[own]
    return np.broadcast_to(of_row[worlds], (len(claims), *worlds.shape))


def _after_a_change_of_mind(table: Table, steps: int) -> Floats:
    """(cars, steps + 1) the highest speeds: each goes on as it is until its driver has changed pedals."""
    rows, time = [rows[0] for rows in table.options.values()], DT * np.arange(steps + 1)
    meanwhile = table.speed[rows, None] + table.accel[rows, None] * np.minimum(time, _CHANGING_PEDALS)
    return np.maximum(meanwhile, 0) + drivers.ACCEL * np.maximum(time - _CHANGING_PEDALS, 0)


def _in_turns(rows: Mapping[str, list[int]], table: Table) -> tuple[np.ndarray, Flags]:
    """(worlds, cars) in which each car takes each of its `rows` once, else its likeliest; and where it does."""
    turns = range(max(map(len, rows.values()), default=int(rows is table.options)))
    worlds = [[(rows[name][turn:] or options)[0] for name, options in table.options.items()] for turn in turns]
    own = [[turn < len(rows[name]) for name in table.options] for turn in turns]
    shape = len(turns), len(table.options)
    return np.array(worlds, int).reshape(shape), np.array(own, bool).reshape(shape)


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

    def _learn(self, belief: Belief, speed: float, observation: Observation) -> None:
        belief.weigh(speed, observation.noise, self._switch_rate, self._threshold)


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

    def _learn(self, belief: Belief, speed: float, observation: Observation) -> None:
        for hypothesis in belief.hypotheses:
            hypothesis.speed = belief.car.speed
