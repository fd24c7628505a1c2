import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import sim
from planner import DT
from planner.criteria import apart, bodies
from sim.errors import InputError
from sim.scenario import load_scenario
from sim.studies.falsify.variation import variation_of
from sim.worlds.recorded import RecordedWorld


def watched(file, traffic, accel=lambda time, ego: 0.0, ticks=150):
    world = RecordedWorld(file.load(traffic=traffic))
    states = [world.state]
    for tick in range(ticks):
        ego = world.state.ego
        world.step(replace(ego, accel=max(accel(DT * tick, ego), -ego.speed / DT), steer=0.0))
        states.append(world.state)
    return states


def track(states, name):
    return bodies(car for state in states for car in state.cars if car.name == name)


def least_gap(states):
    return min(float(apart(*bodies(pair))) for it in states for pair in combinations((it.ego, *it.cars), 2))


@pytest.fixture
def queue(sketch):
    """Three cars follow the ego at 10 m/s, and a fourth drives in the next lane."""
    file = sketch().two_lanes(800).problem(100, speed=10, goal=4)
    for index in range(3):
        file.obstacle(101 + index, 75 - 20 * index, speed=10, steps=range(600))
    return file.obstacle(110, 80 + 3.5j, speed=12, steps=range(600))


def test_with_the_ego_out_of_the_way_the_run_is_the_replay(queue):
    assert [each.cars for each in watched(queue, "reactive")] == [each.cars for each in watched(queue, "replay")]


def test_followers_queue_behind_an_ego_that_stops(queue):
    replayed, reactive = (watched(queue, each, lambda *_: -3.0) for each in ("replay", "reactive"))
    assert least_gap(replayed) < 0 < 1 < least_gap(reactive)
    assert track(reactive, "110").tolist() == track(replayed, "110").tolist()
    for name in ("101", "102", "103"):
        own = track(reactive, name)
        assert own[-1, 5] < 0.1 and (own[:, 1] == 0).all() and np.diff(own[:, 5]).min() > -4 * DT
        assert np.diff(own[:, 0]) == pytest.approx(DT * (own[1:, 5] + own[:-1, 5]) / 2, abs=1e-6)
    assert track(reactive, "103")[:15].tolist() == track(replayed, "103")[:15].tolist()
    assert 1 < max(each.imposed_braking for each in reactive) < 4


def test_they_catch_up_gently_and_are_on_their_record_again(queue):
    def dawdles(time, ego):
        return -3.0 if time < 2 else min(14 - ego.speed, 2.5)

    replayed, reactive = (watched(queue, each, dawdles, 400) for each in ("replay", "reactive"))
    own, recorded = track(reactive, "101"), track(replayed, "101")
    assert (recorded - own)[:, 0].max() > 3 and (own[:, 0] <= recorded[:, 0] + 0.03).all()
    assert own[:, 5].max() <= 11.5 and np.abs(np.diff(own[:, 5])).max() < 3.5 * DT
    assert reactive[-1].cars == replayed[-1].cars


def test_one_who_is_late_outlasts_its_record_and_a_newcomer_waits_for_room(sketch):
    file = sketch().lanelet(1, [0, 300]).problem(40, speed=0, goal=sketch().box(250))
    file.obstacle(101, 12, speed=8, steps=range(60)).obstacle(102, 28, speed=8, steps=range(60, 120))
    states = watched(file, "reactive", lambda time, ego: 2.0 * (time > 9), 260)
    assert [car.name for car in states[85].cars] == ["101"] and least_gap(states) > 1
    assert track(states, "101")[-1, 0] == pytest.approx(12 + 8 * 5.9, abs=1) and len(track(states, "102")) > 30
    assert states[-1].cars == ()


@pytest.mark.parametrize("leaves", [3.0, 4.0, 5.0, 6.0])
def test_one_who_is_late_gives_way_to_crossing_traffic_that_its_record_missed(sketch, leaves):
    file = sketch().lanelet(1, [0, 300]).problem(45, speed=0, goal=sketch().box(250))
    file.obstacle(101, 15, speed=10, steps=range(200))
    for index in range(3):
        file.obstacle(102 + index, 70 - (75 + 22 * index) * 1j, math.pi / 2, 10, range(200))
    states = watched(file, "reactive", lambda time, ego: 4.0 * (time > leaves), 190)
    others = [replace(each, ego=replace(each.ego, y=1e3)) for each in states]
    assert least_gap(others) > 0.2 and track(states, "101")[-1, 0] > 80


def test_one_who_is_late_stops_at_a_light_that_was_green_for_its_record(sketch):
    file = sketch()
    file.lanelet(1, [0, 90], [2], more=file.light(50, green=90, red=300)).lanelet(2, [90, 400])
    file.problem(45, speed=0, goal=file.box(350)).obstacle(101, 15, speed=10, steps=range(200))
    own = track(watched(file, "reactive", lambda time, ego: 4.0 * (time > 7), 200), "101")
    assert own[-1, 5] < 0.1 and 86 < own[-1, 0] + 2.25 < 90


def test_a_yaml_file_varies_a_commonroad_file(queue, tmp_path):
    queue.load()
    path = queue.path.with_name("varied.yaml")
    head = f"kind: commonroad\nfile: {queue.path.name}\n"
    path.write_text(
        head + "traffic: Reactive\nonly: [101, 110]\nego: {speed: 7}\nvehicles: {110: {delay: -1, pace: 0.5}}"
    )
    scenario = load_scenario(path)
    first, second = RecordedWorld(scenario).state.cars
    assert (scenario.traffic, scenario.ego.speed, scenario.ego.x) == ("reactive", 7, 100)
    assert (first.x, second.x, second.speed) == pytest.approx((75, 86, 6))
    for text, said in (
        ("only: [7]", "line 3: only: .* has no obstacle '7'"),
        ("traffic: live", "traffic: 'live' is no traffic"),
    ):
        path.write_text(head + text)
        with pytest.raises(InputError, match=said):
            load_scenario(path)


def test_falsify_moves_recorded_traffic_in_time(sketch, tmp_path):
    file = sketch().lanelet(1, [0, 120]).problem(10, speed=10, goal=sketch().box(60))
    file.obstacle(101, 40 - 39j, math.pi / 2, 10, range(80)).obstacle(102, 100 + 50j, 0, 3, range(80))
    file.load()
    first = sim.falsify(file.path, {"planner": "idm"}, tmp_path / "out", budget=18, jobs=1).failures[0]
    assert list(load_scenario(first["file"]).vehicles) == ["101"]
    assert sim.run(first["file"], {"planner": "idm"}, tmp_path / "again").metrics.outcome == "collision"


def test_but_never_right_in_front_of_the_ego(sketch):
    file = sketch().lanelet(1, [0, 120]).problem(10, speed=10, goal=sketch().box(60))
    file.obstacle(101, 70, math.pi, 10, range(80)).load()
    variation = variation_of({"kind": "commonroad", "file": str(file.path)})
    assert [knob.key[-1] for knob in variation.knobs] == ["speed", "delay", "pace"]
    assert variation.at(np.array([1, 0.6, 0.5])) and variation.at(np.array([1, 0.1, 0.5])) is None
