"""From a CommonRoad file's elements to the plain data of a CommonRoadScenario.

commonroad-io is not used for this: it drops a shape's centre and orientation, refuses groups of shapes, and reads a
missing velocity as a standstill.
"""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from sim.errors import InputError
from sim.scenario.commonroad.elements import (
    child,
    inside,
    interval,
    middle,
    name_of,
    references,
    required,
    shapes,
    word,
)
from sim.scenario.commonroad.lanelets import KNOWN_SIGNS, read_lanelets, read_lights, unplaced
from sim.scenario.commonroad.obstacles import Clock, Record, dynamic_records, static_records, turned_about_its_origin
from sim.scenario.commonroad.protobuf_file import PROBLEM_ENDING, open_protobuf
from sim.scenario.commonroad.xml_file import open_xml
from sim.scenario.fields import MAX_DURATION, KeyedError, at
from sim.scenario.files import faults_of
from sim.scenario.formats import format_of, stem_of
from sim.scenario.recorded.log import Log, Track
from sim.scenario.recorded.placing import desired_speed
from sim.spelling import printable, shown

_LEAST_DURATION, _USUAL_TIME = 30.0, 10.0
_GOAL_KEYS = ("time", "position", "velocity", "orientation")
_POINT_GOAL = 0.5
"""The radius given to a goal that is a point."""


def read_commonroad(path: Path) -> dict[str, Any]:
    """With its planning problem. Time 0 is the ego's start."""
    root = _root(path)
    with faults_of(path):
        return _scenario(root)


def commonroad_log(path: Path) -> Log:
    """Without its planning problem, by the file's own clock."""
    root = _root(path)
    with faults_of(path):
        data = _recorded(root, read_lanelets(root), 0)
    tracks = {name: Track.of(record) for name, record in data.pop("vehicles").items()}
    return Log(data | {"name": stem_of(path)}, tracks)


def _root(path: Path) -> Element:
    return open_protobuf(path) if format_of(path) == "protobuf" else open_xml(path)


def scenario_files(folder: Path) -> dict[str, Path]:
    """The scenarios in a folder, by name."""
    try:
        paths = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: {(error.strerror or 'cannot be read').lower()}") from None
    files = {path.stem: path for path in paths if path.suffix.lower() == ".xml"}
    split = [path.name.removesuffix(PROBLEM_ENDING) for path in paths if path.name.endswith(PROBLEM_ENDING)]
    # The traffic of a scenario in three files has its name, and the map has the first two parts of that.
    parts = {*split, *("_".join(name.removeprefix("C-").split("_")[:2]) for name in split)}
    for path in (path for path in paths if path.suffix.lower() == ".pb" and path.stem not in parts):
        name = path.stem.removesuffix("-SC")
        files[path.name if name in files else name] = path
    if not files:
        raise InputError(f"{folder}: there is no CommonRoad file in it. Their names end in .xml or .pb")
    return files


def _scenario(root: Element) -> dict[str, Any]:
    if (problem := root.find("planningProblem")) is None:
        cause = "there is none, so the ego has no start and no goal. To take a car's seat: scenario.ego.track=ID"
        raise KeyedError(("planningProblem",), cause)
    step, lanelets = float(root.attrib["timeStepSize"]), read_lanelets(root)
    with inside(problem):
        with at("initialState"):
            start = child(problem, "initialState")
            first = round(sum(required(start, "time")) / 2)
            ego = _ego(start)
        with at("goalState"):
            states = problem.findall("goalState")
            # Any one will do, so those whose time is over count only if all are.
            timely = [each for each in states if required(each, "time")[1] >= first]
            goals = [_goal(each, _clock(step, first), lanelets) for each in timely or states]
        identity = {"id": name_of(problem), "benchmark": root.get("benchmarkID", "")}
    data = _recorded(root, lanelets, first)
    latest = max((goal["time"] for goal in goals), default=_USUAL_TIME)
    return data | {
        "duration": min(max(_LEAST_DURATION, 3 * latest), MAX_DURATION),
        "ego": ego | {"desired_speed": desired_speed(ego, lanelets, data["vehicles"])},
        "goal": {key: [each for goal in goals for each in goal[key]] for key in ("lanelets", "areas")}
        | {"time": latest},
        "problem": identity | {"version": root.get("commonRoadVersion"), "step": step, "first": first, "goals": goals},
        "notes": [*data["notes"], *_problem_notes(problem)],
    }


def _recorded(root: Element, lanelets: dict[str, dict[str, Any]], first: int) -> dict[str, Any]:
    """The map and its traffic, with time 0 at the time step `first`."""
    step = float(root.attrib["timeStepSize"])
    lights = read_lights(root, step, first)
    _link_lights(root, lanelets, lights)
    outlines = ([*each["left"], *each["right"][::-1]] for each in lanelets.values())
    lanes = shapely.STRtree([shapely.make_valid(shapely.Polygon(it)) if len(it) > 3 else None for it in outlines])
    vehicles, buildings = _obstacles(root, _clock(step, first), lanes)
    return {
        "kind": "commonroad",
        "notes": [*_notes(root), *unplaced(root, lanelets)],
        "lanelets": lanelets,
        "lights": lights,
        "vehicles": vehicles,
        "buildings": buildings,
    }


def _clock(step: float, first: int) -> Clock:
    return lambda time_step: round(step * (time_step - first), 9)


