"""sumolib's graph of a network, with the questions that trips, traffic and the road ask of it."""

import heapq
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from planner import Route
from planner.arrays import Floats
from sim.errors import InputError
from sim.scenario.sumo.details import Details
from sim.scenario.sumo.signals import Signals
from sim.spelling import printable

Edge: TypeAlias = Any
Node: TypeAlias = Any
Link: TypeAlias = Any
SumoLane: TypeAlias = Any
"""sumolib's edge, node, connection and lane. It has no annotations."""

CAR = "passenger"
"""The ego's vehicle class."""
TIGHTEST = 3.5
"""Metres. SUMO's cars turn on the spot, and the ego has no room to swing round a turn of a smaller radius."""
_CAR_LENGTH = 5.0


@dataclass(frozen=True, eq=False)
class Turn:
    """A way across a junction from one lane to another."""

    link: Link
    inner: tuple[SumoLane, ...]
    """SUMO splits a turn where its cars wait inside the junction."""
    foes: tuple[Link, ...]
    """Those that cross or join it, walkers' included."""
    yields_to: tuple[Link, ...]

    @cached_property
    def points(self) -> Floats:
        ends = self.link.getFromLane().getShape()[-1], self.link.getToLane().getShape()[0]
        return distinct([ends[0], *(point for lane in self.inner for point in lane.getShape()), ends[1]])

    @cached_property
    def drivable(self) -> bool:
        """Whether it is no U-turn, and no stretch of a car's length turns more than a car can."""
        if self.link.getDirection().lower() == "t":
            return False
        before, after = self.link.getFromLane().getShape(), self.link.getToLane().getShape()
        if len(points := distinct([*before[-2:], *self.points, *after[:2]])) < 2:
            return False
        line = Route(points)
        stations = math.dist(*before[-2:]) + np.arange(-_CAR_LENGTH, sum(lane.getLength() for lane in self.inner))
        turned = line.pose(stations + _CAR_LENGTH)[:, 2] - line.pose(stations)[:, 2]
        return bool(np.abs(turned).max() < _CAR_LENGTH / TIGHTEST)


class Network:
    def __init__(self, copy: str, details: Details, signals: Signals, source: Path) -> None:
        import sumolib

        try:
            self.net = sumolib.net.readNet(copy, withInternal=True, withPedestrianConnections=True)
        except Exception as error:
            raise InputError(printable(f"{source}: sumolib cannot read this: {error!r}"[:400])) from None
        self.lefthand, self._limits = details.lefthand, details.limits
        self.signals, self._closed = signals, signals.closed
        self.edges: dict[str, Edge] = {edge.getID(): edge for edge in self.net.getEdges() if is_street(edge)}
        if not any(edge.allows(CAR) for edge in self.edges.values()):
            raise InputError(printable(f"{source}: edge: there is none that a car may use"))
        self._rings = {node: ring.getNodes() for ring in self.net.getRoundabouts() for node in ring.getNodes()}
        self.ring_edges = {edge for ring in self.net.getRoundabouts() for edge in ring.getEdges()}
        self._turns: dict[Node, dict[Link, Turn]] = {}

    def limit(self, lane: SumoLane) -> float:
        """For cars. A street's type may set one for each class of vehicle."""
        return float(self._limits.get((lane.getEdge().getType(), CAR), lane.getSpeed()))

    def turns(self, node: Node) -> dict[Link, Turn]:
        if node not in self._turns:
            links = [link for edge in node.getIncoming() for lane in edge.getLanes() for link in lane.getOutgoing()]
            own = [link for link in links if link.getFrom().getFunction() != "internal"]
            numbers = {link: number for link in own if (number := node.getLinkIndex(link)) >= 0}
            self._turns[node] = {
                link: self._turn(node, link, numbers if node.hasFoes() else {})
                for link in own
                if is_street(link.getFrom()) and is_street(link.getTo())
            }
        return self._turns[node]

    def turn(self, link: Link) -> Turn:
        return self.turns(link.getFrom().getToNode())[link]

    def links(self, edge: Edge, vehicle: str = CAR, *, backwards: bool = False) -> list[Link]:
        """Those by which this class of vehicle may leave an edge, or enter it."""
        groups = (edge.getIncoming() if backwards else edge.getOutgoing()).values()
        return [link for group in groups for link in group if self._is_open(link, vehicle)]

    def with_rings(self, nodes: Iterable[Node]) -> list[Node]:
        """A roundabout is one junction to its drivers."""
        names = (name for node in nodes for name in self._rings.get(node.getID(), [node.getID()]))
        return [self.net.getNode(name) for name in dict.fromkeys(names) if self.net.hasNode(name)]

    def around(self, nodes: Iterable[Node], distance: float) -> list[Node]:
        """The nodes within `distance` along streets, whichever way these run."""
        queue, found = sorted((0.0, node.getID()) for node in nodes), {}
        while queue:
            reached, name = heapq.heappop(queue)
            if name not in found and reached <= distance:
                node = found[name] = self.net.getNode(name)
                for edge in streets(node):
                    for end in (edge.getFromNode(), edge.getToNode()):
                        heapq.heappush(queue, (reached + math.dist(node.getCoord(), end.getCoord()), end.getID()))
        return list(found.values())

    def _is_open(self, link: Link, vehicle: str) -> bool:
        if not (is_street(link.getFrom()) and is_street(link.getTo())):
            return False
        if (link.getTLSID(), link.getTLLinkIndex()) in self._closed:
            return False
        return all(lane.allows(vehicle) for lane in (link.getFromLane(), *self._inner(link), link.getToLane()))

    def _inner(self, link: Link) -> tuple[SumoLane, ...]:
        lanes: list[SumoLane] = []
        while (name := link.getViaLaneID()) and (lane := self.net.getLane(name)) not in lanes:
            lanes.append(lane)
            link = next(iter(lane.getOutgoing()), link)
        return tuple(lanes)

    def _turn(self, node: Node, link: Link, numbers: dict[Link, int]) -> Turn:
        foes = [other for other in numbers if link in numbers and node.areFoes(numbers[link], numbers[other])]
        return Turn(link, self._inner(link), tuple(foes), tuple(foe for foe in foes if node.forbids(foe, link)))


def is_street(edge: Edge) -> bool:
    return edge.getFunction() in ("", "normal")


def streets(node: Node) -> list[Edge]:
    return [edge for edge in (*node.getIncoming(), *node.getOutgoing()) if is_street(edge)]


def distinct(points: Iterable[Any]) -> Floats:
    """Without those within 5 cm of the one before. SUMO rounds to 1 cm, so such a step has no direction."""
    kept: list[Any] = []
    for point in points:
        if not kept or math.dist(point, kept[-1]) > 0.05:
            kept.append(point)
    return np.array(kept, float)
