"""A recording as Foxglove's standard scene messages, which Lichtblick and Foxglove draw in their 3D panel."""

import io
import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import foxglove
import numpy as np
import shapely
from foxglove import channels
from foxglove import messages as fox

from planner import Car
from planner.arrays import Floats
from sim.core.frame import EGO, Frame, Scene
from sim.errors import InputError
from sim.figures import theme
from sim.figures.branches import Slots
from sim.figures.theme import Colour
from sim.recording import Recording
from sim.recording.container import Container
from sim.recording.folders import write_whole
from sim.recording.messages import TICK_NS

_MAP = "map"
_HEIGHTS = {"truck": 3.0, "pedestrian": 1.7, "bicycle": 1.6, "obstacle": 1.0}
_CAR_HEIGHT, _BUILDING_HEIGHT = 1.5, 6.0
_PAINT, _TRACKS, _TREE = 0.02, 0.05, 0.1
"""Metres above the asphalt. Surfaces at one height would flicker."""
_PHASES = {"green": theme.GOOD, "amber": theme.WARNING, "red": theme.DANGER}
_NUMBER, _NUMBERS = {"type": "number"}, {"type": "array", "items": {"type": "number"}}
_SIGNALS = {
    "title": "crossway.Signals",
    "type": "object",
    "properties": {
        **dict.fromkeys(("speed", "accel", "steer", "gap", "alpha"), _NUMBER),
        "reason": {"type": "string"},
        "labels": {"type": "array", "items": {"type": "string"}},
        **dict.fromkeys(("p", "q"), _NUMBERS),
    },
}


def export_scene(recording: Recording, path: Path) -> None:
    """Replaces an earlier export, but no other file: a recording has the same ending, and cannot be made again."""
    try:
        if path.is_file() and path.stat().st_size and not _is_export(path):
            raise InputError(f"{path}: this file is no earlier export, and would be lost. Choose another name")
        data = _mcap(recording)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, data)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _is_export(path: Path) -> bool:
    try:
        return Container(path, heavy=()).light.keys() >= {"/scene/road", "/scene/tree", "/signals"}
    except ValueError:
        return False


def _mcap(recording: Recording) -> bytes:
    context, file = foxglove.Context(), io.BytesIO()
    scene, slots = recording.scene, Slots()
    order: dict[str, int] = {name: index for index, name in enumerate(scene.intents)}
    with foxglove.open_mcap(file, context=context):
        topics = ("road", "lights", "cars", "predictions", "tree")
        scenes = {topic: channels.SceneUpdateChannel(f"/scene/{topic}", context=context) for topic in topics}
        transforms = channels.FrameTransformChannel("/tf", context=context)
        signals = foxglove.Channel("/signals", schema=_SIGNALS, context=context)
        for tick in range(len(recording)):
            frame, time = recording.frame(tick), tick * TICK_NS
            stamp = fox.Timestamp(*divmod(time, 10**9))
            slots = slots.after(frame.prediction.labels)
            colours = {
                car.name: theme.car_colour(car.name, order.setdefault(car.name, len(order))) for car in frame.cars
            }
            drawn = {
                **({} if tick else {"road": _road(scene)}),
                **({"lights": _lights(scene, frame)} if frame.lights else {}),
                "cars": _cars(frame, colours),
                "predictions": _predictions(frame, colours),
                "tree": _tree(frame, slots),
            }
            # One entity to a topic, which each tick replaces. So whatever has left the scene needs no deletion.
            for topic, primitives in drawn.items():
                entity = fox.SceneEntity(timestamp=stamp, frame_id=_MAP, id=topic, frame_locked=True, **primitives)
                scenes[topic].log(fox.SceneUpdate(entities=[entity]), log_time=time)
            transforms.log(_transform(frame.ego, stamp), log_time=time)
            signals.log(_signals(frame), log_time=time)
    return file.getvalue()


def _road(scene: Scene) -> dict[str, Any]:
    road = scene.road
    paint = [
        _line(marking.points, _PAINT, 0.4 if marking.kind == "stop" else 0.12, theme.PAINT) for marking in road.markings
    ]
    walks = [_line(np.array([walk.start, walk.end]), _PAINT, walk.width, theme.PAINT, 0.3) for walk in road.crosswalks]
    solids = [_triangles(_tiled(road.surface, 0), theme.ASPHALT)]
    solids += [_triangles(_block(outline), theme.KERB) for outline in road.buildings]
    return {"triangles": solids, "lines": [*paint, *walks, _line(scene.route.points, _PAINT, 0.1, theme.ACCENT, 0.5)]}


def _lights(scene: Scene, frame: Frame) -> dict[str, Any]:
    lamps = []
    for line in scene.road.stop_lines:
        if line.control == "light" and line.binds(frame.lights):
            phase = frame.lights[line.light]
            x, y, _ = scene.road.pose_of(line)
            size = fox.Vector3(x=0.8, y=0.8, z=0.8)
            lamps.append(fox.SpherePrimitive(pose=_pose(x, y, 4), size=size, color=_colour(_PHASES[phase])))
    return {"spheres": lamps}


