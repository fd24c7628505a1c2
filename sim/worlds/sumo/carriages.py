"""Vehicles that bend, as carriages that follow the path of their front.

SUMO gives only the front bumper and the first carriage's angle, and keeps the rest for drawing.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from planner import DT, Car
from planner.arrays import Floats
from sim.core.frame import part_name
from sim.scenario.sumo.network import Link, Network, SumoLane

_SIZES = {
    ("bus/flexible", ""): (8.25, 8.25, 0.0),
    ("truck/semitrailer", ""): (2.5, 13.5, 0.5),
    ("truck/trailer", ""): (9.25, 6.75, 0.5),
    ("rail", ""): (16.4, 24.5, 1.0),
    ("rail", "rail_electric"): (19.1, 24.5, 1.0),
    ("rail", "rail_fast"): (25.835, 24.775, 1.0),
    ("rail/railcar", ""): (16.85, 16.85, 1.0),
    ("rail/railcar", "tram"): (5.71, 5.71, 1.0),
    ("rail/railcar", "rail_urban"): (18.4, 18.4, 1.0),
    ("rail/cargo", ""): (13.86, 13.86, 1.0),
}
"""By shape and class, SUMO's lengths of the first carriage, of each other and of a gap. No call gives them."""
_SHORTEST = 2.0
"""A type with shorter carriages gets fewer."""
_JUMP = 2.0
"""A front that lands this much further off than it drove has turned round, parked or been coupled."""
_STEP = 0.25


class _Mark(NamedTuple):
    """A place that a front has passed."""

    x: float
    y: float
    edge: str


def carriage_lengths(sumo: Any, name: str) -> list[float]:
    """From the front, each with the gap ahead of it, so that nobody plans to pass between two. Empty if it is rigid."""
    vehicle = sumo.vehicle
    shape, kind = vehicle.getShapeClass(name), vehicle.getTypeID(name)
    first, each, gap = _SIZES.get((shape, vehicle.getVehicleClass(name))) or _SIZES.get((shape, ""), (0.0, 0.0, 1.0))
    if given := sumo.vehicletype.getParameter(kind, "carriageLength"):
        first, each, gap = float(given), float(given), 1.0
    first = float(sumo.vehicletype.getParameter(kind, "locomotiveLength") or first) or each
    if not first > 0:
        return []
    length, gap = vehicle.getLength(name), float(sumo.vehicletype.getParameter(kind, "carriageGap") or gap)
    pitch = each + gap if each > 0 else length - first
    others = int((length - first) / max(_SHORTEST, pitch) + 0.5) if first < length else 0
    if first == each or not others:
        return [length / (others + 1)] * (others + 1)
    return [first, *[(length - first) / others] * others]


class Trail:
    """Where one vehicle's front has been, newest first, for the vehicle's length."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._marks: list[_Mark] = []

    def carriages(self, sumo: Any, name: str, whole: Car, lengths: list[float]) -> Iterator[tuple[Car, str]]:
        """Once a tick: each carriage of `whole`, with the edge that its middle is on."""
        vehicle = sumo.vehicle
        x, y = vehicle.getPosition(name)
        front = _Mark(x, y, vehicle.getRoadID(name))
        moved = math.dist(front[:2], self._marks[0][:2]) if self._marks else math.inf
        if moved > _JUMP + _STEP + DT * whole.speed or _stations(self._marks)[-1] + moved < whole.length:
            self._marks = list(self._along_lanes(vehicle, name, front, whole))
        elif moved > _STEP:
            self._marks.insert(0, front)
        marks = [front, *self._marks]
        stations, joints = _stations(marks), np.cumsum([0.0, *lengths])
        del self._marks[np.searchsorted(stations, whole.length + _JUMP) + 1 :]
        ends = np.interp(joints, stations, [complex(mark.x, mark.y) for mark in marks])
        for index, length in enumerate(lengths):
            middle, chord = complex(ends[index] + ends[index + 1]) / 2, complex(ends[index] - ends[index + 1])
            heading = math.atan2(chord.imag, chord.real)
            part = replace(
                whole, name=part_name(whole.name, index), x=middle.real, y=middle.imag, heading=heading, length=length
            )
            yield part, marks[np.searchsorted(stations, joints[index] + length / 2) - 1].edge

    def _along_lanes(self, vehicle: Any, name: str, front: _Mark, whole: Car) -> Iterator[_Mark]:
        """For one that was not watched: back along its lanes, as far beside them as its front is, then straight on."""
        last, heading, left = front, whole.heading + math.pi, whole.length + _JUMP
        yield front
        shift = None
        for lane in self._lanes_behind(vehicle, name):
            shape = lane.getShape()
            if shift is None:
                stations = _stations(shape)
                station = vehicle.getLanePosition(name) / lane.getLength() * stations[-1]
                x, y = (float(np.interp(station, stations, values)) for values in zip(*shape, strict=True))
                shape, shift = shape[: (stations < station).sum()], (front.x - x, front.y - y)
            for x, y in reversed(shape):
                mark = _Mark(x + shift[0], y + shift[1], lane.getEdge().getID())
                if (step := math.dist(mark[:2], last[:2])) > _STEP:
                    # A mark names the edge that lies behind it.
                    yield last._replace(edge=mark.edge)
                    yield mark
                    last, heading, left = mark, math.atan2(mark.y - last.y, mark.x - last.x), left - step
                if left < 0:
                    return
        yield last._replace(x=last.x + left * math.cos(heading), y=last.y + left * math.sin(heading))

    def _lanes_behind(self, vehicle: Any, name: str) -> Iterator[SumoLane]:
        """Its own, those of its route so far, and then those that lead straightest to its start. None if it parks."""
        if not (own := vehicle.getLaneID(name)):
            return
        network, kind = self._network, vehicle.getVehicleClass(name)
        route, index = vehicle.getRoute(name), vehicle.getRouteIndex(name)
        lane = network.net.getLane(own)
        if own.startswith(":"):
            turns = network.turns(network.edges[route[index]].getToNode()).values()
            if (turn := next((turn for turn in turns if lane in turn.inner), None)) is None:
                return
            yield from turn.inner[turn.inner.index(lane) :: -1]
            lane = turn.link.getFromLane()
        seen = set()
        while lane not in seen:
            seen.add(lane)
            yield lane
            index -= 1
            links = network.links(lane.getEdge(), kind, backwards=True)
            if index >= 0:
                links = [each for each in links if each.getFrom().getID() == route[index]]
            else:
                links = [each for each in links if each.getDirection().lower() != "t"]
            if not links:
                return
            link = min(links, key=lambda each: _unlikeness(each, lane))
            yield from reversed(network.turn(link).inner)
            lane = link.getFromLane()


def _stations(points: Sequence[Any]) -> Floats:
    return np.cumsum([0.0, *np.abs(np.diff([complex(*point[:2]) for point in points]))])


def _unlikeness(link: Link, lane: SumoLane) -> tuple[int, bool]:
    return abs(link.getToLane().getIndex() - lane.getIndex()), link.getDirection() != "s"
