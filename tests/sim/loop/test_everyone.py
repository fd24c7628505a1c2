"""No cap takes anyone out of a run, and what a planner says of its plan is checked and kept."""

import csv
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from planner import Car, Cause, Plan
from planner.messages import outlines
from planner.motion import driven
from sim.config import Component, RunConfig
from sim.core.frame import Outcome
from sim.figures.snapshots import _stamps
from sim.loop.checks import check_plan, check_prediction
from sim.loop.contacts import contacts
from sim.loop.run import Run
from sim.recording import Recording
from sim.road.outlines import gaps, overlap
from sim.scenario import scenario_from_data
from sim.worlds.junction import JunctionWorld

WALKERS = 300


class Crowded:
    """Keeps its speed, and has no room for the walkers at the second and third tick."""

    uses_prediction = False

    def plan(self, observation, prediction):
        inputs, names = np.zeros((1, 1, 2)), tuple(f"w{number}" for number in range(6))
        return Plan(driven(observation.ego, inputs), inputs, left_out=names * (0.05 < observation.time < 0.25))


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    """All of the crowd is nearer to the ego than the two cars that touch."""

    def standing(x, y, kind, length, width):
        return {"kind": kind, "length": length, "width": width, "states": [[0, x, y, 0, 0], [9, x, y, 0, 0]]}

    walkers = {f"w{n}": standing(n % 20, 3.5 + n // 20, "pedestrian", 0.5, 0.5) for n in range(WALKERS)}
    data = {
        "kind": "commonroad",
        "name": "crowd",
        "duration": 0.4,
        "ego": {"x": 0, "y": 0, "heading": 0, "speed": 5, "desired_speed": 5},
        "goal": {"areas": [[[65, -2], [75, -2], [75, 2], [65, 2]]]},
        "lanelets": {"main": {"left": [[-20, 1.8], [150, 1.8]], "right": [[-20, -1.8], [150, -1.8]]}},
        "vehicles": walkers | {"far": standing(90, 0, "car", 4, 2), "further": standing(93, 0, "car", 4, 2)},
    }
    config = RunConfig(Component("crowded", f"{__name__}.Crowded"))
    run = Run(scenario_from_data(data), config, tmp_path_factory.mktemp("crowd"))
    run.finish()
    return run


def test_everyone_is_in_the_frames_the_files_and_the_collision_check(crowd):
    recording = Recording.open(crowd.folder)
    assert len(recording.frame(-1).cars) == WALKERS + 2 and recording.arrays()["x"].shape == (5, WALKERS + 3)
    assert recording.frame(0).crashes == (("far", "further"),) and recording.metrics.other_collisions == 1
    with (crowd.folder / "tracks.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 5 * (WALKERS + 3)


def test_those_left_out_are_kept_counted_and_said_once(crowd):
    recording = Recording.open(crowd.folder)
    assert [len(recording.frame(tick).plan.left_out) for tick in range(5)] == [0, 6, 6, 0, 0]
    assert (recording.metrics.left_out_ticks, recording.metrics.outcome) == (2, Outcome.TIMEOUT)
    assert crowd.warnings == [recording.metrics.message]
    assert recording.metrics.summary().count("first at 0.1 s: w0, w1, w2, w3 and 2 more") == 1


@pytest.mark.parametrize("count", [2, 5, 80])
def test_contacts_are_those_of_every_pair(count):
    values = np.random.default_rng(count).uniform([0, 0, -3, 0, 1, 0.5], [60, 40, 3, 1, 14, 3], (count, 6))
    cars = tuple(Car(f"car {number}", *row) for number, row in enumerate(values.tolist()))
    touching = tuple((a.name, b.name) for a, b in combinations(cars, 2) if overlap(*outlines((a, b))))
    assert contacts(cars) == (gaps(outlines(cars)[0], outlines(cars)[1:]).min(), touching)
    assert contacts(cars[:1]) == (None, ())


def test_a_full_flow_says_so():
    road = {"control": "lights", "main": ["north", "south"], "lights": {"green": 60}}
    flows = {"queue": {"from": "east", "speed": 10, "headway": [4, 4]}}
    ego = {"from": "south", "distance": 90, "speed": 0}
    world = JunctionWorld(scenario_from_data({"road": road, "ego": ego, "flows": flows}))
    assert not world.state.cautions
    for _ in range(300):
        world.step(world.state.ego)
    (caution,) = world.state.cautions
    assert "The flow queue was full" in caution and f"with {len(world.state.cars)} cars" in caution


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"reason": None}, "reason: must be text"),
        ({"reason": "half \ud83d"}, "reason: must be text"),
        ({"cause": "red"}, "cause: must be a planner.Cause"),
        ({"cause": Cause("car")}, "cause.kind: must be one of road_user, rule, bend, goal"),
        ({"cause": Cause("road_user", 3)}, "cause.car: must be"),
        ({"cause": Cause("rule", station=np.inf)}, "cause.station: must be a number"),
        ({"left_out": "red"}, "left_out: must be a tuple"),
        ({"left_out": (1,)}, "left_out: must be a tuple"),
    ],
)
def test_a_plan_that_could_not_be_recorded_is_refused(make_frame, fields, words):
    frame = make_frame(0)
    with pytest.raises(ValueError, match=f"^{words}"):
        check_plan(frame.prediction, replace(frame.plan, **fields))


def test_an_unlikely_track_is_in_no_branch(make_frame):
    frame = make_frame(0)
    prediction = replace(frame.prediction, members=np.tile([True, False], (3, 1)), unlikely=[False, True])
    check_prediction(frame, prediction)
    with pytest.raises(ValueError, match=r"^unlikely: .* track 0 is in one"):
        check_prediction(frame, replace(prediction, unlikely=[True, True]))


def test_reasons_and_unlikely_tracks_come_back_from_a_recording(make_frame, record, tmp_path):
    frame, reason, cause = make_frame(0), '=waits for <b>"Zoë"\n$x$', Cause("road_user", "Zoë", "assert", np.float32(2))
    plan = replace(frame.plan, reason=reason, cause=cause, left_out=np.array(["red"]))
    said = replace(frame, plan=plan, prediction=replace(frame.prediction, unlikely=[False, True]))
    check_plan(said.prediction, plan)
    recording = Recording.open(record(tmp_path / "run.mcap", [said, make_frame(1)]))
    plans = [recording.frame(tick).plan for tick in (0, 1)]
    assert [(it.reason, it.cause, it.left_out) for it in plans] == [(reason, cause, ("red",)), ("", None, ())]
    assert recording.frame(0).prediction.unlikely.tolist() == [False, True]
    assert recording.arrays()["reason"].tolist() == [reason, ""]


def test_the_summary_says_how_many_it_does_not_draw(crowd):
    stamps, left_out = _stamps(Recording.open(crowd.folder), (-50, -50, 50, 50))
    assert len(stamps) + left_out == WALKERS + 1 and left_out > 0
