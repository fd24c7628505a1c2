"""Predicts highway-env's traffic by driving our model of it ahead, once for each of a few draws of what is unknown."""

from collections.abc import Sequence
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import lax, tree

from planner import DT, Car, Plan, Prediction
from planner._arrays import Floats
from planner.runtime import one_kernel
from sim.worlds.highway import drivers
from sim.worlds.highway.drivers import LENGTH, SUBSTEP, WIDTH, Array, Cars, Map
from sim.worlds.highway.tracking import Tracker

_BRANCHES, _DRAWS, _STEPS, _MOST_CARS = 4, 8, 50, 16
_PACE = np.linspace(0.98, 1.02, _DRAWS)
"""Multiplies a driver's cruising speed."""
_NOTICE = np.linspace(0.7, 1.1, _DRAWS)
"""Multiplies how near another car must be for a driver to react. Small differences there decide who goes."""
_COURTESY = np.where(_NOTICE > 0.8, _NOTICE, 0)
"""The same for giving way. In two draws nobody does, so that the ego never counts on it."""
_RULE_TICKS = 5
"""Drivers decide whether to give way this often."""
_JUNCTION, _PAST_THE_GOAL, _NOWHERE = 11.0, 44.0, 500.0
"""Metres from the junction's centre, which is the origin."""
_SAME_TRACK = 0.5
"""Metres within which two tracks of a car count as one."""


class Forecaster:
    """Serves one episode, and must see every tick of it."""

    def __init__(self, roads: Map) -> None:
        self._roads, self._tracker = roads, Tracker(roads)

    def predict(self, time: float, ego: Car, others: Sequence[Car], last_plan: Plan | None) -> Prediction:
        """The others react to an ego that follows its last plan."""
        seen = ego, *others
        self._tracker.see(seen)
        kept = [0, *1 + np.argsort(np.abs(self._tracker.cars.place[1:]))[: _MOST_CARS - 1]]
        draws = self._drawn(kept, [seen[index].name for index in kept])
        futures = _drive(self._roads, draws, _intended(ego, last_plan), np.array(round(time / DT)))
        ahead = {
            seen[index].name: futures[:, :, column]
            for column, index in enumerate(kept)
            if index and not _follows(seen[index], ego)
        }
        return _gathered(ahead)

    def _drawn(self, kept: list[int], names: list[str]) -> Cars:
        """(draws, _MOST_CARS) of each field. Wrecks far away fill the unused places."""
        columns, unused = np.resize(kept, _MOST_CARS), np.arange(_MOST_CARS) >= len(kept)
        known, open_routes = Cars(*(field[..., columns] for field in self._tracker.cars)), self._tracker.open_routes
        route, pace = np.zeros((_DRAWS, _MOST_CARS), int), np.ones((_DRAWS, _MOST_CARS))
        for column, (index, name) in enumerate(zip(kept, names, strict=True)):
            route[:, column] = _dealt(np.flatnonzero(open_routes[:, index]), name)
            pace[:, column] = _dealt(_PACE, f"{name}~")
        drawn = known._replace(
            place=np.where(unused, _NOWHERE * (1 + 1j + np.arange(_MOST_CARS) / 10), known.place),
            route=route,
            leg=np.take_along_axis(known.leg, route, 0),
            cruise=known.cruise * pace,
            wrecked=known.wrecked | unused,
        )
        return Cars(*np.broadcast_arrays(*drawn))


def _dealt(choices: np.ndarray, key: str) -> np.ndarray:
    """One for each draw. Each comes up about equally often, in an order that `key` keeps from tick to tick."""
    return np.asarray(choices[np.random.default_rng(list(key.encode())).permutation(_DRAWS) % len(choices)])


