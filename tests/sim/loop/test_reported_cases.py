"""Situations that planners are known to get wrong, each in several forms."""

import math
from dataclasses import replace

import numpy as np
import pytest

from planner import DT, Status
from sim.config import Component, RunConfig, builtin_planner
from sim.loop.simulation import Simulation
from sim.road.compass import ARMS, TURNS
from sim.road.junction import build_junction
from sim.scenario import scenario_from_data
from sim.studies.random_scenarios import random_scenario

REACH = build_junction().reach
EITHER = {"yield": 0.5, "assert": 0.5}


def speeds(frames):
    return np.array([frame.ego.speed for frame in frames])


def assert_clean(frames, outcome="arrived"):
    assert frames[-1].outcome == outcome
    assert not any(frame.crashes or frame.plan.fallback for frame in frames)
    assert min(car.speed for frame in frames for car in (frame.ego, *frame.cars)) >= 0


@pytest.mark.parametrize("turn", TURNS)
def test_every_compass_direction_drives_alike(drive, turn):
    def from_arm(index):
        def arm(quarter_turns):
            return ARMS[(index + quarter_turns) % 4]

        vehicles = {
            "red": {"from": arm(2), "distance": 26, "speed": 5, "modes": EITHER, "intent": "yield"},
            "green": {"from": arm(1), "distance": 19, "speed": 5, "modes": EITHER, "intent": "assert"},
        }
        ego = {"from": arm(0), "turn": turn, "distance": 21, "speed": 5, "offset": 0.3}
        frames = drive({"ego": ego, "vehicles": vehicles})
        assert_clean(frames)
        return np.array([complex(frame.ego.x, frame.ego.y) * 1j**index for frame in frames])

    first, *others = map(from_arm, range(4))
    for other in others:
        assert other == pytest.approx(first, abs=1e-3)


def test_starts_from_rest_stops_for_a_crossing_and_starts_again(drive):
    bus = {"from": "west", "distance": 11, "speed": 2, "length": 12, "width": 2.5}
    frames = drive({"ego": {"from": "south", "distance": 18, "speed": 0}, "vehicles": {"bus": bus}})
    assert_clean(frames)
    speed = speeds(frames)
    peak = int(speed[:40].argmax())
    assert speed[0] == 0 and speed[peak] > 1.5 and speed[peak:].min() < 0.05 and speed[-1] > 4.5
    assert all(frame.ego.y + 2 < -REACH + 0.1 for frame in frames if frame.ego.speed < 0.5)


@pytest.mark.parametrize("planner", ["risk_aware", "robust"])
@pytest.mark.parametrize("gap", [1, 5])
def test_a_collision_that_cannot_be_avoided_is_braked_for_and_reported(drive, planner, gap):
    parked = {"from": "south", "distance": 56 - gap, "intent": "parked"}
    scenario = {"ego": {"from": "south", "distance": 60, "speed": 12}, "vehicles": {"parked": parked}}
    frames = drive(scenario, RunConfig(builtin_planner(planner)))
    assert (frames[-1].outcome, frames[-1].crashes, frames[-1].gap) == ("collision", (("ego", "parked"),), 0)
    for frame in frames[:-1]:
        assert (frame.plan.status, frame.plan.fallback) == (Status.INFEASIBLE, "brake")
        assert (frame.ego.accel, frame.ego.steer) == pytest.approx((-5, 0), abs=1e-3)
        assert math.isfinite(frame.plan.violation) and frame.plan.violation > 0.1


@pytest.mark.parametrize(("speed", "gap"), [(0, 1), (5, 10), (14, 26)])
def test_stops_behind_a_parked_car_and_stays_while_the_other_lane_is_taken(drive, speed, gap):
    parked = {"from": "south", "distance": 56 - gap, "intent": "parked"}
    vehicles = {"p": parked, "beside": {"from": "north", "distance": gap - 56, "intent": "parked"}}
    frames = drive({"duration": 9, "ego": {"from": "south", "distance": 60, "speed": speed}, "vehicles": vehicles})
    assert frames[-1].outcome == "timeout" and frames[-1].ego.speed < 0.05 and 0.9 < frames[-1].gap < 5
    assert abs(frames[-1].ego.x - 1.8) < 0.1


@pytest.mark.parametrize("turn", TURNS)
def test_gets_through_when_everyone_arrives_together_and_yields(drive, turn):
    vehicles = {
        arm: {"from": arm, "distance": 20, "speed": 5, "modes": EITHER, "intent": "yield"}
        for arm in ("north", "east", "west")
    }
    frames = drive({"ego": {"from": "south", "turn": turn, "distance": 20, "speed": 5}, "vehicles": vehicles})
    assert_clean(frames)
    assert frames[-1].time < 13


@pytest.mark.parametrize(("speed", "distance"), [(6, 30), (13, 50)])
def test_a_follower_neither_hits_the_waiting_ego_nor_pushes_it_in(drive, speed, distance):
    vehicles = {f"car{n}": {"from": "west", "distance": 16 + 13 * n, "speed": 6} for n in range(5)}
    vehicles["follower"] = {"from": "south", "distance": distance, "speed": speed}
    frames = drive({"ego": {"from": "south", "distance": 18, "speed": 5}, "vehicles": vehicles})
    assert_clean(frames)
    waiting = [frame for frame in frames if frame.ego.speed < 0.1]
    assert len(waiting) > 30 and min(frame.cars[-1].speed for frame in waiting) < 0.5
    assert max(frame.ego.y for frame in waiting) + 2 < -REACH + 0.1


