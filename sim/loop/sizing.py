"""The size that `ego=` chooses. It belongs to the configuration, so it holds in every scenario that is driven."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sim.config import RunConfig
from sim.errors import InputError
from sim.recording.metrics import dotted
from sim.road.junction import build_junction
from sim.scenario import AnyScenario, Scenario, scenario_from_data
from sim.spelling import match, number


def sized(scenario: AnyScenario, config: RunConfig) -> AnyScenario:
    """Checked anew, so that a scenario without room for this ego raises InputError."""
    if all(getattr(scenario.ego, key) == metres for key, metres in config.ego.size.items()):
        return scenario
    data = scenario.model_dump(mode="json", by_alias=True)
    data["ego"] |= config.ego.size
    if isinstance(scenario, Scenario):
        _keep_the_gaps(scenario, data)
    return scenario_from_data(data, f"{scenario.name}, with {config.ego.words}")


def _keep_the_gaps(written: Scenario, data: dict[str, Any]) -> None:
    """A longer ego widens the junction, and distances count from its centre. Everyone stays as far from their line."""
    longer, reach = data["ego"]["length"] - written.ego.length, written.junction().reach
    road, ego = written.road, written.ego
    wider = build_junction(road.arms, road.lane_width, road.shoulder, data["ego"]["length"]).reach - reach

    def moved(distance: float) -> float:
        return distance + wider * min(max(distance / reach, -1), 1)

    data["ego"]["distance"] = round(moved(ego.distance) + longer / 2, 3)
    for name, car in written.vehicles.items():
        behind = car.arm == ego.arm and car.distance > ego.distance
        data["vehicles"][name]["distance"] = round(moved(car.distance) + longer * behind, 3)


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
