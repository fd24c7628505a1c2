import json
import math
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from sim.cli.main import main
from sim.config import Ego, RunConfig
from sim.core.frame import Outcome
from sim.loop.components import build_world
from sim.loop.simulation import Simulation
from sim.scenario.highway import HighwayScenario
from sim.studies.highway import KEEP_SPEED, KeepSpeed, summary
from sim.worlds.highway import HighwayWorld

pytest.importorskip("highway_env", reason="needs the highway extra")
SCENARIO = HighwayScenario(kind="highway")


def their_cars(world):
    return world._env.road.vehicles


def step(world, accel, steer):
    world.step(replace(world.state.ego, accel=accel, steer=steer))
    return world.state.ego


def test_what_is_seen_is_mirrored_and_each_car_keeps_its_name():
    world, names = HighwayWorld(SCENARIO, 1000), {}
    ego = world.state.ego
    assert (ego.x, ego.heading, ego.speed) == pytest.approx((2, math.pi / 2, 10)) and ego.y < -20
    for _ in range(12):
        present = [car for car in their_cars(world) if car is not world._env.vehicle]
        for theirs, car in zip(present, world.state.cars, strict=True):
            assert (car.x, -car.y) == tuple(theirs.position) and names.setdefault(theirs, car.name) == car.name
        step(world, 0.0, 0.0)
    assert len(set(names.values())) == len(names) > 2


def test_our_steering_gives_our_curve():
    ego = step(HighwayWorld(SCENARIO, 1000), 0.0, 0.1)
    assert ego.heading - math.pi / 2 == pytest.approx(1.0 * math.tan(0.1) / 3.75, rel=0.01)


@pytest.mark.parametrize(("look_ahead", "outcome"), [(5.0, Outcome.ARRIVED), (1e4, Outcome.OFF_ROAD)])
def test_only_the_left_exit_is_an_arrival(monkeypatch, look_ahead, outcome):
    monkeypatch.setattr(KeepSpeed, "look_ahead", look_ahead)
    simulation = Simulation(SCENARIO, RunConfig(KEEP_SPEED, seed=1000))
    world = simulation._world
    while simulation.frame.outcome is None:
        their_cars(world)[:] = world._env.controlled_vehicles
        simulation.step()
    assert simulation.frame.outcome is outcome
    assert world._env.has_arrived(world._env.vehicle) or outcome is not Outcome.ARRIVED


def test_the_shorter_limit_counts_only_what_happened_by_then():
    ends = [(Outcome.ARRIVED, 8), (Outcome.ARRIVED, 20), (Outcome.COLLISION, 14), (Outcome.TIMEOUT, 25)]
    results = {"ego": [SimpleNamespace(outcome=outcome, duration=duration) for outcome, duration in ends]}
    figures = [
        (
            row["time_limit"],
            row["crash_rate"].value,
            row["arrival_rate"].value,
            row["timeouts"],
            row["arrival_time"].value,
        )
        for row in summary(results).rows
    ]
    assert figures == [(25, 0.25, 0.5, 1, 14), (13, 0, 0.25, 3, 8)]


def test_the_planner_arrives_where_keeping_speed_crashes(tmp_path, capsys):
    assert main(["study", "highway", "--runs", "1", "--first-seed", "3001", "--out", str(tmp_path)]) == 0
    episodes = json.loads((tmp_path / "episodes.json").read_text())
    assert [(each["ego"], each["outcome"]) for each in episodes] == [
        ("risk_aware", "arrived"),
        ("keep_speed", "collision"),
    ]
    assert {"table.csv", "table.json", "highway.png", "highway.pdf"} <= {path.name for path in tmp_path.iterdir()}
    assert "keep_speed" in capsys.readouterr().out


def test_a_missing_extra_is_answered_with_its_command(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    assert main(["study", "highway", "--out", str(tmp_path / "new")]) == 2
    assert 'pip install ".[highway]"' in capsys.readouterr().err and not (tmp_path / "new").exists()


def test_the_ego_has_its_own_size_and_no_limit_but_its_own():
    world = build_world(SCENARIO, RunConfig(seed=1000, ego=Ego("bus", 12, 2.55)))
    assert np.ptp(world._env.vehicle.polygon(), axis=0) == pytest.approx([2.55, 12])
    assert step(world, -8.0, 0.0).speed == pytest.approx(9.2) and world.state.ego.length == 12
    turns = [step(HighwayWorld(SCENARIO, 1000), 0.0, steer).heading for steer in (0.7, 0.95)]
    assert turns[1] > turns[0] + 0.03
