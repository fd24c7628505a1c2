"""From the true state to what the ego can know of it. Start at `observer.py`."""
