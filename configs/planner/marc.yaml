# A tree, with q from a linear program at each iteration.
_target_: planner.TreePlanner
method: marc
