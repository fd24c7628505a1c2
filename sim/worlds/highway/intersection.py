"""highway-env's `intersection-v2` in our terms. Its y points down, so everything that crosses here is mirrored."""

import math
import os
from itertools import count
from typing import Any

import numpy as np
import shapely

from planner import DT, Body, Car
from planner._arrays import Floats
from sim.errors import MissingExtraError
from sim.loop.frame import EGO, Outcome
from sim.road.lanes import Lane, Road
from sim.worlds.highway.drivers import LENGTH, WIDTH, map_of
from sim.worlds.lane_map import LaneMap

TIME_LIMIT = 25.0
MOST_CARS = 32
_MOST_ACCEL, _MOST_STEER = 5.0, math.pi / 4
_EGO_LANES = ("o0-ir0", "ir0-il1", "il1-o1")
"""From the south, left into the west."""
_SAME_CAR = 2.0
"""Metres from its last place within which a car is recognised. None covers more than half of that in a tick."""

SETTINGS: dict[str, Any] = {
    "observation": {
        "type": "Kinematics",
        "features": ["presence", "x", "y", "heading", "vx", "vy"],
        "vehicles_count": MOST_CARS + 1,
        "absolute": True,
        "normalize": False,
        "see_behind": True,
    },
    "action": {
        "type": "ContinuousAction",
        "acceleration_range": [-_MOST_ACCEL, _MOST_ACCEL],
        "steering_range": [-_MOST_STEER, _MOST_STEER],
    },
    "simulation_frequency": 20,
    "policy_frequency": round(1 / DT),
    # A car may appear at each policy step, so this is the default density of 0.6 a second.
    "spawn_probability": 0.6 * DT,
    "duration": TIME_LIMIT,
}


class Intersection:
    """Of the traffic it reads the environment's observation and nothing else."""

    def __init__(self) -> None:
        os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
        try:
            import gymnasium
            import highway_env  # noqa: F401 (registers the environment)
        except ImportError:
            raise MissingExtraError("crossway study highway", "highway") from None
        self._env: Any = gymnasium.make("intersection-v2", config=SETTINGS, disable_env_checker=True)
        bare: Any = self._env.unwrapped
        road, priorities = _road(bare.road.network.graph)
        self.map, self.route = map_of(road, priorities), LaneMap(road).route(_EGO_LANES)

    def reset(self, seed: int) -> None:
        self._numbers, self._tick = count(1), 0
        self.cars: tuple[Car, ...] = ()
        self._see(self._env.reset(seed=seed)[0], 0.0, 0.0)

    @property
    def time(self) -> float:
        return round(self._tick * DT, 6)

    def step(self, accel: float, steer: float) -> Outcome | None:
        """Takes the inputs of our bicycle. Braking ends at a standstill, where highway-env's would reverse."""
        accel = max(accel, -max(self.ego.speed, 0.0) / DT)
        # Their axles lie at the bumpers, so the same curve takes more steering.
        their_steer = -math.atan(math.tan(steer) * LENGTH / Body(LENGTH, WIDTH).wheelbase)
        rows, _, ended, _, info = self._env.step(np.array([accel / _MOST_ACCEL, their_steer / _MOST_STEER]))
        self._tick += 1
        self._see(rows, accel, steer)
        if info["crashed"]:
            return Outcome.COLLISION
        # The environment counts any exit as an arrival, and lets the ego leave the road.
        if abs(self.route.locate(self.ego.x, self.ego.y)[1]) > self.route.half_width:
            return Outcome.OFF_ROAD
        return Outcome.ARRIVED if ended else Outcome.TIMEOUT if self.time >= TIME_LIMIT else None

    def _see(self, rows: Floats, accel: float, steer: float) -> None:
        """The observation has no names, so each car takes that of the one last seen where it is."""
        ego, *others = (
            (x, -y, -heading, vx * math.cos(heading) + vy * math.sin(heading))
            for present, x, y, heading, vx, vy in rows.tolist()
            if present
        )
        self.ego = Car(EGO, *ego, LENGTH, WIDTH, accel, steer)
        earlier, cars = {car.name: (car.x, car.y) for car in self.cars}, {}
        for state in others:
            distance, name = min(((math.dist(at, state[:2]), name) for name, at in earlier.items()), default=(0, ""))
            if earlier.pop(name if distance < _SAME_CAR else "", None) is None:
                name = str(next(self._numbers))
            cars[name] = Car(name, *state, LENGTH, WIDTH)
        self.cars = tuple(cars[name] for name in sorted(cars, key=int))


def _road(graph: dict[str, dict[str, list[Any]]]) -> tuple[Road, dict[str, int]]:
    """With each lane's right of way."""
    lanes, priorities = {}, {}
    for start, ends in graph.items():
        for end, (lane,) in ends.items():
            points = np.array([lane.position(station, 0) for station in np.linspace(0, lane.length, 33)]) * [1, -1]
            # An exit shares its last node with the start of the opposite lane.
            onward = () if end.startswith("o") else tuple(f"{end}-{further}" for further in graph[end])
            lanes[f"{start}-{end}"] = Lane(points, lane.width_at(0), onward)
            priorities[f"{start}-{end}"] = lane.priority
    paved = [shapely.LineString(lane.points).buffer(lane.width / 2) for lane in lanes.values()]
    return Road(lanes, shapely.union_all(paved)), priorities
