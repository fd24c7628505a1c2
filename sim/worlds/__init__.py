"""Worlds that others wrote. They give no modes, so these are guessed from the map and from each car's past."""
