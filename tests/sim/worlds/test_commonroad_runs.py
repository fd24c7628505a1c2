import math
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely

from sim.config import RunConfig
from sim.core.actions import SetAlpha, SetIntent
from sim.errors import InputError
from sim.loop.run import Run
from sim.loop.simulation import Simulation
from sim.recording import Recording
from sim.scenario import load_scenario
from sim.scenario.recorded.road import area_of

SAMPLES = Path(__file__).parents[4] / "shared" / "commonroad"


def left_turn(file, steps=range(100)):
    """An oncoming car reaches the junction together with the ego."""
    file.junction().obstacle(101, -1.75 + 28j, -math.pi / 2, 7.0, steps)
    return file.problem(1.75 - 28j, math.pi / 2, 7.0, goal=5)


REAR_ENDED = pytest.mark.xfail(
    strict=True, reason="the ego waits for an oncoming car that may not stop, and a recorded follower drives into it"
)


@pytest.mark.parametrize("name", [pytest.param("USA_Peach-4_8_T-1", marks=REAR_ENDED), "ZAM_Tjunction-1_42_T-1"])
def test_the_samples_reach_their_goal_lane(drive, sketch, name):
    if not SAMPLES.is_dir():
        pytest.skip("needs the CommonRoad samples in ../shared")
    scenario = load_scenario(SAMPLES / f"{name}.xml")
    last = drive(scenario)[-1]
    assert last.outcome == "arrived"
    centre = shapely.Point(last.ego.x, last.ego.y)
    assert any(area_of(scenario.lanelets[lane]).contains(centre) for lane in scenario.goal.lanelets)


def test_the_ego_gives_way_alike_wherever_the_map_lies(drive, sketch):
    paths = []
    for file in (sketch(), sketch(turn=math.pi / 2, origin=690_000 + 5_330_000j, version="2018b")):
        frames = drive(left_turn(file).load())
        assert frames[-1].outcome == "arrived" and min(frame.gap for frame in frames if frame.gap) > 0.5
        assert set(frames[0].prediction.beliefs["101"]) == {"go_straight", "turn_right", "yield"}
        paths.append([file.local(frame.ego) for frame in frames[:55]])
    assert min(np.abs(np.diff(paths[0]))) < 0.4
    assert np.abs(np.subtract(*paths)).max() < 0.3


def test_a_prediction_knows_nothing_of_the_rest_of_the_record(drive, sketch):
    whole, cut = (drive(left_turn(sketch(), range(steps)).load(duration=1)) for steps in (100, 11))
    assert whole[-1].prediction.tracks.tolist() == cut[-1].prediction.tracks.tolist()


def test_lanes_are_changed_and_cars_come_and_go_without_recompiling(sketch, compilations):
    file = sketch(step=0.5).two_lanes(120).problem(5, speed=10, goal=4).obstacle(101, 45)
    file.obstacle(102, 40 + 3.5j, speed=10, steps=range(2, 8)).obstacle(103, 70 + 3.5j, speed=9, steps=range(5, 10))
    simulation = Simulation(file.load(), RunConfig())
    compilations.clear()
    frames = [simulation.frame]
    while frames[-1].outcome is None:
        frames.append(simulation.step())
    assert frames[-1].outcome == "arrived" and compilations == []
    assert max(frame.ego.y for frame in frames) > 2 and abs(frames[-1].ego.y) < 0.5
    assert {len(frame.cars) for frame in frames} == {1, 2, 3}


def test_a_parked_car_is_passed_in_the_oncoming_lane_once_that_is_clear(drive, sketch):
    file = sketch().lanelet(1, [0, 50], [2], left=-4).lanelet(2, [50, 120], left=-3)
    file.lanelet(3, [120 + 3.5j, 50 + 3.5j], [4], left=-2).lanelet(4, [50 + 3.5j, 3.5j], left=-1)
    file.obstacle(101, 55).obstacle(102, 100 + 3.5j, math.pi, 9.0, range(110))
    frames = drive(file.problem(10, goal=f"<circle><radius>2</radius>{file.point(90, 'center')}</circle>").load())
    assert frames[-1].outcome == "arrived" and max(frame.ego.y for frame in frames) > 2
    assert next(frame.cars[1].x < frame.ego.x for frame in frames if frame.ego.y > 1)


def test_a_seed_moves_the_start_and_a_recorded_car_takes_no_orders(sketch):
    scenario = left_turn(sketch()).load()
    simulation = Simulation(scenario, RunConfig(seed=1))
    ego = simulation.frame.ego
    assert 0 < abs(ego.y + 28) <= 3 and 0 < abs(ego.x - 1.75) <= 1 and 0 < abs(ego.speed - 7) <= 0.7
    with pytest.raises(InputError, match="take no intent and no pedals"):
        simulation.apply(SetIntent("101", "yield"))


def test_a_recording_is_taken_over_without_the_file_or_the_extra(sketch, tmp_path, monkeypatch):
    file = left_turn(sketch())
    first = Run(file.load(duration=1.5), RunConfig(seed=2), tmp_path / "first")
    first.finish()
    file.path.unlink()
    for name in [name for name in sys.modules if name.partition(".")[0] == "commonroad"]:
        monkeypatch.setitem(sys.modules, name, None)
    recording = Recording.open(first.folder)
    assert "play back a record" in recording.scene.notes[0] and (first.folder / "summary.png").is_file()
    with Run.take_over(recording, 14, tmp_path / "second") as second:
        assert second.frame.ego == recording.frame(14).ego and not second.warnings
        assert second.apply(SetAlpha(0.1)).plan.alpha == 0.1


def test_the_ego_waits_for_green_and_slows_before_a_lower_limit(drive, sketch):
    file = sketch()
    file.lanelet(1, [0, 40], [2], more=file.light(50, red=60, green=300))
    file.lanelet(2, [40, 55], [3]).lanelet(3, [55, 200], more=file.sign(51, "274", 4))
    frames = drive(file.problem(10, goal=file.box(64)).load())
    assert frames[-1].outcome == "arrived"
    assert max(frame.ego.x for frame in frames if frame.time < 6) + 4.508 / 2 < 40
    assert max(frame.ego.speed for frame in frames if frame.ego.x >= 55) < 4.2


def test_the_ego_meets_a_goal_in_its_time_and_at_its_speed(drive, sketch):
    file = sketch().lanelet(1, [0, 200])
    slow = file.between("velocity", 2, 5)
    last = drive(file.problem(10, speed=12, goal=file.box(50, 2.2, 1.7), earliest=45, until=55, more=slow).load())[-1]
    assert last.outcome == "arrived" and 4.5 <= last.time <= 5.5
    assert abs(last.ego.x - 50) < 1.1 and 2 < last.ego.speed < 5
