"""crossway falsify: the search for a planner's failures. Start at `command.py`."""
