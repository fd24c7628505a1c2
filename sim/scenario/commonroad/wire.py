"""Decodes the single protobuf file that commonroad-io wrote from 2022 to 2024, and can no longer read.

It gives what protobuf's own MessageToDict would. Only the fields that a run needs are listed here.
"""

import struct
from collections.abc import Iterator
from typing import Any

Message = dict[str, Any]

_OBSTACLE = "1 id int, 2 obstacle_type ObstacleType, 3 shape Shape, 4 initial_state State"
_MESSAGES = {
    "CommonRoad": "1 information Information, 4 lanelets Lanelet*, 5 traffic_signs Sign*, 6 traffic_lights Light*, "
    "7 intersections Intersection*, 8 static_obstacles Static*, 9 dynamic_obstacles Dynamic*, "
    "10 environment_obstacles Environment*, 11 phantom_obstacles Phantom*, 12 planning_problems Problem*",
    "Information": "1 version text, 2 benchmark_id text, 7 time_step_size float",
    "Lanelet": "1 id int, 2 left_bound Bound, 3 right_bound Bound, 5 successors int*, 6 adjacent_left int, "
    "7 adjacent_right int, 8 adjacent_left_opposite_dir int, 9 adjacent_right_opposite_dir int, 10 stop_line StopLine, "
    "11 lanelet_types LaneletType*, 12 user_one_way User*, 13 user_bidirectional User*, 14 traffic_sign_refs int*, "
    "15 traffic_light_refs int*",
    "Bound": "1 points Point*, 2 line_marking Marking",
    "StopLine": "1 points Point*, 3 traffic_sign_refs int*, 4 traffic_light_refs int*",
    "Sign": "1 id int, 2 traffic_sign_elements SignElement*, 4 position Point",
    # Each country numbers its signs in a field of its own.
    "SignElement": "1 element_id German, 2 element_id German, 5 element_id Spanish, 15 additional_values text*, "
    + ", ".join(f"{country} element_id Other" for country in (3, 4, *range(7, 15))),
    "Light": "1 id int, 2 cycle_elements Phase*, 3 position Point, 4 time_offset int, 5 direction Direction, "
    "6 active int",
    "Phase": "1 duration int, 2 color Colour",
    "Intersection": "1 id int, 2 incomings Incoming*, 3 crossing_lanelets int*",
    "Incoming": "2 incoming_lanelets int*, 3 outgoing_right int*, 4 outgoing_straight int*, 5 outgoing_left int*",
    "Static": _OBSTACLE,
    "Dynamic": f"{_OBSTACLE}, 5 trajectory_prediction Predicted, 6 set_based_prediction SetBased",
    "Environment": "1 id int, 2 obstacle_type ObstacleType, 3 obstacle_shape Shape",
    "Phantom": "1 id int",
    "Predicted": "1 trajectory Trajectory",
    "Trajectory": "2 states State*",
    "SetBased": "2 occupancy_set Occupancies",
    "Occupancies": "1 occupancies Occupancy*",
    "Occupancy": "1 time_step Steps, 2 shape Shape",
    "Problem": "1 id int, 2 initial_state State, 3 goal_states Goal*",
    "Goal": "1 state State, 2 goal_position_lanelets int*",
    "State": "1 point Point, 2 shape Shape, 3 orientation Value, 4 velocity Value, 13 velocity_y Value, "
    "39 time_step Steps",
    "Shape": "1 rectangle Rectangle, 2 circle Circle, 3 polygon Polygon, 4 shape_group Group",
    "Rectangle": "1 length float, 2 width float, 3 center Point, 4 orientation float",
    "Circle": "1 radius float, 2 center Point",
    "Polygon": "1 vertices Point*",
    "Group": "1 shapes Shape*",
    "Point": "1 x float, 2 y float",
    "Value": "1 exact float, 2 interval Values",
    "Values": "1 start float, 2 end float",
    "Steps": "1 exact int, 2 interval StepRange",
    "StepRange": "1 start int, 2 end int",
}
"""Each field's number, name and type. A star marks a repeated one."""
_FIELDS = {
    message: {int(number): (name, kind) for number, name, kind in map(str.split, fields.split(","))}
    for message, fields in _MESSAGES.items()
}


def _counted(names: str) -> dict[int, str]:
    return dict(enumerate(names.split()))


