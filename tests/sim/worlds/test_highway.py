import json
import math
import sys

import pytest

from sim.cli.main import main
from sim.loop.frame import Outcome
from sim.studies.highway import Episode, summary
from sim.worlds.highway.egos import KeepSpeed
from sim.worlds.highway.intersection import Intersection


@pytest.fixture(scope="module")
def world():
    pytest.importorskip("highway_env", reason="needs the highway extra")
    return Intersection()


def their_cars(world):
    return world._env.unwrapped.road.vehicles


def emptied(world):
    """With the ego alone, which is also far quicker."""
    world.reset(1000)
    their_cars(world)[:] = world._env.unwrapped.controlled_vehicles
    return world


def outcome_of(world, inputs):
    while (outcome := world.step(*inputs(world))) is None:
        del their_cars(world)[1:]
    return outcome


def test_what_is_seen_is_mirrored_and_each_car_keeps_its_name(world):
    world.reset(1000)
    assert (world.ego.x, world.ego.heading, world.ego.speed) == pytest.approx(
        (2, math.pi / 2, 10)
    ) and world.ego.y < -20
    names = {}
    for _ in range(12):
        seen = len(world.cars)
        present = [car for car in their_cars(world) if car is not world._env.unwrapped.vehicle]
        assert len(present) - 1 <= seen
        for theirs in present:
            for car in world.cars:
                if math.dist((car.x, -car.y), theirs.position) < 1e-3:
                    assert names.setdefault(theirs, car.name) == car.name
        world.step(0.0, 0.0)
    assert len(set(names.values())) == len(names) > 2


def test_our_steering_gives_our_curve_and_braking_ends_at_rest(world):
    emptied(world).step(0.0, 0.1)
    assert world.ego.heading - math.pi / 2 == pytest.approx(1.0 * math.tan(0.1) / 3.75, rel=0.01)
    for _ in range(23):
        world.step(-4.9, 0.0)
    assert world.ego.speed == pytest.approx(0, abs=1e-5)


def test_only_the_left_exit_is_an_arrival(world):
    assert outcome_of(emptied(world), KeepSpeed().inputs) is Outcome.ARRIVED and world.ego.x < -35
    assert outcome_of(emptied(world), lambda _: (0.0, 0.0)) is Outcome.OFF_ROAD


def test_the_shorter_limit_counts_only_what_happened_by_then():
    ends = [(Outcome.ARRIVED, 8), (Outcome.ARRIVED, 20), (Outcome.COLLISION, 14), (Outcome.TIMEOUT, 25)]
    episodes = [Episode(ego, 0, *end, 0, 0, 0) for ego in ("risk_aware", "keep_speed") for end in ends]
    figures = [
        (
            row["time_limit"],
            row["crash_rate"].value,
            row["arrival_rate"].value,
            row["timeouts"],
            row["arrival_time"].value,
        )
        for row in summary(episodes).rows[::2]
    ]
    assert figures == [(25, 0.25, 0.5, 1, 14), (13, 0, 0.25, 3, 8)]


def test_the_planner_arrives_where_keeping_speed_crashes(world, tmp_path, capsys):
    assert main(["study", "highway", "--runs", "1", "--first-seed", "1007", "--out", str(tmp_path)]) == 0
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
