"""`TreePlanner`: the closed-loop planner's public face. It imports JAX only when it first plans."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from planner.arrays import Floats
from planner.kinematics import LOOK_AHEAD
from planner.messages import DT, Observation, Plan, Prediction
from planner.problem import Problem
from planner.settings import Behaviour, Limits, Settings, Weights

if TYPE_CHECKING:
    from planner._tick import Memory


class TreePlanner:
    """Plans one car's next seconds, tick after tick. Use one planner for each car and thread."""

    def __init__(self, **options: Any) -> None:
        """`options` are the fields of `Settings`. `weights`, `limits` and `behaviour` may be mappings."""
        for key, kind in (("weights", Weights), ("limits", Limits), ("behaviour", Behaviour)):
            if isinstance(options.get(key), Mapping):
                options[key] = _built(kind, options[key], f"{key}.")
        self.settings: Settings = _built(Settings, options)
        self._before: Memory | None = None
        self._latest: Memory | None = None
        self._asked: tuple[Observation, Prediction] | None = None

    @property
    def alpha(self) -> float:
        """Can be set between ticks, and never recompiles."""
        return self.settings.alpha

    @alpha.setter
    def alpha(self, alpha: float) -> None:
        self.settings = replace(self.settings, alpha=alpha)

    @property
    def steps(self) -> int:
        """How many steps of prediction it can use. Shorter tracks are continued straight on."""
        return max(self.settings.horizon, round(LOOK_AHEAD / DT))

    def plan(self, observation: Observation, prediction: Prediction) -> Plan:
        """The plan is finite and within the limits, whatever its status. The same moment gives the same plan."""
        from planner._tick import plan_tick

        if self._latest and self._latest.time != observation.time:
            self._before = self._latest
        plan, self._latest = plan_tick(observation, prediction, self.settings, self.steps, self._before)
        self._asked = observation, prediction
        return plan

    def speeds_at(self, alpha: float) -> Floats | None:
        """(branches, steps + 1) the speeds that the last call of `plan` would have chosen at another α.

        It changes nothing. None before the first call, and for a method that has no α.
        """
        from planner._tick import plan_tick

        if self._asked is None or self.settings.method not in ("risk_aware", "marc"):
            return None
        return plan_tick(*self._asked, replace(self.settings, alpha=alpha), self.steps, self._before)[0].states[..., 3]

    def problem(self, observation: Observation, prediction: Prediction) -> Problem:
        """What a first call of `plan` would hand to `solve`, with the behaviour planner's guess and reference."""
        from planner._tick import first_problem

        return first_problem(observation, prediction, self.settings, self.steps)


def _built(kind: Any, options: Mapping[str, Any], prefix: str = "") -> Any:
    known = [field.name for field in fields(kind)]
    for key in options:
        if key not in known:
            raise ValueError(f"{prefix}{key}: no such option. The options are {', '.join(known)}")
    try:
        return kind(**options)
    except ValueError as error:
        raise ValueError(f"{prefix}{error}") from None
