"""The part of a network that lies near a trip, as a road: lanes, right of way, lights, crossings and paint."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
import shapely

from planner.messages import Kind
from sim.road.lanes import Crosswalk, Lane, Marking, Road, StopLine
from sim.scenario.sumo.network import Edge, Link, Network, Node, SumoLane, Turn, distinct, is_street, streets
from sim.scenario.sumo.signals import lines_of
from sim.scenario.sumo.trips import Trip

SHOULDER = 0.5
_AROUND = 90.0
"""Junctions this near to one of the trip's are on the map, with all their streets."""
CLASSES: dict[Kind, tuple[str, ...]] = {
    "truck": ("truck", "trailer", "bus", "coach", "tram", "rail_urban", "rail", "rail_electric", "rail_fast", "subway"),
    "motorcycle": ("motorcycle", "moped"),
    "bicycle": ("bicycle", "scooter"),
    "car": ("passenger",),
}
"""SUMO's vehicle classes by kind. Any other vehicle is a car, but a lane is for cars only if it is for the ego."""
_FOR_OTHERS = ("delivery", "taxi", "emergency", "authority", "private", "hov")


@dataclass(frozen=True, eq=False)
class District:
    road: Road
    edges: frozenset[str]
    """Whoever is on one of these is in the ego's world. They include those inside junctions."""
    lights: Mapping[str, tuple[str, int]]
    """Each light's controller, and its place in that controller's state."""
    scales: Mapping[str, float]
    """The length of each of SUMO's lanes on the ground, for each metre that SUMO counts."""
    ways: Mapping[str, tuple[str, str, str]]
    """For each of SUMO's lanes inside a junction, our lanes before, across and after it."""

    @cached_property
    def controllers(self) -> frozenset[str]:
        return frozenset(name for name, _ in self.lights.values())


def district_of(network: Network, trip: Trip) -> District:
    nodes = network.around(network.with_rings(trip.junctions) or [trip.edges[0].getToNode()], _AROUND)
    edges = list(dict.fromkeys([*trip.edges, *(edge for node in nodes for edge in streets(node))]))
    apart = _on_another_level(edges, trip)
    edges = [edge for edge in edges if edge not in apart]
    nodes = list(dict.fromkeys([*nodes, *(edge.getToNode() for edge in trip.edges)]))
    theirs = {lane: None for edge in edges for lane in edge.getLanes() if _users(lane) and len(_points(lane)) > 1}
    turns = {
        link: turn
        for node in nodes
        for link, turn in network.turns(node).items()
        if link.getFromLane() in theirs and link.getToLane() in theirs
    }
    names = {link: turn.inner[0].getID() for link, turn in turns.items() if turn.inner and len(turn.points) > 1}
    lanes = {lane.getID(): _lane(network, lane, theirs, turns, names) for lane in theirs}
    lanes |= {name: _turn_lane(network, turns[link], names) for link, name in names.items()}
    lines = [line for turn in turns.values() for line in _stop_lines(network, turn, names, lanes)]
    crossings = [link for node in nodes for link in _crossings(node)]
    markings = tuple(each for lane in theirs for each in _markings(lane, lanes, network.lefthand))
    road = Road(lanes, _surface(lanes, nodes), markings, SHOULDER, tuple(lines), tuple(map(_crosswalk, crossings)))
    inner = [lane.getEdge() for turn in turns.values() for lane in turn.inner]
    walked = [
        edge for node in nodes for edge in node.getIncoming() if edge.getFunction() in ("crossing", "walkingarea")
    ]
    lit = (*(link for turn in turns.values() for link, _ in _lit(turn)), *filter(_light, crossings))
    lights = {_light(link): (link.getTLSID(), link.getTLLinkIndex()) for link in lit}
    scales = {
        lane.getID(): shapely.LineString(lane.getShape()).length / lane.getLength()
        for edge in (*edges, *inner)
        for lane in edge.getLanes()
        if lane.getLength() > 1
    }
    ways = {
        lane.getID(): (link.getFromLane().getID(), name, link.getToLane().getID())
        for link, name in names.items()
        for lane in turns[link].inner
    }
    return District(road, frozenset(edge.getID() for edge in (*edges, *inner, *walked)), lights, scales, ways)


