from dataclasses import replace

import pytest

from planner import DT, Noise
from planner.advice import Advisor
from sim.core.world import generator
from sim.perception.observer import Observer
from sim.scenario import scenario_from_data
from sim.worlds.junction import JunctionWorld


@pytest.fixture
def observations():
    """What an ego sees that keeps its speed, but brakes where it is advised to. `strangers` hides listed modes."""

    def run(data, seconds, strangers=False, noise=None, heeds=True):
        world = JunctionWorld(scenario_from_data(data))
        observer, seen = Observer(world.scene, noise or Noise(), generator(0, "noise")), []
        advisor = Advisor()
        ego, route = world.state.ego, world.scene.route
        station, speed = route.locate(ego.x, ego.y)[0], ego.speed
        for tick in range(round(seconds / DT)):
            x, y, heading = route.pose(station).tolist()
            ego = replace(ego, x=x, y=y, heading=heading, speed=speed)
            state = replace(world.state, ego=ego, listed={} if strangers else world.state.listed)
            seen.append(advisor.advised(observer.observe(DT * tick, state)))
            world.step(ego)
            station += DT * speed
            needed = speed**2 / (2 * max(seen[-1].stop_line - station - 2.3, 1e-3))
            if heeds and (needed > 2 or seen[-1].stop_line - station < 2.6):
                speed = max(speed - DT * max(needed, 2), 0.0)
            else:
                speed = min(speed + 2 * DT, max(data["ego"]["speed"], data["ego"].get("desired_speed", 0)))
        return seen

    return run
