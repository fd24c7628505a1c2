"""From a model's K weighted trajectories for each car to the branches of a tree.

Trajectories of one car that would block the ego at the same moments are one outcome. The tree branches on the cars
whose outcomes differ most, as far as `max_branches` allows. Every trajectory of any other car is in every branch.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from planner import DT, Car, Observation, Prediction
from planner.arrays import Flags, Floats, checked, require
from planner.criteria import bodies, moved_on
from planner.outlines import separation
from planner.settings import MAX_BRANCHES
from sim.perception.tracker import CREEPING
from sim.prediction.branching import egos_pace

_MOST_TRAJECTORIES = 256
_PACES, _DELAYS = np.array([1, 1, 1, 1, 0.75, 0.5, 0.25]), np.array([0, 1.5, 3, 5, 0, 0, 0])
"""The drives by which outcomes are told apart: at a share of the desired speed, after braking for some seconds."""
_MARGIN, _EVERY = 1.0, 3


@dataclass(frozen=True, eq=False)
class _Futures:
    """Of one car."""

    car: Car
    tracks: Floats
    weights: Floats
    blocks: Flags
    """(tracks, drives) whether each track meets each of the ego's drives."""

    @property
    def stake(self) -> float:
        """How much doubt there is about which drives are free."""
        blocked = self.weights @ self.blocks
        return float(blocked @ (1 - blocked))

    def outcomes(self, most: int) -> list[list[int]]:
        """The tracks of each, in the model's order. The unlikeliest outcomes join those most like them."""
        alike: dict[bytes, list[int]] = {}
        for index, row in enumerate(self.blocks):
            alike.setdefault(row.tobytes(), []).append(index)
        groups = sorted(alike.values(), key=lambda group: -self.weights[group].sum())
        for group in groups[most:]:
            min(groups[:most], key=lambda kept: (self.blocks[kept[0]] != self.blocks[group[0]]).sum()).extend(group)
        return sorted(map(sorted, groups[:most]))

    def label(self, group: list[int]) -> str:
        return f"takes path {group[0] + 1}" + f" or {len(group) - 1} like it" * (len(group) > 1)


class TrajectoryPredictor:
    """A base for a model that gives K weighted trajectories for each road user. A subclass defines `forecast`."""

    step: float = DT
    """Seconds between the points of a trajectory. The first lies one step from now."""
    max_branches: int = 8
    threshold: float = 0.02
    """A trajectory with less than this share of the weight of the car's likeliest is left out."""

    def __init__(self, max_branches: int | None = None, threshold: float | None = None) -> None:
        self.max_branches = self.max_branches if max_branches is None else max_branches
        self.threshold = self.threshold if threshold is None else threshold
        self._check_settings()

    def forecast(self, observation: Observation) -> Mapping[str, tuple[ArrayLike, ArrayLike]]:
        """For each car by name, (K, points, 2) x and y, and K weights. A third column is taken for the heading.

        K and the number of points may differ from car to car. A car that is left out keeps its velocity.
        """
        raise NotImplementedError("a TrajectoryPredictor needs a method forecast(observation)")

    def predict(self, observation: Observation, steps: int) -> Prediction:
        self._check_settings()
        futures = self._futures(observation, steps)
        firsts = np.cumsum([0, *(len(each.weights) for each in futures)]).tolist()
        branched, count = dict[int, list[list[int]]](), 1
        for index in sorted(range(len(futures)), key=lambda index: -futures[index].stake):
            # Each of the cars in most doubt gets a share of the branches, rather than the first all of them.
            others = sum(each.stake > 1e-9 for each in futures) - len(branched) - 1
            most = self.max_branches // count
            groups = futures[index].outcomes(min(most, max(most >> max(others, 0), 2)))
            if len(groups) > 1:
                branched[index], count = groups, count * len(groups)
        joint = [
            dict(zip(sorted(branched), each, strict=True))
            for each in product(*map(branched.__getitem__, sorted(branched)))
        ]
        members = np.ones((len(joint), firsts[-1]), bool)
        for row, chosen in zip(members, joint, strict=True):
            for index, group in chosen.items():
                row[firsts[index] : firsts[index + 1]] = np.isin(range(len(futures[index].weights)), group)
        return Prediction(
            np.concatenate([np.zeros((0, steps + 1, 4)), *(each.tracks for each in futures)]),
            tuple(each.car.name for each in futures for _ in each.weights),
            members,
            np.array([math.prod(futures[at].weights[group].sum() for at, group in each.items()) for each in joint]),
            tuple({futures[at].car.name: futures[at].label(group) for at, group in each.items()} for each in joint),
            {each.car.name: _beliefs(observation, each, branched.get(at)) for at, each in enumerate(futures)},
            np.isin(range(firsts[-1]), [firsts[at] + each.weights.argmax() for at, each in enumerate(futures)]),
            self.max_branches,
            tuple(car for car in observation.cars if car.name in observation.unseen),
        )

    def _check_settings(self) -> None:
        require("step", self.step, 0.001, 10)
        require("max_branches", self.max_branches, 1, MAX_BRANCHES, whole=True)
        require("threshold", self.threshold, 0, 1)

    def _futures(self, observation: Observation, steps: int) -> list[_Futures]:
        given = self.forecast(observation)
        if not isinstance(given, Mapping):
            raise TypeError(f"forecast: must return a mapping by the cars' names, and returned {type(given).__name__}")
        if strangers := given.keys() - {car.name for car in (observation.ego, *observation.cars)}:
            raise ValueError(f"forecast: the observation has no car called {min(map(repr, strangers))}")
        futures, drives = [], _drives(observation, steps)
        for car in observation.cars:
            steady = moved_on(bodies([car]), self.step)[:, None, :3], [1.0]
            points, weights = _checked(car.name, given.get(car.name, steady))
            kept = (weights > 0) & (weights >= self.threshold)
            tracks = _resampled(car, points[kept], self.step, steps)
            x, y, heading = np.moveaxis(tracks[:, None, ::_EVERY, :3], -1, 0)
            blocks = separation(x, y, heading, car.length, car.width, drives).min(-1) < _MARGIN
            futures.append(_Futures(car, tracks, weights[kept] / weights[kept].sum(), blocks))
        return futures


