"""One SUMO simulation: it fills the streets, finds the ego a trip and a place, and then keeps step with the ego."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

from planner import DT, Car
from sim.core.world import generator
from sim.errors import InputError
from sim.scenario.sumo.course import Course, lay_course
from sim.scenario.sumo.model import TRAFFIC, WALKERS, SumoScenario
from sim.scenario.sumo.trips import Movement, trips_through, with_room
from sim.worlds.sumo.blocking import Blocking
from sim.worlds.sumo.mirror import EGO_ID, STAND_IN, Mirror
from sim.worlds.sumo.traffic import RandomTraffic

_OPTIONS = {
    "step-length": DT,
    # Lane changes take time, and a car between two lanes is in both.
    "lanechange.duration": 3,
    # Nobody is ever moved away: collisions are judged on our rectangles.
    "collision.action": "none",
    "time-to-teleport": -1,
    "routing-algorithm": "astar",
    "xml-validation": "never",
    "no-warnings": "true",
}
_WARM_UP = {"configured": 60.0, "random": 25.0}
_CYCLES = 600
"""With random traffic the clock starts within this many seconds, so that lights are met in every phase."""
_LOOKS, _BETWEEN_LOOKS = 12, 5.0
"""How often, and how many seconds apart, a configuration's traffic is searched for a junction."""
_COMING, _MEETING, _PATIENCE = 15.0, 6.0, 60
"""A junction has the traffic that is the first of these seconds away. The ego starts once a rival is the second away,
or after the third."""
_TRIES, _WAIT, _LONG_WAIT = 20, 20.0, 180.0
"""Trips to try, and the seconds to wait for room on a drawn one and on a named one."""
_EASY_BRAKING, _EASY_HEADWAY = 1.5, 1.5
"""The ego starts no faster than lets it do with these."""


