"""Scenario files: plain data, read safely and checked by a schema."""

from sim.scenario.commonroad.model import CommonRoadScenario
from sim.scenario.fields import MODES, RANDOM
from sim.scenario.loading import AnyScenario, load_scenario, scenario_from_data, shipped_scenarios
from sim.scenario.models import EgoSpec, FlowSpec, RoadSpec, Scenario, VehicleSpec

__all__ = [
    "MODES",
    "RANDOM",
    "AnyScenario",
    "CommonRoadScenario",
    "EgoSpec",
    "FlowSpec",
    "RoadSpec",
    "Scenario",
    "VehicleSpec",
    "load_scenario",
    "scenario_from_data",
    "shipped_scenarios",
]
