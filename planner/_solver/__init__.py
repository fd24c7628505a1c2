"""The compiled solver. Start at `algorithm.py`.

Arrays here put the branch last, so that the processor's vector lanes run over branches. Each branch carries its own
copy of the trunk. Index k of a `step` axis stands for input k and the node k + 1 that it leads to.
"""
