"""The behaviour planner, in a loop of its own on plain roads. Everyone else keeps their velocity."""

import math
from dataclasses import replace

import numpy as np
import pytest

from planner import DT, Car, Limits, Observation, Prediction, Room, Route, TreePlanner
from planner.messages import outlines
from planner.motion import driven
from planner.outlines import separation

LIMITS = Limits()
STRAIGHT = Route(np.array([[-50.0, 0.0], [400.0, 0.0]]))


def track(car, steps=100):
    way = DT * car.speed * np.arange(steps + 1)
    x, y = car.x + way * math.cos(car.heading), car.y + way * math.sin(car.heading)
    return np.stack([x, y, 0 * way + car.heading, 0 * way + car.speed], 1)


def moved(car):
    x, y, *_ = track(car, 1)[1]
    return replace(car, x=x, y=y)


def loop(route, ego, cars=(), seconds=10, lag=0, desired_speed=None, **known):
    """The ego and the others at each tick. Steering takes effect `lag` ticks late."""
    planner, history, steers = TreePlanner(), [], [0.0] * lag
    desired_speed = desired_speed or ego.speed
    for tick in range(round(seconds / DT)):
        tracks = np.reshape([track(car) for car in cars], (len(cars), 101, 4))
        prediction = Prediction(tracks, tuple(car.name for car in cars), np.ones((1, len(cars))), [1.0])
        accel, steer = planner.plan(
            Observation(DT * tick, ego, route, desired_speed, tuple(cars), **known), prediction
        ).inputs[0, 0]
        steers.append(steer)
        ego = replace(ego, accel=accel, steer=steers.pop(0))
        history.append((ego, cars))
        x, y, heading, speed = driven(ego, np.array([[[ego.accel, ego.steer]]]))[0, 1]
        ego, cars = replace(ego, x=x, y=y, heading=heading, speed=max(speed, 0)), [moved(car) for car in cars]
    return history


def column(history, name):
    return np.array([getattr(ego, name) for ego, _ in history])


def least_gap(history):
    return min(separation(*outlines((ego,))[0], outlines(tuple(cars))).min() for ego, cars in history)


def two_way(lanes=1):
    """A lane of 3.6 m, with the further `lanes` and then an oncoming one to its left."""
    lane = np.full((2, 2), 1.8)
    left = np.array([3.6, 0])
    own = lane + (lanes - 1) * left
    return Route(STRAIGHT.points, room=Room(np.array([0, 450.0]), lane, own, own + left))


def assert_within_a_real_cars_limits(history):
    speed, steer, accel = (column(history, name) for name in ("speed", "steer", "accel"))
    lateral = speed**2 * np.tan(steer) / 3
    assert np.abs(lateral).max() <= LIMITS.lateral_accel + 1e-3
    assert np.abs(np.diff(steer)).max() <= DT * LIMITS.steer_rate + 1e-6
    assert np.hypot(lateral, accel).max() <= LIMITS.grip + 1e-3


def first_input(alpha, unlikely, distance):
    """A car that has all but surely stopped may yet cross, `distance` ahead of an ego at 10 m/s."""
    car = Car("side", distance, -0.5 * distance, math.pi / 2, 5)
    tracks = [track(replace(car, speed=0)), track(car)]
    prediction = Prediction(tracks, ("side", "side"), np.eye(2), [1 - unlikely, unlikely])
    observation = Observation(0, Car("ego", 0, 0, 0, 10), STRAIGHT, 10, (car,))
    return TreePlanner(alpha=alpha).plan(observation, prediction).inputs[0, 0, 0]


@pytest.mark.parametrize("unlikely", [0.1, 1e-6])
def test_neither_alpha_nor_a_low_prior_opens_the_gate(unlikely):
    assert first_input(1, unlikely, 15) < -3.5 and first_input(1, unlikely, 14) == pytest.approx(-5)


def test_while_an_escape_is_left_alpha_decides():
    assert first_input(1, 0.01, 28) > -0.2 and first_input(0, 0.01, 28) < -0.4


@pytest.mark.parametrize(("gap", "speed"), [(12, 9), (40, 16)])
def test_never_brakes_for_a_follower(gap, speed):
    history = loop(STRAIGHT, Car("ego", 0, 0, 0, 7), [Car("behind", -gap, 0, 0, speed)], seconds=3)
    assert column(history, "speed").min() > 6.95


def test_a_close_leader_is_dropped_back_from_gently():
    history = loop(STRAIGHT, Car("ego", 0, 0, 0, 12), [Car("ahead", 7.5, 0, 0, 10)], seconds=8)
    assert column(history, "accel").min() > -3 and least_gap(history) > 1
    assert least_gap(history[-1:]) > 6


