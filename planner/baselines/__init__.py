"""The planners that the field compares with. They use nothing that a user's planner could not, and need no JAX."""

from planner.baselines.idm import IDMPlanner
from planner.baselines.pdm import PDMPlanner

__all__ = ["IDMPlanner", "PDMPlanner"]
