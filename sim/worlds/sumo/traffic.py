"""Random vehicles and walkers, sent through the junctions of one trip. The rest of the town stays empty."""

from typing import Any

from numpy.random import Generator

from planner import DT
from sim.scenario.sumo.network import CAR, Edge, Network, Node, is_street, streets
from sim.scenario.sumo.trips import Trip, walk

_MIX = {"car": 0.86, "truck": 0.06, "motorcycle": 0.05, "bicycle": 0.03}
_RUN_UP, _RUN_OUT = 8.0, 90.0
"""A vehicle appears this many seconds before the trip's junctions, and vanishes this many metres after."""
_STROLL = 15.0
"""Metres that a walker goes before and after a junction."""
_QUEUE = 3
"""No more vehicles than this wait to enter a full street."""


class RandomTraffic:
    def __init__(
        self, network: Network, trip: Trip, vehicles: float, walkers: float, reckless: float, random: Generator,
        sent: int = 0,
    ) -> None:  # fmt: skip
        """The rates are an hour, and names count on from `sent`. The draws do not depend on what the ego does."""
        self._network, self._trip, self._reckless, self._random = network, trip, reckless, random
        self._nodes = network.with_rings(trip.junctions) or [trip.edges[0].getToNode()]
        arriving = [edge for node in self._nodes for edge in node.getIncoming() if is_street(edge)]
        self._entries = [edge for edge in arriving if edge.getFromNode() not in self._nodes and edge.allows(CAR)]
        self._crossed = [node for node in self._nodes if any(e.getFunction() == "crossing" for e in node.getIncoming())]
        self._rates = vehicles * len(self._entries) * DT / 3600, walkers * len(self._crossed) * DT / 3600
        self.sent = sent
        self.turned_away = False

    def send(self, sumo: Any) -> None:
        """Called once a tick."""
        for rate, send_one in zip(self._rates, (self._send_vehicle, self._send_walker), strict=True):
            for _ in range(self._random.poisson(rate)):
                self.sent += 1
                send_one(sumo, f"#{self.sent}")

    def _send_vehicle(self, sumo: Any, name: str) -> None:
        random = self._random
        entry, kind = self._entries[random.integers(len(self._entries))], random.choice(list(_MIX), p=[*_MIX.values()])
        if kind == "car" or not entry.allows(kind):
            kind = "reckless" if random.random() < self._reckless else "car"
        vehicle = CAR if kind in ("car", "reckless") else str(kind)
        edges, run_up = [entry], _RUN_UP * max(entry.getSpeed(), 8.0)
        while self._past(edges) < _RUN_OUT and walk(self._network, edges, vehicle, random):
            pass
        # Its way up to the junctions keeps off the ego's, so that nobody appears ahead of the ego.
        while edges[0].getLength() < run_up and walk(self._network, edges, vehicle, random, backwards=True):
            if edges[0].getFromNode() in self._nodes:
                del edges[0]
                break
            run_up -= edges[1].getLength()
        position = max(edges[0].getLength() - run_up, 0.0)
        # Where the street is too short for a run-up, it sets off as if from a driveway.
        speed = "0" if run_up - edges[0].getLength() > _RUN_UP / 2 * entry.getSpeed() else "max"
        if edges[0] is self._trip.edges[0]:
            position = min(position, max(self._trip.start - _STROLL, 0.0))
        if len(sumo.edge.getPendingVehicles(edges[0].getID())) >= _QUEUE:
            self.turned_away = True
        elif edges[-1] is not entry:
            sumo.route.add(name, [edge.getID() for edge in edges])
            sumo.vehicle.add(name, name, f"crossway.{kind}", "now", "best", f"{position:.2f}", speed)

    def _past(self, edges: list[Edge]) -> float:
        """How far a chain of edges runs beyond the last of the trip's junctions that it meets."""
        last = max(index for index, edge in enumerate(edges) if edge.getToNode() in self._nodes)
        return sum(edge.getLength() for edge in edges[last + 1 :])

    def _send_walker(self, sumo: Any, name: str) -> None:
        node = self._crossed[self._random.integers(len(self._crossed))]
        pavements = [edge for edge in streets(node) if _has_pavement(edge)]
        if len(pavements) > 1:
            first, last = (pavements[index] for index in self._random.choice(len(pavements), 2, replace=False))
            sumo.person.add(name, first.getID(), _near(first, node), typeID="crossway.walker")
            sumo.person.appendWalkingStage(name, [first.getID(), last.getID()], _near(last, node))


def _has_pavement(edge: Edge) -> bool:
    return any(lane.allows("pedestrian") and not lane.allows(CAR) for lane in edge.getLanes())


def _near(edge: Edge, node: Node) -> float:
    stroll = min(_STROLL, edge.getLength())
    return float(edge.getLength() - stroll if edge.getToNode() is node else stroll)
