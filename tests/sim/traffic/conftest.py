from dataclasses import replace

import pytest

from planner import DT
from sim.scenario import scenario_from_data
from sim.worlds.junction import JunctionWorld


@pytest.fixture
def states():
    """The world's state at each tick, with an ego that keeps one speed, or that of a function of time."""

    def run(scenario, seconds, ego_speed=0.0, seed=None):
        world = JunctionWorld(scenario_from_data(scenario) if isinstance(scenario, dict) else scenario, seed)
        route, start, history = world.scene.route, world.state.ego, []
        station = route.locate(start.x, start.y)[0]
        for tick in range(round(seconds / DT)):
            history.append(world.state)
            speed = ego_speed(DT * tick) if callable(ego_speed) else ego_speed
            x, y, heading = route.pose(station).tolist()
            world.step(replace(start, x=x, y=y, heading=heading, speed=speed))
            station += DT * speed
        return history

    return run