_ENUMS = {
    "ObstacleType": _counted(
        "UNKNOWN CAR TRUCK BUS BICYCLE PEDESTRIAN PRIORITY_VEHICLE PARKED_VEHICLE CONSTRUCTION_ZONE TRAIN "
        "ROAD_BOUNDARY MOTORCYCLE TAXI BUILDING PILLAR MEDIAN_STRIP"
    ),
    "LaneletType": _counted(
        "URBAN COUNTRY HIGHWAY DRIVE_WAY MAIN_CARRIAGE_WAY ACCESS_RAMP EXIT_RAMP SHOULDER BUS_LANE BUS_STOP "
        "BICYCLE_LANE SIDEWALK CROSSWALK INTERSTATE INTERSECTION BORDER PARKING RESTRICTED RESTRICTED_AREA UNKNOWN"
    ),
    "User": _counted("VEHICLE CAR TRUCK BUS PRIORITY_VEHICLE MOTORCYCLE BICYCLE PEDESTRIAN TRAIN TAXI"),
    "Marking": _counted("DASHED SOLID"),
    "Colour": _counted("RED RED_YELLOW GREEN YELLOW INACTIVE"),
    "Direction": _counted("RIGHT STRAIGHT LEFT LEFT_STRAIGHT STRAIGHT_RIGHT LEFT_RIGHT ALL"),
    "German": {
        1: "WARNING_RIGHT_BEFORE_LEFT", 16: "YIELD", 17: "STOP", 57: "MAX_SPEED", 58: "MAX_SPEED_ZONE_START",
        59: "MAX_SPEED_ZONE_END", 63: "MAX_SPEED_END", 66: "ALL_MAX_SPEED_AND_OVERTAKING_END", 70: "RIGHT_OF_WAY",
        71: "PRIORITY",
    },
    "Spanish": {0: "YIELD", 1: "STOP", 7: "MAX_SPEED"},
    "Other": {0: "MAX_SPEED"},
}  # fmt: skip
_VARINT, _DOUBLE, _DELIMITED, _SINGLE = 0, 1, 2, 5
_DEEPEST = 32


def decoded(content: bytes, message: str = "CommonRoad", depth: int = 0) -> Message:
    """Raises ValueError for anything but such a message."""
    if depth > _DEEPEST:
        raise ValueError(f"its messages are nested more than {_DEEPEST} deep")
    found: Message = {}
    for number, wire, raw in _fields(content):
        if number in _FIELDS[message]:
            name, kind = _FIELDS[message][number]
            if kind.endswith("*"):
                found.setdefault(name, []).append(_value(kind[:-1], wire, raw, depth))
            else:
                found[name] = _value(kind, wire, raw, depth)
    return found


def is_single_file(content: bytes) -> bool:
    """Its header begins with the format's version, where that of the later files begins with a message."""
    try:
        number, wire, header = next(_fields(content), (0, 0, b""))
        return (number, wire) == (1, _DELIMITED) and header.startswith(b"\n\x0520")
    except ValueError:
        return False


def _value(kind: str, wire: int, raw: Any, depth: int) -> Any:
    if wire != (_DOUBLE if kind == "float" else _VARINT if kind == "int" or kind in _ENUMS else _DELIMITED):
        raise ValueError("a field has the wrong type")
    if kind in _ENUMS:
        return _ENUMS[kind].get(raw, f"NO_{raw}")
    if kind == "int":
        return raw - 2**64 * (raw >= 2**63)
    if kind == "float":
        return struct.unpack("<d", raw)[0]
    return raw.decode() if kind == "text" else decoded(raw, kind, depth + 1)


def _fields(content: bytes) -> Iterator[tuple[int, int, Any]]:
    at = 0
    while at < len(content):
        key, at = _varint(content, at)
        number, wire = divmod(key, 8)
        if wire == _VARINT:
            value, at = _varint(content, at)
            yield number, wire, value
            continue
        if wire not in (_DOUBLE, _DELIMITED, _SINGLE):
            raise ValueError("it is not protobuf")
        length, at = _varint(content, at) if wire == _DELIMITED else (8 if wire == _DOUBLE else 4, at)
        if at + length > len(content):
            raise ValueError("it is cut short")
        yield number, wire, content[at : (at := at + length)]


def _varint(content: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index, byte in enumerate(content[at : at + 10]):
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, at + index + 1
    raise ValueError("it is cut short")
