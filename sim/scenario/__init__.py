"""Scenario files: plain data, read safely and checked by a schema."""

from sim.scenario.fields import MODES, RANDOM
from sim.scenario.loading import AnyScenario, load_scenario, scenario_from_data, shipped_scenarios
from sim.scenario.models import Scenario
from sim.scenario.recorded.model import CommonRoadScenario, RecordedScenario
from sim.scenario.road import RoadSpec
from sim.scenario.road_users import EgoSpec, FlowSpec, PedestrianSpec, VehicleSpec

__all__ = [
    "MODES",
    "RANDOM",
    "AnyScenario",
    "CommonRoadScenario",
    "EgoSpec",
    "FlowSpec",
    "PedestrianSpec",
    "RecordedScenario",
    "RoadSpec",
    "Scenario",
    "VehicleSpec",
    "load_scenario",
    "scenario_from_data",
    "shipped_scenarios",
]
