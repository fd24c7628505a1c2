"""The types that a world, the loop and whatever watches a run have in common."""

from planner.goal import Goal
from sim.core.expert import Expert
from sim.core.frame import Outcome, Scene
from sim.core.world import State, World

__all__ = ["Expert", "Goal", "Outcome", "Scene", "State", "World"]
