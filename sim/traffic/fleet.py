"""Road users who keep to their routes, each moved by the driver model as its own temper has it."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner import DT, Body, Car, Mode, Route
from planner.arrays import Floats
from planner.messages import Kind
from sim.core.frame import EGO
from sim.road.lanes import Phase, Road
from sim.traffic import drivers
from sim.traffic.duties import Duties
from sim.traffic.encounters import Encounter, Passage, encounter, encounters
from sim.traffic.gaps import EGOS_CORNERING, EGOS_THRUST, Party
from sim.traffic.obeying import obeyed
from sim.traffic.rulebook import Rulebook
from sim.traffic.walkers import at_light


class Temper(NamedTuple):
    """How a driver truly drives. The predictor assumes these defaults."""

    reaction: float = 0.0
    braking: float = drivers.BRAKING
    headway: float = drivers.HEADWAY
    pace: float = 1.0
    """Its true desired speed over that of its modes."""


_AS_MODELLED = Temper()


@dataclass(eq=False)
class Vehicle:
    name: str
    length: float
    width: float
    mode: Mode
    """What it truly means to do."""
    station: float
    speed: float
    kind: Kind = "car"
    temper: Temper = field(default_factory=Temper)
    leaves_at: float = math.inf
    """The station at which it leaves the world, if its route does not end before."""
    waited: float = 0.0
    pedal: float | None = None
    past: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=round(LONGEST_REACTION / DT)))
    """Its station and speed at the last ticks, the latest first."""

    def car(self, accel: float = 0.0) -> Car:
        (x, y, heading), later = (
            self.mode.route.pose(self.station).tolist(),
            self.mode.route.heading(self.station + 0.5),
        )
        steer = math.atan(self._wheelbase * (later - heading) / 0.5)
        return Car(self.name, x, y, heading, self.speed, self.length, self.width, accel, steer, self.kind)

    @cached_property
    def _wheelbase(self) -> float:
        return 0.0 if self.kind == "pedestrian" else Body(self.length, self.width).wheelbase

    @property
    def passage(self) -> Passage:
        return Passage.of(self.mode.route, self.length, self.width, heed=2 if self.name == EGO else 1)

    def party(self, thrust: float = drivers.ACCEL) -> Party:
        return Party(self.name, self.mode, self.passage, self.length, self.station, self.speed, thrust=thrust)

    def driver(self, mode: Mode) -> drivers.Driver:
        driver, temper = drivers.driver(mode, self.length, self.waited), self.temper
        if temper == _AS_MODELLED:
            return driver
        return driver._replace(
            desired_speed=driver.desired_speed * temper.pace, braking=temper.braking, headway=temper.headway
        )

    def as_noticed(self, ticks: int) -> tuple[float, float]:
        """Where a driver who last looked so many ticks ago takes it to be now, and how fast."""
        ticks = min(ticks, len(self.past))
        station, speed = self.past[ticks - 1] if ticks else (self.station, self.speed)
        return station + DT * ticks * speed, speed


LONGEST_REACTION = 2.0


class Fleet:
    def __init__(self, road: Road, route: Route, ego: Car, desired_speed: float) -> None:
        """`route` and `desired_speed` are the ego's."""
        self._duties = Duties(Rulebook(road))
        self.vehicles: list[Vehicle] = []
        self._ego = Vehicle(
            EGO, ego.length, ego.width, Mode(EGO, 1.0, route, desired_speed, lateral_accel=EGOS_CORNERING), 0.0, 0.0
        )
        self.place_ego(ego)

    def place_ego(self, ego: Car, near: float | None = None) -> None:
        self._ego.station, self._ego.speed = self._ego.mode.route.locate(ego.x, ego.y, near)[0], ego.speed

    def advance(self, accelerations: Sequence[float], ego: Car) -> None:
        """By one tick, at the end of which the ego is as given."""
        for vehicle in (self._ego, *self.vehicles):
            vehicle.past.appendleft((vehicle.station, vehicle.speed))
        for vehicle, accel in zip(self.vehicles, accelerations, strict=True):
            vehicle.waited = drivers.wait(vehicle.waited, vehicle.speed, self._ego.speed)
            vehicle.station += DT * vehicle.speed
            vehicle.speed = max(vehicle.speed + DT * accel, 0.0)
        self.vehicles = [each for each in self.vehicles if each.station < min(each.leaves_at, each.mode.route.length)]
        self.place_ego(ego, self._ego.station)

    def modes(self, time: float, lights: Mapping[str, Phase]) -> list[Mode]:
        """What each vehicle does now, under the rules of the road."""
        book = self._duties.book
        if not book.orders_traffic:
            return [each.mode for each in self.vehicles]
        ego, parties = self._ego.party(EGOS_THRUST), [each.party() for each in self.vehicles]
        driving = [each for each in parties if each.mode.conduct != "walk"]
        self._duties.update(time, [ego, *driving], lights)
        modes = iter(obeyed(self._duties, ego, driving))
        return [at_light(book, each, lights) if each.mode.conduct == "walk" else next(modes) for each in parties]

    def accelerations(self, modes: Sequence[Mode]) -> tuple[list[float], float]:
        """Each vehicle's, and the hardest braking among them that the ego is the cause of."""
        if not self.vehicles:
            return [], 0.0
        ego, everyone = self._ego, (self._ego, *self.vehicles)
        rows = [drivers.ego_driver(ego.mode.route, ego.length, ego.station), *map(Vehicle.driver, self.vehicles, modes)]
        traits, meet = drivers.Driver(*np.array(rows).T), _encounters(everyone)
        station, speed = np.array([(each.station, each.speed) for each in everyone]).T
        alone, because_of = drivers.bounds(traits, meet, station, speed)
        for row, vehicle in enumerate(everyone):
            if ticks := round(vehicle.temper.reaction / DT):
                noticed = np.array([each.as_noticed(ticks * (each is not vehicle)) for each in everyone])
                because_of[row] = drivers.bounds(traits, meet, *noticed.T)[1][row]
        accel: Floats = np.minimum(alone, because_of.min(1))
        for_the_ego = (because_of[:, 0] <= accel) & (traits.walks == 0)
        for row, vehicle in enumerate(everyone):
            if vehicle.pedal is not None:
                accel[row], for_the_ego[row] = min(vehicle.pedal, drivers.HARDEST_BRAKING), False
        accel = drivers.feasible(accel, speed)[1:]
        return accel.tolist(), abs(float(accel[for_the_ego[1:]].min(initial=0.0)))

    def has_room_for(self, new: Vehicle) -> bool:
        """Whether it could appear without anyone having to brake hard."""
        party, lines = new.party(), self._duties.lines(new.mode.route)
        if (
            lines
            and party.braking_to(lines[0].station) > drivers.BRAKING
            and party.station < new.mode.route.junctions[0][1]
        ):
            return False
        for other in (self._ego, *self.vehicles):
            mine, theirs = encounter(new.passage, other.passage), encounter(other.passage, new.passage)
            if _tailgates(new, other, mine) or _tailgates(other, new, theirs):
                return False
            if _is_committed(new, mine) and _is_committed(other, theirs):
                return False
        return True


def _encounters(vehicles: Sequence[Vehicle]) -> Encounter:
    passages = tuple(each.passage for each in vehicles)
    return Encounter(*encounters(passages, tuple(each.name for each in vehicles)))


def _tailgates(follower: Vehicle, leader: Vehicle, meet: Encounter) -> bool:
    ahead = leader.station + meet.shift - follower.station
    if not (meet.first <= leader.station <= meet.last and ahead >= 0):
        return False
    closing = max(follower.speed**2 - leader.speed**2, 0) / (2 * drivers.BRAKING)
    return ahead < (follower.length + leader.length) / 2 + drivers.STANDING_GAP + closing + follower.speed / 2


def _is_committed(vehicle: Vehicle, meet: Encounter) -> bool:
    return meet.enter - drivers.ZONE_SHORT - vehicle.speed**2 / (2 * drivers.BRAKING) < vehicle.station < meet.leave
