"""A run's configuration as typed values. Hydra stops at the command line, which builds these."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from planner import Limits, Noise
from planner.settings import METHODS

BASELINES = {"idm": "planner.baselines.IDMPlanner", "pdm": "planner.baselines.PDMPlanner"}
PLANNERS = (*METHODS, *BASELINES)
HUMAN = "human"
"""It takes a planner's place where the ego has a recorded driver's seat."""
CLASSES = {**BASELINES, HUMAN: "sim.loop.human.Human"}
"""The built-in planners that are classes of their own."""
LIMITS = tuple(each.name for each in fields(Limits))


@dataclass(frozen=True)
class Component:
    """A planner, a predictor or a world: a class, and the keyword arguments to build it with, as plain data."""

    name: str
    target: str
    options: Mapping[str, Any] = field(default_factory=dict)


def builtin_planner(name: str = "risk_aware", **options: Any) -> Component:
    """`options` are the fields of `planner.Settings`, with mappings for the nested ones, or else a baseline's."""
    if name in CLASSES:
        return Component(name, CLASSES[name], options)
    return Component(name, "planner.TreePlanner", {**options, "method": name})


def builtin_predictor(name: str = "bayes", **options: Any) -> Component:
    return Component(name, f"sim.prediction.{name.capitalize()}Predictor", options)


BUILT_IN = {
    builtin_planner().target,
    *CLASSES.values(),
    *(builtin_predictor(it).target for it in ("bayes", "reveal")),
}
"""The classes that a name stands for."""


def car_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a planner's `limits` that describe the car. A user's class may take others of its own there."""
    limits = options.get("limits")
    return {key: value for key, value in limits.items() if key in LIMITS} if isinstance(limits, Mapping) else {}


@dataclass(frozen=True)
class Ego:
    """The choice of `ego=`. Its limits are among the planner's options."""

    name: str = "car"
    length: float | None = None
    """None leaves it to the scenario, as for the width."""
    width: float | None = None

    @property
    def size(self) -> dict[str, float]:
        """The keys of a scenario's `ego` that it replaces."""
        return {key: metres for key in ("length", "width") if (metres := getattr(self, key)) is not None}

    @property
    def words(self) -> str:
        return f"ego={self.name} ({', '.join(f'{key} {metres:g} m' for key, metres in self.size.items())})"


@dataclass(frozen=True)
class RunConfig:
    """With a scenario, this fixes a run."""

    planner: Component = field(default_factory=builtin_planner)
    predictor: Component = field(default_factory=builtin_predictor)
    seed: int | None = None
    """Perturbs the ego's start, and draws random intents and noise."""
    noise: Noise = field(default_factory=Noise)
    world: Component | None = None
    """A user's own, in place of the one that the scenario's kind names."""
    ego: Ego = Ego()

    @property
    def limits(self) -> Limits:
        """The car: `planner.limits`, whichever planner drives it."""
        return Limits(**car_options(self.planner.options))

    @property
    def plug_ins(self) -> dict[str, Component]:
        """The components that are not built in, by their role."""
        roles = {"planner": self.planner, "predictor": self.predictor, "world": self.world}
        return {role: each for role, each in roles.items() if each and each.target not in BUILT_IN}