def test_waits_before_the_junction_while_its_exit_is_blocked(drive):
    blocker = {"from": "south", "distance": -9, "speed": 0, "desired_speed": 5, "intent": {0: "parked", 8: "assert"}}
    frames = drive({"ego": {"from": "south", "distance": 22, "speed": 5}, "vehicles": {"blocker": blocker}})
    assert_clean(frames)
    assert frames[79].ego.speed < 0.1 and frames[79].ego.y + 2 < -REACH + 0.1


@pytest.mark.parametrize("turn", ["left", "right"])
def test_slows_for_the_curve(drive, turn):
    frames = drive({"ego": {"from": "east", "turn": turn, "distance": 45, "speed": 14}})
    assert_clean(frames)
    assert max(frame.ego.speed**2 * abs(math.tan(frame.ego.steer)) / 3 for frame in frames) < 4


class Stamping:
    def plan(self, observation, prediction):
        from planner import Plan

        return Plan(np.zeros((1, 2, 4)), np.array([[[-9.0, 0.0]]]))


def test_hard_braking_at_a_crawl_ends_at_rest(monkeypatch):
    monkeypatch.setattr("sim.loop.pilot.build_planner", lambda component: Stamping())
    car = {"from": "north", "distance": 30, "speed": 0.2, "intent": "parked"}
    scenario = scenario_from_data({"ego": {"from": "south", "distance": 30, "speed": 0.2}, "vehicles": {"red": car}})
    simulation = Simulation(scenario, replace(RunConfig(), planner=Component("stamping", "unused.Stamping")))
    first, *later = simulation.frame, simulation.step(), simulation.step(), simulation.step()
    assert first.ego.accel == first.cars[0].accel == pytest.approx(-0.2 / DT)
    for frame in later:
        assert (frame.ego.speed, frame.cars[0].speed) == pytest.approx((0, 0), abs=1e-12)
        assert (frame.ego.y, frame.cars[0].y) == pytest.approx((-29.98, 29.98))


@pytest.mark.parametrize(("turn", "arm", "pace"), [("right", "west", 5), ("left", "east", 3)])
@pytest.mark.parametrize("distance", [105, 165])
def test_turns_in_well_ahead_of_a_fast_car_or_waits_for_it(drive, turn, arm, pace, distance):
    ego = {"from": "south", "turn": turn, "distance": 10, "speed": 0, "desired_speed": pace}
    frames = drive({"ego": ego, "vehicles": {"fast": {"from": arm, "distance": distance, "speed": 16}}})
    assert frames[-1].outcome == "arrived" and min(frame.gap for frame in frames) > 1


@pytest.mark.parametrize(("turn", "way_out"), [("left", "west"), ("right", "east")])
@pytest.mark.parametrize("speed", [2, 12])
def test_a_long_ego_keeps_off_the_kerb_of_a_narrow_bend(drive, turn, way_out, speed):
    road = {"arms": ["south", way_out], "lane_width": 3, "shoulder": 0.25}
    ego = {"from": "south", "turn": turn, "distance": 12 + 2 * speed, "speed": speed, "desired_speed": speed}
    assert drive({"road": road, "ego": ego | {"length": 6, "width": 2.3}})[-1].outcome == "arrived"


def test_passes_a_bus_that_waits_in_a_narrow_oncoming_lane(drive):
    bus = {"from": "north", "distance": 15, "intent": "parked", "length": 12, "width": 2.5}
    ego = {"from": "south", "distance": 20, "speed": 5, "length": 5, "width": 2.1}
    assert_clean(drive({"road": {"lane_width": 3}, "ego": ego, "vehicles": {"bus": bus}}))


@pytest.mark.parametrize("distance", [26, 28, 30])
def test_does_not_stop_in_the_junction_for_a_car_that_will_merge_behind_it(drive, distance):
    vehicles = {
        "leader": {"from": "east", "distance": 17, "speed": 5.4},
        "merger": {"from": "south", "turn": "left", "distance": distance, "speed": 8.5},
    }
    frames = drive({"ego": {"from": "east", "distance": 45, "speed": 12}, "vehicles": vehicles})
    assert_clean(frames)
    assert all(frame.ego.speed > 1.5 for frame in frames if abs(frame.ego.x) < REACH)


@pytest.mark.parametrize("turn", TURNS)
def test_an_ego_that_starts_at_the_kerb_does_not_swing_its_tail_over_it(drive, turn):
    assert_clean(drive({"ego": {"from": "south", "turn": turn, "distance": 14, "speed": 3, "offset": -1.28}}))


@pytest.mark.parametrize("seed", [5039, 5319, 5463])
def test_a_narrow_gap_that_is_open_in_every_branch_is_taken_as_the_robust_planner_takes_it(drive, seed):
    tree, robust = (drive(random_scenario(seed), RunConfig(builtin_planner(name))) for name in ("risk_aware", "robust"))
    assert_clean(tree)
    assert tree[-1].time < robust[-1].time + 0.55


@pytest.mark.parametrize("stops", [5.8, 6.0])
def test_pulls_clear_of_the_oncoming_lane_behind_a_leader_that_stops_past_the_turn(drive, stops):
    leader = {"from": "east", "turn": "left", "distance": 25, "speed": 6, "intent": {0: "assert", stops: "parked"}}
    vehicles = {"leader": leader, "oncoming": {"from": "west", "distance": 82, "speed": 8}}
    ego = {"from": "east", "turn": "left", "distance": 36, "speed": 6}
    frames = drive({"duration": 12, "ego": ego, "vehicles": vehicles})
    assert frames[-1].outcome != "collision" and min(frame.gap for frame in frames) > 0.15
