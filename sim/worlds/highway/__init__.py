"""The intersection of highway-env, with our planner at the wheel of its ego."""
