"""The ego's breaches of the rules, judged from the scene and the frames alone, in any world."""

import math
from dataclasses import dataclass

from planner import DT, Car, Mode, Route
from planner.criteria import apart, bodies
from planner.lanes import OVERRUN
from sim.core.frame import EGO, Frame, Outcome, Scene
from sim.road.lanes import place
from sim.traffic.duties import AT_LINE
from sim.traffic.encounters import FAR, Encounter, Passage, encounter
from sim.traffic.gaps import STANDS, Party
from sim.traffic.rulebook import Rulebook, short_of_path

VIOLATIONS = ("red_light", "stop_sign", "speeding", "give_way")

_TOLERANCE, _SPEEDING_TIME, _SLOWING = 0.5, 1.0, 0.5
"""Speeding is this many m/s over the limit, for so many seconds in which the ego does not brake at so many m/s²."""
_WALKERS_ROOM = 1.0
"""From the ego's side."""
_IN_LANE, _ALIGNED = 1.2, 0.5
_WAVES_ON = ("yield", "courteous")


@dataclass(eq=False)
class _Claim:
    """A way through a junction whose traffic may have priority over the ego."""

    route: Route
    mine: Encounter
    theirs: Encounter
    entered: Frame | None = None
    """The moment at which the ego got in its way."""


