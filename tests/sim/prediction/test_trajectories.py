import sys

import numpy as np
import pytest

from planner import DT, Car, Observation, Route
from sim.config import Component, RunConfig
from sim.prediction import TrajectoryPredictor

ROUTE = Route(np.array([[0, 0], [300, 0]]))
TIMES = 0.5 * np.arange(1, 13)


def seen(*cars):
    return Observation(0, Car("ego", 0, 0, 0, 8), ROUTE, 8, cars)


def crossing(x, name=None):
    """It would meet the ego at x."""
    return Car(name or f"at {x}", x, -x, np.pi / 2, 8)


def straight(car, travelled):
    return np.stack([car.x + travelled * np.cos(car.heading), car.y + travelled * np.sin(car.heading)], -1)


class GoesOrStops(TrajectoryPredictor):
    step = 0.5

    def forecast(self, observation):
        def both(car):
            braking = np.minimum(TIMES, car.speed / 3)
            return [straight(car, car.speed * TIMES), straight(car, car.speed * braking - 1.5 * braking**2)]

        return {car.name: (both(car), [3, 1]) for car in observation.cars}


def giving(forecast, step=0.5, **options):
    return type("Model", (TrajectoryPredictor,), {"step": step, "forecast": lambda *_: forecast})(**options)


@pytest.mark.parametrize("step", [0.04, 0.1, 0.25, 0.5])
def test_any_time_step_becomes_ours_with_headings_and_speeds(step):
    car, times = Car("a", 20, 0, np.pi / 2, 6), step * np.arange(1, round(6 / step) + 1)
    circle = 20 * np.stack([np.cos(0.3 * times), np.sin(0.3 * times)], -1)
    [track] = giving({"a": ([circle], [1])}, step).predict(seen(car), 100).tracks
    angles = 0.3 * DT * np.arange(60)
    assert track[:60, 0] + 1j * track[:60, 1] == pytest.approx(20 * np.exp(1j * angles), abs=0.02)
    assert track[:60, 2] == pytest.approx(np.pi / 2 + angles, abs=0.03) and track[:, 3] == pytest.approx(6, abs=0.1)
    assert np.ptp(track[60:, 2]) < 1e-9 and track.shape == (101, 4)


def test_a_car_that_stops_or_jitters_keeps_its_heading_and_never_reverses():
    _, stops = GoesOrStops().predict(seen(crossing(30)), 100).tracks
    assert stops[:, 2] == pytest.approx(np.pi / 2) and np.diff(stops[:, 1]).min() >= 0 and stops[-1, 3] == 0
    jitter = np.random.default_rng(0).normal((40, 3), 0.03, (1, 12, 2))
    [track] = giving({"a": (jitter, [1])}).predict(seen(Car("a", 40, 3, 1.0, 0)), 100).tracks
    assert (track[:, 2] == 1).all() and np.abs(track[:, :2] - (40, 3)).max() < 0.15


def test_given_headings_are_kept_and_a_car_left_out_keeps_its_velocity():
    backing, other = Car("a", 40, 9, 0, 0), Car("b", 0, 20, 1, 4)
    points = np.column_stack([40 - TIMES, 9 + 0 * TIMES, 0 * TIMES])
    own, steady = giving({"a": ([points], [1])}).predict(seen(backing, other), 50).tracks
    assert (own[:, 2] == 0).all() and steady[50] == pytest.approx([20 * np.cos(1), 20 + 20 * np.sin(1), 1, 4])


def test_the_tree_branches_on_those_who_matter_and_loses_nobody():
    far = [Car(f"far {index}", -50 - 8 * index, 30, np.pi, 8) for index in range(26)]
    prediction = GoesOrStops().predict(seen(*far, *map(crossing, (20, 28, 36, 44))), 100)
    named = set(prediction.modes[0])
    assert len(prediction.p) == 8 and len(named) == 3 and all(name.startswith("at") for name in named)
    assert sorted(prediction.p) == pytest.approx(sorted(np.outer(np.outer([3, 1], [3, 1]), [3, 1]).ravel() / 64))
    for members in prediction.members:
        counts = {name: sum(members[np.array(prediction.owners) == name]) for name in prediction.owners}
        assert len(counts) == 30 and all(count == (1 if name in named else 2) for name, count in counts.items())


def test_trajectories_that_block_alike_are_one_branch_and_unlikely_ones_are_dropped():
    car = crossing(30, "a")
    paths = [straight(car, pace * TIMES) for pace in (8, 8.05, 0, 0.1, 3)]
    prediction = giving({"a": (paths, [0.3, 0.3, 0.2, 0.2, 0.001])}).predict(seen(car), 100)
    assert prediction.p == pytest.approx([0.6, 0.4]) and prediction.members.tolist() == [[1, 1, 0, 0], [0, 0, 1, 1]]
    assert prediction.labels == ("a takes path 1 or 1 like it", "a takes path 3 or 1 like it")
    assert giving({"a": (paths, [1] * 5)}, max_branches=1).predict(seen(car), 100).members.tolist() == [[1] * 5]


def test_an_empty_road_is_one_branch():
    assert GoesOrStops().predict(seen(), 20).p.tolist() == [1]


@pytest.mark.parametrize(
    ("forecast", "said"),
    [
        ([], "forecast: must return a mapping"),
        ({"b": None}, "no car called 'b'"),
        ({"a": np.zeros((2, 5, 2))}, r"forecast\['a'\]: must be a pair"),
        ({"a": (np.zeros((5, 2)), [1])}, r"trajectories: expected shape \(K, points, 2 or 3\)"),
        ({"a": (np.zeros((2, 5, 2)), [1])}, r"weights: expected shape \(2\)"),
        ({"a": (np.zeros((2, 5, 2)), [1, -2])}, "softmax"),
        ({"a": (np.full((1, 5, 2), np.nan), [1])}, "not a finite number"),
    ],
)
def test_a_wrong_forecast_is_named(forecast, said):
    with pytest.raises((TypeError, ValueError), match=said):
        giving(forecast).predict(seen(crossing(30, "a")), 50)


@pytest.mark.parametrize("name", ["ts1", "blind_corner"])
def test_the_tree_planner_drives_on_it(drive, monkeypatch, name):
    monkeypatch.setitem(sys.modules, "model", sys.modules[__name__])
    frames = drive(name, RunConfig(predictor=Component("model", "model.GoesOrStops")))
    assert frames[-1].outcome == "arrived" and max(len(frame.prediction.p) for frame in frames) > 1
