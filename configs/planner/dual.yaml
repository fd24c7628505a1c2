# A tree, with CVaR dualised and solved by IPOPT. Needs the baselines extra.
_target_: planner.TreePlanner
method: dual