@pytest.mark.parametrize("side", [1, -1])
def test_shifts_within_its_lane_for_a_car_that_juts_into_it(side):
    history = loop(STRAIGHT, Car("ego", 0, 0, 0, 7), [Car("parked", 35, side * 1.6, 0, 0)])
    assert history[-1][0].x > 55 and least_gap(history) > 0.15 and abs(history[-1][0].y) < 0.2


def test_passes_an_obstacle_once_the_oncoming_lane_is_free():
    cars = [Car("skip", 35, 0, 0, 0, kind="obstacle"), Car("oncoming", 80, 3.6, math.pi, 9)]
    history = loop(two_way(), Car("ego", 0, 0, 0, 7), cars, seconds=18)
    assert all(ego.x > others[1].x for ego, others in history if ego.y > 1.4)
    assert history[-1][0].x > 60 and abs(history[-1][0].y) < 0.2 and least_gap(history) > 0.15
    assert_within_a_real_cars_limits(history)


@pytest.mark.parametrize("lanes", [1, 2])
def test_overtakes_a_slow_car_only_on_a_lane_of_its_own_direction(lanes):
    history = loop(two_way(lanes), Car("ego", 0, 0, 0, 14), [Car("slow", 45, 0, 0, 5)], seconds=14)
    ego, (slow,) = history[-1]
    assert (ego.x > slow.x) == (lanes == 2) and least_gap(history) > 0.5
    assert_within_a_real_cars_limits(history)


@pytest.mark.parametrize(("speed", "lag"), [(8, 0), (30, 0), (8, 2), (20, 2)])
def test_returns_to_its_lane_gently_even_if_the_steering_lags(speed, lag):
    history = loop(STRAIGHT, Car("ego", 0, 0.9, 0, speed), lag=lag)
    assert np.abs(column(history, "y")[-20:]).max() < 0.1 and column(history, "y").min() > -0.4
    assert np.abs(speed**2 * np.tan(column(history, "steer")) / 3).max() < 2


@pytest.mark.parametrize("heading", [1.2, 2.9])
def test_an_ego_that_starts_askew_keeps_to_its_limits(heading):
    assert_within_a_real_cars_limits(loop(STRAIGHT, Car("ego", 0, 0, heading, 9), seconds=5))


def test_follows_a_route_that_crosses_itself():
    turn = np.linspace(0, 1.5 * math.pi, 100)[:, None]
    ring = np.hstack([30 + 14 * np.sin(turn), 14 - 14 * np.cos(turn)])
    ego = loop(Route(np.vstack([[0, 0], ring, [16, -80]])), Car("ego", 2, 0, 0, 6), seconds=22)[-1][0]
    assert ego.x == pytest.approx(16, abs=0.2) and ego.y < -10


@pytest.mark.parametrize("end", ["dead_end", "stop_line"])
def test_comes_to_rest_just_short_of_where_it_must(end):
    route = Route(np.array([[0, 0], [45.0 if end == "dead_end" else 200, 0]]), dead_end=end == "dead_end")
    history = loop(route, Car("ego", 2, 0, 0, 9), seconds=12, stop_line=45 if end == "stop_line" else math.inf)
    ego = history[-1][0]
    assert ego.speed < 0.02 and 43.5 < ego.x + 2 < 45 and column(history, "accel").min() > -3


def test_a_lower_speed_limit_is_met_where_it_begins():
    route = Route(STRAIGHT.points, speed_limits=((0, 14), (110, 7)))
    history = loop(route, Car("ego", 0, 0, 0, 14))
    assert column(history, "speed")[column(history, "x") > 60].max() < 7.2 and column(history, "accel").min() > -3


def test_a_walker_is_left_more_room_than_a_thing_of_the_same_size():
    def gap(kind):
        other = Car("other", 35, -1.75, 0, 0, 0.5, 0.5, kind=kind)
        return least_gap(loop(two_way(), Car("ego", 0, 0, 0, 6), [other]))

    assert gap("pedestrian") > gap("obstacle") + 0.2


def test_moves_up_to_a_stop_line_however_little_that_gains():
    ego = loop(STRAIGHT, Car("ego", 0, 0, 0, 0), seconds=12, desired_speed=20, stop_line=64)[-1][0]
    assert ego.speed < 0.1 and 12.5 < ego.x + 2 < 14


def test_standing_close_beside_a_car_does_not_turn_the_wheel():
    beside = Car("beside", -0.5, 2.9, 0, 0)
    history = loop(STRAIGHT, Car("ego", 0, 0, 0, 1), [beside], seconds=25, desired_speed=10, stop_line=53.5)
    assert np.abs(column(history, "steer")).max() < 0.1
