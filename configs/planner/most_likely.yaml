# One trajectory, against the likeliest joint mode.
_target_: planner.TreePlanner
method: most_likely
