"""Opens CommonRoad's protobuf files as the elements that their XML would have, so that one reader serves both.

A scenario is one file, or since 2024 three: NAME-SC.pb has the planning problem, and names the map and the traffic.
"""

import re
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from sim.errors import InputError, MissingExtraError
from sim.scenario.commonroad.wire import Message, decoded, is_single_file
from sim.scenario.commonroad.xml_file import MAX_BYTES, check_count
from sim.scenario.files import content_of
from sim.spelling import number, shown

PROBLEM_ENDING = "-SC.pb"
_SIGNS = {
    "MAX_SPEED": "274", "MAX_SPEED_ZONE_START": "274.1", "MAX_SPEED_ZONE_END": "274.2", "MAX_SPEED_END": "278",
    "ALL_MAX_SPEED_AND_OVERTAKING_END": "282", "YIELD": "205", "STOP": "206", "STOP_4_WAY": "R1-3",
    "RIGHT_OF_WAY": "301", "PRIORITY": "306", "WARNING_RIGHT_BEFORE_LEFT": "102",
}  # fmt: skip
_RENAMED = {"time_step": "time", "start": "intervalStart", "end": "intervalEnd", "vertices": "point", "points": "point"}
_UNWRAPPED = ("interval", "shape_group", "shapes")


def open_protobuf(path: Path) -> Element:
    content = content_of(path, MAX_BYTES, "CommonRoad")
    try:
        root = _root(decoded(content) if is_single_file(content) else _three_files(path))
    except (KeyError, ValueError) as error:
        cause = f"{error.args[0]} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: this cannot be read as CommonRoad's protobuf: {cause}") from None
    check_count(path, len(root.findall("lanelet")))
    return root


def _three_files(path: Path) -> Message:
    """As the single file would have it."""
    if not path.name.endswith(PROBLEM_ENDING) and (named := path.with_name(path.stem + PROBLEM_ENDING)).is_file():
        path = named
    problem = _parsed(path, "scenario", "CommonRoadScenario")
    if not {"map_id", "dynamic_id", "scenario_meta_information"} <= problem.keys():
        raise ValueError(f"it has no planning problem. Of a scenario in three files, name the one in {PROBLEM_ENDING}")
    for key in ("map_id", "dynamic_id"):
        if not re.fullmatch(r"[\w .+-]{1,200}", str(problem[key])):
            raise ValueError(f"{key}: must name a file beside it, got {shown(problem[key])}")
    layout = _parsed(path.with_name(f"{problem['map_id']}.pb"), "map", "CommonRoadMap")
    traffic = _parsed(path.with_name(f"{problem['dynamic_id']}.pb"), "dynamic", "CommonRoadDynamic")

    def by(key: str, messages: Iterable[Message]) -> dict[int, Message]:
        return {each[key]: each for each in messages}

    bounds, lines = by("boundary_id", layout.get("boundaries", ())), by("stop_line_id", layout.get("stop_lines", ()))
    for lanelet in layout.get("lanelets", ()):
        for side in ("left_bound", "right_bound"):
            points = (bound := bounds[lanelet[side]])["points"]
            lanelet[side] = bound | {"points": points[::-1] if lanelet.get(f"{side}_reverse") else points}
        if "stop_line" in lanelet:
            line = lines[lanelet["stop_line"]]
            lanelet["stop_line"] = {"points": [line[end] for end in ("start_point", "end_point") if end in line]}
    for fixed, changing in (("traffic_light", "traffic_light_cycle"), ("traffic_sign", "traffic_sign_value")):
        values = by(f"{fixed}_id", traffic.get(changing, ()))
        for each in layout.get(f"{fixed}s", ()):
            each |= values.get(each[f"{fixed}_id"], {})
    header = problem["scenario_meta_information"]
    information = {
        "version": header["benchmark_id"].get("scenario_version", "2020a"),
        "benchmark_id": problem["dynamic_id"],
        "time_step_size": header["time_step_size"],
    }
    return layout | traffic | problem | {"information": information}


def _parsed(path: Path, part: str, message: str) -> Message:
    try:
        from google.protobuf.json_format import MessageToDict
        from google.protobuf.message import DecodeError

        parsed = getattr(import_module(f"commonroad.common.protobuf.{part}.commonroad_{part}_pb2"), message)()
    except ImportError:
        raise MissingExtraError(f"{path}: a CommonRoad scenario in three protobuf files", "commonroad") from None
    try:
        parsed.ParseFromString(content_of(path, MAX_BYTES, "CommonRoad"))
    except DecodeError:
        hint = f". Of a scenario in three files, name the one in {PROBLEM_ENDING}" * (part == "scenario")
        raise ValueError(f"{path.name} is damaged, or is no {part} file{hint}") from None
    return dict(MessageToDict(parsed, preserving_proto_field_name=True))


def _root(file: Message) -> Element:
    header = file["information"]
    try:
        step = round(number(header["time_step_size"], 0.001, 10, "s"), 7)
    except ValueError as error:
        raise ValueError(f"time_step_size: {error}") from None
    names = {"commonRoadVersion": header["version"], "benchmarkID": header["benchmark_id"], "timeStepSize": str(step)}
    root = Element("commonRoad", names)
    kinds = {
        "lanelet": _lanelet, "traffic_sign": _sign, "traffic_light": _light, "intersection": _intersection,
        "static_obstacle": _obstacle, "dynamic_obstacle": _obstacle, "environment_obstacle": _obstacle,
        "phantom_obstacle": lambda _: (), "planning_problem": _problem,
    }  # fmt: skip
    for kind, children in kinds.items():
        for each in file.get(f"{kind}s", ()):
            name = next((each[key] for key in ("id", f"{kind}_id", "obstacle_id") if key in each), "")
            root.append(_holding(_camel(kind), children(each), id=str(name)))
    return root


