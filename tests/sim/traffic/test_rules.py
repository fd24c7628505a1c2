"""Our own drivers and walkers under the rules, with an ego that is far off or follows a script."""

from dataclasses import replace

import numpy as np
import pytest

from planner import DT
from planner.messages import outlines
from sim.core.actions import SetIntent, SetPedal
from sim.errors import InputError
from sim.road.outlines import gaps, overlap
from sim.scenario import scenario_from_data
from sim.studies.random_scenarios import random_scenario_data
from sim.worlds.junction import JunctionWorld

AWAY = {"from": "south", "distance": -300, "speed": 0}


def junction(control, ego=AWAY, road=None, **vehicles):
    return {"road": {"control": control, **(road or {})}, "ego": ego, "vehicles": vehicles}


def car(arm, distance, speed=8, **keys):
    return {"from": arm, "distance": distance, "speed": speed, **keys}


def speeds(history, name):
    return np.array([each.speed for state in history for each in state.cars if each.name == name])


def order(history):
    """Of the cars, as they reach the middle."""
    return list(dict.fromkeys(each.name for state in history for each in state.cars if np.hypot(each.x, each.y) < 5))


def test_the_lights_take_turns_and_walkers_go_with_the_traffic_beside_them(states):
    road = {"lights": {"green": 10, "amber": 2, "all_red": 1}, "crosswalks": ["south"]}
    lights = [state.lights for state in states(junction("lights", road=road), 27)[::10]]
    phases = {name: "".join(each[name][0] for each in lights) for name in ("east", "south", "south_walk")}
    assert phases["east"] == "g" * 10 + "aa" + "r" * 14 + "g"
    assert phases["south"] == "r" * 13 + "g" * 10 + "aarr"
    assert phases["south_walk"] == "ggg" + "r" * 23 + "g"


@pytest.mark.parametrize(("keys", "stops"), [({}, True), ({"modes": "assert"}, True), ({"intent": "assert"}, False)])
def test_only_a_scripted_assert_runs_a_red_light(states, keys, stops):
    last = states(junction("lights", red=car("north", 30, **keys)), 6)[-1].cars[0]
    assert (last.speed == 0 and 9.4 < last.y < 10.2) == stops and (last.speed == 8) != stops


@pytest.mark.parametrize("distance", range(14, 50, 4))
def test_at_amber_a_driver_stops_with_ease_or_is_over_the_line_before_red(states, distance):
    history = states(junction("lights", road={"lights": {"offset": 20}}, red=car("east", distance, 13)), 6)
    stopped = history[-1].cars[0].speed == 0
    assert stopped == (distance - 9.4 > 13**2 / 6.4) and np.diff(speeds(history, "red")).min() >= -3.5 * DT
    assert stopped or history[30].cars[0].x < 9.4


@pytest.mark.parametrize(
    ("control", "first", "second"),
    [
        ("right_before_left", car("east", 32), car("south", 28)),
        ("priority", car("west", 32), car("south", 28)),
        ("priority", car("west", 32), car("east", 26, turn="left")),
        ("lights", car("west", 32), car("east", 26, turn="left")),
    ],
)
def test_who_has_priority_goes_first_though_later_and_never_brakes(states, control, first, second):
    history = states(junction(control, first=first, second=second), 10)
    assert order(history) == ["first", "second"] and speeds(history, "first").min() == 8


def test_a_long_gap_is_taken(states):
    history = states(junction("priority", main=car("west", 80), minor=car("south", 20)), 11)
    assert order(history) == ["minor", "main"] and speeds(history, "main").min() == 8


def test_an_all_way_stop_goes_in_the_order_of_stopping(states):
    history = states(junction("all_way_stop", c=car("east", 36), a=car("west", 24), b=car("north", 30)), 16)
    assert order(history) == ["a", "b", "c"] and all(speeds(history, name).min() < 0.1 for name in "abc")


@pytest.mark.parametrize("control", ["right_before_left", "all_way_stop"])
def test_four_who_arrive_together_all_get_through(states, control):
    cars = {arm: car(arm, 25) for arm in ("north", "east", "south", "west")}
    assert len(order(states(junction(control, **cars), 22))) == 4


