"""nuPlan's closed-loop score of a run, with one more part for the rules of the road.

Each part runs from 0 to 1. The score is the product of the multipliers and the weighted mean of the others.
docs/score.md says where ours must differ from nuPlan's.
"""

import math
from array import array
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from planner import DT, Body, Car, criteria
from planner.arrays import Floats
from planner.criteria import Contact, bodies
from sim.core.frame import Frame, Outcome, Scene
from sim.road.lanes import Phase
from sim.road.outlines import corners
from sim.scoring.lanes import along_traffic, is_astray, posted_limit
from sim.scoring.reference import reference_drive
from sim.scoring.violations import Violations, struck

MULTIPLIERS = ("no_collision", "drivable_area", "driving_direction", "making_progress", "rules")
WEIGHTS = {"progress": 5.0, "time_to_collision": 5.0, "speed_limit": 4.0, "comfort": 2.0}
PARTS = (*MULTIPLIERS, *WEIGHTS)

_LEAST_PROGRESS, _LEAST_DISTANCE = 0.2, 0.1
_WRONG_WAY = (2.0, 6.0)
"""Metres against the traffic within a second that halve the score, and that cost all of it."""
_MOST_SPEEDING = 2.23
_LARGEST_OBJECT = 2.5
"""An obstacle that is longer counts as a parked vehicle."""
_ON_ROUTE = 1.0
"""An ego this near its route drives with the traffic, whatever other lanes lie there."""


class Collision(NamedTuple):
    other: Car
    contact: Contact
    at_fault: bool
    """By nuPlan's rule, which knows nothing of right of way."""

    @property
    def words(self) -> str:
        return f"{_CONTACTS[self.contact]} {self.other.name}"


_CONTACTS = {
    Contact.EGO_STANDS: "stood, hit by",
    Contact.OTHER_STANDS: "drove into",
    Contact.FRONT: "drove into",
    Contact.REAR: "rear-ended by",
    Contact.SIDE: "side hit by",
}


class Score(NamedTuple):
    parts: dict[str, float]
    at_fault: bool | None
    collision: Collision | None
    discomforts: tuple[str, ...]

    def total(self, with_rules: bool = True) -> float:
        """From 0 to 100."""
        mean = sum(weight * self.parts[name] for name, weight in WEIGHTS.items()) / sum(WEIGHTS.values())
        return 100 * mean * math.prod(self.parts[name] for name in MULTIPLIERS if with_rules or name != "rules")


