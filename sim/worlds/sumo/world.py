"""The ego among SUMO's drivers. Each tick SUMO is told where the ego is, and says where everyone else is."""

import math
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from planner import Car
from planner.messages import Kind
from planner.motion import stepped
from sim.core.frame import EGO, Scene, vehicle_of
from sim.core.world import State, World
from sim.errors import InputError
from sim.road.lanes import Phase
from sim.scenario.sumo.describe import cautions
from sim.scenario.sumo.model import SumoScenario
from sim.scenario.sumo.road import CLASSES
from sim.scenario.sumo.signals import lamps
from sim.spelling import printable
from sim.worlds.sumo.carriages import Trail, carriage_lengths
from sim.worlds.sumo.mirror import EGO_ID
from sim.worlds.sumo.session import Session

_KINDS: dict[str, Kind] = {name: kind for kind, names in CLASSES.items() for name in names}
_LONGEST_CAR = 7.0
_RANGE, _WALKERS_RANGE, _RANGE_TIME = 90.0, 50.0, 6.0
"""Others are in the world within these metres of the ego, or as far as either drives in these seconds."""
_USUAL_TIME, _SLOW = 120.0, 4.0
"""A trip may take this many seconds more than it would at this speed."""


class SumoWorld(World):
    """libsumo holds one simulation in a process. A world that finds another's there drives its own again."""

    _lock = threading.RLock()
    _owner: "weakref.ref[SumoWorld] | None" = None

    def __init__(self, scenario: SumoScenario, seed: int | None = None) -> None:
        self._scenario, self._seed = scenario, seed
        self._driven: list[tuple[Car, bool]] = []
        self._trails: dict[str, Trail] = {}
        with self._sumo() as sumo:
            course, notes = self._session.course, (*self._session.notes, *cautions(scenario))
            self._district = course.district
            duration = scenario.duration or round(_USUAL_TIME + course.goal / _SLOW, -1)
            self.scene = Scene(
                scenario.name, course.district.road, course.route, course.goal, duration,
                notes=notes, desired_speed=course.desired_speed, start=course.start,
            )  # fmt: skip
            self.state = self._state(sumo, replace(self._vehicle(sumo, EGO_ID), accel=0.0))

    def step(self, ego: Car) -> None:
        self._advance(stepped(ego))

    def _advance(self, ego: Car, by_sumo: bool = False) -> None:
        with self._sumo() as sumo:
            self._session.step(ego, by_sumo)
            self._driven.append((ego, by_sumo))
            self.state = self._state(sumo, self._vehicle(sumo, EGO_ID) if by_sumo else ego)

    @contextmanager
    def _sumo(self) -> Iterator[Any]:
        import libsumo

        with self._lock:
            try:
                if not (SumoWorld._owner and SumoWorld._owner() is self):
                    SumoWorld._owner = None
                    if libsumo.simulation.isLoaded():
                        libsumo.close()
                    self._session: Session = Session(libsumo, self._scenario, self._seed)
                    for call in self._driven:
                        self._session.step(*call)
                    SumoWorld._owner = weakref.ref(self)
                yield libsumo
            except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
                SumoWorld._owner = None
                raise InputError(printable(f"{self._scenario.file}: SUMO stopped: {error}"[:500])) from None

    def _state(self, sumo: Any, ego: Car) -> State:
        def is_near(edge: str, place: tuple[float, float], speed: float, least: float) -> bool:
            reach = max(least, _RANGE_TIME * max(ego.speed, speed))
            return edge in self._district.edges and math.dist(place, (ego.x, ego.y)) < reach

        def is_seen(users: Any, name: str, least: float) -> bool:
            return is_near(users.getRoadID(name), users.getPosition(name), users.getSpeed(name), least)

        vehicle, person = sumo.vehicle, sumo.person
        cars, drivers, trails = [], [], {}
        for name in (name for name in vehicle.getIDList() if not name.startswith(EGO_ID)):
            reach = max(_RANGE, _RANGE_TIME * max(ego.speed, vehicle.getSpeed(name))) + vehicle.getLength(name)
            if math.dist(vehicle.getPosition(name), (ego.x, ego.y)) > reach:
                continue
            if lengths := carriage_lengths(sumo, name):
                trail = trails[name] = self._trails.get(name) or Trail(self._scenario.town.network)
                parts = trail.carriages(sumo, name, self._vehicle(sumo, name), lengths)
                cars += [part for part, edge in parts if is_near(edge, (part.x, part.y), part.speed, _RANGE)]
            elif is_seen(vehicle, name, _RANGE):
                cars.append(self._vehicle(sumo, name))
                drivers.append(name)
        self._trails = trails
        walkers = [n for n in person.getIDList() if not person.getVehicle(n) and is_seen(person, n, _WALKERS_RANGE)]
        cars += [_placed(person, name, f"walker {name}", person.getSpeed(name), 0.0, "pedestrian") for name in walkers]
        states = {name: sumo.trafficlight.getRedYellowGreenState(name) for name in self._district.controllers}
        lights: dict[str, Phase] = {}
        for light, (name, index) in self._district.lights.items():
            lights |= lamps(light, states[name][index : index + 1])
        intents = {name: "reckless" for name in drivers if vehicle.getTypeID(name) == "crossway.reckless"}
        return State(ego, tuple(cars), lights, intents, cautions=self._session.cautions)

    def _vehicle(self, sumo: Any, name: str) -> Car:
        vehicle = sumo.vehicle
        # SUMO's metres along a lane are not quite those of its shape.
        scale = self._district.scales.get(vehicle.getLaneID(name), 1.0)
        own, kind = {EGO_ID: EGO, EGO: f"car {EGO}"}.get(name, name), _KINDS.get(vehicle.getVehicleClass(name), "car")
        if kind == "car" and vehicle.getLength(name) > _LONGEST_CAR:
            kind = "truck"
        return _placed(vehicle, name, own, scale * vehicle.getSpeed(name), vehicle.getAcceleration(name), kind)


def _placed(users: Any, theirs: str, name: str, speed: float, accel: float, kind: Kind) -> Car:
    """SUMO gives the front bumper, and degrees clockwise from north."""
    (x, y), heading = users.getPosition(theirs), math.remainder(math.radians(90 - users.getAngle(theirs)), math.tau)
    length, width = users.getLength(theirs), users.getWidth(theirs)
    x, y = x - length / 2 * math.cos(heading), y - length / 2 * math.sin(heading)
    # A name must not pass for that of another's carriage. None of SUMO's has a bar.
    name = name if vehicle_of(name) == name else name.replace("/", "|")
    return Car(name, x, y, heading, speed, length, width, accel, kind=kind)
