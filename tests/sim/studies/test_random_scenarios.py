"""The random traffic is fair, broad, and the same under every condition."""

from itertools import permutations

import pytest
import yaml

from planner import Limits
from sim.scenario import load_scenario
from sim.studies.random_scenarios import CONDITIONS, random_scenario, random_scenario_data


@pytest.fixture(scope="module")
def scenarios():
    return [random_scenario(seed) for seed in range(150)]


def stopping_distance(car):
    return 0.1 * car.speed + car.speed**2 / (2 * Limits().accel)


def test_every_car_can_stop_before_the_junction_and_behind_the_car_ahead(scenarios):
    for scenario in scenarios:
        cars = [scenario.ego, *scenario.vehicles.values()]
        for car in cars:
            assert car.distance - car.length / 2 - stopping_distance(car) > scenario.junction().reach
        for ahead, behind in permutations(cars, 2):
            if ahead.arm == behind.arm and ahead.distance <= behind.distance:
                gap = behind.distance - ahead.distance - (ahead.length + behind.length) / 2
                assert gap > max(1.9, stopping_distance(behind) - stopping_distance(ahead))


def test_the_traffic_is_broad(scenarios):
    egos = [scenario.ego for scenario in scenarios]
    assert len({(ego.arm, ego.turn) for ego in egos}) == 12
    assert min(ego.speed for ego in egos) == 0 and 13.5 < max(ego.speed for ego in egos) <= 14
    assert {len(scenario.road.arms) for scenario in scenarios} == {3, 4}
    assert {len(scenario.vehicles) for scenario in scenarios} == {1, 2, 3, 4, 5, 6}
    cars = [(scenario.ego, car) for scenario in scenarios for car in scenario.vehicles.values()]
    assert {car.distance < ego.distance for ego, car in cars if car.arm == ego.arm} == {True, False}
    assert {len(car.modes) for _, car in cars} == {1, 2, 3, 4}


def test_intents_follow_the_prior(scenarios):
    cars = [car for scenario in scenarios for car in scenario.vehicles.values() if len(car.modes) > 1]
    likeliest = sum(car.modes[car.intent[0]] == max(car.modes.values()) for car in cars)
    assert likeliest == pytest.approx(sum(max(car.modes.values()) for car in cars), rel=0.1)


@pytest.mark.parametrize("seed", range(12))
def test_a_condition_changes_only_its_own_part(seed):
    listed, wrong, wavering, noisy = (random_scenario(seed, condition) for condition in CONDITIONS[:4])
    assert listed.ego == wrong.ego == wavering.ego and noisy.vehicles == listed.vehicles
    assert any(len(car.intent) == 2 for car in wavering.vehicles.values())
    for name, car in listed.vehicles.items():
        misread, changed = wrong.vehicles[name], wavering.vehicles[name]
        assert misread.model_copy(update={"modes": car.modes}) == car
        assert len(car.modes) == 1 or misread.modes[car.intent[0]] <= 0.1
        assert changed.model_copy(update={"intent": car.intent}) == car
        assert changed.intent[0] == car.intent[0] and set(changed.intent.values()) <= set(car.modes)


@pytest.mark.parametrize("condition", CONDITIONS)
def test_its_file_is_the_same_scenario(tmp_path, condition):
    (tmp_path / "a.yaml").write_text(yaml.safe_dump(random_scenario_data(4, condition), sort_keys=False))
    assert load_scenario(tmp_path / "a.yaml") == random_scenario(4, condition)