def _cars(frame: Frame, colours: dict[str, Colour]) -> dict[str, Any]:
    cubes, texts = [], []
    for name, car in ((EGO, frame.ego), *((car.name, car) for car in frame.cars)):
        height, colour = _HEIGHTS.get(car.kind, _CAR_HEIGHT), _colour(colours.get(name, theme.EGO))
        size = fox.Vector3(x=car.length, y=car.width, z=height)
        cubes.append(fox.CubePrimitive(pose=_pose(car.x, car.y, height / 2, car.heading), size=size, color=colour))
        above = _pose(car.x, car.y, height + 0.8)
        texts.append(
            fox.TextPrimitive(pose=above, billboard=True, font_size=12, scale_invariant=True, color=colour, text=name)
        )
    return {"cubes": cubes, "texts": texts}


def _predictions(frame: Frame, colours: dict[str, Colour]) -> dict[str, Any]:
    prediction = frame.prediction
    tracks = zip(prediction.tracks, prediction.owners, prediction.members.T, strict=True)
    lines = [
        _line(track, _TRACKS, 0.2, colours.get(owner, theme.FAINT), 0.2 + 0.7 * float(prediction.p @ branches))
        for track, owner, branches in tracks
        if branches.any()
    ]
    return {"lines": lines}


def _tree(frame: Frame, slots: Slots) -> dict[str, Any]:
    """The trunk, then each branch in its colour of the window, as thick as its weight."""
    plan, fork = frame.plan, frame.plan.shared_steps
    if len(plan.states) == 1:
        return {"lines": [_line(plan.states[0], _TREE, 0.35, theme.TRUNK)]}
    weights = frame.prediction.p if plan.q is None else plan.q
    branches = [
        _line(states[fork:], _TREE + 0.02 * slot, 0.12 + 0.5 * weight, theme.branch_colour(slot))
        for states, weight, slot in zip(plan.states, weights.tolist(), slots.current, strict=True)
    ]
    return {"lines": [_line(plan.states[0, : fork + 1], _TREE, 0.35, theme.TRUNK), *branches]}


def _signals(frame: Frame) -> dict[str, Any]:
    ego, prediction, plan = frame.ego, frame.prediction, frame.plan
    values: dict[str, Any] = {
        "speed": ego.speed,
        "accel": ego.accel,
        "steer": ego.steer,
        "gap": frame.gap,
        "alpha": plan.alpha,
    }
    values |= {
        "reason": plan.reason or None,
        "labels": prediction.labels,
        "p": prediction.p.tolist(),
        "q": None if plan.q is None else plan.q.tolist(),
    }
    return {name: value for name, value in values.items() if value is not None}


def _transform(ego: Car, stamp: fox.Timestamp) -> fox.FrameTransform:
    place, turn = fox.Vector3(x=ego.x, y=ego.y, z=0), _turn(ego.heading)
    return fox.FrameTransform(
        timestamp=stamp, parent_frame_id=_MAP, child_frame_id=EGO, translation=place, rotation=turn
    )


def _tiled(area: shapely.Geometry, z: float) -> Iterator[tuple[float, float, float]]:
    """The corners of triangles that cover `area`, each anticlockwise, so that it faces up."""
    tiles = shapely.get_parts(shapely.constrained_delaunay_triangles(shapely.make_valid(area)))
    for tile in shapely.orient_polygons(tiles):
        yield from ((x, y, z) for x, y in tile.exterior.coords[:3])


def _block(outline: Floats) -> Iterator[tuple[float, float, float]]:
    ground = shapely.orient_polygons(shapely.Polygon(outline))
    yield from _tiled(ground, _BUILDING_HEIGHT)
    ring, top = list(ground.exterior.coords), _BUILDING_HEIGHT
    for (x, y), (u, v) in pairwise(ring):
        yield from ((x, y, 0), (u, v, 0), (u, v, top), (x, y, 0), (u, v, top), (x, y, top))


def _triangles(corners: Iterable[tuple[float, float, float]], colour: Colour) -> fox.TriangleListPrimitive:
    points = [fox.Point3(x=x, y=y, z=z) for x, y, z in corners]
    return fox.TriangleListPrimitive(pose=_pose(0, 0, 0), points=points, color=_colour(colour))


def _line(path: Floats, z: float, thickness: float, colour: Colour, opacity: float = 1) -> fox.LinePrimitive:
    points = [fox.Point3(x=x, y=y, z=z) for x, y in path[:, :2].tolist()]
    return fox.LinePrimitive(pose=_pose(0, 0, 0), thickness=thickness, points=points, color=_colour(colour, opacity))


def _pose(x: float, y: float, z: float, heading: float = 0) -> fox.Pose:
    return fox.Pose(position=fox.Vector3(x=x, y=y, z=z), orientation=_turn(heading))


def _turn(heading: float) -> fox.Quaternion:
    return fox.Quaternion(x=0, y=0, z=math.sin(heading / 2), w=math.cos(heading / 2))


def _colour(colour: Colour, opacity: float = 1) -> fox.Color:
    red, green, blue = (part / 255 for part in colour)
    return fox.Color(r=red, g=green, b=blue, a=opacity)
