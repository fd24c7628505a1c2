"""The behaviour planner: it decides when to go, and hands the solver a guess, a reference and a corridor.

Start at `sampling.py`. The search is one-dimensional, along the path of the rear axle, and in single precision.
"""
