"""The closed loop on the shipped scenarios, and what a user can do to it."""

from itertools import product

import numpy as np
import pytest

from planner import Noise
from sim.config import RunConfig, builtin_planner, builtin_predictor
from sim.core.actions import SetAlpha, SetIntent, SetPedal, SetPlanner, SetPrior
from sim.errors import InputError
from sim.loop.simulation import Simulation
from sim.scenario import load_scenario, scenario_from_data, shipped_scenarios
from sim.studies.random_scenarios import random_scenario


def shipped(name, **overrides):
    return load_scenario(shipped_scenarios()[name], overrides)


def path(frames):
    return [(car.x, car.y) for frame in frames for car in (frame.ego, *frame.cars)]


def assert_safe_arrival(frames):
    assert frames[-1].outcome == "arrived" and not any(frame.crashes for frame in frames)


@pytest.mark.parametrize("name", shipped_scenarios())
def test_every_shipped_scenario_is_driven_safely_and_without_dithering(drive, name):
    frames = drive(name)
    assert_safe_arrival(frames)
    firm = np.sign([frame.ego.accel for frame in frames if abs(frame.ego.accel) > 0.7])
    assert np.count_nonzero(np.diff(firm)) <= 4
    assert sum(bool(frame.plan.fallback) for frame in frames) <= 1


@pytest.mark.parametrize("name", ["ts1", "ts2", "ts2_oncoming"])
def test_every_pair_of_intents(drive, name):
    red, green = (car.modes for car in shipped(name).vehicles.values())
    for seed, (first, second) in enumerate(product(red, green)):
        config = RunConfig(predictor=builtin_predictor("reveal" if seed % 2 else "bayes"), seed=seed)
        assert_safe_arrival(drive(name, config, **{"vehicles.red.intent": first, "vehicles.green.intent": second}))


@pytest.mark.parametrize(
    ("name", "tick", "distances"),
    [("ts1", 9, (23, 30, 24)), ("ts2", 9, (28, 33, 37)), ("ts2_oncoming", 9, (21, 27, 21))],
)
def test_some_branches_go_and_some_wait(drive, name, tick, distances):
    """From starts so near that the waiting lies within the horizon."""
    keys = "ego.distance", "vehicles.red.distance", "vehicles.green.distance"
    plan = drive(name, duration=1, **{"ego.speed": 5}, **dict(zip(keys, distances, strict=True)))[tick].plan
    slowest = plan.states[:, :, 3].min(1)
    assert len(slowest) == 4 and slowest.min() < 1.5 and slowest.max() > 3.3
    assert np.ptp(plan.inputs[:, :5], axis=0).max() < 1e-9


def test_in_ts1_the_ego_slows_and_merges_behind_green(drive):
    frames = drive("ts1")
    green = frames[-1].cars[1]
    assert min(frame.ego.speed for frame in frames) < 4
    assert green.x < frames[-1].ego.x and abs(green.y - frames[-1].ego.y) < 0.3


@pytest.mark.parametrize("seed", range(6))
def test_random_traffic(drive, seed):
    assert_safe_arrival(drive(random_scenario(seed)))


@pytest.mark.parametrize("planner", ["nominal", "marc", "most_likely", "robust"])
def test_every_planner_drives_ts1(drive, planner):
    frames = drive("ts1", RunConfig(builtin_planner(planner)))
    assert_safe_arrival(frames)
    first = frames[0]
    assert len(first.plan.states) == (1 if planner in ("most_likely", "robust") else 4)
    if planner == "nominal":
        assert first.plan.q == pytest.approx(first.prediction.p)


def test_alpha_one_drives_as_the_nominal_planner_does(drive):
    nominal, trusting = (RunConfig(each) for each in (builtin_planner("nominal"), builtin_planner(alpha=1)))
    assert path(drive("ts1", trusting, duration=3)) == path(drive("ts1", nominal, duration=3))


def test_a_seed_fixes_the_run_and_moves_the_start_within_the_papers_bounds(drive):
    config = RunConfig(seed=3, noise=Noise(0.2, 0.03, 0.3))
    assert path(drive("ts1", config, duration=2)) == path(drive("ts1", config, duration=2))
    written = Simulation(shipped("ts1"), RunConfig()).frame.ego
    starts = [Simulation(shipped("ts1"), RunConfig(seed=seed)).frame.ego for seed in range(25)]
    moves = np.abs([(ego.y - written.y, ego.x - written.x, ego.speed / written.speed - 1) for ego in starts]).max(0)
    assert (moves <= [3, 1, 0.1]).all() and (moves > [2, 0.7, 0.07]).all()


