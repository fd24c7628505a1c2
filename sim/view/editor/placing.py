"""From a point on the map to a place in a scenario file, and where a new road user goes."""

import math
from collections.abc import Iterator
from itertools import chain, count, product
from typing import Any

import numpy as np

from planner import Route
from sim.road.compass import ARMS, Arm, Turn, exit_arm
from sim.road.furniture import footpath
from sim.scenario import FlowSpec, PedestrianSpec, Scenario
from sim.scenario.fields import Key
from sim.view.editor.changes import at_crosswalk, everyone, routed, spec_of
from sim.view.editor.draft import Change

KINDS = ("car", "truck", "motorcycle", "bicycle", "walker", "flow")
_COLOURS = ("red", "green", "blue", "yellow", "purple", "orange", "pink", "cyan", "brown")
_SPEEDS = {"car": 5, "truck": 5, "motorcycle": 7, "bicycle": 4}
_FURTHEST = 500.0
_KERB = 1.0
"""About how far from the kerb a walker waits."""


def moved(scenario: Scenario, who: Key, x: float, y: float) -> Change:
    """A vehicle slides along its own route, or jumps to the lane that comes in on another arm, whichever is nearer."""
    spec, road, junction = spec_of(scenario, who), scenario.road, scenario.junction()
    if isinstance(spec, PedestrianSpec):
        return _walker_moved(scenario, who, spec, x, y)
    places = []
    for arm in road.arms:
        turn = spec.turn if spec.turn in road.turns(arm) else road.turns(arm)[0]
        if arm == spec.arm and hasattr(spec, "intent"):
            turn = spec.turn_of(spec.intent[0])
        route = junction.route(arm, turn)
        distances = np.array([_FURTHEST, junction.reach, -junction.reach, -_FURTHEST])
        stations = [junction.station(route, distance) for distance in distances]
        distance = float(np.interp(route.locate(x, y)[0], stations, distances))
        if arm != spec.arm or isinstance(spec, FlowSpec):
            distance = max(distance, junction.reach)
        places.append((_off(route, junction.station(route, distance), x, y), arm != spec.arm, arm, distance))
    _, other_arm, arm, distance = min(places)
    change = routed(road, who, spec, arm) if other_arm else {}
    return change if isinstance(spec, FlowSpec) else change | {(*who, "distance"): round(distance, 1)}


def newcomers(scenario: Scenario, kind: str) -> Iterator[tuple[Key, Change]]:
    """Ways to add a road user, the best first: on the emptiest arm, and near enough to matter."""
    road, ego = scenario.road, scenario.ego
    taken = [
        spec_of(scenario, who).arm for who in everyone(scenario) if (who[0] == "pedestrians") == (kind == "walker")
    ]
    across = exit_arm(ego.arm, ego.turn if kind == "walker" else "straight")
    arms = sorted(road.arms, key=lambda arm: (taken.count(arm), arm == ego.arm, arm != across, ARMS.index(arm)))
    if kind == "walker":
        who: Key = ("pedestrians", _name(scenario, "walker"))
        keys = {"start": 3, "speed": 1.4, "modes": {"cross": 0.5, "wait": 0.5}, "intent": "cross"}
        place = at_crosswalk(scenario, who, arms[0], exit_arm(arms[0], "right"))
        yield who, place | {(*who, key): value for key, value in keys.items()}
        return
    lawful = road.has_rules
    modes = {"obey": 0.8, "assert": 0.2} if lawful else {"yield": 0.5, "assert": 0.5}
    if kind == "flow":
        who = ("flows", _name(scenario, "flow"))
        yield who, {who: {**_way(scenario, arms[0]), "speed": 8, "headway": [3, 6], "modes": modes}}
        return
    who = ("vehicles", _name(scenario, kind))
    for distance, arm in product(range(24, 240, 5), arms):
        spec = {**({} if kind == "car" else {"kind": kind}), **_way(scenario, arm), "distance": distance}
        yield who, {who: {**spec, "speed": _SPEEDS[kind], "modes": modes, "intent": "obey" if lawful else "assert"}}


def _way(scenario: Scenario, arm: Arm) -> dict[str, Any]:
    turns: tuple[Turn, ...] = scenario.road.turns(arm)
    return {"from": arm} if "straight" in turns else {"from": arm, "turn": turns[0]}


def _name(scenario: Scenario, kind: str) -> str:
    taken = {who[-1].casefold() for who in everyone(scenario)}
    names = chain(_COLOURS if kind == "car" else (kind,), (f"{kind}{number}" for number in count(2)))
    return next(name for name in names if name not in taken)


def _walker_moved(scenario: Scenario, who: Key, spec: PedestrianSpec, x: float, y: float) -> Change:
    """Along the pavement, the distance from the crosswalk is the time at which it gets there."""
    junction, places = scenario.junction(), []
    for arm, turn in product(scenario.road.arms, ("left", "right")):
        side = exit_arm(arm, turn)  # type: ignore[arg-type]
        path = footpath(arm, side, junction.reach, junction.kerb, _FURTHEST / 2, 0)
        waits = path.junctions[0][0] - _KERB
        station = min(max(path.locate(x, y)[0], 0), waits)
        places.append((_off(path, station, x, y), arm, side, (waits - station) / spec.speed))
    _, arm, side, start = min(places)
    return at_crosswalk(scenario, who, arm, side) | {(*who, "start"): round(start, 1)}


def _off(route: Route, station: float, x: float, y: float) -> float:
    return round(math.dist(route.pose(station)[:2], (x, y)), 3)
