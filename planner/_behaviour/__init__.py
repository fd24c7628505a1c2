"""The behaviour planner: it chooses a manoeuvre, and hands the solver a guess, a reference and a corridor.

Start at `search.py`. It is compiled, and works in single precision in the ego's frame. `line.py`, `sideways.py` and
`proposal.py` are the NumPy around it.
"""
