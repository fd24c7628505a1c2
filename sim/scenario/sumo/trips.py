"""The ego's trip as a chain of edges: between two that the user names, or drawn through a junction."""

import heapq
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from numpy.random import Generator

from sim.scenario.sumo.network import CAR, Edge, Link, Network, Node, SumoLane, is_street

_APPROACH, _APPROACH_TIME, _EXIT = 50.0, 4.0, 25.0
"""A trip starts this many metres or seconds before its junction, and ends this many metres after it."""
MAX_LENGTH = 10_000.0
_ROOM = 6.0
"""A car needs this much of an edge to stand wholly on it."""
_BEYOND = 50.0
"""The route runs on this far past the goal, so that the ego arrives as if it drove on."""
_CHANGE = 14.0
_AWKWARD = 300.0
"""The cost, in seconds, of a U-turn or a turn as tight, and of a lane change on an edge too short for it."""
_STRAIGHT_ON = 3.0
"""How much likelier than a turn."""
_LONGEST_WALK = 40

Movement = tuple[Edge, Edge]


@dataclass(frozen=True)
class Trip:
    edges: tuple[Edge, ...]
    start: float
    """Where the ego's nose starts on the first edge."""
    last: int
    """Which of the edges has the goal."""
    goal: float
    rivals: frozenset[Movement] = frozenset()
    """What crosses or joins it at the junction that it was drawn for."""

    @property
    def junctions(self) -> list[Node]:
        return [edge.getToNode() for edge in self.edges[: self.last]]


def trip_between(network: Network, first: Edge, last: Edge) -> Trip:
    """The quickest, by Dijkstra over lanes. Raises ValueError if there is none."""
    if first is last:
        return Trip(
            (first,), min(_ROOM, first.getLength() / 3), 0, first.getLength() - min(_ROOM, first.getLength() / 3)
        )
    order, done = count(), set()
    queue: list[tuple[float, int, SumoLane, tuple[Edge, ...]]]
    queue = [(0.0, next(order), lane, (first,)) for lane in first.getLanes() if lane.allows(CAR)]
    while queue:
        time, _, lane, edges = heapq.heappop(queue)
        if lane in done:
            continue
        done.add(lane)
        if (edge := edges[-1]) is last:
            if (length := sum(each.getLength() for each in edges[1:-1])) > MAX_LENGTH:
                raise ValueError(f"the trip is {length / 1000:.1f} km long; the limit is {MAX_LENGTH / 1000:g} km")
            start = max(first.getLength() - _approach(first), min(_ROOM, first.getLength()))
            return Trip(edges, start, len(edges) - 1, min(_EXIT, last.getLength() / 2))
        for link in network.links(edge):
            changes = abs(link.getFromLane().getIndex() - lane.getIndex())
            awkward = (changes * _CHANGE > edge.getLength()) + (not network.turn(link).drivable)
            cost = link.getTo().getLength() / max(link.getTo().getSpeed(), 1.0) + 2 + changes + _AWKWARD * awkward
            heapq.heappush(queue, (time + cost, next(order), link.getToLane(), (*edges, link.getTo())))
    raise ValueError(f"no way that a car may take leads to it from {first.getID()!r}")


def trips_through(network: Network, coming: Mapping[Movement, int] | None, random: Generator) -> Iterator[Trip]:
    """Each crosses or joins traffic that is `coming`, if any does. None means that every street will have traffic."""
    edges = network.edges.values() if coming is None else [edge for edge, _ in coming]
    nodes = list(dict.fromkeys(edge.getToNode() for edge in edges))

    def rivals(link: Link) -> int:
        if coming is None:
            return any(
                each in network.links(each.getFrom()) and network.turn(each).drivable for each in _foes(network, link)
            )
        return sum(coming.get(each, 0) for each in _rivals(network, link))

    # Where nothing crosses anything, as on a race track, any trip will do.
    for weigh in (rivals, lambda _: 1) if coming is None else (rivals,):
        for index in random.permutation(len(nodes)):
            arriving = filter(is_street, nodes[index].getIncoming())
            links = [link for edge in arriving for link in network.links(edge) if network.turn(link).drivable]
            weights = np.array([weigh(link) for link in links], float)
            if size := np.count_nonzero(weights):
                for chosen in random.choice(len(links), size, replace=False, p=weights / weights.sum()):
                    if trip := _trip_over(network, links[chosen], random):
                        yield trip


def walk(network: Network, edges: list[Edge], vehicle: str, random: Generator, *, backwards: bool = False) -> bool:
    """Adds an edge at random to one end of a chain, if one is open that passes no junction a second time."""
    passed = {node for edge in edges for node in (edge.getFromNode(), edge.getToNode())}
    weights: dict[Edge, float] = {}
    for link in network.links(edges[0 if backwards else -1], vehicle, backwards=backwards):
        edge = link.getFrom() if backwards else link.getTo()
        if (edge.getFromNode() if backwards else edge.getToNode()) not in passed and network.turn(link).drivable:
            weights[edge] = (
                _STRAIGHT_ON if link.getDirection() == "s" and edge.getID() not in network.ring_edges else 1.0
            )
    if not weights or len(edges) >= _LONGEST_WALK:
        return False
    shares = np.array(list(weights.values()))
    edges.insert(0 if backwards else len(edges), list(weights)[random.choice(len(shares), p=shares / shares.sum())])
    return True


def _foes(network: Network, link: Link) -> list[Link]:
    return [foe for foe in network.turn(link).foes if foe.getFrom() is not link.getFrom()]


def _rivals(network: Network, link: Link) -> frozenset[Movement]:
    return frozenset((foe.getFrom(), foe.getTo()) for foe in _foes(network, link))


def _approach(edge: Edge) -> float:
    return float(max(_APPROACH, _APPROACH_TIME * edge.getSpeed()))


def _trip_over(network: Network, link: Link, random: Generator) -> Trip | None:
    """It starts and ends clear of junctions, and off any roundabout."""
    edges, wanted = [link.getFrom(), link.getTo()], _approach(link.getFrom())

    def is_cramped(edge: Edge, least: float) -> bool:
        return edge.getID() in network.ring_edges or edge.getLength() < least

    while is_cramped(edges[0], max(wanted / 2, _ROOM) + _ROOM) and walk(network, edges, CAR, random, backwards=True):
        wanted -= 0 if edges[1].getID() in network.ring_edges else edges[1].getLength()
    start, wanted = max(edges[0].getLength() - max(wanted, _APPROACH / 2), _ROOM), _EXIT
    while is_cramped(edges[-1], max(wanted / 2, _ROOM) + _ROOM) and walk(network, edges, CAR, random):
        wanted -= 0 if edges[-2].getID() in network.ring_edges else edges[-2].getLength()
    if is_cramped(edges[0], 2 * _ROOM) or is_cramped(edges[-1], 2 * _ROOM):
        return None
    last, goal = len(edges) - 1, min(max(wanted, _ROOM), edges[-1].getLength() - _ROOM)
    while sum(edge.getLength() for edge in edges[last:]) < goal + _BEYOND and walk(network, edges, CAR, random):
        pass
    return Trip(tuple(edges), start, last, goal, _rivals(network, link))


def with_room(trip: Trip, length: float) -> Trip | None:
    """Started far enough along for an ego that is longer than a car. None if its first edge is too short."""
    if length <= max(trip.start, _ROOM):
        return trip
    return replace(trip, start=length) if length <= trip.edges[0].getLength() else None
