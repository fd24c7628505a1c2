# A tree, weighted by the worst distribution q that CVaR at level alpha allows.
_target_: planner.TreePlanner
method: risk_aware