class Scorer:
    """Gathers what the score needs from a run's frames. Each is added with the ego's place on its route."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self.violations = scene, Violations(scene)
        self._ego, self._near = array("d"), array("d")
        """A body, station and offset for each tick; a tick and a body for each road user who is near then."""
        self._lights: list[Mapping[str, Phase]] = []
        self._speeding = 0.0

    def add(self, frame: Frame, station: float, offset: float) -> None:
        ego, tick = frame.ego, len(self._lights)
        self._last = frame
        limit = posted_limit(self._scene.road, self._scene.route, station)
        self.violations.add(frame, station, limit)
        self._speeding += max(ego.speed - limit, 0.0)
        self._lights.append(self._lights[-1] if tick and frame.lights == self._lights[-1] else frame.lights)
        self._ego.extend((ego.x, ego.y, ego.heading, ego.length, ego.width, ego.speed, station, offset))
        for car in frame.cars:
            reach = ego.speed + abs(car.speed) + (ego.length + ego.width + car.length + car.width) / 2
            if math.hypot(car.x - ego.x, car.y - ego.y) < reach:
                self._near.extend((tick, car.x, car.y, car.heading, car.length, car.width, car.speed))

    def score(self) -> Score:
        track, last = np.array(self._ego).reshape(-1, 8), self._last
        collision = collision_in(self._scene, last)
        at_fault = collision and collision.at_fault
        by_a_breach = collision and self.violations.led_to_collision(collision.other.name)
        progress, making_progress = self._progress(track)
        broken = criteria.discomforts(track[:, 5], np.unwrap(track[:, 2])) if len(track) >= 5 else {}
        discomforts = tuple(name for name, is_broken in broken.items() if is_broken)
        breaches = sum(count for rule, count in self.violations.counts.items() if rule != "speeding")
        parts = {
            "no_collision": 0.5 * _is_object(collision.other) if collision and at_fault else 1.0,
            "drivable_area": last.outcome is not Outcome.OFF_ROAD and self._scene.road.holds(corners(track[-1, :5])),
            "driving_direction": self._driving_direction(track),
            "making_progress": making_progress and last.outcome is not Outcome.ERROR,
            "rules": 0.0 if by_a_breach else 0.5**breaches,
            "progress": progress,
            "time_to_collision": not (at_fault or self._came_too_close(track)),
            "speed_limit": max(1 - self._speeding / (_MOST_SPEEDING * max(len(track) - 1, 1)), 0.0),
            "comfort": not discomforts,
        }
        verdict = bool(at_fault or by_a_breach) if last.outcome is Outcome.COLLISION else None
        return Score({name: float(parts[name]) for name in PARTS}, verdict, collision, discomforts)

    def _progress(self, track: Floats) -> tuple[float, bool]:
        """nuPlan compares distances at a fixed time. Our runs end on arrival, so this compares mean speeds, over the
        reference's time or the ego's, whichever is longer.
        """
        stations, (length, _, speed, start) = track[:, 6], track[0, 3:7].tolist()
        reference = reference_drive(self._scene, start, speed, length, self._lights)
        arrived = self._last.outcome is Outcome.ARRIVED and reference.has_place
        driven = max(float(stations[-1] - stations[0]), _LEAST_DISTANCE)
        share = 1.0 if arrived else min(driven / max(reference.distance, _LEAST_DISTANCE), 1.0)
        pace = share * max(reference.time, DT) / max(DT * (len(stations) - 1), DT)
        # The reference meets no traffic, so an ego that has rightly waited long and then arrived must pass.
        return min(share, pace), arrived or pace > _LEAST_PROGRESS

    def _driving_direction(self, track: Floats) -> float:
        moves, ticks = np.hypot(*np.diff(track[:, :2], axis=0).T), round(1 / DT)
        askew = np.cos(track[1:, 2] - self._scene.route.pose(track[1:, 6])[:, 2]) < 0
        for tick in np.flatnonzero((moves > 0) & ((np.abs(track[1:, 7]) > _ON_ROUTE) | askew)):
            moves[tick] *= along_traffic(self._scene.road, *track[tick + 1, :3].tolist())
        against = -np.convolve(np.append(moves, 0), np.ones(ticks)).min()
        return 1 - sum(against >= metres for metres in _WRONG_WAY) / 2

    def _came_too_close(self, track: Floats) -> bool:
        near = np.array(self._near).reshape(-1, 7)
        egos, others = track[near[:, 0].astype(int)], near[:, 1:]
        suspects = criteria.must_mind(egos, others, True) & (criteria.apart(egos, others) >= 0)
        egos, others = egos[suspects], others[suspects]
        closing = criteria.on_collision_course(egos[:, :6], others)
        return any(
            criteria.must_mind(ego, other, self._is_exposed(ego))
            for ego, other in zip(egos[closing], others[closing], strict=True)
        )

    def _is_exposed(self, ego: Floats) -> bool:
        axle = ego[6] - Body(float(ego[3]), float(ego[4])).centre
        in_junction = any(enter < axle < leave for enter, leave in self._scene.route.junctions)
        return in_junction or is_astray(self._scene.road, ego[:5])


def collision_in(scene: Scene, frame: Frame) -> Collision | None:
    """Of several at once, one that is the ego's fault."""
    found = []
    for other in struck(frame):
        ego, its = bodies((frame.ego, other))
        contact = criteria.contact(ego, its)
        at_fault = criteria.is_at_fault(contact, is_astray(scene.road, ego[:5]))
        found.append(Collision(other, Contact(int(contact)), bool(at_fault)))
    return max(found, key=lambda each: (each.at_fault, not _is_object(each.other)), default=None)


def _is_object(other: Car) -> bool:
    return other.kind == "obstacle" and max(other.length, other.width) <= _LARGEST_OBJECT
