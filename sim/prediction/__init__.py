"""From what the ego sees to branches of what the other cars might do."""

from sim.prediction.predictors import BayesPredictor, RevealPredictor

__all__ = ["BayesPredictor", "RevealPredictor"]