def _lanelet(lanelet: Message) -> Iterator[Element]:
    for side in ("left", "right"):
        bound = lanelet[f"{side}_bound"]
        yield from _plain(f"{side}_bound", bound | {"line_marking": _camel(bound.get("line_marking", ""))})
        if f"adjacent_{side}" in lanelet:
            way = "opposite" if lanelet.get(f"adjacent_{side}_opposite_dir") else "same"
            yield Element(f"adjacent{side.title()}", ref=str(lanelet[f"adjacent_{side}"]), drivingDir=way)
    yield from _references("successor", lanelet.get("successors", ()))
    for key, tag in (
        ("lanelet_types", "lanelet_type"),
        *((key, key) for key in ("user_one_way", "user_bidirectional")),
    ):
        yield from _plain(tag, list(map(_camel, lanelet.get(key, ()))))
    line = lanelet.get("stop_line")
    if line is not None:
        yield _holding("stopLine", _plain("point", line.get("points", [])))
    for key in ("traffic_sign_ref", "traffic_light_ref"):
        yield from _references(_camel(key), [*lanelet.get(f"{key}s", ()), *(line or {}).get(f"{key}s", ())])


def _position(message: Message) -> Iterator[Element]:
    if "position" in message:
        yield _holding("position", _plain("point", message["position"]))


def _sign(sign: Message) -> Iterator[Element]:
    yield from _position(sign)
    for each in sign.get("traffic_sign_elements", ()):
        label = _holding("trafficSignID", ())
        label.text = _SIGNS.get(each["element_id"], each["element_id"])
        yield _holding("trafficSignElement", [label, *_plain("additional_value", each.get("additional_values", []))])


def _light(light: Message) -> Iterator[Element]:
    phases = [each | {"color": _camel(each["color"])} for each in light.get("cycle_elements", ())]
    yield from _plain("cycle", {"cycle_element": phases, "time_offset": light.get("time_offset", 0)})
    yield from _plain("direction", _camel(light.get("direction", "ALL")))
    yield from _position(light)
    yield from _plain("active", int(light.get("active", True)))


def _intersection(intersection: Message) -> Iterator[Element]:
    for each in intersection.get("incomings", ()):
        links = _references("incomingLanelet", each.get("incoming_lanelets", ()))
        for key in ("outgoing_left", "outgoing_straight", "outgoing_right"):
            links += _references(_camel(key), each.get(key, ()))
        yield _holding("incoming", links)
    for each in (intersection, *intersection.get("crossings", ())):
        yield _holding("crossing", _references("crossingLanelet", each.get("crossing_lanelets", ())))


def _obstacle(obstacle: Message) -> Iterator[Element]:
    yield from _plain("type", _camel(obstacle["obstacle_type"]).replace("medianStrip", "median_strip"))
    yield from _plain("shape", obstacle.get("obstacle_shape") or obstacle["shape"])
    if "initial_state" in obstacle:
        yield _state("initialState", obstacle["initial_state"])
    if "trajectory_prediction" in obstacle:
        states = obstacle["trajectory_prediction"]["trajectory"].get("states", ())
        yield _holding("trajectory", (_state("state", each) for each in states))
    if "set_based_prediction" in obstacle:
        occupancies = obstacle["set_based_prediction"]["occupancy_set"].get("occupancies", [])
        yield _holding("occupancySet", _plain("occupancy", occupancies))


def _problem(problem: Message) -> Iterator[Element]:
    yield _state("initialState", problem["initial_state"])
    for goal in problem.get("goal_states", ()):
        yield _state("goalState", goal["state"], goal.get("goal_position_lanelets", ()))


def _state(tag: str, state: Message, lanelets: Iterable[int] = ()) -> Element:
    """A goal on lanelets has their outlines too, which are left out."""
    place = state.get("shape") or {key: state[key] for key in state.keys() & {"point"}}
    position = _references("lanelet", lanelets) or list(_children(place))
    values = _children({key: value for key, value in state.items() if key not in ("point", "shape")})
    return _holding(tag, [*[_holding("position", position)] * bool(position), *values])


def _plain(key: str, value: Any) -> Iterator[Element]:
    """For the fields that are laid out as in XML, but for their names."""
    for each in value if isinstance(value, list) else [value]:
        if key in _UNWRAPPED:
            yield from _children(each)
            continue
        element = _holding(_RENAMED.get(key) or _camel(key), _children(each) if isinstance(each, dict) else ())
        element.text = None if isinstance(each, dict) else str(each)
        yield element


def _children(message: Message) -> Iterator[Element]:
    return (element for key, value in message.items() for element in _plain(key, value))


def _references(tag: str, names: Iterable[int]) -> list[Element]:
    return [Element(tag, ref=str(name)) for name in names]


def _holding(tag: str, children: Iterable[Element], **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.extend(list(children))
    return element


def _camel(name: str) -> str:
    first, *others = name.lower().split("_")
    return first + "".join(map(str.title, others))
