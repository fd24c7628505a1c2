"""What Lichtblick and Foxglove make of our files."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import jsonschema
import numpy as np
import pytest
import shapely
from mcap.reader import make_reader
from pydantic import TypeAdapter

from sim.cli.main import main
from sim.recording import messages
from sim.recording.schemas import for_viewers
from sim.road.lanes import Crosswalk, StopLine

RELEASED = Path(__file__).parent / "released" / "48e0626" / "ts1-every-action.mcap"


def fields_seen(schema):
    """The dotted fields that a viewer lists. It fails where Lichtblick's parseJsonSchema.ts would throw."""
    assert schema["type"] == "object"
    seen = []
    for name, field in schema["properties"].items():
        assert "oneOf" not in field and "contentEncoding" not in field
        inner = field["items"] if field["type"] == "array" else field
        assert inner["type"] in ("boolean", "string", "number", "integer", "object"), name
        seen += [name, *(f"{name}.{below}" for below in (fields_seen(inner) if inner["type"] == "object" else ()))]
    return seen


def test_the_viewers_parser_takes_every_topic():
    seen = {topic.name: fields_seen(json.loads(topic.schema)) for topic in messages.LIGHT + messages.HEAVY}
    assert {"ego.speed", "cars.x", "cars.name"} <= set(seen["/state"])
    assert {"speed", "p", "labels"} <= set(seen["/moment"]) and "config.noise.speed" in seen["/run"]
    assert not [topic.name for topic in messages.LIGHT + messages.HEAVY if b'"$ref"' in topic.schema]


@dataclass
class Inner:
    title: str
    pair: tuple[float, float] = (0, 0)


@dataclass
class Awkward:
    items: Inner | None = None
    word: Literal["a", "b"] | None = None
    either: int | str = 0
    mixed: tuple[str, int] = ("", 0)
    grid: tuple[tuple[Inner, ...], ...] = ()
    table: dict[str, Inner] | None = None
    holes: tuple[float | None, ...] = ()
    anything: Any = None


def test_a_rewritten_schema_takes_and_refuses_what_the_original_does():
    original = TypeAdapter(Awkward).json_schema()
    rewritten = for_viewers(original)
    assert fields_seen(rewritten) == []
    inner = [{"title": "x"}, {"title": 1}, {}, {"title": "x", "pair": [1, 2]}, {"title": "x", "pair": [1]}]
    values = [None, 1, 1.5, "a", "c", [], ["a", 1], [1, "a"], [1, None], *inner]
    values += [[[one]] for one in inner] + [{"key": one} for one in inner]
    before, after = map(jsonschema.Draft202012Validator, (original, rewritten))
    for name in original["properties"]:
        assert [after.is_valid({name: one}) for one in values] == [before.is_valid({name: one}) for one in values]


def exported(path):
    """Each topic's messages, decoded with nothing but the schemas in the file."""
    reason = "needs protobuf, which the commonroad extra brings"
    descriptors = pytest.importorskip("google.protobuf.descriptor_pb2", reason=reason)
    factory = pytest.importorskip("google.protobuf.message_factory", reason=reason)
    topics, classes = {}, {}
    with path.open("rb") as file:
        for schema, channel, message in make_reader(file, validate_crcs=True).iter_messages():
            if schema.encoding == "protobuf":
                if schema.name not in classes:
                    classes |= factory.GetMessages(descriptors.FileDescriptorSet.FromString(schema.data).file)
                decoded = classes[schema.name].FromString(message.data)
            else:
                jsonschema.validate(decoded := json.loads(message.data), json.loads(schema.data))
                assert set(decoded) <= set(fields_seen(json.loads(schema.data)))
            topics.setdefault(channel.topic, {})[message.log_time // messages.TICK_NS] = decoded
    return topics


@pytest.fixture
def sdk():
    pytest.importorskip("foxglove", reason="needs the foxglove extra")


def test_the_scene_has_the_road_the_cars_and_the_tree_where_they_were(sdk, tmp_path, record, scene, frames):
    house, line = (
        np.array([[9, 9], [20, 9], [20, 20], [9, 20.0]]),
        StopLine(next(iter(scene.road.lanes)), 0, "light", "a"),
    )
    road = replace(scene.road, buildings=(house,), stop_lines=(line,), crosswalks=(Crosswalk((-9, -4), (-9, 4)),))
    lit = [replace(frame, lights={"a": "red"}) for frame in frames[:22]]
    run = record(tmp_path / "run.mcap", lit, scene=replace(scene, road=road))
    assert main(["replay", str(run), "--foxglove", str(tmp_path / "new" / "scene.mcap")]) == 0
    topics = exported(tmp_path / "new" / "scene.mcap")

    asphalt, _ = topics["/scene/road"][0].entities[0].triangles
    corners = np.array([(point.x, point.y) for point in asphalt.points]).reshape(-1, 3, 2)
    assert shapely.area(shapely.polygons(corners)).sum() == pytest.approx(road.surface.area)
    assert len(topics["/scene/lights"][3].entities[0].spheres) == 1
    for tick in (5, 21):
        frame, [cars], [tree] = frames[tick], topics["/scene/cars"][tick].entities, topics["/scene/tree"][tick].entities
        assert cars.timestamp.seconds + cars.timestamp.nanos / 1e9 == pytest.approx(frame.time)
        assert [text.text for text in cars.texts] == ["ego", *(car.name for car in frame.cars)]
        for cube, car in zip(cars.cubes, (frame.ego, *frame.cars), strict=True):
            heading = 2 * math.atan2(cube.pose.orientation.z, cube.pose.orientation.w)
            found = cube.pose.position.x, cube.pose.position.y, heading, cube.size.x, cube.size.y
            assert found == pytest.approx((car.x, car.y, car.heading, car.length, car.width))
        ends = [(branch.points[-1].x, branch.points[-1].y) for branch in tree.lines[1:]]
        np.testing.assert_allclose(ends, frame.plan.states[:, -1, :2], atol=1e-3)
        assert topics["/tf"][tick].translation.y == frame.ego.y
        assert topics["/signals"][tick]["q"] == pytest.approx(frame.plan.q)


def test_an_export_replaces_an_export_but_never_a_recording(sdk, tmp_path, capsys):
    mine = tmp_path / "mine.mcap"
    mine.write_bytes(RELEASED.read_bytes())
    assert [main(["replay", str(mine), "--foxglove", str(tmp_path / "scene.mcap")]) for _ in range(2)] == [0, 0]
    assert main(["replay", str(mine), "--foxglove", str(mine)]) == 2
    assert "would be lost" in capsys.readouterr().err and mine.read_bytes() == RELEASED.read_bytes()
    assert main(["replay", str(mine), "--foxglove", str(mine / "below.mcap")]) == 2


def test_the_scene_has_the_reason_and_no_track_that_is_in_no_branch(sdk, tmp_path, record, make_frame):
    frame = make_frame(0)
    prediction = replace(frame.prediction, members=np.tile([True, False], (3, 1)), unlikely=[False, True])
    run = record(
        tmp_path / "run.mcap", [replace(frame, prediction=prediction, plan=replace(frame.plan, reason="waits"))]
    )
    assert main(["replay", str(run), "--foxglove", str(tmp_path / "scene.mcap")]) == 0
    topics = exported(tmp_path / "scene.mcap")
    assert len(topics["/scene/predictions"][0].entities[0].lines) == 1 and topics["/signals"][0]["reason"] == "waits"
