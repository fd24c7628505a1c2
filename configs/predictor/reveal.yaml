# The prior until reveal_time, then the truth, as in the paper.
_target_: sim.prediction.RevealPredictor
