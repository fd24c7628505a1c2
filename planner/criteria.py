"""nuPlan's tests of a drive, on arrays: who is at fault, the time to collision, and comfort.

The score judges a finished run by them, and PDM-Closed its proposals. A body is x, y, heading, length, width and speed.
Arguments broadcast.
"""

from collections.abc import Iterable
from enum import IntEnum
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from planner.arrays import Flags, Floats
from planner.messages import DT, Car
from planner.outlines import separation
from planner.settings import Body

LEAST_TIME_TO_COLLISION = 0.95
STOPPED = 0.05
"""Whoever is no faster in a collision stands."""

_MOVING = 0.005
_AHEAD, _BEHIND = np.radians(30), np.radians(150)
_AXLE = Body(1.0, 1.0).centre


class Contact(IntEnum):
    """How the ego touches another. The first that applies counts."""

    EGO_STANDS = 0
    OTHER_STANDS = 1
    REAR = 2
    FRONT = 3
    SIDE = 4


def bodies(cars: Iterable[Car]) -> Floats:
    return np.array([(car.x, car.y, car.heading, car.length, car.width, car.speed) for car in cars], float).reshape(
        -1, 6
    )


def moved_on(body: Floats, seconds: Floats | float) -> Floats:
    """At its present speed and heading."""
    travel = body[..., 5] * seconds
    moved = np.array(np.broadcast_to(body, (*travel.shape, 6)))
    moved[..., 0] += travel * np.cos(body[..., 2])
    moved[..., 1] += travel * np.sin(body[..., 2])
    return moved


def apart(ego: Floats, other: Floats) -> Floats:
    """Negative where the two overlap."""
    return separation(ego[..., 0], ego[..., 1], ego[..., 2], ego[..., 3], ego[..., 4], other)


def may_meet(ego: Floats, other: Floats, seconds: float) -> Flags:
    """False for those that are too far apart to touch so soon. It is far quicker than the tests below."""
    reach, its_reach = (np.hypot(it[..., 3], it[..., 4]) / 2 + seconds * np.abs(it[..., 5]) for it in (ego, other))
    return (ego[..., 0] - other[..., 0]) ** 2 + (ego[..., 1] - other[..., 1]) ** 2 < (reach + its_reach) ** 2


def contact(ego: Floats, other: Floats) -> np.ndarray:
    """The Contact of two that touch, or all but do."""
    bumper = np.array(ego)
    bumper[..., 0] += ego[..., 3] / 2 * np.cos(ego[..., 2])
    bumper[..., 1] += ego[..., 3] / 2 * np.sin(ego[..., 2])
    bumper[..., 3] = 0
    tests = (
        ego[..., 5] <= STOPPED,
        np.abs(other[..., 5]) <= STOPPED,
        _bearing(ego, other) > _BEHIND,
        apart(bumper, other) <= np.maximum(apart(ego, other), 0) + 1e-9,
    )
    return np.select(tests, list(Contact)[:-1], Contact.SIDE)


def is_at_fault(kind: np.ndarray, astray: Flags | bool) -> Flags:
    """The ego is `astray` while it is not within one lane."""
    return np.asarray((kind == Contact.OTHER_STANDS) | (kind == Contact.FRONT) | ((kind == Contact.SIDE) & astray))


def on_collision_course(ego: Floats, other: Floats) -> Flags:
    """Whether a moving ego would touch the other too soon if both went on as they are."""
    times = DT * np.arange(1, LEAST_TIME_TO_COLLISION / DT)
    gaps = apart(moved_on(ego[..., None, :], times), moved_on(other[..., None, :], times))
    return np.asarray((gaps.min(-1) < 0) & (ego[..., 5] > _MOVING))


def must_mind(ego: Floats, other: Floats, exposed: Flags | bool) -> Flags:
    """Whether the time to collision with the other counts. An ego is `exposed` if astray or in a junction."""
    bearing = _bearing(ego, other)
    return np.asarray((bearing < _AHEAD) | (exposed & (bearing <= _BEHIND)))


def discomforts(speed: Floats, heading: Floats) -> dict[str, Flags]:
    """Whether each bound on comfort is broken, by (..., ticks) speeds and continuous headings. It takes 5 ticks."""
    along = np.diff(speed) / DT
    across = speed[..., :-1] * np.diff(heading) / DT
    smooth, whole = savitzky_golay(along, 8), savitzky_golay(np.hypot(along, across), 8)
    excess = {
        "braking": -smooth / 4.05,
        "acceleration": smooth / 2.40,
        "lateral acceleration": np.abs(savitzky_golay(across, 8)) / 4.89,
        "yaw rate": np.abs(savitzky_golay(heading, 5, 1)) / 0.95,
        "yaw acceleration": np.abs(savitzky_golay(heading, 5, 2, 3)) / 1.93,
        "longitudinal jerk": np.abs(savitzky_golay(smooth, 15, 1)) / 4.13,
        "jerk": np.abs(savitzky_golay(whole, 15, 1)) / 8.37,
    }
    return {name: share.max(-1) >= 1 for name, share in excess.items()}


def savitzky_golay(values: Floats, window: int, derivative: int = 0, degree: int = 2) -> Floats:
    """SciPy's `savgol_filter` along the last axis, for samples a tick apart. Importing that takes most of a second."""
    window = min(window, values.shape[-1])
    fit, half = _fit(window, derivative, degree), window // 2
    middle = sliding_window_view(values, window, -1)[..., 1 - window % 2 :, :] @ fit[-1]
    ends = values[..., :window] @ fit[:half].T, values[..., -window:] @ fit[window - half : window].T
    return np.concatenate([ends[0], middle, ends[1]], -1)


@cache
def _fit(window: int, derivative: int, degree: int) -> Floats:
    """Row n turns a window's samples into the fitted value at sample n, and the last row into that at its middle."""
    times = DT * np.append(np.arange(window), (window - 1) / 2)
    coefficients = np.linalg.pinv(np.vander(times[:-1], degree + 1, increasing=True))
    derived = np.polynomial.polynomial.polyder(coefficients, derivative)
    return np.asarray(np.vander(times, len(derived), increasing=True) @ derived)


def _bearing(ego: Floats, other: Floats) -> Floats:
    """Of the other's centre, from the ego's rear axle: 0 is dead ahead, and π behind."""
    offset = (other[..., 0] - ego[..., 0] + 1j * (other[..., 1] - ego[..., 1])) * np.exp(-1j * ego[..., 2])
    return np.abs(np.angle(offset + _AXLE * ego[..., 3]))
