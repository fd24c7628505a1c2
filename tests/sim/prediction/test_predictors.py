"""Predictions against what the world then does, with an ego that stays where it is."""

from dataclasses import replace

import numpy as np
import pytest

from planner import DT, Car, Mode, Noise, Observation, Route
from sim.prediction import BayesPredictor
from sim.scenario import scenario_from_data
from sim.worlds.junction import JunctionWorld

EITHER = {"yield": 0.5, "assert": 0.5}


def watch(vehicles, seconds, noise=None, **options):
    """The cars and the prediction at each tick."""
    scenario = scenario_from_data({"ego": {"from": "south", "distance": 14, "speed": 0}, "vehicles": vehicles})
    random, noise = np.random.default_rng(0), noise or Noise()
    world, predictor, history = JunctionWorld(scenario), BayesPredictor(**options), []
    ego = world.state.ego
    for tick in range(round(seconds / DT)):
        cars = world.state.cars
        errors = random.standard_normal((len(cars), 4)) * [noise.position, noise.position, noise.heading, noise.speed]
        seen = tuple(
            Car(car.name, *(np.array([car.x, car.y, car.heading, car.speed]) + error))
            for car, error in zip(cars, errors, strict=True)
        )
        observation = Observation(tick * DT, ego, world.scene.route, 5, seen, world.state.listed, noise=noise)
        history.append((cars, predictor.predict(observation, 80)))
        world.step(ego)
    return history


def red(intent, modes=EITHER, **more):
    return {"red": {"from": "west", "distance": 24, "speed": 6, "modes": modes, "intent": intent, **more}}


def in_tree(prediction):
    return {modes["red"] for modes in prediction.modes if modes}


@pytest.mark.parametrize("intent", ["yield", "assert", "turn_left"])
def test_the_true_branch_is_what_then_happens(intent):
    vehicles = red(intent, ["yield", "assert", "turn_left"]) | {"green": {"from": "north", "distance": 26, "speed": 6}}
    history = watch(vehicles, 8.1)
    prediction = history[0][1]
    tracks = prediction.tracks[prediction.members[prediction.modes.index({"red": intent})]]
    happened = np.array([[(car.x, car.y, car.heading, car.speed) for car in cars] for cars, _ in history])
    assert tracks == pytest.approx(happened.swapaxes(0, 1), abs=0.2)


@pytest.mark.parametrize("noise", [Noise(), Noise(0.2, 0.03, 0.3)])
@pytest.mark.parametrize("intent", EITHER)
def test_motion_gives_the_intent_away(intent, noise):
    history = watch(red(intent), 3, noise)
    assert all(intent in in_tree(prediction) for _, prediction in history)
    assert history[5][1].beliefs["red"][intent] == pytest.approx(0.5)
    assert history[-1][1].beliefs["red"][intent] > 0.98 and in_tree(history[-1][1]) == {intent}


def test_an_unlikely_mode_stays_until_the_evidence_is_against_it():
    history = watch(red("yield", {"yield": 0.998, "assert": 0.002}), 3)
    assert in_tree(history[10][1]) == {"yield", "assert"} and in_tree(history[-1][1]) == {"yield"}


def test_a_mode_comes_back_when_the_driver_changes_its_mind():
    history = watch(red({0: "yield", 5: "assert"}), 6)
    assert in_tree(history[49][1]) == {"yield"} and "assert" in in_tree(history[55][1])


def test_a_driver_that_follows_none_of_its_modes_is_still_predicted():
    history = watch(red("assert", {"yield": 1}), 3.5)
    assert history[5][1].tracks[:, -1, 0].max() < -7 and history[22][1].tracks[:, -1, 0].max() > 20
    parked = watch(red("parked", {"assert": 1}, speed=0, desired_speed=6), 2.5)[-1][1]
    assert parked.tracks[..., 3].max() == 0


def test_past_the_branch_limit_every_mode_is_in_every_branch():
    vehicles = red("assert") | {"far": {"from": "east", "distance": 45, "speed": 6, "modes": EITHER}}
    prediction = watch(vehicles, DT, max_branches=2)[0][1]
    assert prediction.labels == ("red yields", "red asserts")
    for members in prediction.members:
        ends = prediction.tracks[members & (np.array(prediction.owners) == "far"), -1, 0]
        assert ends.min() < 0 < 7 < ends.max()


def test_a_car_without_modes_keeps_its_velocity():
    world = JunctionWorld(scenario_from_data({"ego": {"from": "south", "distance": 14, "speed": 0}}))
    stranger = replace(world.state.ego, name="stranger", x=0.0, y=30.0, heading=0.0, speed=3.0)
    prediction = BayesPredictor().predict(Observation(0, world.state.ego, world.scene.route, 5, (stranger,)), 80)
    assert prediction.members.tolist() == [[True]] and prediction.tracks[0, -1] == pytest.approx([24, 30, 0, 3])


def test_a_car_that_steers_off_all_its_routes_gets_a_track_that_way():
    history = watch(red("turn_left", {"assert": 1}), 5)
    cars = next(cars for cars, prediction in history if prediction.tracks[:, -1, 1].max() > 5)
    assert 0.2 < cars[0].heading < 0.55


def test_a_flickering_car_is_remembered_for_two_seconds_and_no_longer():
    predictor, ego, route = BayesPredictor(), Car("ego", 0, 0, 0, 5), Route(np.array([[0, 0], [100, 0]]))
    car = Car("blink", 30, 0, 0, 2)
    later = [predictor.predict(Observation(DT * k, ego, route, 5, (car,) * (not k)), 50) for k in range(23)]
    assert [len(each.tracks) for each in later] == [1] * 21 + [0] * 2
    assert later[10].tracks[0, 0, 0] == pytest.approx(32) and later[10].unseen[0].name == "blink"