def _intended(ego: Car, last_plan: Plan | None) -> Floats:
    """(draws, nodes, 4) a branch of the last plan for each draw, or straight on."""
    if last_plan:
        branches, nodes, _ = last_plan.states.shape
        return last_plan.states[np.arange(_DRAWS) % branches][:, np.minimum(np.arange(_STEPS + 1) + 1, nodes - 1)]
    velocity = ego.speed * np.array([np.cos(ego.heading), np.sin(ego.heading), 0, 0])
    straight = np.array([ego.x, ego.y, ego.heading, ego.speed]) + DT * np.arange(_STEPS + 1)[:, None] * velocity
    return np.tile(straight, (_DRAWS, 1, 1))


def _follows(car: Car, ego: Car) -> bool:
    """Behind the ego on its arm. Such a car keeps its own distance."""
    return 0 < car.x < ego.x + LENGTH / 2 and car.y < min(ego.y, -_JUNCTION)


def _gathered(futures: dict[str, Floats]) -> Prediction:
    """From each car's (draws, nodes, 4) futures. A branch holds every _BRANCHES-th draw."""
    tracks, owners, draws = [], [], []
    for name, future in futures.items():
        # The episode ends before the ego could meet a car there.
        gone = (future[..., :1] < -_PAST_THE_GOAL) & (future[..., 1:2] > 0)
        future = np.where(gone, (-_NOWHERE, _NOWHERE, 0, 0), future)
        places = future[:, ::5, :2]
        first_alike = (np.abs(places[:, None] - places).max((2, 3)) < _SAME_TRACK).argmax(1)
        for draw in np.unique(first_alike):
            tracks.append(future[draw])
            owners.append(name)
            draws.append(first_alike == draw)
    members = np.array(draws, bool).reshape(-1, _DRAWS // _BRANCHES, _BRANCHES).max(1).T
    modes = tuple({"traffic": f"draw {branch + 1}"} for branch in range(_BRANCHES))
    p = np.full(_BRANCHES, 1 / _BRANCHES)
    return Prediction(np.reshape(tracks, (-1, _STEPS + 1, 4)), tuple(owners), members, p, modes)


@one_kernel
def _drive(roads: Map, draws: Cars, egos: Array, tick: Array) -> Array:
    """(draws, nodes, cars, 4) x, y, heading and forward speed."""
    roads, *each = tree.map(_single, (roads, draws, egos, _NOTICE, _COURTESY))

    def drive(draw: list[Array]) -> Array:
        cars, ego, notice, courtesy = draw
        return lax.scan(partial(_tick, roads, notice, courtesy), cars, (tick + jnp.arange(_STEPS + 1), ego))[1]

    return lax.map(drive, each)


def _tick(roads: Map, notice: Array, courtesy: Array, cars: Cars, moment: tuple[Array, Array]) -> tuple[Cars, Array]:
    now, (x, y, heading, speed) = moment
    ego = {"place": x + 1j * y, "facing": jnp.exp(1j * heading), "heading": heading, "speed": speed}
    cars = cars._replace(**{field: getattr(cars, field).at[0].set(value) for field, value in ego.items()})
    node = jnp.stack([cars.place.real, cars.place.imag, cars.heading, jnp.maximum(cars.speed, 0)], -1)

    lanes = drivers.among_lanes(roads, cars, notice)
    cars = lax.cond(now % _RULE_TICKS == 0, lambda: drivers.giving_way(roads, cars, lanes, courtesy), lambda: cars)
    # The ego stops nobody by being hit, or the planner would see no danger beyond the first touch.
    hit = drivers.touching(cars.place, cars.facing, LENGTH, WIDTH, LENGTH + WIDTH)[:, 1:].any(1)
    crowded = drivers.crowding(roads, cars, lanes)

    def substep(_: Array, cars: Cars) -> Cars:
        return drivers.steered(roads, cars)._replace(speed=cars.speed + SUBSTEP * drivers.acceleration(cars, crowded))

    return lax.fori_loop(0, round(DT / SUBSTEP), substep, cars._replace(wrecked=cars.wrecked | hit)), node


def _single(array: Array) -> Array:
    """Single precision is enough for a forecast."""
    return array.astype({"f": jnp.float32, "c": jnp.complex64}.get(array.dtype.kind, array.dtype))