def _on_another_level(edges: list[Edge], trip: Trip) -> set[Edge]:
    """Bridges and tunnels: streets that cross the trip where there is no junction. Our world is flat."""

    def line(edge: Edge) -> shapely.Geometry:
        return shapely.multilinestrings([shapely.linestrings(lane.getShape()) for lane in edge.getLanes()])

    def ends(edge: Edge) -> set[Node]:
        return {edge.getFromNode(), edge.getToNode()}

    pairs = shapely.STRtree(list(map(line, edges))).query(list(map(line, trip.edges)), "crosses").T
    return {edges[other] for own, other in pairs if not ends(edges[other]) & ends(trip.edges[own])} - set(trip.edges)


def _points(lane: SumoLane) -> np.ndarray:
    """A lane between junctions that overlap is only a few centimetres long."""
    points = distinct(lane.getShape())
    return points if len(points) > 1 else np.array(list(dict.fromkeys(lane.getShape())), float)


def _users(*lanes: SumoLane) -> tuple[Kind, ...]:
    """Empty for a pavement."""
    classes = {**CLASSES, "truck": CLASSES["truck"] + _FOR_OTHERS}
    return tuple(kind for kind, names in classes.items() if all(any(map(lane.allows, names)) for lane in lanes))


def _beside(lane: SumoLane, step: int) -> SumoLane | None:
    """SUMO counts an edge's lanes from the kerb."""
    lanes, index = lane.getEdge().getLanes(), lane.getIndex() + step
    return lanes[index] if 0 <= index < len(lanes) else None


def _lane(
    network: Network, lane: SumoLane, known: Mapping[SumoLane, None], turns: Mapping[Link, Turn], names: dict[Link, str]
) -> Lane:
    onward = (names.get(link, link.getToLane().getID()) for link in lane.getOutgoing() if link in turns)
    sides = (_beside(lane, step) for step in ((-1, 1) if network.lefthand else (1, -1)))
    left, right = (other.getID() if other and other in known else None for other in sides)
    edge, users = lane.getEdge(), _users(lane)
    facing = [each.getLanes()[-1] for each in streets(edge.getToNode()) if each.getToNode() is edge.getFromNode()]
    opposite = [other.getID() for other in facing if other in known and _touch(lane, other)]
    return Lane(
        _points(lane), lane.getWidth(), tuple(dict.fromkeys(onward)), False, left, right, tuple(opposite),
        network.limit(lane) or None, users if len(users) < len(CLASSES) else (),
    )  # fmt: skip


def _touch(lane: SumoLane, other: SumoLane) -> bool:
    middle = shapely.LineString(lane.getShape()).interpolate(0.5, normalized=True)
    gap = middle.distance(shapely.LineString(other.getShape())) - (lane.getWidth() + other.getWidth()) / 2
    return lane is not other and bool(abs(gap) < 0.5)


def _turn_lane(network: Network, turn: Turn, names: dict[Link, str]) -> Lane:
    """Many of SUMO's junctions only mark a change in a street, and nothing crosses there."""
    link, before, after = turn.link, turn.link.getFromLane(), turn.link.getToLane()
    in_junction, users = bool(turn.foes or _light(link)), _users(before, turn.inner[0], after)

    def parallel(step: int) -> str | None:
        start, end = _beside(before, step), _beside(after, step)
        links = start.getOutgoing() if start and not in_junction else ()
        return next((names.get(each) for each in links if each.getToLane() is end), None)

    left, right = map(parallel, (-1, 1) if network.lefthand else (1, -1))
    # Nobody has right of way in a zip merge or at an all-way stop. A turn's own speed is for comfort, and no limit.
    superior = () if link.getState() in "Zw" else tuple(names[foe] for foe in turn.yields_to if foe in names)
    return Lane(
        turn.points, max(before.getWidth(), after.getWidth()), (after.getID(),), in_junction, left, right, (),
        max(map(network.limit, (before, after))) or None, users if len(users) < len(CLASSES) else (), superior,
    )  # fmt: skip


