"""From a Lanelet2 map's relations to lanelets: their bounds, their users and their links."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from planner.arrays import Floats
from sim.scenario.logs.bounds import paired, run_alike
from sim.scenario.logs.osm import Element, Osm
from sim.scenario.recorded.lanelets import MAX_LANELETS, twin_of
from sim.spelling import printable

BARRIERS = ("curbstone", "road_border", "guard_rail", "wall", "fence", "jersey_barrier")
"""The types of line that no car crosses."""

_VEHICLES = ["car", "truck", "motorcycle"]
_USUAL_USERS = {
    **dict.fromkeys(("", "road", "lane", "exit", "play_street"), ()),
    "highway": _VEHICLES,
    **dict.fromkeys(("bus_lane", "emergency_lane", "rail"), ("truck",)),
    "bicycle_lane": ("bicycle",),
    **dict.fromkeys(("shared_walkway", "road_shoulder"), ("bicycle", "pedestrian")),
    **dict.fromkeys(("walkway", "crosswalk", "stairs", "pedestrian_lane"), ("pedestrian",)),
}
"""By subtype. Empty is every vehicle. A lane for trams, taxis or the police counts with the buses'."""
_PARTICIPANTS = {
    "vehicle": _VEHICLES,
    "vehicle:car": ["car"],
    "vehicle:car:electric": ["car"],
    "vehicle:car:combustion": ["car"],
    "vehicle:motorcycle": ["motorcycle"],
    **{f"vehicle:{each}": ["truck"] for each in ("truck", "bus", "taxi", "emergency")},
    "bicycle": ["bicycle"],
    "pedestrian": ["pedestrian"],
}
_SAME_POINT = 0.1
"""Mappers leave two nodes where they mean one."""
_NO = ("no", "false", "0")


@dataclass(frozen=True, eq=False)
class Drawing:
    """A map with its nodes in metres."""

    osm: Osm
    places: Mapping[str, complex]

    def line(self, way: str) -> Floats:
        """Raises ValueError if the file lacks it or one of its nodes."""
        if way not in self.osm.ways:
            raise ValueError(f"there is no way {way}")
        try:
            places = np.array([self.places[node] for node in self.osm.ways[way].refs("node")], complex)
        except KeyError as node:
            raise ValueError(f"way {way}: there is no node {node.args[0]}") from None
        if not len(places):
            raise ValueError(f"way {way} has no nodes")
        return np.stack([places.real, places.imag], -1)

    def lines(self, *types: str) -> dict[str, Floats]:
        """Those of these types that are whole and have a length."""
        ways = (way for way in self.osm.ways.values() if way.tags.get("type") in types)
        whole = (way.id for way in ways if len(nodes := way.refs("node")) > 1 and self.places.keys() >= set(nodes))
        return {way: line for way in whole if np.ptp(line := self.line(way), axis=0).any()}

    def joined(self, ways: Sequence[str]) -> Floats:
        """One line from several, which may be stored in any order and direction."""
        line, *rest = map(self.line, ways)
        while rest:
            options = (
                (a, b, index) for index, part in enumerate(rest) for a in (line, line[::-1]) for b in (part, part[::-1])
            )
            first, second, index = min(options, key=lambda each: np.hypot(*(each[0][-1] - each[1][0])))
            line = np.concatenate([first, second])
            del rest[index]
        return line


def lanelet_relations(osm: Osm) -> dict[str, Element]:
    return {name: each for name, each in osm.relations.items() if each.tags.get("type") == "lanelet"}


def read_lanelets(drawing: Drawing, notes: list[str]) -> dict[str, dict[str, Any]]:
    """As plain data, without rules. One that may be driven both ways gets a twin."""
    relations = lanelet_relations(drawing.osm)
    if len(relations) > MAX_LANELETS:
        raise ValueError(f"too many lanelets; the limit is {MAX_LANELETS}")
    lanelets: dict[str, dict[str, Any]] = {}
    faults = []
    for name, relation in relations.items():
        try:
            lanelets[name] = _lanelet(drawing, relation)
        except ValueError as error:
            faults.append(f"lanelet {name}: {error}")
    if not lanelets:
        raise ValueError(faults[0] if faults else "there is no lanelet in it")
    if faults:
        notes.append(f"Left out, {len(faults)} in all: {'; '.join(faults[:5])}.")
    if odd := {each.tags.get("subtype", "") for each in relations.values()} - _USUAL_USERS.keys():
        notes.append(f"Lanelets of the subtype {printable(', '.join(sorted(odd)))[:200]} are taken for roads.")
    _link_neighbours(drawing, lanelets, relations)
    for name, lanelet in list(lanelets.items()):
        if _is_two_way(relations[name].tags, lanelet["users"]):
            sides = {"left": lanelet["right"][::-1], "right": lanelet["left"][::-1], "opposite": [name]}
            lanelets[twin_of(name)] = {key: lanelet[key] for key in ("users", "ends_limit")} | sides
            lanelet["opposite"].append(twin_of(name))
    _link_successors(lanelets)
    return lanelets


