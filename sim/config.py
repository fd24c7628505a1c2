"""A run's configuration as typed values. Hydra stops at the command line, which builds these."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from planner import Noise


@dataclass(frozen=True)
class Component:
    """A planner, a predictor or a world: a class, and the keyword arguments to build it with, as plain data."""

    name: str
    target: str
    options: Mapping[str, Any] = field(default_factory=dict)


def builtin_planner(name: str = "risk_aware", **options: Any) -> Component:
    """`options` are the fields of `planner.Settings`, with mappings for the nested ones."""
    return Component(name, "planner.TreePlanner", {**options, "method": name})


def builtin_predictor(name: str = "bayes", **options: Any) -> Component:
    return Component(name, f"sim.prediction.{name.capitalize()}Predictor", options)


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
