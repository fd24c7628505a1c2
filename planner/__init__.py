"""Risk-aware trajectory-tree planning: NumPy arrays in, a plan out.

`TreePlanner` drives a car along a route, tick by tick. `solve` solves one `Problem`. JAX is imported when either runs.
"""

from typing import TYPE_CHECKING

from planner.goal import Goal
from planner.lanes import Crosswalk, Lane, RightOfWay, Signal, StopLine
from planner.messages import DT, Advice, Car, Cause, Mode, Noise, Observation, Plan, Prediction, Status
from planner.problem import Problem, Solution
from planner.route import Room, Route
from planner.settings import Behaviour, Body, Limits, Settings, Weights
from planner.tree_planner import TreePlanner

if TYPE_CHECKING:
    from planner.solver import solve

__all__ = [
    "DT", "Advice", "Behaviour", "Body", "Car", "Cause", "Crosswalk", "Goal", "Lane", "Limits", "Mode", "Noise",
    "Observation", "Plan", "Prediction", "Problem", "RightOfWay", "Room", "Route", "Settings", "Signal", "Solution",
    "Status", "StopLine", "TreePlanner", "Weights", "solve",
]  # fmt: skip


def __getattr__(name: str) -> object:
    if name != "solve":
        raise AttributeError(f"module 'planner' has no attribute {name!r}")
    from planner.solver import solve

    return solve
