"""From CommonRoad's lanelets, signs, lights and intersections to plain data."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import Element

from sim.road.lanes import predecessors
from sim.scenario.commonroad.elements import child, inside, name_of, number, point, points, references, size, word
from sim.scenario.fields import KeyedError, at
from sim.spelling import printable, shown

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
_ROADS = {
    "urban",
    "country",
    "highway",
    "interstate",
    "mainCarriageWay",
    "driveWay",
    "accessRamp",
    "exitRamp",
    "intersection",
}
_ON_THE_ROAD = {"crosswalk", "busStop", "parking"}
"""These may also say what a piece of the carriageway has on it."""
_PHASES = {"red": "red", "redYellow": "red", "yellow": "amber", "green": "green", "inactive": "off"}
_DIRECTIONS = ("all", "left", "straight", "right", "leftStraight", "straightRight", "leftRight")
_TURNS = ("left", "straight", "right")


def read_lanelets(root: Element) -> dict[str, dict[str, Any]]:
    signs = {name_of(each): each for each in root.findall("trafficSign")}
    # A position matters only to tell which of several lanelets has the line.
    uses = Counter(
        name
        for each in root.findall("lanelet")
        for name in {it.get("ref") for it in each.iter() if it.tag.endswith("Ref")}
    )
    poles = {
        name_of(each): place
        for each in (*signs.values(), *root.findall("trafficLight"))
        if uses[name_of(each)] > 1 and (place := each.find("position/point")) is not None
    }
    lanelets: dict[str, dict[str, Any]] = {}
    for element in root.findall("lanelet"):
        with inside(element):
            if name_of(element) in lanelets:
                raise ValueError("there are two with this id")
            lanelets[name_of(element)] = data = _lanelet(element) | _posted(element, signs)
            data["poles"] = {name: point(poles[name]) for name in (data["sign_name"], *data["lights"]) if name in poles}
    for intersection in root.findall("intersection"):
        with inside(intersection):
            for incoming in intersection.findall("incoming"):
                _mark_turns(incoming, lanelets)
            for name in references(intersection, "crossing/crossingLanelet"):
                _mark_crossing(lanelets.get(name, {}))
    _open_carriageway(root, lanelets)
    return lanelets


def unplaced(root: Element, lanelets: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    """Says which of the file's signs, lights and lines bind nobody."""
    lights = root.findall("trafficLight")
    used = {(each.tag, name_of(each, "ref")) for each in root.iterfind("lanelet//*[@ref]")}
    crossings = references(root, "intersection/crossing/crossingLanelet")
    found = {
        "No lanelet refers to sign {}": [
            name_of(each) for each in root.findall("trafficSign") if ("trafficSignRef", name_of(each)) not in used
        ],
        "No lanelet refers to light {}": [
            name_of(each) for each in lights if ("trafficLightRef", name_of(each)) not in used
        ],
        "Light {} has no cycle": [name_of(each) for each in lights if each.find("cycle/cycleElement") is None],
        "The stop line of lanelet {} has no sign or light": [
            name_of(each)
            for each in root.findall("lanelet[stopLine]")
            if not (lanelets[name_of(each)]["sign"] or references(each, ".//trafficLightRef"))
        ],
        "Crossing {} is no lanelet for walkers": [
            name for name in crossings if not lanelets.get(name, {}).get("crosswalk")
        ],
    }
    for what, names in found.items():
        if names:
            listed = ", ".join(printable(name)[:20] for name in names[:8]) + " and more" * (len(names) > 8)
            yield f"{what.format(listed)}, so it binds nobody."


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
        ends = points(line) or [*left[-1:], *right[-1:]]
        data["stop_line"] = ends * 2 if len(ends) == 1 else ends
    types = [word(each) for each in element.findall("laneletType")]
    named = [word(each) for each in element if each.tag in ("userOneWay", "userBidirectional")]
    if unknown := [user for user in named if user not in _USERS]:
        raise ValueError(f"CommonRoad has no road user called {shown(unknown[0])}")
    users = [kind for user in named for kind in _USERS[user]] or [k for t in types for k in _USUAL_USERS.get(t, ())]
    lights = references(element, ".//trafficLightRef")
    return data | {
        "users": list(dict.fromkeys(users)),
        "crosswalk": "crosswalk" in types,
        "intersection": "intersection" in types,
        "lights": list(dict.fromkeys(lights)),
    }


def _posted(lanelet: Element, signs: Mapping[str, Element]) -> dict[str, Any]:
    names = references(lanelet, ".//trafficSignRef")
    if missing := [name for name in names if name not in signs]:
        raise KeyedError(("trafficSignRef",), f"there is no trafficSign {shown(missing[0])}")
    limits = [] if lanelet.find("speedLimit") is None else [size(lanelet, "speedLimit")]
    labels = {}
    for name in names:
        with inside(sign := signs[name]):
            for element in sign.findall("trafficSignElement"):
                labels[label := word(child(element, "trafficSignID"))] = name
                if label in _LIMITS:
                    zone = label == "274.1" and element.find("additionalValue") is None
                    limits.append(_ZONE_LIMIT if zone else size(element, "additionalValue"))
    holding = next((label for label in _SIGNS if label in labels), "")
    return {
        "speed_limit": min(limits, default=None),
        "ends_limit": any(label in _LIMIT_ENDS for label in labels),
        "zone": "274.1" in labels,
        "sign": _SIGNS.get(holding),
        "sign_name": labels.get(holding, ""),
    }


def _mark_turns(incoming: Element, lanelets: dict[str, dict[str, Any]]) -> None:
    """A map may be cut from a larger one, so an intersection may name lanelets that are not there."""
    for turn in _TURNS:
        for tag in (f"successors{turn.title()}", f"outgoing{turn.title()}"):
            for name in references(incoming, tag):
                lanelets.get(name, {})["turn"] = turn
    for name in references(incoming, "incomingLanelet"):
        lanelets.get(name, {})["intersection"] = False


def _mark_crossing(lanelet: dict[str, Any]) -> None:
    """It is a crosswalk, unless the file gives it to others than walkers."""
    if not lanelet.get("turn") and "pedestrian" in (users := lanelet.get("users") or ["pedestrian"]):
        lanelet |= {"users": users, "crosswalk": True}


def _open_carriageway(root: Element, lanelets: dict[str, dict[str, Any]]) -> None:
    """A piece of the road that is also a crosswalk, a bus stop or a place to park is for every vehicle still.

    A pavement may be "urban" too, so the types alone do not tell: the road must lead to it or from it.
    """
    closed = set()
    for element in root.findall("lanelet"):
        types = {word(each) for each in element.findall("laneletType")}
        special = types & _USUAL_USERS.keys()
        named = any(each.tag.startswith("user") for each in element)
        if special and special <= _ON_THE_ROAD and (types & _ROADS or special == {"crosswalk"}) and not named:
            closed.add(name_of(element))
    before = predecessors({name: each["successors"] for name, each in lanelets.items()})
    spreading = [name for name, each in lanelets.items() if not each["users"] or "car" in each["users"]]
    while closed and spreading:
        name = spreading.pop()
        for other in closed.intersection([*before[name], *lanelets[name]["successors"]]):
            lanelets[other]["users"] = list(_USERS["vehicle"])
            closed.remove(other)
            spreading.append(other)
