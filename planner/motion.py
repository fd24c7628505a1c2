"""The ego's kinematic bicycle in NumPy, its limits, and the change between its rear axle and its centre."""

import math
from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.messages import DT, Car
from planner.settings import Body, Limits


def rear_axle(car: Car) -> tuple[float, float, float, float, float, float]:
    """The solver's state: x, y, heading, speed, previous acceleration and previous steering angle."""
    back = Body(car.length, car.width).centre
    x, y = car.x - back * math.cos(car.heading), car.y - back * math.sin(car.heading)
    # A car that has stopped lets go of its brake at once.
    accel = car.accel if car.speed > 0.01 else max(car.accel, 0.0)
    return x, y, car.heading, max(car.speed, 0.0), accel, car.steer


def centred(states: Floats, body: Body) -> Floats:
    """(..., 4) states of the body's centre, from those of the rear axle."""
    moved = states[..., :4].copy()
    moved[..., 0] += body.centre * np.cos(states[..., 2])
    moved[..., 1] += body.centre * np.sin(states[..., 2])
    return moved


def driven(car: Car, inputs: Floats) -> Floats:
    """(n, steps + 1, 4) states of the centre under (n, steps, 2) inputs. Braking ends at a standstill."""
    body = Body(car.length, car.width)
    x, y, heading, speed, _, _ = rear_axle(car)

    def summed(start: float, rates: Floats) -> Floats:
        return np.cumsum(np.concatenate([np.full((len(rates), 1), start), DT * rates], 1), 1)

    speeds = summed(speed, inputs[..., 0])
    speeds -= np.minimum(np.minimum.accumulate(speeds, 1), 0)
    headings = summed(heading, speeds[:, :-1] * np.tan(inputs[..., 1]) / body.wheelbase)
    xs, ys = summed(x, (speeds * np.cos(headings))[:, :-1]), summed(y, (speeds * np.sin(headings))[:, :-1])
    return centred(np.stack([xs, ys, headings, speeds], -1), body)


def stepped(car: Car) -> Car:
    """The car one tick later, under its own `accel` and `steer`."""
    wheelbase, (x, y, heading, speed, _, _) = Body(car.length, car.width).wheelbase, rear_axle(car)
    x, y = x + DT * speed * math.cos(heading), y + DT * speed * math.sin(heading)
    heading, speed = heading + DT * speed * math.tan(car.steer) / wheelbase, max(speed + DT * car.accel, 0.0)
    x, y = x + wheelbase / 2 * math.cos(heading), y + wheelbase / 2 * math.sin(heading)
    return replace(car, x=x, y=y, heading=heading, speed=speed)


def within_limits(
    limits: Limits, wheelbase: float, speed: float, last: float, accel: float, steer: float
) -> tuple[float, float]:
    """The nearest input that the car can do after the steering angle `last`. Steering has first call on the grip."""
    lock = math.atan2(min(limits.lateral_accel, limits.grip) * wheelbase, speed**2)
    steer = min(max(min(max(steer, -lock), lock), last - DT * limits.steer_rate), last + DT * limits.steer_rate)
    steer = min(max(steer, -limits.steer), limits.steer)
    most = min(limits.accel, math.sqrt(max(limits.grip**2 - (speed**2 * math.tan(steer) / wheelbase) ** 2, 0)))
    return min(max(accel, -most, -speed / DT), most, max(limits.speed - speed, 0.0) / DT), steer


def held(car: Car, limits: Limits, accel: float, steer: float) -> Car:
    """The car with as much of this input as its limits allow."""
    wheelbase = Body(car.length, car.width).wheelbase
    accel, steer = within_limits(limits, wheelbase, max(car.speed, 0.0), car.steer, accel, steer)
    return replace(car, accel=accel, steer=steer)


def continued(tracks: Floats, steps: int) -> Floats:
    """(tracks, steps + 1, 4) x, y, heading and speed. A track that ends early runs straight on."""
    missing = steps + 1 - tracks.shape[1]
    if missing <= 0:
        return tracks[:, : steps + 1]
    more = tracks[:, -1:].repeat(missing, 1)
    ahead = DT * more[..., 3] * np.arange(1, missing + 1)
    more[..., 0] += ahead * np.cos(more[..., 2])
    more[..., 1] += ahead * np.sin(more[..., 2])
    return np.concatenate([tracks, more], 1)
