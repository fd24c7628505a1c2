"""The size that `ego=` chooses. It belongs to the configuration, so it holds in every scenario that is driven."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sim.config import RunConfig
from sim.errors import InputError
from sim.recording.metrics import dotted
from sim.scenario import AnyScenario, scenario_from_data
from sim.spelling import match, number


def sized(scenario: AnyScenario, config: RunConfig) -> AnyScenario:
    """Checked anew, so that a scenario without room for this ego raises InputError."""
    if all(getattr(scenario.ego, key) == metres for key, metres in config.ego.size.items()):
        return scenario
    data = scenario.model_dump(mode="json", by_alias=True)
    data["ego"] |= config.ego.size
    return scenario_from_data(data, f"{scenario.name}, with {config.ego.words}")


def yielding_to(edits: Mapping[str, Any], config: RunConfig) -> RunConfig:
    """With the length and the width that the scenario's overrides give, in place of those of the choice."""
    ego = config.ego
    for written, value in dotted(edits).items():
        if key := match(written, [f"ego.{each}" for each in config.ego.size]):
            try:
                metres: Any = None if value is None else number(value)
            except ValueError as error:
                raise InputError(f"scenario.{key}: {error}") from None
            ego = replace(ego, **{key.removeprefix("ego."): metres})
    return replace(config, ego=ego)
