"""The driver model, compiled and run ahead once for each joint mode and manoeuvre of the ego."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from planner import DT
from planner.arrays import Floats
from planner.kernels import row, stored, when
from planner.runtime import one_kernel
from sim.prediction.table import SHAPES, Table
from sim.traffic import drivers
from sim.traffic.encounters import FAR, Encounter

NO_CLAIM = 10**6
_WORLDS_A_CALL = 8
_NOBODY = np.array([0.0, 0.0, -1.0, *drivers.Driver()], np.float32)[:, None]
_UNMET = np.array(Encounter())[:, None, None]


def roll_out(table: Table, worlds: np.ndarray, claims: np.ndarray, steps: int, reactive: bool) -> tuple[Floats, Floats]:
    """(worlds, cars, steps + 1) speeds, for (worlds, cars) rows of the table, and each row's range of next moves.

    The ego is taken to brake to a stop. Nobody then counts on it to get out of the way, and a yielding car stays. In
    each world, the drivers see its nose in the junction from the tick that `claims` gives.

    If drivers are `reactive`, a stranger behind the ego follows one that keeps its speed instead, since the planner
    works out how it answers any other.
    """
    (count, cars), rows, room = worlds.shape, len(table.station), table.shape
    numbers, meet = _NOBODY.repeat(room.rows, 1), np.empty((len(_UNMET), room.rows, room.rows), np.float32)
    numbers[0, :rows], numbers[1, :rows], numbers[2, :rows] = table.station, table.speed, table.car_of
    numbers[3:, :rows], meet[:], meet[:, :rows, :rows] = table.traits, _UNMET, table.meet
    # A world is its claim and then its rows. The ego's is always 0, so its column holds the claim.
    padded = np.full((-(-count // _WORLDS_A_CALL) * _WORLDS_A_CALL, room.cars), room.rows - 1, np.int32)
    padded[:, 0], padded[:count, 0], padded[:count, 1 : cars + 1] = -1, claims, worlds
    clock = np.empty(steps + 1, bool)
    parts = [
        _roll_out(numbers, meet, padded[at : at + _WORLDS_A_CALL], clock, np.array(reactive))
        for at in range(0, count, _WORLDS_A_CALL)
    ]
    speeds = np.concatenate([speeds for speeds, _ in parts]) if len(parts) > 1 else parts[0][0]
    return speeds[:count, :, 1 : cars + 1].transpose(0, 2, 1).astype(float, order="C"), parts[0][1][:, :rows]


@one_kernel
def _roll_out(numbers: Array, meet: Array, worlds: Array, clock: Array, reactive: Array) -> tuple[Array, Array]:
    """`clock` only tells, by its length, how many nodes there are."""
    is_ego, ticks = jnp.arange(worlds.shape[1]) == 0, np.arange(len(clock))
    # Pairs cost the most, so in a crowd the drivers decide less often the further ahead it is.
    decides = (ticks % np.minimum(1 + (ticks + 25) // 30, 3) == 0) | (worlds.shape[1] == SHAPES[0].cars)

    def add_world(world: Array, speeds: Array) -> Array:
        rows, claim = jnp.where(is_ego, 0, worlds[world]), worlds[world, 0]
        (station, speed, _, *traits), met = stored((list(numbers[:, rows]), list(meet[:, rows][:, :, rows])))
        cars, egos_speed = drivers.Driver(*traits), speed[0]
        first, last, shift = (each[:, 0] for each in met[2:])
        behind = (first <= station[0]) & (station[0] <= last) & (station < station[0] + shift)
        follows = behind & (cars.heedless > 0) & reactive
        met[2] = jnp.where(follows[:, None] & is_ego, FAR, met[2])
        tail = station[0] + shift - (cars.length + cars.length[0]) / 2

        def decided(now: drivers.Driver, station: Array, speed: Array, tick: Array) -> Array:
            gap = tail + DT * tick * egos_speed - station
            most = drivers.feasible(drivers.following(jnp, gap, speed, egos_speed, cars.braking, cars.headway), speed)
            return jnp.minimum(
                drivers.accelerations(now, Encounter(*met), station, speed), jnp.where(follows, most, FAR)
            )

        def step(tick: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
            station, speed, accel, speeds = state
            now = cars._replace(line=jnp.where(is_ego & (tick >= claim), -FAR, cars.line))
            accel = when(
                row(decides, tick),
                lambda _: decided(now, station, speed, tick).astype(accel.dtype),
                accel,
            )
            return station + DT * speed, jnp.maximum(speed + DT * accel, 0), accel, speeds.at[world, tick].set(speed)

        return lax.fori_loop(0, len(clock), step, (station, speed, speed, speeds))[3]  # type: ignore[no-any-return]

    empty = jnp.zeros((len(worlds), len(clock), worlds.shape[1]), jnp.float32)
    return lax.fori_loop(0, (worlds[:, 0] >= 0).sum(), add_world, empty), _next_moves(numbers, meet, worlds.shape[1])


def _next_moves(numbers: Array, meet: Array, cars: int) -> Array:
    """(2, rows) the least and the most acceleration of each row, over the modes open to the other cars."""
    station, speed, car_of, *traits = numbers
    alone, because_of = stored(drivers.bounds(drivers.Driver(*traits), Encounter(*meet), station, speed))
    harshest = jnp.where(car_of[None] >= 0, because_of, FAR).min(1)

    def add_car(car: Array, kindest: Array) -> Array:
        its = car_of == car.astype(jnp.float32)
        return jnp.where(its.any(), jnp.minimum(kindest, jnp.where(its[None], because_of, -FAR).max(1)), kindest)

    kindest = lax.fori_loop(0, cars, add_car, alone.astype(because_of.dtype))
    return jnp.stack([drivers.feasible(accel, speed) for accel in (jnp.minimum(alone, harshest), kindest)])
