"""SUMO's networks and configurations as scenarios. Start at `town.py`."""
