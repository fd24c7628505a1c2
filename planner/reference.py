"""Problems stored as rows of an .npz file, and the setting of the solver that they are posed in."""

from collections.abc import Mapping

from planner.arrays import Floats, checked
from planner.problem import Problem
from planner.settings import Limits, Settings, Weights

ARRAYS = ("x0", "guess", "reference", "normal", "others", "p", "half_width")
KEYS = (*ARRAYS, "alpha", "proximity")

_WEIGHTS = Weights(
    position=7.5, speed=1, terminal=10, accel=10, steer=800, accel_change=2000, steer_change=1500, proximity=100
)
_LIMITS = Limits(speed=10, accel=5, steer=0.62, steer_rate=1e4, lateral_accel=1e4, grip=1e4)


def problem_of(row: Mapping[str, Floats]) -> Problem:
    return Problem(**{key: row[key] for key in ARRAYS}, target_speed=5.0)  # type: ignore[arg-type]


def settings_of(row: Mapping[str, Floats]) -> Settings:
    alpha, proximity = (float(checked(key, row[key], ())) for key in ("alpha", "proximity"))
    return Settings(alpha=alpha, proximity=proximity, clearance=0, disc_spread=0.25, weights=_WEIGHTS, limits=_LIMITS)
