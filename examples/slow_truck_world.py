"""A world of your own: one straight lane, with a slow truck on it.

crossway world._target_=examples.slow_truck_world.SlowTruck world.speed=6
"""

import numpy as np
import shapely

from planner import Car
from planner.motion import stepped
from sim.core import Scene, State
from sim.road import Lane, Road


class SlowTruck:
    def __init__(self, scenario: object, seed: int | None, speed: float = 4.0) -> None:
        road = Road({"main": Lane(np.array([(-20.0, 0.0), (300.0, 0.0)]), width=3.6)}, shapely.box(-20, -2.3, 300, 2.3))
        self.scene = Scene("Slow truck", road, road.route(["main"]), goal=100, duration=30, desired_speed=10)
        self.state = State(Car("ego", 0, 0, 0, 10), (Car("truck", 35, 0, 0, speed, 9, 2.5, kind="truck"),))

    def step(self, ego: Car) -> None:
        self.state = State(stepped(ego), tuple(map(stepped, self.state.cars)))
