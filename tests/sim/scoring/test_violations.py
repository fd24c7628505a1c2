"""An ego that drives at a set speed through our junction, whatever its rules."""

import math
import sys
from dataclasses import replace

import pytest

from planner import DT
from planner.baselines import IDMPlanner
from sim.config import Component, RunConfig
from sim.recording.metrics import Tally
from sim.scenario import scenario_from_data
from sim.studies.common import simulate
from sim.worlds.junction import JunctionWorld


@pytest.fixture
def broken(make_frame):
    def drive(road, speed=lambda time: 8.0, turn="straight", **more):
        ego = {"from": "south", "turn": turn, "distance": 26, "speed": 8}
        world = JunctionWorld(scenario_from_data({"road": road, "ego": ego, **more}))
        tally, station, frame = Tally(world.scene, RunConfig()), 974.0, make_frame(0)
        for tick in range(80):
            state, (x, y, heading) = world.state, world.scene.route.pose(station).tolist()
            car = replace(state.ego, x=x, y=y, heading=heading, speed=speed(DT * tick))
            tally.add(replace(frame, tick=tick, ego=car, cars=state.cars, lights=state.lights, intents=state.intents))
            world.step(car)
            station += DT * car.speed
        return {kind: count for kind, count in tally.metrics().violations.items() if count}

    return drive


@pytest.mark.parametrize(("offset", "expected"), [(0, {}), (19, {}), (22, {"red_light": 1})])
def test_red_is_a_violation_and_amber_is_not(broken, offset, expected):
    assert broken({"control": "lights", "main": ["south"], "lights": {"offset": offset}}) == expected


@pytest.mark.parametrize(("at", "slowest", "count"), [(1.9, 0.0, 0), (1.9, 1.0, 1), (0.5, 0.0, 1)])
def test_a_stop_counts_only_at_the_line_and_to_a_stand(broken, at, slowest, count):
    found = broken({"control": "all_way_stop"}, lambda time: slowest if at < time < at + 0.3 else 8.0)
    assert found.get("stop_sign", 0) == count


def test_speeding_counts_once_for_each_spell(broken):
    assert broken({"speed_limit": 7.8}) == {}
    assert broken({"speed_limit": 7}, lambda time: 6.0 if 3 < time < 4 else 8.0) == {"speeding": 2}


@pytest.mark.parametrize(
    ("main", "red", "count"),
    [
        (["west"], {"distance": 33}, 1),
        (["west"], {"distance": 60}, 0),
        (["west"], {"distance": 10}, 0),
        (["west"], {"distance": 33, "turn": "right"}, 0),
        (["west"], {"distance": 33, "intent": "yield"}, 0),
        (["south"], {"distance": 33, "intent": "assert"}, 0),
    ],
)
def test_cutting_in_front_of_priority_is_a_violation(broken, main, red, count):
    found = broken({"control": "priority", "main": main}, vehicles={"red": {"from": "west", "speed": 10, **red}})
    assert found.get("give_way", 0) == count


@pytest.mark.parametrize(("intent", "count"), [("cross", 1), ("wait", 0)])
def test_so_is_driving_at_a_walker_on_a_crosswalk(broken, intent, count):
    kid = {"at": "south", "side": "east", "start": 0, "intent": intent}
    assert broken({"crosswalks": ["south"]}, pedestrians={"kid": kid}).get("give_way", 0) == count


class Blind(IDMPlanner):
    def plan(self, observation, prediction):
        return super().plan(replace(observation, cars=(), stop_line=math.inf, right_of_way=()), prediction)


@pytest.fixture
def crashes(monkeypatch):
    """The metrics of an ego that heeds nobody, from each start at which it then collides with red."""
    monkeypatch.setitem(sys.modules, "blind", sys.modules[__name__])

    def drive(road, turn, red, distance=30):
        ego = {"from": "south", "turn": turn, "distance": distance, "speed": 7}
        starts = (
            {"road": road, "ego": ego, "vehicles": {"red": {"speed": 7, "distance": at, **red}}}
            for at in range(24, 42, 2)
        )
        runs = [simulate(scenario_from_data(data), RunConfig(Component("blind", "blind.Blind"))) for data in starts]
        found = [run for run in runs if run.outcome == "collision"]
        assert found
        return found

    return drive


@pytest.mark.parametrize(
    ("road", "turn", "arm"),
    [
        ({"control": "right_before_left"}, "straight", "east"),
        ({"control": "lights", "main": ["south", "north"]}, "left", "north"),
        ({"control": "priority"}, "straight", "west"),
    ],
)
def test_a_collision_with_one_who_has_priority_is_a_violation_and_the_egos_fault(crashes, road, turn, arm):
    for run in crashes(road, turn, {"from": arm, "intent": "assert"}):
        assert (run.violations["give_way"], run.at_fault, run.score) == (1, True, 0)


def test_one_with_a_driver_who_had_to_give_way_is_none(crashes):
    runs = crashes({"control": "right_before_left"}, "straight", {"from": "west", "intent": "assert"})
    assert not any(run.violations["give_way"] for run in runs) and not all(run.at_fault for run in runs)


def test_an_ego_that_is_hit_after_running_a_red_light_is_at_fault(crashes):
    runs = crashes({"control": "lights"}, "straight", {"from": "west", "intent": "assert"})
    assert all(run.at_fault and run.score == 0 for run in runs) and any(run.nuplan_score for run in runs)


def test_at_an_all_way_stop_only_one_who_stood_first_has_priority(crashes):
    road = {"control": "all_way_stop"}
    after_its_stop = crashes(road, "straight", {"from": "west", "intent": "obey", "speed": 3, "distance": 14}, 50)
    without_one = crashes(road, "straight", {"from": "west", "intent": "assert"})
    assert [{run.violations["give_way"] for run in runs} for runs in (after_its_stop, without_one)] == [{1}, {0}]
