"""The compiled solver. Start at `algorithm.py`.

Each branch carries its own copy of the trunk. A `node` axis runs over steps and branches at once, the branch changing
fastest: work on all nodes is then one long vector loop, and work on one step is a vector over its branches. The
entries of step k stand for input k and the state k + 1 that it leads to.
"""
