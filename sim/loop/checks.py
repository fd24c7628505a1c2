"""What the loop asks of a prediction and a plan, so that whatever is accepted can be recorded, read and drawn.

Each fault raises an error that begins with the field's name.
"""

import math
import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, get_args, get_type_hints

import numpy as np

from planner import Car, Cause, Observation, Plan, Prediction
from planner.arrays import all_finite, checked
from planner.settings import MAX_BRANCHES

_Test = Callable[[Any], bool]
_KINDS = get_args(get_type_hints(Cause)["kind"])
_HALF_A_LETTER = re.compile(r"[\ud800-\udfff]")
"""No UTF-8 can hold one."""


def _is_text(value: object) -> bool:
    return isinstance(value, str) and (value.isascii() or not _HALF_A_LETTER.search(value))


def _is_number(value: Any) -> bool:
    return isinstance(value, float | Real) and math.isfinite(value)


def _is_count(value: Any) -> bool:
    return _is_number(value) and 0 <= value < 2**31 and value == int(value)


def _several(test: _Test) -> _Test:
    return lambda values: isinstance(values, tuple | list | np.ndarray) and all(map(test, values))


def _by_name(test: _Test) -> _Test:
    return lambda values: isinstance(values, Mapping) and all(map(_is_text, values)) and all(map(test, values.values()))


_PREDICTION: dict[str, tuple[_Test, str]] = {
    "owners": (_several(_is_text), "the name of a car for each track"),
    "modes": (_several(_by_name(_is_text)), "a mapping from cars to words for each branch, such as {'red': 'brakes'}"),
    "beliefs": (_by_name(_by_name(_is_number)), "a probability for each mode of each car, as {'red': {'brakes': 1}}"),
    "max_branches": (_is_count, "a whole number, or left out"),
    "unseen": (_several(lambda car: isinstance(car, Car)), "a tuple of planner.Car"),
    "claims": (_several(_is_number), "a tuple of seconds"),
}
_PLAN: dict[str, tuple[_Test, str]] = {
    "shared_steps": (_is_count, "a whole number"),
    "iterations": (_is_count, "a whole number"),
    "alpha": (lambda alpha: alpha is None or _is_number(alpha), "a number, or None"),
    "violation": (lambda violation: violation is None or isinstance(violation, Real), "a number"),
    "fallback": (_is_text, "text, which is empty for none"),
    "reason": (_is_text, "text, which is empty for none"),
    "cause": (lambda cause: cause is None or isinstance(cause, Cause), "a planner.Cause, or None"),
    "left_out": (_several(_is_text), "a tuple of the names of road users"),
}
_CAUSE: dict[str, tuple[_Test, str]] = {
    "kind": (lambda kind: _is_text(kind) and kind in _KINDS, f"one of {', '.join(_KINDS)}"),
    "car": (_is_text, "the name of a road user, which is empty for none"),
    "mode": (_is_text, "the name of a mode, which is empty for none"),
    "station": (lambda station: station is None or _is_number(station), "a number, or None"),
}


def check_prediction(observation: Observation, prediction: object) -> None:
    if not isinstance(prediction, Prediction):
        raise TypeError(f"it must return a planner.Prediction, and returned {type(prediction).__name__}")
    _check_fields(prediction, _PREDICTION)
    if len(prediction.p) > MAX_BRANCHES:
        raise ValueError(f"p: at most {MAX_BRANCHES} branches, got {len(prediction.p)}")
    if not prediction.tracks.shape[1]:
        raise ValueError("tracks: expected steps + 1 points each, from now on, got none")
    # Both check themselves when they are made, but their arrays can be written to afterwards.
    if not (all_finite(prediction.tracks) and all_finite(prediction.p)):
        raise ValueError("its tracks or p hold a value that is not a finite number")
    if strangers := set(prediction.owners) - {car.name for car in (*observation.cars, *prediction.unseen)}:
        raise ValueError(f"owners: the observation has no car called {min(map(repr, strangers))}")
    if prediction.unlikely is not None and (both := prediction.unlikely & prediction.members.any(0)).any():
        raise ValueError(f"unlikely: must mark only tracks that are in no branch; track {both.argmax()} is in one")


def check_plan(prediction: Prediction, plan: object) -> None:
    if not isinstance(plan, Plan):
        raise TypeError(f"it must return a planner.Plan, and returned {type(plan).__name__}")
    _check_fields(plan, _PLAN)
    if plan.cause is not None:
        _check_fields(plan.cause, _CAUSE, "cause.")
    if not (all_finite(plan.inputs) and all_finite(plan.states)):
        raise ValueError("its inputs or states hold a value that is not a finite number")
    branches = len(prediction.p)
    if len(plan.inputs) not in (1, branches):
        raise ValueError(f"inputs: expected 1 or {branches} branches, as the prediction has, got {len(plan.inputs)}")
    if plan.q is not None and len(plan.q) != branches:
        raise ValueError(f"q: expected one weight for each of {branches} branches, got {len(plan.q)}")
    if plan.members is not None:
        checked("members", plan.members, prediction.members.shape)


def _check_fields(message: object, fields: Mapping[str, tuple[_Test, str]], above: str = "") -> None:
    for name, (test, wanted) in fields.items():
        if not test(value := getattr(message, name)):
            raise ValueError(f"{above}{name}: must be {wanted}; got {repr(value)[:80]}")
