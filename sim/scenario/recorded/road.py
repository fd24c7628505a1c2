"""From lanelets to a road: centre lines with their rules, the paved surface and its paint."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import shapely

from planner.arrays import Floats
from sim.road.lanes import Lane, Marking, Road
from sim.scenario.recorded.approaches import Approaches
from sim.scenario.recorded.lanelets import Lanelet, Light
from sim.scenario.recorded.priority import Priority
from sim.scenario.recorded.rules import crosswalks, speed_limits
from sim.scenario.recorded.schema import Outline

SHOULDER = 0.3
"""Lanelets end at the paint, and their corners are cut by straight lines, so the surface reaches this much further."""
_RUN_OFF = 8.0
"""Where the map ends, the surface runs on, so that a car at the end of its lane is still on it."""
_WIDEST_GAP, _SLIVER, _HAIR = 1.0, 0.15, 0.01
"""Narrower gaps than these are paved: between neighbours, within the road, and anywhere."""
_MOST_LANE_METRES = 500_000
_MOST_NOTES = 8


def road_of(
    lanelets: Mapping[str, Lanelet], lights: Mapping[str, Light], buildings: Sequence[Outline]
) -> tuple[Road, shapely.Geometry]:
    """With the surface of its lanes alone, which has no shoulder.

    A lanelet without length or for walkers alone is no lane, and links to missing ones are dropped.
    """
    centres = {name: np.add(each.left, each.right) / 2 for name, each in lanelets.items()}
    lengths = {name: np.linalg.norm(np.diff(points, axis=0), axis=1) for name, points in centres.items()}
    if sum(steps.sum() for steps in lengths.values()) > _MOST_LANE_METRES:
        raise ValueError(f"they are too long; the limit is {_MOST_LANE_METRES // 1000} km in all")
    usable = {
        name: each for name, each in lanelets.items() if lengths[name].max() > 1e-3 and each.users != ("pedestrian",)
    }
    if not usable:
        raise ValueError("none that is for vehicles has any length")
    limits = speed_limits(lanelets)
    lanes = {
        name: Lane(
            centres[name][np.concatenate([[True], lengths[name] > 1e-4])],
            float(np.median(np.linalg.norm(np.subtract(each.left, each.right), axis=1))),
            tuple(dict.fromkeys(successor for successor in each.successors if successor in usable)),
            each.in_junction,
            left=each.left_neighbour if each.left_neighbour in usable else None,
            right=each.right_neighbour if each.right_neighbour in usable else None,
            opposite=tuple(other for other in each.opposite if other in usable),
            speed_limit=limits.get(name),
            users=() if "car" in each.users and len(each.users) > 3 else each.users,
        )
        for name, each in usable.items()
    }
    paved = paved_by(usable)
    # Closing the union fills the slivers between lanelets.
    widened = shapely.union_all([paved, *_run_offs(usable, lanes)]).buffer(2 * SHOULDER, quad_segs=2)
    road = Road(lanes, widened.buffer(-SHOULDER, quad_segs=2).simplify(0.01), shoulder=SHOULDER)
    notes: list[str] = []
    approaches = Approaches(road, lanelets, lights, notes)
    priority = Priority(road, lanelets, approaches.ways, notes)
    return road.amended(
        lanes={name: priority.applied(name, lane) for name, lane in lanes.items()},
        markings=tuple(_markings(usable, road)),
        stop_lines=tuple(dict.fromkeys(approaches.stop_lines())),
        crosswalks=tuple(crosswalks(lanelets, notes)),
        buildings=tuple(map(np.array, buildings)),
        notes=_brief(notes),
    ), paved


def _brief(notes: list[str]) -> tuple[str, ...]:
    notes = list(dict.fromkeys(notes))
    more = len(notes) - _MOST_NOTES
    return (*notes[:_MOST_NOTES], *[f"{more} more signs, lights or rules could not be placed."] * (more > 0))


def paved_by(lanelets: Mapping[str, Lanelet]) -> shapely.Geometry:
    """The road as CommonRoad's checker has it: the lanelets, and any gap between two that are said to be adjacent."""
    patches = list(map(area_of, lanelets.values()))
    for each in lanelets.values():
        oncoming = [lanelets[name] for name in each.opposite if name in lanelets]
        facing = [*((each.left, it.left) for it in oncoming), *((each.right, it.right) for it in oncoming)]
        if each.left_neighbour and each.left_neighbour in lanelets:
            facing.append((each.left, lanelets[each.left_neighbour].right[::-1]))
        for own, bound in facing:
            if max(math.dist(own[-1], bound[0]), math.dist(own[0], bound[-1])) < _WIDEST_GAP:
                patches.append(shapely.make_valid(shapely.Polygon([*own, *bound])))
    union = shapely.union_all(shapely.buffer(patches, _HAIR, join_style="mitre"))
    parts = shapely.get_parts(union.buffer(-_HAIR, join_style="mitre").simplify(_HAIR / 2))
    islands = ([it for it in part.interiors if not shapely.Polygon(it).buffer(-_SLIVER / 2).is_empty] for part in parts)
    return shapely.MultiPolygon([shapely.Polygon(part.exterior, next(islands)) for part in parts])


def area_of(lanelet: Lanelet) -> shapely.Geometry:
    return shapely.make_valid(shapely.Polygon([*lanelet.left, *lanelet.right[::-1]]))


def _run_offs(lanelets: Mapping[str, Lanelet], lanes: Mapping[str, Lane]) -> Iterator[shapely.Geometry]:
    continued = {successor for lane in lanes.values() for successor in lane.successors}
    for name, lanelet in lanelets.items():
        points = lanes[name].points
        for end, inner, linked in ((0, 1, name in continued), (-1, -2, bool(lanes[name].successors))):
            if not linked:
                outward = points[end] - points[inner]
                edge: Floats = np.array([lanelet.left[end], lanelet.right[end]])
                yield shapely.multipoints([*edge, *(edge + _RUN_OFF * outward / np.linalg.norm(outward))]).convex_hull


def _markings(lanelets: Mapping[str, Lanelet], road: Road) -> Iterator[Marking]:
    """Junctions stay bare. A line between two lanelets is painted once."""
    for name, lanelet in lanelets.items():
        if lanelet.stop_line:
            yield Marking("stop", np.array(lanelet.stop_line))
        if sum(leave - enter for enter, leave in road.junctions({name: 0.0})) > road.lines[name].length / 4:
            continue
        oncoming = {road.side_of(name, each) > 0: each for each in road.lanes[name].opposite}
        if lanelet.left_neighbour:
            yield Marking("lane", np.array(lanelet.left))
        for is_left, bound in ((True, lanelet.left), (False, lanelet.right)):
            if lanelet.left_neighbour if is_left else lanelet.right_neighbour:
                continue
            if is_left not in oncoming:
                yield Marking("edge", np.array(bound))
            elif name < oncoming[is_left]:
                yield Marking("centre", np.array(bound))
