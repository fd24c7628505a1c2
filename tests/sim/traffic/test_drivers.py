"""The other cars, with an ego that stands or follows a script."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from planner import DT
from planner.messages import outlines
from sim.road.outlines import gaps, overlap
from sim.scenario import scenario_from_data
from sim.studies.random_scenarios import random_scenario
from sim.traffic.drivers import PATIENCE
from sim.worlds.junction import JunctionWorld


def traffic(scenario, seconds, ego_speed=0.0):
    """The cars at each tick, the ego first."""
    scenario = scenario_from_data(scenario) if isinstance(scenario, dict) else scenario
    world = JunctionWorld(scenario)
    route, start, history = world.scene.route, world.state.ego, []
    station = route.locate(start.x, start.y)[0]
    for tick in range(round(seconds / DT)):
        x, y, heading = route.pose(station + ego_speed * DT * tick)
        ego = replace(start, x=x, y=y, heading=heading, speed=ego_speed)
        history.append((ego, *world.state.cars))
        world.step(ego)
    return history


def crossing(intent, ego_distance):
    red = {"from": "west", "distance": 25, "speed": 6, "intent": intent}
    return {"ego": {"from": "south", "distance": ego_distance, "speed": 0}, "vehicles": {"red": red}}


def test_a_yielding_driver_keeps_its_speed_stops_clear_and_goes_once_the_ego_has_passed():
    history = traffic(crossing("yield", 30), 18, ego_speed=3)
    assert history[10][1].speed == 6
    standing = [(ego, red) for ego, red in history if red.speed == 0]
    assert standing and all(red.x + 2 < -7.4 for _, red in standing)
    assert 1 < standing[-1][0].y < 4 and history[-1][1].x > 5


def test_an_asserting_driver_never_brakes_for_an_ego_across_its_path():
    history = traffic(crossing("assert", 2), 5)
    assert {red.speed for _, red in history} == {6}
    assert any(overlap(*outlines(cars)) for cars in history)


def test_a_stand_off_ends():
    speeds = np.array([red.speed for _, red in traffic(crossing("yield", 10), 16)])
    assert PATIENCE - 1 < DT * np.count_nonzero(speeds == 0) <= PATIENCE and speeds[-1] > 3


@pytest.mark.parametrize(("arm", "turn"), [("south", "straight"), ("east", "right"), ("west", "left")])
def test_a_driver_stops_behind_the_ego_across_lane_joins(arm, turn):
    red = {"from": arm, "turn": turn, "distance": 40, "speed": 12}
    last = traffic({"ego": {"from": "south", "distance": -12, "speed": 0}, "vehicles": {"red": red}}, 20)[-1]
    assert last[1].speed < 0.05 and 1.5 < gaps(*outlines(last)) < 2.5


def test_a_change_of_route_after_the_fork_does_not_move_the_car():
    history = traffic(crossing({0: "go_straight", 4: "turn_left"}, 50), 6)
    assert {round(red.y, 6) for _, red in history} == {-1.8}


@pytest.mark.parametrize("seed", range(25))
def test_drivers_get_through_without_touching_or_reversing(seed):
    data = random_scenario(seed, "changes_of_mind").model_dump(by_alias=True)
    data["ego"]["distance"] = -300
    history = traffic(data, 45, ego_speed=13)
    for cars in history[::2]:
        shapes = outlines(cars[1:])
        assert not any(overlap(shapes[a], shapes[b]) for a, b in combinations(range(len(shapes)), 2))
    assert min(car.speed for cars in history for car in cars) >= 0
    assert all(car.speed > 1 for car in history[-1][1:])


def test_a_driver_that_is_fed_up_still_does_not_drive_into_the_ego():
    assert traffic(crossing("yield", 2), 16)[-1][1].x < -7.4
