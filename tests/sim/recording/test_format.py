"""A recording gives back what went in, and is MCAP that anyone can read."""

import json
import math
from dataclasses import fields, replace
from types import MappingProxyType

import jsonschema
import numpy as np
import pytest
import shapely
from mcap.reader import make_reader
from mcap.writer import Writer

from planner import Plan, Prediction
from planner.goal import Goal
from sim.config import RunConfig
from sim.core.actions import SetAlpha, SetIntent, SetPedal, SetPlanner, SetPrior
from sim.core.frame import Frame
from sim.recording import Moment, Recording, container, messages

ACTIONS = (
    (0, SetAlpha(0.1)),
    (0, SetPlanner("robust")),
    (1, SetIntent("red", "assert")),
    (1, SetPrior("red", MappingProxyType({"yield": 0.1, "assert": 0.9}))),
    (1, SetPedal("red", -2.0)),
    (2, SetPedal("red", None)),
)


def assert_alike(found, expected, rounded=()):
    for field in fields(expected):
        value, wanted = getattr(found, field.name), getattr(expected, field.name)
        if isinstance(wanted, np.ndarray):
            assert value.dtype == wanted.dtype
            np.testing.assert_allclose(value, wanted, rtol=1e-14, atol=0.005 if field.name in rounded else 0)
        elif not isinstance(wanted, Plan | Prediction):
            assert value == wanted, field.name


@pytest.fixture
def odd_frames(make_frame):
    """The least that a user's planner and predictor may return, and values that JSON lacks."""
    bare = Plan(np.zeros((1, 11, 4)), np.zeros((1, 10, 2)), violation=math.inf, iterations=np.int32(3))
    alone = Prediction(np.zeros((0, 11, 4)), (), np.zeros((1, 0)), np.ones(1))
    return [
        make_frame(0, plan=bare, prediction=alone, cars=(), gap=None),
        make_frame(1, plan=replace(bare, violation=math.nan, candidates=np.zeros((0, 5, 3)), fallback="brake")),
        make_frame(2, crashes=(("ego", "red"),), gap=np.float64(0)),
    ]


def test_frames_come_back_in_any_order(whole, frames):
    recording = Recording.open(whole.parent)
    assert (len(recording), recording.warnings, recording.config) == (40, (), RunConfig(seed=3))
    assert recording.moments == [Moment.of(frame) for frame in frames]
    for index in (39, 0, 17, 16, -1):
        frame, expected = recording.frame(index), frames[index]
        assert_alike(frame, expected)
        assert_alike(frame.prediction, expected.prediction, rounded={"tracks"})
        assert_alike(frame.plan, expected.plan, rounded={"states", "inputs", "corridor", "candidates"})
    with pytest.raises(IndexError):
        recording.frame(40)


def test_no_field_is_left_out_of_the_format():
    def names(kind):
        return {field.name for field in fields(kind)}

    assert names(Frame) == names(messages.StateMessage) | {"prediction", "plan", "alpha_speeds"}
    assert names(Prediction) == names(messages.PredictionMessage)
    assert names(Plan) | {"alpha_speeds"} == names(messages.PlanMessage)


def test_the_scene_comes_back_with_islands_and_holes(tmp_path, record, scene, frames):
    surface = scene.road.surface.difference(shapely.box(-1, -1, 1, 1)).union(shapely.box(50, 50, 60, 60))
    scene = replace(scene, road=replace(scene.road, surface=surface))
    found = Recording.open(record(tmp_path / "a.mcap", frames[:1], scene=scene)).scene
    assert found.road.surface.equals(surface)
    assert (found.name, found.goal, found.intents, found.notes) == (scene.name, scene.goal, scene.intents, scene.notes)
    assert_alike(found.route, scene.route)
    for name, lane in scene.road.lanes.items():
        assert_alike(found.road.lanes[name], lane)
    for marking, expected in zip(found.road.markings, scene.road.markings, strict=True):
        assert_alike(marking, expected)


