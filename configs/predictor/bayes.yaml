# Infers each intent from the motion seen.
_target_: sim.prediction.BayesPredictor