@pytest.mark.parametrize(("sideways", "ends_at"), [(0.0, 3.5), (-0.7, 0.0)])
def test_a_cut_in_is_seen_as_the_drift_begins(sideways, ends_at):
    lane, beside = (Route(np.array([[-50.0, y], [400.0, y]])) for y in (0, 3.5))
    predictor, modes = BayesPredictor(), {"red": (Mode("go_straight", 1, beside, 15, "heedless"),)}
    for time in DT * np.arange(5):
        car = Car("red", 12 + 15 * time, 3.5 + sideways * time, sideways / 15, 15)
        prediction = predictor.predict(Observation(time, Car("ego", 15 * time, 0, 0, 15), lane, 15, (car,), modes), 80)
    assert car.y > 3.2 and prediction.tracks[:, -1, 1].min() == pytest.approx(ends_at, abs=0.1)


def test_the_branches_go_to_the_car_whose_mode_changes_the_decision():
    turning_away = {"from": "north", "distance": 60, "speed": 3, "modes": ["go_straight", "turn_right"]}
    _, prediction = watch({"green": turning_away | {"intent": "go_straight"}} | red("yield"), 0.1, max_branches=2)[0]
    assert {tuple(modes.items()) for modes in prediction.modes} == {(("red", "yield"),), (("red", "assert"),)}


def test_what_a_stranger_has_shown_outlasts_a_change_of_its_priors():
    onward, aside = (Route(np.array([[-50.0, 0], [0, 0], [100, y]])) for y in (0, 15))
    predictor, ego = BayesPredictor(), Car("ego", 0, -40, 0, 0)
    for tick in range(8):
        prior = 0.5 if tick < 7 else 0.4
        modes = Mode("on", prior, onward, 10, "heedless"), Mode("off", 1 - prior, aside, 10, "heedless")
        seen = Observation(DT * tick, ego, onward, 0, (Car("red", tick, 0, 0, 10),), {"red": modes})
        beliefs = predictor.predict(seen, 20).beliefs["red"]
    assert beliefs["off"] < 0.01


LANE = Route(np.array([[-200.0, 0], [600, 0]]))


def in_lane(ego, *cars, **options):
    """The first stranger's track, of those who have just been seen on one straight lane."""
    modes = {car.name: (Mode("go_straight", 1, LANE, car.speed, "heedless"),) for car in cars}
    return BayesPredictor(**options).predict(Observation(0, ego, LANE, 15, cars, modes), 80).tracks[0]


def test_a_stranger_behind_the_ego_goes_on_as_the_ego_does():
    behind = Car("red", -25, 0, 0, 12)
    assert in_lane(Car("ego", 0, 0, 0, 12), behind)[:, 3] == pytest.approx(12)
    assert in_lane(Car("ego", 0, 0, 0, 0), behind)[-1, 0] < -behind.length
    assert in_lane(Car("ego", 0, 0, 0, 12), behind, reactive=False)[-1, 3] < 1


def test_a_stranger_who_follows_closely_is_not_expected_to_brake():
    track = in_lane(Car("ego", -150, 0, 0, 0), Car("red", 0, 0, 0, 20), Car("green", 16, 0, 0, 20))
    assert track[:, 3] == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize("theirs", [7.0, 14.0])
def test_a_stranger_comes_towards_the_speed_of_the_traffic_ahead(theirs):
    speed = in_lane(Car("ego", -150, 0, 0, 0), Car("red", 0, 0, 0, 10), Car("green", 55, 0, 0, theirs))[40, 3]
    assert 0.3 < (speed - 10) / (theirs - 10) < 1


def test_a_stranger_who_brakes_for_no_known_reason_may_stop_or_go_on():
    predictor, ego = BayesPredictor(), Car("ego", -150, 0, 0, 0)
    for time in DT * np.arange(25):
        car = Car("red", 15 * time - 1.5 * time**2, 0, 0, 15 - 3 * time)
        modes = {"red": (Mode("go_straight", 1, LANE, car.speed, "heedless"),)}
        prediction = predictor.predict(Observation(time, ego, LANE, 15, (car,), modes), 80)
    assert prediction.members.all() and sorted(prediction.tracks[:, -1, 3]) == pytest.approx([0, car.speed])


def test_a_jolt_in_the_speed_of_a_car_off_the_map_is_not_carried_on():
    predictor, ego = BayesPredictor(), Car("ego", -150, 0, 0, 0)
    for tick in range(20):
        car = Car("red", tick, 30, 0, 10 - 0.5 * (tick == 19))
        prediction = predictor.predict(Observation(DT * tick, ego, LANE, 15, (car,)), 80)
    assert prediction.tracks[0, 30, 3] > 7.5


def test_a_callers_own_history_does_not_switch_the_tracker_off():
    predictor, ego = BayesPredictor(), Car("ego", -50, 0, 0, 0)
    for tick in range(11):
        cars = (Car("red", 14 * DT * tick - 2 * (DT * tick) ** 2, 30, 0, 14 - 4 * DT * tick),) * (tick < 10)
        prediction = predictor.predict(
            Observation(DT * tick, ego, LANE, 15, cars, history={"ego": np.zeros((1, 5))}), 30
        )
        assert prediction.owners == ("red",) and (tick != 9 or prediction.tracks[0, 20, 3] < 3)