def _light(link: Link) -> str:
    return f"{link.getTLSID()}:{link.getTLLinkIndex()}" if link.getTLSID() and link.getTLLinkIndex() >= 0 else ""


def _lit(turn: Turn) -> Iterator[tuple[Link, float]]:
    """Its links that have a light, with their metres into it. A turn may have a second where it waits inside."""
    links = turn.link, *(link for lane in turn.inner for link in lane.getOutgoing())
    ends = accumulate((shapely.LineString(lane.getShape()).length for lane in turn.inner), initial=0.0)
    return ((link, float(end)) for link, end in zip(links, ends, strict=False) if _light(link))


def _stop_lines(network: Network, turn: Turn, names: dict[Link, str], lanes: Mapping[str, Lane]) -> Iterator[StopLine]:
    link, state = turn.link, turn.link.getState()
    lane, station = names.get(link, link.getFromLane().getID()), 0.0
    if link not in names:
        station = float(shapely.LineString(lanes[lane].points).length)
    for each, inside in _lit(turn):
        states = network.signals.states(each.getTLSID(), each.getTLLinkIndex(), each.getState())
        yield from lines_of(_light(each), states, lane, station + inside)
    if _light(link):
        return
    if state in "sw":
        yield StopLine(lane, station, "stop" if state == "s" else "all_way_stop")
    elif state == "m" and lanes[lane].yields_to:
        # A turn off the main road gives way too, but has no line.
        others = (each for group in link.getFrom().getOutgoing().values() for each in group if each in names)
        if all(each.getState() != "M" for each in others):
            yield StopLine(lane, station, "give_way")


def _crossings(node: Node) -> Iterator[Link]:
    """The link onto each crossing at which walkers have a light or right of way."""
    for area in node.getIncoming():
        for link in () if is_street(area) else area.getLanes()[0].getOutgoing():
            if link.getTo().getFunction() == "crossing" and (_light(link) or link.getState() == "M"):
                yield link


def _crosswalk(link: Link) -> Crosswalk:
    lane = link.getToLane()
    return Crosswalk(tuple(lane.getShape()[0]), tuple(lane.getShape()[-1]), lane.getWidth(), _light(link))


def _surface(lanes: Mapping[str, Lane], nodes: list[Node]) -> shapely.Geometry:
    lines = [shapely.LineString(lane.points) for lane in lanes.values()]
    strips = shapely.buffer(lines, [lane.width / 2 + SHOULDER for lane in lanes.values()], quad_segs=3)
    shapes = [node.getShape() for node in nodes if len(node.getShape()) > 3 and _is_paved(node)]
    squares = [shapely.make_valid(shapely.Polygon(shape)).buffer(SHOULDER, quad_segs=2) for shape in shapes]
    return shapely.union_all([*strips, *squares]).simplify(0.02)


def _is_paved(node: Node) -> bool:
    return any(_users(lane) for edge in streets(node) for lane in edge.getLanes())


def _markings(theirs: SumoLane, lanes: Mapping[str, Lane], lefthand: bool) -> Iterator[Marking]:
    """A line between two lanes is painted once."""
    name, inward = theirs.getID(), -1 if lefthand else 1
    lane, line = lanes[name], shapely.LineString(lanes[name].points)
    inner, outer = (lane.left, lane.right)[::inward]

    def along(side: int) -> np.ndarray:
        return shapely.get_coordinates(line.offset_curve(side * lane.width / 2, join_style="mitre"))

    if line.length < 1 or min(len(along(1)), len(along(-1))) < 2:
        return
    if inner or not lane.opposite or name < lane.opposite[0]:
        yield Marking("lane" if inner else "centre" if lane.opposite else "edge", along(inward))
    if not outer:
        yield Marking("edge", along(-inward))
