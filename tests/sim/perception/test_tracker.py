import math
from dataclasses import replace

import numpy as np
import pytest

from planner import DT, Car, Noise, Observation, Route
from sim.perception.tracker import Tracker, by_time_to_conflict

EGO, ROUTE = Car("ego", 0, 0, 0, 5), Route(np.array([[0, 0], [100, 0]]))
OLD, AHEAD = Car("old", 30, 0, 0, 10), Car("ahead", 42, 0, 0, 0)


def tracked(sightings, noise=None):
    """The observation after each tick's cars."""
    tracker = Tracker()
    return [
        tracker.tracked(Observation(round(DT * tick, 6), EGO, ROUTE, 5, tuple(cars), noise=noise or Noise()))
        for tick, cars in enumerate(sightings)
    ]


def braking(tick, name="car"):
    time = DT * tick
    return Car(name, 20 + 12 * time - time**2, 3, 0, 12 - 2 * time)


@pytest.mark.parametrize(
    ("new", "remembered"),
    [
        (Car("new", 41, 0.3, 0, 10), False),
        (Car("new", 40, 3.5, 0, 10), True),
        (Car("new", 40, 0, 0, 1, 0.6, 0.6, kind="pedestrian"), True),
        (AHEAD, True),
    ],
)
def test_a_car_is_forgotten_once_a_newly_seen_one_has_its_place(new, remembered):
    tracker = Tracker()
    tracker.tracked(Observation(0, EGO, ROUTE, 5, (OLD, AHEAD)))
    for time in (1.0, 1.1):
        assert ("old" in tracker.tracked(Observation(time, EGO, ROUTE, 5, (new,))).unseen) == remembered


def test_exact_sightings_are_kept_and_give_the_acceleration():
    last = tracked([braking(tick)] for tick in range(10))[-1]
    assert last.cars == (braking(9),) and last.accelerations["car"] == pytest.approx(-2)


def test_a_jolt_in_the_measured_speed_is_no_acceleration():
    seen = tracked([Car("car", tick, 3, 0, 10 - (tick >= 8))] for tick in range(12))
    assert {each.accelerations["car"] for each in seen} == {0}


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_filtered_and_the_history_keeps_it(seed):
    random, truth = np.random.default_rng(seed), [Car("car", tick, 3, 0, 10) for tick in range(80)]
    noisy = [replace(it, y=random.normal(3, 0.3), speed=random.normal(10, 0.5)) for it in truth]
    seen = tracked(([car] for car in noisy), Noise(0.3, 0, 0.5))

    def errors(cars):
        return np.array([(car.y - 3, car.speed - 10) for car in cars]).std(0)

    assert (errors([each.cars[0] for each in seen[10:]]) < 0.7 * errors(noisy[10:])).all()
    assert seen[-1].history["car"][:, 2].tolist() == [car.y for car in noisy[-51:]]


def test_a_drop_out_is_bridged_for_two_seconds():
    seen = tracked([[OLD], *[[]] * 21])
    assert (seen[20].cars[0].x, seen[20].unseen["old"]) == pytest.approx((50, 2)) and not seen[21].cars


def test_a_car_keeps_its_past_through_a_drop_out_and_a_new_name():
    seen = tracked([braking(tick, "a" if tick < 8 else "b")] * (tick not in (6, 7)) for tick in range(10))
    assert [each.former_names for each in seen[7:]] == [{}, {"b": "a"}, {}]
    assert seen[8].accelerations["b"] == pytest.approx(-2) and len(seen[8].cars) == 1 and len(seen[9].history["b"]) == 8


def test_a_moment_given_twice_is_counted_once():
    tracker = Tracker()
    for tick in (0, 1, 1):
        last = tracker.tracked(Observation(DT * tick, EGO, ROUTE, 5, (braking(tick),)))
    assert len(last.history["car"]) == 2


def test_a_reversing_car_is_turned_round():
    ((turned, creeping),) = (each.cars for each in tracked([[Car("a", 1, 2, 0.0, -3.0), Car("b", 9, 2, 0.0, -0.1)]]))
    assert turned == Car("a", 1, 2, math.pi, 3.0) and creeping.heading == 0


def test_who_matters_is_told_by_time_to_conflict_and_not_by_distance():
    cars = [
        Car("bystander", 3, 4, 0, 0, 0.5, 0.5, kind="pedestrian"),
        Car("leaving", 10, 6, math.pi / 2, 10),
        Car("crossing", 20, -60, math.pi / 2, 15),
        Car("stalled", 12, 0, 0, 0),
    ]
    times = by_time_to_conflict(Observation(0, EGO, ROUTE, 5), cars)
    assert list(times)[:2] == ["stalled", "crossing"] and times["crossing"] == pytest.approx(4, abs=0.3)
    assert min(times["bystander"], times["leaving"]) > 10
