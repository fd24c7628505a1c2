"""The compiled solver. Start at `algorithm.py`.

Each branch carries its own copy of the trunk. The rollout and the Riccati pass go step by step, on short vectors over
the branches. Costs and constraints go by blocks of several steps, on vectors over a block's nodes, the branch changing
fastest. The entries of step k stand for input k and the state k + 1 that it leads to.
"""