def _ego(start: Element) -> dict[str, Any]:
    x, y = shapely.union_all(shapes(child(start, "position"))).centroid.coords[0]
    speed = float(np.nan_to_num(middle(start, "velocity")))
    if speed < -0.1:
        raise KeyedError(("velocity",), f"the ego cannot start in reverse, at {speed:g} m/s")
    return {"x": x, "y": y, "heading": sum(required(start, "orientation")) / 2, "speed": max(speed, 0.0)}


def _goal(state: Element, clock: Clock, lanelets: Mapping[str, Any]) -> dict[str, Any]:
    if others := [each.tag for each in state if each.tag not in _GOAL_KEYS]:
        raise KeyedError((printable(others[0])[:40],), f"a goal can only bind {', '.join(_GOAL_KEYS)}")
    names, areas = references(state, "position/lanelet"), []
    if missing := [name for name in names if name not in lanelets]:
        raise KeyedError(("position",), f"there is no lanelet {shown(missing[0])}")
    if (position := state.find("position")) is not None and (len(position) > len(names) or not names):
        drawn = Element("position")
        drawn.extend(each for each in position if each.tag != "lanelet")
        parts = shapely.get_parts([part if part.area else part.buffer(_POINT_GOAL) for part in shapes(drawn)])
        areas = [shapely.get_coordinates(part.exterior).tolist() for part in parts if part.area]
    earliest, latest = map(clock, required(state, "time"))
    if latest < 0 or earliest > MAX_DURATION:
        raise KeyedError(("time",), f"must lie between the ego's start and {MAX_DURATION:g} s after it")
    return {
        "lanelets": names,
        "areas": areas,
        "earliest": max(earliest, 0.0),
        "time": min(latest, MAX_DURATION),
        "speed": interval(state, "velocity"),
        "heading": interval(state, "orientation"),
    }


def _link_lights(root: Element, lanelets: Mapping[str, dict[str, Any]], lights: Mapping[str, Any]) -> None:
    known = {name_of(each) for each in root.findall("trafficLight")}
    for name, lanelet in lanelets.items():
        if missing := [light for light in lanelet["lights"] if light not in known]:
            raise ValueError(f"lanelet {printable(name)[:40]}: there is no trafficLight {shown(missing[0])}")
        lanelet["lights"] = [light for light in lanelet["lights"] if light in lights]


def _obstacles(root: Element, clock: Clock, lanes: shapely.STRtree) -> tuple[dict[str, Record], list[Any]]:
    """The road users and things in the way, and the outlines of buildings."""
    vehicles: dict[str, Record] = {}
    buildings = []
    for element in (each for each in root if each.tag.lower().endswith("obstacle") and each.tag != "phantomObstacle"):
        with inside(element):
            role = word(child(element, "role")) if element.tag == "obstacle" else element.tag.removesuffix("Obstacle")
            if role not in ("static", "dynamic", "environment"):
                raise KeyedError(("role",), f"must be static or dynamic, got {shown(role)}")
            if role == "environment":
                parts = shapely.get_parts(shapes(child(element, "shape")))
                if (element.findtext("type") or "").strip() == "building":
                    buildings += [shapely.get_coordinates(part.exterior)[:-1].tolist() for part in parts if part.area]
                if not lanes.query(parts, "intersects").size:
                    continue
            records = dynamic_records(element, clock) if role == "dynamic" else static_records(element, lanes)
            if name_of(element) in vehicles:
                raise ValueError("there are two with this id")
            for part, record in enumerate(records, 1):
                vehicles[name_of(element) + f"/{part}" * (part > 1)] = record
    return vehicles, buildings


def _notes(root: Element) -> Iterator[str]:
    signs = sorted({printable(word(each))[:12] for each in root.iter("trafficSignID")} - KNOWN_SIGNS)
    both_ways = {word(each) for each in root.iter("userBidirectional")} & {"vehicle", "car"}
    sides = (f"lanelet[adjacent{side.title()}]/{side}Bound/lineMarking" for side in ("left", "right"))
    between = (each for side in sides for each in root.findall(side))
    ignored = {
        f"the signs {', '.join(signs[:30])}": signs,
        "solid lines between lanes": any("solid" in word(each) for each in between),
        "the reverse direction of two-way lanelets": both_ways,
        "phantom obstacles": root.findall("phantomObstacle"),
        "all planning problems but the first": root.findall("planningProblem")[1:],
    }
    if any(ignored.values()):
        yield f"Ignored: {'; '.join(what for what, present in ignored.items() if present)}."
    obstacles = (each for each in root if each.tag in ("obstacle", "staticObstacle", "dynamicObstacle"))
    if turned := [printable(name_of(each))[:20] for each in obstacles if turned_about_its_origin(each)]:
        yield (
            f"The shape of obstacle {', '.join(turned[:8])} lies off its origin, and is turned about that. "
            "CommonRoad's checker turns it about its own centre, and so places it elsewhere."
        )


def _problem_notes(problem: Element) -> Iterator[str]:
    if problem.find("goalState") is None:
        yield f"The planning problem has no goal, so no solution is valid. The ego drives on for {_USUAL_TIME:g} s."
    if math.isnan(middle(child(problem, "initialState"), "velocity")):
        yield "The planning problem gives no initial velocity, so the ego starts from rest."
