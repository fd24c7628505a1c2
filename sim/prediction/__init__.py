"""From what the ego sees to branches of what the other cars might do."""

from sim.prediction.constant_velocity import ConstantVelocityPredictor
from sim.prediction.predictors import BayesPredictor, RevealPredictor
from sim.prediction.trajectories import TrajectoryPredictor

__all__ = ["BayesPredictor", "ConstantVelocityPredictor", "RevealPredictor", "TrajectoryPredictor"]
