# A baseline: the Intelligent Driver Model along the route, behind the nearest thing in its way.
_target_: planner.baselines.IDMPlanner
