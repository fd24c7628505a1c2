"""An Argoverse 2 motion-forecasting scene: its tracks in a Parquet file, and its map as JSON beside that."""

import codecs
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from planner import Route
from planner.arrays import Floats
from sim.errors import InputError, MissingExtraError
from sim.road.lanes import turn_of
from sim.scenario.fields import KeyedError, at
from sim.scenario.files import content_of, faults_of
from sim.scenario.logs.bounds import crosswalk, paired
from sim.scenario.logs.measurements import Rows
from sim.scenario.recorded.lanelets import MAX_LANELETS
from sim.scenario.recorded.log import centre_line
from sim.scenario.recorded.posts import TURN
from sim.spelling import printable, shown

MAX_BYTES, MAX_ROWS = 50_000_000, 1_000_000
RECORDING_CAR = "AV"
SLOW_ENDS = 2.6
"""Its positions are smoothed, so that a track's first and last moves are about half as long as they should be."""
_STEP = 0.1
_NUMBERS = ("timestep", "position_x", "position_y", "heading")
_OPTIONAL = ("velocity_x", "velocity_y", "focal_track_id")
_USERS = {"VEHICLE": [], "BIKE": ["bicycle"], "BUS": ["truck"]}


def scene_in(folder: Path) -> Path | None:
    """The Parquet file of a scene's folder. None for any other path."""
    found = sorted(path for path in folder.glob("*.parquet") if not path.name.startswith("."))
    return found[0] if len(found) == 1 else None


def map_of(scene: Path) -> Path:
    expected = scene.with_name(f"log_map_archive_{scene.stem.removeprefix('scenario_')}.json")
    if expected.is_file():
        return expected
    # A renamed scene, alone in its folder.
    if len(beside := sorted(scene.parent.glob("log_map_archive*.json"))) == 1 and scene_in(scene.parent):
        return beside[0]
    raise InputError(f"{scene}: its map, {expected.name}, is not beside it. To name another: scenario.map=FILE")


def read_scene(path: Path) -> tuple[Rows, tuple[str, ...]]:
    """With the tracks that the scene is about."""
    columns = _columns(path, (*_NUMBERS, "track_id", "object_type"))
    with faults_of(path):
        step, x, y, heading, vx, vy = (_numbers(columns, name) for name in (*_NUMBERS, *_OPTIONAL[:2]))
    (names, track), (types, kinds) = (
        np.unique(list(map(_text, columns[name])), return_inverse=True) for name in ("track_id", "object_type")
    )
    placed = np.isfinite(step + x + y)
    unknown = np.full(placed.sum(), np.nan)
    rows = Rows(
        names.tolist(), track[placed], types.tolist(), kinds[placed], _STEP * step[placed], (x + 1j * y)[placed],
        (vx + 1j * vy)[placed], heading[placed], unknown, unknown,
    )  # fmt: skip
    return rows, (RECORDING_CAR, *map(_text, columns.get("focal_track_id", [])[:1]))


def read_map(path: Path) -> dict[str, Any]:
    """As a scenario's plain data. The map is a cut, so it names lanes that it lacks."""
    with faults_of(path):
        try:
            archive = orjson.loads(content_of(path, MAX_BYTES, "an Argoverse map").removeprefix(codecs.BOM_UTF8))
        except orjson.JSONDecodeError as error:
            raise ValueError(f"this is not JSON: {error}") from None
        segments = _entries(archive, "lane_segments")
        if not 0 < len(segments) <= MAX_LANELETS:
            raise KeyedError(("lane_segments",), f"there must be 1 to {MAX_LANELETS}, and there are {len(segments)}")
        lanelets, crossings, areas = {}, {}, []
        for name, segment in segments.items():
            with at("lane_segments"), at(name):
                lanelets[name] = _lanelet(segment)
        lines = {name: line for name, each in lanelets.items() if (line := centre_line(each))}
        for name, line in lines.items():
            lanelets[name] |= _neighbours(segments[name], line, lines)
            if lanelets[name]["in_junction"]:
                turn = turn_of(line)
                lanelets[name]["turn"] = "left" if turn > TURN else "right" if turn < -TURN else "straight"
        for name, crossing in _entries(archive, "pedestrian_crossings", {}).items():
            with at("pedestrian_crossings"), at(name):
                crossings[f"crossing {name}"] = crosswalk(_points(crossing, "edge1"), _points(crossing, "edge2"))
        for name, area in _entries(archive, "drivable_areas", {}).items():
            with at("drivable_areas"), at(name):
                areas.append(_points(area, "area_boundary", 3).tolist())
    notes = ["Argoverse 2 has no lights, signs or speed limits, and no sizes: each type of road user has a usual one."]
    return {"lanelets": lanelets | crossings, "paved": areas, "notes": notes}


