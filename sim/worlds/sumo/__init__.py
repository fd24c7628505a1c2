"""SUMO's traffic around the ego. Start at `world.py`."""