def _checked(name: str, forecast: object) -> tuple[Floats, Floats]:
    field = f"forecast[{name!r}]"
    if not (isinstance(forecast, tuple | list) and len(forecast) == 2):
        raise ValueError(f"{field}: must be a pair of trajectories and weights")
    points = checked(f"{field}: trajectories", forecast[0], ("K", "points", "2 or 3"))
    if not (0 < len(points) <= _MOST_TRAJECTORIES and points.shape[1] and points.shape[2] in (2, 3)):
        raise ValueError(
            f"{field}: trajectories: expected shape (K, points, 2 or 3) with K from 1 to {_MOST_TRAJECTORIES}, "
            f"got {points.shape}"
        )
    weights = checked(f"{field}: weights", forecast[1], (len(points),))
    if weights.min() < 0 or not weights.any():
        raise ValueError(f"{field}: weights: must be at least 0 and not all 0. Pass logits through a softmax")
    return points, weights / weights.max()


def _resampled(car: Car, points: Floats, step: float, steps: int) -> Floats:
    """(K, steps + 1, 4) by cubic pieces through the present and the points, and straight on after the last."""
    places = np.insert(points[..., 0] + 1j * points[..., 1], 0, complex(car.x, car.y), 1)
    slopes, last = np.gradient(places, axis=1, edge_order=2 if places.shape[1] > 2 else 1), places.shape[1] - 1
    # A cubic would overshoot where the car comes to rest, and then seem to reverse.
    moves = np.abs(np.diff(places))
    longest = 2 * np.minimum(np.concatenate([moves[:, :1], moves], 1), np.concatenate([moves, moves[:, -1:]], 1))
    slopes *= np.minimum(longest / np.maximum(np.abs(slopes), 1e-12), 1)
    slopes[:, -1] *= (slopes[:, -1] * np.conj(places[:, -1] - places[:, -2])).real > 0
    at = np.arange(steps + 2) * DT / step
    piece = np.minimum(at.astype(int), last - 1)
    share = np.minimum(at - piece, 1)
    bow = share * (1 - share) * ((1 - share) * slopes[:, piece] - share * slopes[:, piece + 1])
    path = places[:, piece] + share**2 * (3 - 2 * share) * np.diff(places)[:, piece] + bow
    path += np.maximum(at - last, 0) * slopes[:, -1:] * (moves[:, -1:] > CREEPING / 2 * step)
    velocity = np.diff(path) / DT
    if points.shape[2] == 3:
        given = np.unwrap(np.insert(points[..., 2], 0, car.heading, 1))
        headings = np.array([np.interp(at[:-1], np.arange(last + 1), each) for each in given])
    else:
        # Each heading is that of the latest clear motion.
        latest = np.maximum.accumulate((np.abs(velocity) > CREEPING) * np.arange(steps + 1), 1)
        directions = np.concatenate([np.full((len(path), 1), car.heading), np.angle(velocity[:, 1:])], 1)
        headings = np.unwrap(np.take_along_axis(directions, latest, 1))
    return np.stack([path.real[:, :-1], path.imag[:, :-1], headings, np.abs(velocity)], -1)


def _drives(observation: Observation, steps: int) -> Floats:
    """(drives, times, 5) outlines of the ego along its route."""
    ego, route, times = observation.ego, observation.route, DT * np.arange(steps + 1)
    station = route.locate(ego.x, ego.y)[0] if observation.station is None else observation.station
    top, thrust = egos_pace(observation)
    braked = np.maximum(ego.speed - thrust * np.minimum(times, _DELAYS[:, None]), 0)
    change = thrust * np.maximum(times - _DELAYS[:, None], 0)
    speeds = np.clip(_PACES[:, None] * top, braked - change, braked + change)
    poses = route.pose(station + DT * speeds.cumsum(1)[:, ::_EVERY])
    return np.concatenate([poses, np.broadcast_to([ego.length, ego.width], (*poses.shape[:2], 2))], -1)


def _beliefs(observation: Observation, futures: _Futures, groups: list[list[int]] | None) -> dict[str, float]:
    """A planner passes only a car that is believed to be parked. One that could be waiting its turn is not."""
    modes = observation.modes.get(futures.car.name, ())
    may_be_parked = not modes or any(mode.conduct == "parked" for mode in modes)
    stays = float(futures.weights @ (futures.tracks[..., 3].max(1) < CREEPING))
    shares = {futures.label(group): float(futures.weights[group].sum()) for group in groups or ()}
    return (shares or {"goes on": 1 - stays * may_be_parked}) | ({"parked": stays} if may_be_parked and stays else {})