class Session:
    """The same scenario, seed and calls of `step` give the same simulation."""

    def __init__(self, sumo: Any, scenario: SumoScenario, seed: int | None) -> None:
        self._sumo, self._scenario, self._town = sumo, scenario, scenario.town
        self._random, self._traffic_random = generator(seed, "world").spawn(2)
        self._traffic: RandomTraffic | None = None
        self._near: frozenset[str] = frozenset()
        self.notes: tuple[str, ...] = ()
        configured = bool(self._town.departures)
        self._warm_up = _WARM_UP["configured" if configured else "random"]
        if scenario.warm_up is not None:
            self._warm_up = scenario.warm_up
        begin, needed = self._begin(), self._town.needed_from
        first = begin if needed is None else min(begin, math.floor(needed))
        options = {**_OPTIONS, "begin": first, "seed": self._random.integers(2**31)}
        sumo.start(["sumo", *self._town.arguments, *(f"--{key}={value}" for key, value in options.items())])
        sumo.vehicletype.setWidth(EGO_ID, scenario.ego.width)
        for kind in (EGO_ID, STAND_IN):
            sumo.vehicletype.setLength(kind, scenario.ego.length)
        for controller in self._town.signals.chained:
            programs = sumo.trafficlight.getAllProgramLogics(controller)
            phases = [phase for program in programs for phase in program.phases]
            sumo.trafficlight.setProgramLogic(controller, sumo.trafficlight.Logic("crossway", 0, 0, phases))
        self._run(begin - first)
        named = scenario.named_course
        for course, busy in [(named, configured)] if named else islice(self._courses(configured), _TRIES):
            self._fill(course, busy)
            if self._enter(course, _LONG_WAIT if named else _WAIT):
                self.course, self._mirror = course, Mirror(sumo, course.district)
                self._blocking = Blocking(sumo, course.district)
                return
        if named:
            raise InputError(f"{scenario.file}: ego.from: traffic left the ego no room to start in {_LONG_WAIT:g} s")
        raise InputError(
            f"{scenario.file}: there is no junction with room for a trip. Name one: scenario.ego.from=EDGE "
            "scenario.ego.to=EDGE"
        )

    @property
    def cautions(self) -> tuple[str, ...]:
        full = "A street was full, so there was less random traffic than scenario.traffic asks for."
        return (full,) if self._traffic and self._traffic.turned_away else ()

    def step(self, ego: Car, by_sumo: bool) -> None:
        """`ego` is where it will be after the step; or, if SUMO is to drive it, where it is."""
        if not by_sumo:
            self._mirror.show(ego)
        self._blocking.hold_drivers(ego)
        self._tick()

    def _tick(self) -> None:
        sumo = self._sumo
        if self._traffic:
            self._traffic.send(sumo)
        sumo.simulationStep()
        if self._near:
            self._remove_strangers(sumo.simulation.getDepartedIDList())

    def _begin(self) -> float:
        town, random = self._town, self._random
        if self._scenario.begin is not None:
            return round(self._scenario.begin)
        if not town.departures:
            return round(town.configuration.begin) + int(random.integers(_CYCLES))
        departure = town.departures[random.integers(len(town.departures))]
        return math.floor(max(departure - self._warm_up, town.configuration.begin))

    def _courses(self, configured: bool) -> Iterator[tuple[Course, bool]]:
        """With whether the configuration's traffic is on its way there."""
        network = self._town.network
        for look in range(_LOOKS * configured + 1):
            busy = look < _LOOKS * configured
            if busy:
                self._run(_BETWEEN_LOOKS if look else self._warm_up)
            trips = trips_through(network, self._coming(_COMING) if busy else None, self._random)
            for trip in filter(None, (with_room(each, self._scenario.ego.length) for each in trips)):
                if (course := lay_course(network, trip, self._scenario.ego.desired_speed)) and course.drivable:
                    yield course, busy

    def _coming(self, seconds: float) -> Counter[Movement]:
        """The vehicles that could be at each junction within so many seconds."""
        vehicle, edges, coming = self._sumo.vehicle, self._town.network.edges, Counter[Movement]()
        for name in vehicle.getIDList():
            route = [edges[each] for each in vehicle.getRoute(name)[vehicle.getRouteIndex(name) :] if each in edges]
            inside = vehicle.getRoadID(name).startswith(":")
            distance = -vehicle.getLanePosition(name)
            for before, after in pairwise(route[inside:]):
                if (distance := distance + before.getLength()) > seconds * before.getSpeed():
                    break
                coming[before, after] += 1
        return coming

    def _fill(self, course: Course, busy: bool) -> None:
        scenario, configured = self._scenario, bool(self._town.departures)
        vehicles = (0.0 if busy else TRAFFIC) if scenario.traffic is None else scenario.traffic
        walkers = (0.0 if busy else WALKERS) if scenario.walkers is None else scenario.walkers
        if configured and not busy and vehicles:
            self.notes = ("The configuration's traffic met no junction in time, so random traffic is added.",)
        first = self._traffic.sent if self._traffic else 0
        network, random = self._town.network, self._traffic_random
        self._traffic = RandomTraffic(network, course.trip, vehicles, walkers, scenario.reckless, random, first)
        self._near = course.district.edges
        self._remove_strangers(self._sumo.vehicle.getIDList())
        if scenario.ego.origin or not busy:
            self._run(self._warm_up)
        elif vehicles or walkers:
            self._run(_WARM_UP["random"])
        for _ in range(_PATIENCE * bool(course.trip.rivals and (busy or vehicles))):
            if not course.trip.rivals.isdisjoint(self._coming(_MEETING)):
                break
            self._run(1.0)

    def _enter(self, course: Course, wait: float) -> bool:
        """SUMO puts the ego on the road once there is room, at a speed that is safe."""
        sumo, trip = self._sumo, course.trip
        vehicle, route = sumo.vehicle, f"{EGO_ID}.{sumo.simulation.getTime():.1f}"
        usual = sumo.vehicletype.getDecel(EGO_ID), sumo.vehicletype.getTau(EGO_ID)
        sumo.route.add(route, [edge.getID() for edge in trip.edges])
        vehicle.add(EGO_ID, route, EGO_ID, "now", str(course.lane.getIndex()), f"{trip.start:.2f}", "max")
        self._set_driver(course.easy_speed(_EASY_BRAKING), _EASY_BRAKING, _EASY_HEADWAY)
        for _ in range(round(wait / DT)):
            self._tick()
            if EGO_ID in vehicle.getIDList():
                self._set_driver(course.desired_speed, *usual)
                return True
        vehicle.remove(EGO_ID)
        self._tick()
        self._near = frozenset()
        return False

    def _set_driver(self, speed: float, braking: float, headway: float) -> None:
        self._sumo.vehicle.setMaxSpeed(EGO_ID, speed)
        self._sumo.vehicle.setDecel(EGO_ID, braking)
        self._sumo.vehicle.setTau(EGO_ID, headway)

    def _run(self, seconds: float) -> None:
        for _ in range(round(seconds / DT)):
            self._tick()

    def _remove_strangers(self, names: tuple[str, ...]) -> None:
        """Those who will never come near the trip, so that a big town costs no more than a small one."""
        if self._town.needed_from is not None:
            return
        vehicle = self._sumo.vehicle
        for name in names:
            if not name.startswith(EGO_ID) and self._near.isdisjoint(
                vehicle.getRoute(name)[vehicle.getRouteIndex(name) :]
            ):
                vehicle.remove(name)
