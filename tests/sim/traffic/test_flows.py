"""Streams of cars, courteous drivers, and drivers who differ from the model."""

import numpy as np
import pytest

from planner import DT
from sim.errors import InputError
from sim.scenario import scenario_from_data
from sim.studies.random_scenarios import random_scenario
from sim.worlds.junction import JunctionWorld

BACK, NOSED = 9.5, 8.9
"""Distances of an ego whose nose is just short of the junction, and just in it."""
FLOW = {"from": "west", "speed": 8, "headway": [2, 3], "modes": {"courteous": 0.3, "assert": 0.7}}


def ego(distance):
    return {"from": "south", "distance": distance, "speed": 0}


def meeting(ego_distance, distance, intent, **keys):
    red = {"from": "west", "distance": distance, "speed": 8, "intent": intent, **keys}
    return {"ego": ego(ego_distance), "vehicles": {"red": red}}


def test_a_courteous_driver_cannot_be_told_from_an_asserting_one_while_the_ego_stays_back(states):
    polite, rude = (states(meeting(BACK, 40, intent), 8) for intent in ("courteous", "assert"))
    assert [state.cars for state in polite] == [state.cars for state in rude]


@pytest.mark.parametrize("distance", np.arange(8, 50, 2.3))
def test_a_courteous_driver_either_stops_with_ease_or_never_brakes(states, distance):
    history = states(meeting(NOSED, distance, "courteous"), 9)
    speeds, imposed = [state.cars[0].speed for state in history], max(state.imposed_braking for state in history)
    assert (np.diff(speeds) <= 1e-9).all() and speeds[-1] in (0, 8) and imposed <= 2.55
    assert (speeds[-1] == 0) == (imposed > 1)
    assert speeds[-1] == (0 if distance > 17 else 8) or 14 < distance < 17


def test_a_flow_is_there_from_the_start_keeps_its_headway_and_stays_within_its_bound(states):
    data = {"duration": 60, "ego": ego(30), "flows": {"main": FLOW}}
    history, scene = states(data, 60), JunctionWorld(scenario_from_data(data)).scene
    assert min(car.x for car in history[0].cars) < -35 and max(car.x for car in history[0].cars) > 15
    first, passed = {}, {}
    for tick, state in enumerate(history):
        assert len(state.cars) <= scene.max_cars < 12 and list(state.listed) == [car.name for car in state.cars]
        for car in state.cars:
            first.setdefault(car.name, (tick, car.x))
            if car.x > 0 > first[car.name][1]:
                passed.setdefault(car.name, DT * tick - car.x / 8)
    gaps = np.diff(list(passed.values()))
    assert len(gaps) > 18 and 2 - 1e-6 < gaps.min() < gaps.max() < 3 + 1e-6
    assert all(x < -60 for tick, x in first.values() if tick) and set(first) <= set(scene.intents)
    assert {intent for state in history for intent in state.intents.values()} == {"courteous", "assert"}


def test_a_blocked_flow_queues_and_brings_no_more(states):
    history = states({"ego": ego(-15), "flows": {"main": FLOW | {"from": "south"}}}, 50)
    assert max(car.speed for car in history[-1].cars) < 0.1
    assert np.diff([car.y for car in history[-1].cars]).max() < -5 and len(history[-1].cars) < 12


def test_either_seed_draws_another_flow():
    def start(run, **keys):
        return JunctionWorld(scenario_from_data({"ego": ego(30), "flows": {"a": FLOW | keys}}), run).state.cars

    assert start(1) == start(1) and len({start(None), start(1), start(1, seed=1)}) == 3


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"headway": [3, 2]}, "headway: the least comes first"),
        ({"headway": 0.1}, "headway"),
        ({"speed": 0}, "speed"),
        ({"modes": "parked"}, "cannot be parked"),
    ],
)
def test_a_senseless_flow_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        scenario_from_data({"ego": ego(30), "flows": {"main": FLOW | keys}})


def test_a_driver_s_temper_shows_in_its_driving_and_not_in_its_modes(states):
    def nosing(time):
        return 3.0 if time < 0.3 else 0.0

    def answers_at(**driver):
        history = states(meeting(BACK, 33, "courteous", driver=driver), 3, nosing)
        return next(tick for tick, state in enumerate(history) if state.imposed_braking)

    assert answers_at(reaction=0.8) - answers_at() >= 5
    last = states(meeting(BACK, 200, "assert", driver={"pace": 1.25}), 12)[-1]
    assert last.cars[0].speed == pytest.approx(10, abs=0.05) and last.listed["red"][0].desired_speed == 8
    told, untold = (JunctionWorld(random_scenario(3, name)).state for name in ("listed", "unmodelled"))
    assert told.listed == untold.listed