def test_nobody_waits_for_ever_for_one_who_has_the_right_and_stands(states):
    ego = car("south", 9.8, 0)
    for control in ("right_before_left", "all_way_stop"):
        assert order(states(junction(control, ego, red=car("west", 25)), 13)) == ["red"]


def test_a_driver_gives_way_to_an_ego_with_priority_unless_it_is_far_off(states):
    def slowest(distance):
        return speeds(
            states(junction("right_before_left", car("south", distance), red=car("west", 25)), 6, 8), "red"
        ).min()

    assert slowest(32) < 2 and slowest(90) == 8


def test_the_limit_binds_all_but_a_scripted_assert(states):
    data = junction("none", road={"speed_limit": 6}, a=car("east", 200), b=car("west", 200, intent="assert"))
    assert [each.speed for each in states(data, 8)[-1].cars] == pytest.approx([6, 8], abs=0.05)


def test_a_turning_truck_clears_a_car_that_waits_at_its_line(states):
    history = states(junction("none", car("south", 9.4, 0), truck=car("west", 20, 5, kind="truck", turn="right")), 8)
    assert min(gaps(*outlines((history[0].ego, *state.cars))) for state in history) > 0.3
    assert history[-1].cars[0].y < -12


def walking(ego=AWAY, vehicles=None, road=None, **keys):
    walker = {"at": "west", "side": "north", "start": 2, **keys}
    road = {"crosswalks": ["west"], **(road or {})}
    return {"road": road, "ego": ego, "vehicles": vehicles or {}, "pedestrians": {"kid": walker}}


def test_a_walker_gives_nothing_away_before_the_kerb(states):
    crossing, waiting = (states(walking(intent=intent), 6) for intent in ("cross", "wait"))
    assert [state.cars for state in crossing[:15]] == [state.cars for state in waiting[:15]]
    assert (crossing[20].cars[0].y, waiting[-1].cars[0].y) == pytest.approx((5.15, 5.15), abs=0.1)
    assert waiting[-1].cars[0].speed == 0 and crossing[-1].cars[0].y < 0 and crossing[0].cars[0].kind == "pedestrian"


def test_a_walker_takes_an_intent_and_no_pedals_and_never_stops_halfway(states):
    world = JunctionWorld(scenario_from_data(walking(intent="wait", start=0)))
    with pytest.raises(InputError, match="no pedals"):
        world.apply(SetPedal("kid", 1.0))
    for intent in ("cross", "wait"):
        world.apply(SetIntent("kid", intent))
        for _ in range(30):
            world.step(world.state.ego)
    assert world.state.cars[0].y < -2 and world.scene.intents == {"kid": ("cross", "wait")}


def test_cars_stop_for_a_walker_and_a_walker_for_its_light_and_for_an_ego_in_its_way(states):
    history = states(walking(vehicles={"red": car("west", 50)}), 12)
    assert speeds(history, "red").min() < 1 < speeds(history, "red")[-1] and speeds(history, "kid").min() > 1.3
    assert states(walking(road={"control": "lights"}), 8)[-1].cars[0].y > 5
    kid = states(walking(car("west", 9.4, 0)), 12)[-1].cars[0]
    assert kid.speed == 0 and kid.y > 0


@pytest.mark.parametrize(("condition", "seed"), [("walkers", 13), ("walkers", 18), *(("rules", n) for n in range(6))])
def test_random_traffic_gets_through_without_touching(condition, seed):
    data = random_scenario_data(seed, condition)
    world = JunctionWorld(scenario_from_data({**data, "ego": data["ego"] | {"distance": -400, "speed": 0}}))
    for _ in range(600):
        world.step(replace(world.state.ego, accel=0.0))
        shapes = outlines(world.state.cars)
        drives = np.array([each.kind != "pedestrian" for each in world.state.cars], bool)
        assert not (np.triu(overlap(shapes[:, None], shapes[None]), 1) & (drives | drives[:, None])).any()
        if all(
            each.station > each.mode.route.junctions[0][1] for each in world._fleet.vehicles if each.mode.name != "wait"
        ):
            return
    pytest.fail("someone never got through")
