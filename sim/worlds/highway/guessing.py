"""Which of highway-env's cars matter to the ego, and what each might do. The junction's centre is the origin."""

import math
from dataclasses import replace

from planner import DT, Car, Mode
from sim.worlds.highway.intersection import SPEED_LIMIT, Intersection
from sim.worlds.watching import Watched

IN_MIND = 7
"""The most cars that are predicted."""

_JUNCTION, _APPROACH = 11.0, 20.0
"""Metres from the centre."""
_SLOWING = 0.8
"""A car further out than _APPROACH is expected to slow to this share of its speed, as many do for one another."""
_TREND = 0.7
"""Seconds for which a car that gains speed is expected to go on gaining."""
_ACCEL, _LATERAL_ACCEL = 4.0, 1e3
_STALLS = 0.2
"""The prior that a car in the ego's exit stops for an oncoming one."""


def mattering(world: Intersection) -> tuple[Car, ...]:
    """The nearest to the centre, but for those behind the ego and those that have left by another arm."""
    route = world.route

    def matters(car: Car) -> bool:
        station, offset = route.locate(car.x, car.y)
        if abs(offset) < route.half_width:
            return station > route.locate(world.ego.x, world.ego.y)[0]
        return _from_centre(car) < _JUNCTION + 1 or _inbound(car)

    nearest = sorted(filter(matters, world.cars), key=_from_centre)[:IN_MIND]
    return tuple(car for car in world.cars if car in nearest)


def modes_of(watched: Watched, world: Intersection) -> tuple[Mode, ...]:
    """These drivers take bends at full speed, and give way by rules that are not ours."""
    car, routes, recent = watched.car, watched.routes, list(watched.speeds)[-3:]
    speed, gaining = max(car.speed, 0.0), max(recent[-1] - recent[0], 0.0) / (2 * DT)
    speed = min(speed + _TREND * gaining, max(speed, SPEED_LIMIT))
    if _inbound(car) and _from_centre(car) > _APPROACH:
        speed *= _SLOWING
    modes = tuple(
        Mode(name, 1 / len(routes), route, speed, "heedless", _ACCEL, _LATERAL_ACCEL) for name, route in routes.items()
    )
    ahead = len(modes) == 1 and list(world.route.lanes)[-1] in modes[0].route.lanes and car.x < 2
    if ahead and any(other.x < min(car.x, -_JUNCTION) and other.y < 0 for other in world.cars):
        return replace(modes[0], prior=1 - _STALLS), replace(modes[0], name="stalls", prior=_STALLS, desired_speed=0.01)
    return modes


def _from_centre(car: Car) -> float:
    return math.hypot(car.x, car.y)


def _inbound(car: Car) -> bool:
    return car.x * math.cos(car.heading) + car.y * math.sin(car.heading) < 0
