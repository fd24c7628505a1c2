# A tree, weighted by the predicted probabilities: q = p.
_target_: planner.TreePlanner
method: nominal