@pytest.mark.parametrize("predictor", [builtin_predictor("bayes"), builtin_predictor("reveal", reveal_time=1.0)])
def test_the_ego_cannot_tell_intents_apart_before_they_show(drive, predictor):
    yields, asserts = (
        drive("ts1", RunConfig(predictor=predictor), duration=1.2, **{"vehicles.red.intent": intent})
        for intent in ("yield", "assert")
    )
    assert path(yields[:11]) == path(asserts[:11])
    assert yields[9].prediction.p.tolist() == [0.25] * 4
    if predictor.name == "reveal":
        assert yields[10].prediction.labels == ("red yields · green asserts",)
        assert asserts[10].prediction.beliefs["red"] == {"yield": 0, "assert": 1}


def test_a_revealed_truth_is_believed_whatever_its_prior(drive):
    edits = {"vehicles.red.modes": {"yield": 0, "assert": 1}, "vehicles.red.intent": "yield", "duration": 1}
    prediction = drive("ts1", RunConfig(predictor=builtin_predictor("reveal")), **edits)[-1].prediction
    assert prediction.labels == ("red yields · green asserts",)


def test_nothing_recompiles_as_alpha_priors_intents_and_cars_change(compilations):
    data = shipped("ts1").model_dump(by_alias=True)
    data["vehicles"]["leaving"] = {"from": "west", "distance": -890, "speed": 40}
    data["ego"]["distance"] = 30
    simulation = Simulation(scenario_from_data(data), RunConfig())
    actions = {
        2: SetAlpha(0.0),
        4: SetPrior("red", {"yield": 0.9, "assert": 0.1}),
        6: SetIntent("green", "turn_left"),
        8: SetPlanner("marc"),
        10: SetPedal("red", -3.0),
        20: SetPlanner("nominal"),
    }
    compilations.clear()
    while (frame := simulation.step()).outcome is None:
        if frame.tick in actions:
            simulation.apply(actions[frame.tick])
    assert len(frame.cars) == 2 and compilations == []


def test_an_action_replans_the_same_moment():
    simulation = Simulation(shipped("ts1"), RunConfig())
    before = simulation.step()
    cautious = simulation.apply(SetAlpha(0.0))
    assert cautious.tick == before.tick and cautious.plan.q.max() > before.plan.q.max()
    assert simulation.apply(SetAlpha(0.6)).plan.inputs.tolist() == before.plan.inputs.tolist()
    sure = simulation.apply(SetPrior("red", {"yield": 0.9, "assert": 0.1}))
    assert sure.prediction.p == pytest.approx([0.45, 0.45, 0.05, 0.05])
    assert simulation.apply(SetPedal("red", -2.0)).cars[0].accel == -2


@pytest.mark.parametrize(
    "action",
    [
        SetAlpha(1.5),
        SetPlanner("psychic"),
        SetIntent("blue", "yield"),
        SetIntent("red", "fly"),
        SetPrior("red", {"yield": 1.0}),
        SetPrior("red", {"yield": 0.9, "assert": 0.9}),
        SetPedal("red", float("nan")),
    ],
)
def test_a_bad_action_changes_nothing(action):
    simulation, untouched = Simulation(shipped("ts1"), RunConfig()), Simulation(shipped("ts1"), RunConfig())
    with pytest.raises(InputError):
        simulation.apply(action)
    assert simulation.step().ego == untouched.step().ego


def test_thirty_two_cars(drive):
    vehicles = {
        f"{arm}{place}": {
            "from": arm,
            "distance": 14 + 11 * place,
            "speed": 4,
            "modes": ["yield", "assert", "turn_right"],
        }
        for arm in ("north", "east", "south", "west")
        for place in range(9)
        if place < 8 + (arm == "west") and (arm, place) != ("south", 0)
    }
    frames = drive({"ego": {"from": "south", "turn": "left", "distance": 14, "speed": 4}, "vehicles": vehicles})
    assert_safe_arrival(frames)
    prediction = frames[0].prediction
    assert 1 < len(prediction.p) <= 8
    assert all(set(np.array(prediction.owners)[members]) == set(vehicles) for members in prediction.members)