def _lanelet(drawing: Drawing, relation: Element) -> dict[str, Any]:
    if missing := [side for side in ("left", "right") if not relation.refs("way", side)]:
        raise ValueError(f"it has no {missing[0]} bound")
    left, right = (drawing.joined(relation.refs("way", side)) for side in ("left", "right"))
    right = right if run_alike(left, right) else right[::-1]
    # It runs whichever way has its left bound on the left.
    x, y = (np.concatenate([right, left[::-1]]) - right[0]).T
    if x @ np.roll(y, -1) < y @ np.roll(x, -1):
        left, right = left[::-1], right[::-1]
    tags, turn = relation.tags, relation.tags.get("turn_direction")
    # Each lanelet says its own limit, so none goes on into the next.
    data = {"users": _users(tags), "opposite": [], "ends_limit": True, "crosswalk": tags.get("subtype") == "crosswalk"}
    return (
        paired(left, right)
        | data
        | ({"turn": turn, "intersection": True} if turn in ("left", "straight", "right") else {})
    )


def _users(tags: Mapping[str, str]) -> list[str]:
    """Where participants are named, the subtype does not count."""
    named = {key.removeprefix("participant:"): value for key, value in tags.items() if key.startswith("participant:")}
    if not named:
        return list(_USUAL_USERS.get(tags.get("subtype", ""), ()))
    kinds = (kind for key, value in named.items() if value not in _NO for kind in _PARTICIPANTS.get(key, ()))
    return list(dict.fromkeys(kinds)) or ["pedestrian"]


def _is_two_way(tags: Mapping[str, str], users: Sequence[str]) -> bool:
    keys = ("one_way:vehicle:car", "one_way:vehicle") if "car" in (users or ["car"]) else ("one_way:bicycle",)
    value = next((tags[key] for key in (*keys, "one_way") if key in tags), "yes")
    return value in _NO and list(users) != ["pedestrian"]


def _link_neighbours(
    drawing: Drawing, lanelets: Mapping[str, dict[str, Any]], relations: Mapping[str, Element]
) -> None:
    """Two lanelets are side by side where they share a bound that a car can cross."""
    sharing: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for name, side in ((name, side) for name in lanelets for side in ("left", "right")):
        for way in relations[name].refs("way", side):
            if drawing.osm.ways[way].tags.get("type") not in BARRIERS:
                sharing[way].append((name, side))
    for users in sharing.values():
        for (name, side), (other, its_side) in _pairs(users[:8]):
            own, its = (np.array(lanelets[each][bound]) for each, bound in ((name, side), (other, its_side)))
            alike = run_alike(own, its)
            # Two that lie on the same side of it overlap, as at a fork.
            if alike and side != its_side:
                lanelets[name].setdefault(f"{side}_neighbour", other)
            elif not alike and side == its_side and other not in lanelets[name]["opposite"]:
                lanelets[name]["opposite"].append(other)


def _pairs(users: Sequence[tuple[str, str]]) -> Iterator[tuple[tuple[str, str], tuple[str, str]]]:
    return ((first, second) for first in users for second in users if first[0] != second[0])


def _link_successors(lanelets: Mapping[str, dict[str, Any]]) -> None:
    """One follows another where both of its bounds begin at the ends of that one's."""
    names = list(lanelets)
    starts, ends = (np.array([[it["left"][at], it["right"][at]] for it in lanelets.values()]) for at in (0, -1))
    for lanelet in lanelets.values():
        lanelet["successors"] = []
    near = shapely.STRtree(shapely.points(starts[:, 0])).query(shapely.points(ends[:, 0]), "dwithin", _SAME_POINT)
    for before, after in sorted(near.T.tolist()):
        turns_back = names[after] == twin_of(names[before]) or names[before] == twin_of(names[after])
        if np.hypot(*(ends[before, 1] - starts[after, 1])) <= _SAME_POINT and before != after and not turns_back:
            lanelets[names[before]]["successors"].append(names[after])
