"""crossway score: any planners on any scenarios. Start at `command.py`."""
