"""How well a run was driven, judged from its scene and its frames alone. Start at `score.py`."""
