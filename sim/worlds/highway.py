"""highway-env's `intersection-v2` in our terms. Its y points down, so everything that crosses here is mirrored."""

import math
import os
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from planner import DT, Body, Car
from sim.core.frame import EGO, Outcome, Scene
from sim.core.world import State, World
from sim.errors import MissingExtraError
from sim.road.lanes import Lane, Marking, Road
from sim.scenario.highway import HighwayScenario

_UNIT_ACCEL, _UNIT_STEER = 5.0, math.pi / 4
"""What an action of 1 stands for."""
_EGO_LANES = ("o0-ir0", "ir0-il1", "il1-o1")
"""From the south, left into the west."""
_GOAL = 25.0
"""Metres into the exit at which highway-env counts an arrival."""

SETTINGS: dict[str, Any] = {
    # The state is read from the road itself.
    "observation": {"type": "AttributesObservation", "attributes": ["time"]},
    "action": {
        "type": "ContinuousAction",
        "acceleration_range": [-_UNIT_ACCEL, _UNIT_ACCEL],
        "steering_range": [-_UNIT_STEER, _UNIT_STEER],
        # The loop has held the input to the car's limits, which may be wider.
        "clip": False,
    },
    "simulation_frequency": 20,
    "policy_frequency": round(1 / DT),
    # A car may appear at each policy step, so this is the default density of 0.6 a second.
    "spawn_probability": 0.6 * DT,
}


class HighwayWorld(World):
    def __init__(self, scenario: HighwayScenario, seed: int | None = None) -> None:
        self._env = environment()
        self._env.reset(seed=seed or 0)
        ego, length, width = self._env.vehicle, scenario.ego.length, scenario.ego.width
        ego.LENGTH, ego.WIDTH, ego.diagonal, ego.MAX_SPEED = length, width, math.hypot(length, width), math.inf
        self._names: dict[Any, str] = {ego: EGO}
        road = _road(self._env.road.network.graph)
        route, limit = road.route(_EGO_LANES), road.lanes[_EGO_LANES[0]].speed_limit or math.inf
        goal = route.lanes[_EGO_LANES[-1]] + _GOAL
        self.scene = Scene(scenario.name, road, route, goal, scenario.duration, desired_speed=limit)
        self.state = self._state(0.0, 0.0)

    def step(self, ego: Car) -> None:
        # Their axles lie at the bumpers, so the same curve takes more steering.
        steer = -math.atan(math.tan(ego.steer) * ego.length / Body(ego.length, ego.width).wheelbase)
        self._env.step(np.array([ego.accel / _UNIT_ACCEL, steer / _UNIT_STEER]))
        self.state = self._state(ego.accel, ego.steer)

    def _state(self, accel: float, steer: float) -> State:
        ego = self._env.vehicle
        others = [each for each in self._env.road.vehicles if each is not ego]
        cars = tuple(map(self._car, others))
        intents = {car.name: "wrecked" for car, each in zip(cars, others, strict=True) if each.crashed}
        own = replace(self._car(ego), speed=max(float(ego.speed), 0.0), accel=accel, steer=steer)
        return State(own, cars, intents=intents, outcome=Outcome.COLLISION if ego.crashed else None)

    def _car(self, vehicle: Any) -> Car:
        name, (x, y) = self._names.setdefault(vehicle, str(len(self._names))), vehicle.position.tolist()
        return Car(name, x, -y, -float(vehicle.heading), float(vehicle.speed), vehicle.LENGTH, vehicle.WIDTH)


def environment() -> Any:
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    try:
        import gymnasium
        import highway_env  # noqa: F401 (registers the environment)
    except ImportError:
        raise MissingExtraError("highway-env's intersection", "highway") from None
    return gymnasium.make("intersection-v2", config=SETTINGS, disable_env_checker=True).unwrapped


def _road(graph: dict[str, dict[str, list[Any]]]) -> Road:
    theirs = {f"{start}-{end}": lane for start, ends in graph.items() for end, (lane,) in ends.items()}
    turns = {name: lane.priority for name, lane in theirs.items() if name.startswith("ir")}
    lanes, markings = {}, []
    for name, lane in theirs.items():
        end, width = name.partition("-")[2], lane.width_at(0)
        stations = np.linspace(0, lane.length, 33 if name in turns else 2)
        left, points, right = (
            np.array([lane.position(station, side * width / 2) for station in stations]) * [1, -1]
            for side in (-1, 0, 1)
        )
        # An exit shares its last node with the start of the opposite lane.
        onward = () if end.startswith("o") else tuple(f"{end}-{further}" for further in graph[end])
        before = tuple(other for other, priority in turns.items() if priority > turns.get(name, math.inf))
        lanes[name] = Lane(points, width, onward, name in turns, speed_limit=lane.speed_limit, yields_to=before)
        markings += [Marking("edge", right)] * bool(lane.line_types[1]) + [Marking("centre", left)] * (name[0] == "o")
    # It draws no shoulder, and lets cars drive anywhere. Ours is that of a scenario file.
    shoulder = 0.5
    paved = [shapely.LineString(lane.points).buffer(lane.width / 2 + shoulder) for lane in lanes.values()]
    return Road(lanes, shapely.union_all(paved), tuple(markings), shoulder)