def _columns(path: Path, required: tuple[str, ...]) -> dict[str, list[Any]]:
    try:
        from arro3.io import read_parquet
    except ImportError:
        raise MissingExtraError(f"{path}: a Parquet file", "logs") from None
    content = content_of(path, MAX_BYTES, "an Argoverse scene")
    try:
        reader = read_parquet(content)
        present = reader.schema.names
        if missing := [name for name in required if name not in present]:
            raise InputError(f"{path}: the column {missing[0]} is missing, so this is no motion-forecasting scene")
        columns: dict[str, list[Any]] = {name: [] for name in (*required, *_OPTIONAL) if name in present}
        for batch in reader:
            for name, values in columns.items():
                values += batch.column(name).to_pylist()
            if len(columns["timestep"]) > MAX_ROWS:
                raise InputError(f"{path}: too many rows; the limit for an Argoverse scene is {MAX_ROWS:,}")
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # The reader is written in Rust, and a damaged file can make it panic.
        raise InputError(printable(f"{path}: this cannot be read as Parquet: {error}"[:400])) from None
    return columns


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _numbers(columns: Mapping[str, list[Any]], name: str) -> Floats:
    try:
        values = np.array(columns.get(name, [None] * len(columns["timestep"])), float).reshape(len(columns["timestep"]))
    except (TypeError, ValueError):
        raise KeyedError((name,), "this column must hold numbers") from None
    return np.where(np.isfinite(values), values, np.nan)


def _entries(archive: Any, key: str, default: dict[str, Any] | None = None) -> dict[str, dict[str, Any]]:
    entries = archive.get(key, default) if isinstance(archive, dict) else None
    if not (isinstance(entries, dict) and all(isinstance(each, dict) for each in entries.values())):
        raise KeyedError(
            (key,), "is missing, so this is no Argoverse 2 map" if entries is None else "must be a mapping"
        )
    return {printable(str(each.get("id", name)))[:50]: each for name, each in entries.items()}


def _points(entry: Mapping[str, Any], key: str, least: int = 2) -> Floats:
    try:
        points = np.array([(point["x"], point["y"]) for point in entry[key]], float).reshape(-1, 2)
    except (KeyError, TypeError, ValueError):
        points = np.zeros((0, 2))
    if len(points) < least or not np.isfinite(points).all():
        raise KeyedError((key,), f"must be a list of at least {least} points, each with x and y")
    return points


def _lanelet(segment: Mapping[str, Any]) -> dict[str, Any]:
    kind, successors = str(segment.get("lane_type", "VEHICLE")), segment.get("successors") or []
    if kind not in _USERS:
        raise KeyedError(("lane_type",), f"must be one of {', '.join(_USERS)}, got {shown(kind)}")
    if not isinstance(successors, list):
        raise KeyedError(("successors",), f"must be a list, got {shown(successors)}")
    return paired(_points(segment, "left_lane_boundary"), _points(segment, "right_lane_boundary")) | {
        "successors": list(map(str, successors)),
        "users": _USERS[kind],
        "in_junction": bool(segment.get("is_intersection")),
    }


def _neighbours(segment: Mapping[str, Any], line: Route, lines: Mapping[str, Route]) -> dict[str, Any]:
    """The file does not say which way one runs."""
    x, y, heading = line.pose(line.length / 2).tolist()
    found: dict[str, Any] = {"opposite": []}
    for side in ("left", "right"):
        if other := lines.get(name := str(segment.get(f"{side}_neighbor_id"))):
            if math.cos(other.heading(other.locate(x, y)[0]) - heading) > 0:
                found[f"{side}_neighbour"] = name
            else:
                found["opposite"].append(name)
    return found
