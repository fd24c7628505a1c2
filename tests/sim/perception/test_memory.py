import numpy as np
import pytest

from planner import Car, Observation, Route
from sim.perception.memory import Memory

EGO, ROUTE = Car("ego", 0, 0, 0, 5), Route(np.array([[0, 0], [100, 0]]))
OLD, AHEAD = Car("old", 30, 0, 0, 10), Car("ahead", 42, 0, 0, 0)


@pytest.mark.parametrize(
    ("new", "remembered"),
    [
        (Car("new", 41, 0.3, 0, 10), False),
        (Car("new", 40, 3.5, 0, 10), True),
        (Car("new", 40, 0, 0, 1, 0.6, 0.6, kind="pedestrian"), True),
        (AHEAD, True),
    ],
)
def test_a_car_is_forgotten_once_a_newly_seen_one_has_its_place(new, remembered):
    memory = Memory()
    memory.completed(Observation(0, EGO, ROUTE, 5, (OLD, AHEAD)))
    for time in (1.0, 1.1):
        assert ("old" in memory.completed(Observation(time, EGO, ROUTE, 5, (new,))).unseen) == remembered
