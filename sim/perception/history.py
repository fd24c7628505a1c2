"""What the ego has lately seen of each road user, and of itself."""

import numpy as np

from planner import Observation
from planner.arrays import Floats, frozen

SPAN = 5.0
"""Seconds. Argoverse 2 gives a predictor as much, and other data sets less."""

_NOTHING = np.zeros((0, 5))


class History:
    def __init__(self) -> None:
        self._rows: dict[str, Floats] = {}

    def updated(self, observation: Observation) -> dict[str, Floats]:
        """Once a tick. A car that is only remembered gets no new row, and one that is only feared has just one."""
        before, self._rows, now = self._rows, {}, observation.time
        for car in (observation.ego, *observation.cars):
            rows, age = before.get(car.name, _NOTHING), observation.unseen.get(car.name, 0.0)
            if age in (0.0, np.inf) or not len(rows):
                kept = _NOTHING if age else rows[rows[:, 0].searchsorted(now - SPAN - 1e-6) :]
                rows = frozen(np.concatenate([kept, [(now, car.x, car.y, car.heading, car.speed)]]))
            self._rows[car.name] = rows
        return dict(self._rows)
