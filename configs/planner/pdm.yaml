# A baseline: PDM-Closed, the best of 15 IDM proposals by nuPlan's score.
_target_: planner.baselines.PDMPlanner