class Violations:
    def __init__(self, scene: Scene) -> None:
        self.counts = dict.fromkeys(VIOLATIONS, 0)
        road = scene.road
        self._scene, self._book = scene, Rulebook(road)
        self._nose: float | None = None
        self._stood_at = -math.inf
        self._speeding = 0
        self._claims: list[_Claim] | None = None
        self._hindered: dict[tuple[str, Route], float] = {}
        """Drivers that the ego has cut off if they turn out to take this route, with the station that shows it."""
        self._wronged: set[str] = set()
        self._ahead_in_turn: set[str] = set()
        """Drivers who stood at an all-way stop before the ego did."""
        self._all_way = {it: road.pose_of(it) for it in road.stop_lines if it.control == "all_way_stop"}
        self._trespass_ends = -math.inf
        """The nose's station at which the ego is out of the last junction that it should not have entered."""
        self._met_trespassing: set[str] = set()

    def add(self, frame: Frame, station: float, limit: float) -> None:
        """With the ego's station on its route, and the speed limit there."""
        ego, route = frame.ego, self._scene.route
        nose = station + ego.length / 2
        before, self._nose = nose if self._nose is None else self._nose, nose
        if ego.speed < STANDS:
            self._stood_at = nose
        for line in self._book.lines(route, frame.lights):
            if before <= line.station + OVERRUN < nose:
                red = line.phase == "red"
                rolled = line.is_stop_sign and self._stood_at < line.station - AT_LINE
                self.counts["red_light"] += red
                self.counts["stop_sign"] += rolled
                if red or rolled:
                    ends = next((leave for _, leave in route.junctions if leave > line.station), line.station)
                    self._trespass_ends = ends + ego.length
        for zebra in self._book.zebras(route):
            if before <= zebra.enter + OVERRUN < nose and frame.lights.get(zebra.crosswalk.light) != "red":
                for car in (car for car in frame.cars if car.kind == "pedestrian"):
                    if -ego.width / 2 < short_of_path(zebra, car.x, car.y, car.heading) < ego.width / 2 + _WALKERS_ROOM:
                        self._wronged.add(car.name)
        if ego.speed <= limit + _TOLERANCE:
            self._speeding = 0
        elif ego.accel > -_SLOWING:
            self._speeding += 1
            self.counts["speeding"] += self._speeding == round(_SPEEDING_TIME / DT)
        if self._book.orders_traffic:
            self._judge_gaps(frame, station)
            self._note_turns(frame, nose)
        for car in struck(frame):
            self._judge_collision(frame, car, nose)
        self.counts["give_way"] = len(self._wronged)

    def led_to_collision(self, name: str) -> bool:
        """Whether the road user that the ego has hit had priority, or met it in a junction that was closed to it."""
        return name in self._wronged or name in self._met_trespassing

    def _judge_collision(self, frame: Frame, car: Car, nose: float) -> None:
        """A collision ends the run before the ego is through, so it is the proof that the gap was too short."""
        station, offset, angle = place(self._scene.route, car.x, car.y, car.heading)
        if station < nose - frame.ego.length and abs(offset) < _IN_LANE and abs(angle) < _ALIGNED:
            return  # A follower.
        if nose < self._trespass_ends:
            self._met_trespassing.add(car.name)
        if car.name in self._ahead_in_turn and any(
            a < nose < b + frame.ego.length for a, b in self._scene.route.junctions
        ):
            self._wronged.add(car.name)
        for claim in self._claims or ():
            if nose - frame.ego.length / 2 > claim.mine.enter and _station(claim.route, car) is not None:
                then = claim.entered or frame
                before = next((each for each in then.cars if each.name == car.name), car)
                if self._has_priority(claim, then, before):
                    self._wronged.add(car.name)
        for zebra in self._book.zebras(self._scene.route) if car.kind == "pedestrian" else ():
            on_it = short_of_path(zebra, car.x, car.y, car.heading) < math.inf
            if on_it and frame.ego.speed >= STANDS and frame.lights.get(zebra.crosswalk.light) != "red":
                self._wronged.add(car.name)

    def _note_turns(self, frame: Frame, nose: float) -> None:
        waits = (line for line in self._book.lines(self._scene.route, frame.lights) if line.control == "all_way_stop")
        if line := next((line for line in waits if nose < line.station + OVERRUN), None):
            for car in frame.cars if self._stood_at < line.station - AT_LINE else ():
                reach = car.length / 2 + AT_LINE
                places = (pose[:2] for it, pose in self._all_way.items() if it.binds(frame.lights))
                if car.speed < STANDS and any(math.dist((car.x, car.y), each) < reach for each in places):
                    self._ahead_in_turn.add(car.name)

    def _judge_gaps(self, frame: Frame, station: float) -> None:
        """The ego failed to give way if a driver with priority, slowing only for its bend, would have met it."""
        if self._claims is None:
            self._claims = [claim for claim in self._find_claims(frame.ego) if station < claim.mine.enter]
        for claim in self._claims:
            if claim.entered is None and station > claim.mine.enter + OVERRUN:
                claim.entered = frame
            if claim.entered and station >= claim.mine.leave - OVERRUN:
                self._note_hindered(claim, claim.entered, frame.time - claim.entered.time)
        self._claims = [claim for claim in self._claims if station < claim.mine.leave - OVERRUN]
        for car in frame.cars if self._hindered else ():
            for (name, route), proof in self._hindered.items():
                if name == car.name and (its := _station(route, car)) is not None and its >= proof:
                    self._wronged.add(name)

    def _has_priority(self, claim: _Claim, then: Frame, car: Car) -> bool:
        """By the rules in force, unless it means to let the ego in, or is still held by a light or a sign."""
        station, book, route = _station(claim.route, car), self._book, self._scene.route
        if station is None or car.kind == "pedestrian" or then.intents.get(car.name) in _WAVES_ON:
            return False
        meeting = claim.mine.enter + then.ego.length
        mine = book.governing(route, meeting, then.lights)
        its = book.governing(claim.route, claim.theirs.enter + Car.length, then.lights)
        if its and (its.is_stop_sign or its.is_stop_light) and station + car.length / 2 < its.station:
            return False
        return book.give_way_line(route, claim.route, meeting, mine, its) is not None

    def _note_hindered(self, claim: _Claim, then: Frame, seconds: float) -> None:
        theirs = claim.theirs
        joins = theirs.first < FAR
        for car in then.cars:
            station = _station(claim.route, car)
            if station is None or station >= theirs.enter or not self._has_priority(claim, then, car):
                continue
            meets_at = theirs.leave - (car.length + then.ego.length) / 2 if joins else theirs.enter + OVERRUN
            passage, mode = Passage.of(claim.route, car.length, car.width), Mode(car.name, 1.0, claim.route, car.speed)
            unhindered = Party(car.name, mode, passage, car.length, station, car.speed)
            if car.speed >= STANDS and unhindered.reaching(meets_at)[0] < seconds:
                self._hindered[car.name, claim.route] = theirs.enter

    def _find_claims(self, ego: Car) -> list[_Claim]:
        road, own = self._scene.road, Passage.of(self._scene.route, ego.length, ego.width, heed=2)
        lanes = [road.lanes[name] for name in own.route.lanes if name in road.lanes]
        foes = {foe for lane in lanes for foe in (*lane.yields_to, *(lane.yields_unlit or ()))}
        before = {after: name for name, lane in road.lanes.items() for after in lane.successors}
        claims = []
        for foe in sorted(foes & road.lanes.keys()):
            route = road.route([name for name in (before.get(foe), foe, *road.lanes[foe].successors[:1]) if name])
            other = Passage.of(route, Car.length, Car.width)
            claims.append(_Claim(route, encounter(own, other), encounter(other, own)))
        return [claim for claim in claims if claim.mine.enter < claim.mine.leave]


def struck(frame: Frame) -> list[Car]:
    """Those that the ego collides with. highway-env pushes two cars apart as it calls a crash, so then the nearest."""
    if frame.outcome is not Outcome.COLLISION or not frame.cars:
        return []
    touching = [car for car in frame.cars if (EGO, car.name) in frame.crashes]
    return touching or [frame.cars[int(apart(bodies([frame.ego]), bodies(frame.cars)).argmin())]]


def _station(route: Route, car: Car) -> float | None:
    station, offset, angle = place(route, car.x, car.y, car.heading)
    return station if abs(offset) < _IN_LANE and abs(angle) < _ALIGNED else None
