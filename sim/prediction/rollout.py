"""The driver model, compiled and run ahead once for each joint mode."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from planner import DT
from planner.arrays import Floats
from planner.runtime import compiled
from sim.prediction.table import Table
from sim.traffic import drivers
from sim.traffic.encounters import Encounter

_WORLDS_A_CALL = 8
_NOBODY = np.array([0.0, 0.0, *drivers.Driver()])


@dataclass
class Rollout:
    """Pads the cars to a number that only ever grows, so that one program serves a whole run."""

    size: int = 3

    def speeds(self, table: Table, worlds: np.ndarray, steps: int, max_cars: int) -> Floats:
        """(worlds, cars, steps + 1) speeds, for (worlds, cars) rows of the table.

        The ego is taken to brake to a stop. Nobody then counts on it to get out of the way, and a yielding car stays.
        """
        count, cars = worlds.shape
        self.size = max(self.size, next(size for size in (3, 8, 16, 33, max_cars + 1) if size > max_cars))
        rows = len(table.station)
        numbers = np.column_stack([np.vstack([table.station, table.speed, table.traits]), _NOBODY])
        meet = np.empty((len(Encounter._fields), rows + 1, rows + 1))
        meet[:] = np.array(Encounter())[:, None, None]
        meet[:, :-1, :-1] = table.meet
        padded = np.full((-(-count // _WORLDS_A_CALL) * _WORLDS_A_CALL, self.size), rows)
        padded[:count, 0], padded[:count, 1 : cars + 1] = 0, worlds
        clock = np.zeros(steps + 1)
        parts = []
        for start in range(0, count, _WORLDS_A_CALL):
            some = padded[start : start + _WORLDS_A_CALL]
            clock[0] = min(count - start, _WORLDS_A_CALL)
            parts.append(_roll_out(numbers[:, some], meet[:, some[..., None], some[:, None]], clock.copy()))
        return np.concatenate(parts)[:count, :, 1 : cars + 1].transpose(0, 2, 1)


@compiled
def _roll_out(numbers: Array, meet: Array, clock: Array) -> Array:
    """`clock` has an entry for each node, and its first is the number of worlds in use."""

    def add_world(world: Array, speeds: Array) -> Array:
        station, speed, *traits = numbers[:, world]
        cars, encounters = drivers.Driver(*traits), Encounter(*meet[:, world])

        def step(state: tuple[Array, Array], _: Array) -> tuple[tuple[Array, Array], Array]:
            station, speed = state
            accel = drivers.accelerations(cars, encounters, station, speed)
            return (station + DT * speed, jnp.maximum(speed + DT * accel, 0)), speed

        return speeds.at[world].set(lax.scan(step, (station, speed), clock)[1])

    empty = jnp.zeros((numbers.shape[1], len(clock), numbers.shape[2]))
    return lax.fori_loop(0, clock[0].astype(int), add_world, empty)  # type: ignore[no-any-return]
