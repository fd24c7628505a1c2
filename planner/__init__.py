"""Risk-aware trajectory-tree planning: NumPy arrays in, a plan out."""

from planner.messages import DT, Car, Mode, Observation, Plan, Prediction, Status
from planner.route import Route
from planner.settings import Body, Limits, Settings, Weights

__all__ = [
    "DT", "Body", "Car", "Limits", "Mode", "Observation", "Plan", "Prediction", "Route", "Settings", "Status", "Weights",
]
