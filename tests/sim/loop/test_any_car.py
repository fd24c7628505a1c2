"""One driver for any car: seeded families of cars and starts."""

from dataclasses import asdict

import numpy as np
import pytest

from planner import DT, Limits
from sim.config import RunConfig, builtin_planner
from sim.road.compass import TURNS
from sim.scenario import scenario_from_data
from sim.studies.common import simulate

SEEDS = range(16)


def random_car(random):
    """On ice, with weak brakes, with slow steering, long, or several of these."""

    def either(usual, low, high):
        return float(random.uniform(low, high)) if random.random() < 0.55 else usual

    limits = Limits(
        speed=either(45, 6, 15), accel=either(5, 1.5, 4), steer=float(random.uniform(0.6, 1)),
        steer_rate=either(0.4, 0.1, 0.3), lateral_accel=either(4.5, 1.5, 3), grip=either(6, 1.5, 4),
    )  # fmt: skip
    length = either(4, 4, 12)
    return limits, {"length": length, "width": 1.8 + 0.06 * length}


def driven(data, limits):
    frames, scenes = [], []
    config = RunConfig(builtin_planner(limits=asdict(limits)))
    return simulate(scenario_from_data(data), config, frames.append, scenes.append), frames, scenes[0]


def assert_within(limits, frames):
    """The world would cut an input, so it is the plan that is judged."""
    ego, inputs = frames[0].ego, np.array([frame.plan.inputs[0, 0] for frame in frames[:-1]])
    speed = np.array([frame.ego.speed for frame in frames[:-1]])
    lateral = speed**2 * np.tan(inputs[:, 1]) / (0.75 * ego.length)
    used = {
        "speed": speed, "accel": inputs[:, 0], "steer": inputs[:, 1], "steer_rate": np.diff(inputs[:, 1]) / DT,
        "lateral_accel": lateral, "grip": np.hypot(lateral, inputs[:, 0]),
    }  # fmt: skip
    assert not {name: most for name, it in used.items() if (most := np.abs(it).max()) > getattr(limits, name) + 0.01}


@pytest.mark.parametrize("seed", SEEDS)
def test_no_car_exceeds_a_limit_or_runs_a_red_light_that_it_could_stop_for(seed):
    random = np.random.default_rng(seed)
    limits, size = random_car(random)
    speed, braking = min(float(random.uniform(6, 17)), limits.speed), min(limits.accel, limits.grip)
    # Amber begins about when the ego reaches the last place from which it can stop.
    stopping, run_up = speed**2 / (2 * braking), float(random.uniform(1, 3))
    distance = 2 + 2 * size["length"] + speed * run_up + stopping * float(random.uniform(0.8, 1.9))
    road = {"control": "lights", "main": ["north", "south"], "lights": {"offset": 20 - run_up}}
    ego = {"from": "south", "turn": TURNS[seed % 3], "distance": distance, "speed": speed, **size}
    metrics, frames, scene = driven({"duration": 16, "road": road, "ego": ego}, limits)
    assert_within(limits, frames)

    (line,) = (it for it in scene.road.stop_lines if it.lane in scene.route.lanes)
    warned = next(frame for frame in frames if frame.lights[line.light] != "green").ego
    room = scene.route.lanes[line.lane] + line.station - scene.route.locate(warned.x, warned.y)[0] - warned.length / 2
    could_stop = warned.speed**2 / (2 * braking) + DT * warned.speed < room
    assert not (could_stop and metrics.violations["red_light"])


@pytest.mark.parametrize("seed", SEEDS[:9])
def test_any_car_gets_round_a_corner_among_traffic(seed):
    random = np.random.default_rng(1000 + seed)
    limits, size = random_car(random)
    speed = min(float(random.uniform(5, 10)), limits.speed)
    distance = 10 + 2 * size["length"] + speed**2 / min(limits.accel, limits.grip)
    either = {"modes": {"yield": 0.5, "assert": 0.5}, "intent": ("yield", "assert")[seed % 2], "speed": 7}
    vehicles = {"red": {"from": "west", "distance": distance + float(random.uniform(-5, 15)), **either}}
    ego = {"from": "south", "turn": TURNS[seed % 3], "distance": distance, "speed": speed, **size}
    metrics, frames, _ = driven({"duration": 60, "ego": ego, "vehicles": vehicles}, limits)
    assert_within(limits, frames)
    assert metrics.outcome == "arrived"


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_a_long_car_turns_past_one_that_waits_at_the_exit(seed):
    length, turn = float(np.random.default_rng(seed).uniform(9, 12)), ("left", "right")[seed % 2]
    ego = {"from": "south", "turn": turn, "distance": 3 * length + 10, "speed": 6, "length": length, "width": 2.55}
    waiting = {"from": "west" if turn == "left" else "east", "distance": 1.4 * length + 4.3, "intent": "parked"}
    metrics, *_ = driven({"duration": 25, "ego": ego, "vehicles": {"waiting": waiting}}, Limits(steer=0.95))
    assert metrics.outcome == "arrived"


@pytest.mark.parametrize(
    ("given", "grip"), [({}, 6), ({"grip": 2}, 2), ({"accel": 8}, 8), ({"accel": 8, "grip": 3}, 3)]
)
def test_a_limit_that_is_given_is_kept(given, grip):
    assert asdict(Limits(**given)) == asdict(Limits()) | given | {"grip": grip}


def test_on_ice_the_ego_brakes_more_gently_and_takes_longer():
    data = {"road": {"control": "all_way_stop"}, "ego": {"from": "south", "turn": "left", "distance": 70, "speed": 10}}
    dry, icy = (driven(data, Limits(grip=grip))[0] for grip in (6, 2))
    assert (icy.outcome, any(icy.violations.values())) == ("arrived", False) and icy.duration > dry.duration + 2
    assert icy.max_braking < min(dry.max_braking, 2)
