"""From CommonRoad's lanelets, signs, lights and intersections to plain data."""

from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

from sim.scenario.commonroad.elements import child, inside, name_of, number, points, references, size, word
from sim.scenario.fields import KeyedError, at
from sim.spelling import shown

_LIMITS = ("274", "274.1", "R2-1", "r301", "3.24", "R15", "C43", "B14", "Ρ-32", "B31")
_LIMIT_ENDS = ("274.2", "278", "282")
_SIGNS = {
    "R1-3": "all_way_stop",
    **dict.fromkeys(("206", "R1-1", "r2"), "stop"),
    **dict.fromkeys(("205", "R1-2", "r1"), "give_way"),
    **dict.fromkeys(("301", "306"), "priority"),
    "102": "right_before_left",
}
"""By each country's number for them. Of several on one lanelet, the first here holds."""
KNOWN_SIGNS = {*_LIMITS, *_LIMIT_ENDS, *_SIGNS}
_ZONE_LIMIT = 30 / 3.6

_USERS = {
    "vehicle": ("car", "truck", "motorcycle", "bicycle"),
    "car": ("car",),
    **dict.fromkeys(("truck", "bus", "train", "taxi", "priorityVehicle"), ("truck",)),
    **{kind: (kind,) for kind in ("motorcycle", "bicycle", "pedestrian")},
}
"""A lane for taxis or for the police is not for the ego, so these count with the buses."""
_USUAL_USERS = {
    **dict.fromkeys(("sidewalk", "crosswalk"), ("pedestrian",)),
    **dict.fromkeys(("busLane", "busStop"), ("truck",)),
    **dict.fromkeys(
        ("border", "shoulder", "parking", "restricted", "restricted_area", "restrictedArea"), ("bicycle", "pedestrian")
    ),
    "bicycleLane": ("bicycle",),
}
"""By the type of a lanelet that names no users."""
_PHASES = {"red": "red", "redYellow": "red", "yellow": "amber", "green": "green", "inactive": "off"}
_DIRECTIONS = ("all", "left", "straight", "right", "leftStraight", "straightRight", "leftRight")
_TURNS = ("left", "straight", "right")


def read_lanelets(root: Element) -> dict[str, dict[str, Any]]:
    signs = {name_of(each): each for each in root.findall("trafficSign")}
    lanelets: dict[str, dict[str, Any]] = {}
    for element in root.findall("lanelet"):
        with inside(element):
            if name_of(element) in lanelets:
                raise ValueError("there are two with this id")
            lanelets[name_of(element)] = _lanelet(element) | _posted(element, signs)
    for intersection in root.findall("intersection"):
        with inside(intersection):
            for incoming in intersection.findall("incoming"):
                _mark_turns(incoming, lanelets)
    return lanelets


def read_lights(root: Element, step: float, first: float) -> dict[str, dict[str, Any]]:
    """Those that are switched on. `first` is the time step of the ego's start."""
    lights = {}
    for light in root.findall("trafficLight"):
        with inside(light):
            cycle = [_phase(each, step) for each in light.findall("cycle/cycleElement")]
            if (direction := (light.findtext("direction") or "all").strip()) not in _DIRECTIONS:
                raise KeyedError(("direction",), f"must be one of {', '.join(_DIRECTIONS)}, got {shown(direction)}")
            if cycle and (light.findtext("active") or "").strip() not in ("false", "0"):
                lights[name_of(light)] = {
                    "cycle": cycle,
                    "start": step * (number(light, "cycle/timeOffset", 0.0) - first),
                    "turns": [turn for turn in _TURNS if direction == "all" or turn in direction.lower()],
                }
    return lights


def _phase(element: Element, step: float) -> tuple[str, float]:
    with at("cycleElement"):
        if (colour := word(child(element, "color"))) not in _PHASES:
            raise KeyedError(("color",), f"must be one of {', '.join(_PHASES)}, got {shown(colour)}")
        return _PHASES[colour], step * size(element, "duration")


def _lanelet(element: Element) -> dict[str, Any]:
    left, right = (points(child(element, tag)) for tag in ("leftBound", "rightBound"))
    data: dict[str, Any] = {
        "left": left,
        "right": right,
        "successors": references(element, "successor"),
        "opposite": [],
    }
    for side in ("left", "right"):
        if (beside := element.find(f"adjacent{side.title()}")) is not None:
            if beside.get("drivingDir") == "same":
                data[f"{side}_neighbour"] = name_of(beside, "ref")
            else:
                data["opposite"].append(name_of(beside, "ref"))
    if (line := element.find("stopLine")) is not None:
        data["stop_line"] = points(line) or [*left[-1:], *right[-1:]]
    types = [word(each) for each in element.findall("laneletType")]
    named = [word(each) for each in element if each.tag in ("userOneWay", "userBidirectional")]
    if unknown := [user for user in named if user not in _USERS]:
        raise ValueError(f"CommonRoad has no road user called {shown(unknown[0])}")
    users = [kind for user in named for kind in _USERS[user]] or [k for t in types for k in _USUAL_USERS.get(t, ())]
    lights = references(element, ".//trafficLightRef")
    return data | {
        "users": list(dict.fromkeys(users)),
        "crosswalk": "crosswalk" in types,
        "lights": list(dict.fromkeys(lights)),
    }


def _posted(lanelet: Element, signs: Mapping[str, Element]) -> dict[str, Any]:
    names = references(lanelet, ".//trafficSignRef")
    if missing := [name for name in names if name not in signs]:
        raise KeyedError(("trafficSignRef",), f"there is no trafficSign {shown(missing[0])}")
    limits = [] if lanelet.find("speedLimit") is None else [size(lanelet, "speedLimit")]
    labels = []
    for sign in (signs[name] for name in names):
        with inside(sign):
            for element in sign.findall("trafficSignElement"):
                labels.append(label := word(child(element, "trafficSignID")))
                if label in _LIMITS:
                    zone = label == "274.1" and element.find("additionalValue") is None
                    limits.append(_ZONE_LIMIT if zone else size(element, "additionalValue"))
    return {
        "speed_limit": min(limits, default=None),
        "ends_limit": any(label in _LIMIT_ENDS for label in labels),
        "sign": next((meaning for label, meaning in _SIGNS.items() if label in labels), None),
    }


def _mark_turns(incoming: Element, lanelets: dict[str, dict[str, Any]]) -> None:
    """A map may be cut from a larger one, so an intersection may name lanelets that are not there."""
    for turn in _TURNS:
        for tag in (f"successors{turn.title()}", f"outgoing{turn.title()}"):
            for name in references(incoming, tag):
                lanelets.get(name, {})["turn"] = turn