def test_odd_frames_and_every_action_come_back(tmp_path, record, odd_frames):
    recording = Recording.open(record(tmp_path / "a.mcap", odd_frames, ACTIONS))
    assert recording.actions == ACTIONS
    assert_alike(recording.frame(0).prediction, odd_frames[0].prediction)
    assert_alike(recording.frame(0).plan, odd_frames[0].plan)
    assert recording.frame(1).plan.violation == math.inf
    assert [(moment.fallback, moment.crashed) for moment in recording.moments] == [
        ("", False),
        ("brake", False),
        ("", True),
    ]


def test_the_stock_reader_finds_strict_json_that_fits_its_schemas(tmp_path, record, odd_frames):
    def refuse(token):
        raise AssertionError(f"{token} is not JSON")

    with record(tmp_path / "a.mcap", odd_frames, ACTIONS).open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_summary().statistics.message_count == 1 + 4 * len(odd_frames) + len(ACTIONS)
        topics = set()
        for schema, channel, message in reader.iter_messages():
            assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
            validator = jsonschema.Draft202012Validator(json.loads(schema.data))
            validator.validate(json.loads(message.data, parse_constant=refuse))
            assert not validator.is_valid({})
            topics.add(channel.topic)
    assert topics == {"/run", "/moment", "/action", "/state", "/prediction", "/plan"}


@pytest.mark.parametrize("chunked", [True, False])
def test_a_recording_rewritten_by_another_tool_opens(tmp_path, whole, frames, chunked):
    with whole.open("rb") as source, (tmp_path / "a.mcap").open("wb") as target:
        writer, channels = Writer(target, use_chunking=chunked), {}
        writer.start()
        for _, channel, message in make_reader(source).iter_messages():
            if channel.topic not in channels:
                channels[channel.topic] = writer.register_channel(channel.topic, "json", 0)
            writer.add_message(channels[channel.topic], message.log_time, message.data, message.log_time)
        writer.finish()
    recording = Recording.open(tmp_path / "a.mcap")
    assert (len(recording), recording.warnings, recording.frame(25).cars) == (40, (), frames[25].cars)


def test_opening_unpacks_no_plans_but_the_last(whole, monkeypatch):
    unpacked, breakup = [], container.breakup_chunk
    monkeypatch.setattr(container, "breakup_chunk", lambda *a, **k: unpacked.append(breakup(*a, **k)) or unpacked[-1])
    Recording.open(whole)
    plans = [record for records in unpacked for record in records if b'"inputs":[' in getattr(record, "data", b"")]
    assert 0 < len(plans) <= 8


def test_arrays_mark_what_is_absent_with_nan(whole, frames):
    arrays = Recording.open(whole).arrays()
    assert arrays["vehicles"].tolist() == ["ego", "red", "Zoë"]
    assert arrays["branches"].tolist() == ["red yields", "red asserts", "red asserts · Zoë turns left"]
    assert arrays["y"][:, 0].tolist() == [frame.ego.y for frame in frames]
    assert arrays["x"][10].tolist() == [frames[10].ego.x, -1.8, 13]
    for name in ("speed", "p", "q"):
        assert np.isnan(arrays[name][:, 2]).tolist() == [False] * 20 + [True] * 20
    np.testing.assert_allclose(np.nansum(arrays["q"], axis=1), 1)


def test_goals_come_back_with_their_open_ends(tmp_path, record, scene, frames):
    goals = (Goal(shapely.box(0, 0, 2, 9), time=(3.0, 4.0), speed=(0.0, np.inf)), Goal())
    found = Recording.open(record(tmp_path / "a.mcap", frames[:1], scene=replace(scene, goals=goals))).scene.goals
    assert found[0].area.equals(goals[0].area)
    assert [vars(goal) | {"area": 0} for goal in found] == [vars(goal) | {"area": 0} for goal in goals]
    assert found[1].area is None
