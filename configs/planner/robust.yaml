# One trajectory, against all modes.
_target_: planner.TreePlanner
method: robust
