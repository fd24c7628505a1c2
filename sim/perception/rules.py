"""The rules of the road as facts: the ego's signals, who has right of way, and what the rules let it expect of others.

A driver who must stop or give way is trusted to while it can with ease, unless its scenario lists another mode.
From then on it has a mode that runs the rule as well.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from planner import Car, Mode, Observation, RightOfWay, Route, Signal
from planner.lanes import OVERRUN
from planner.vehicle import vehicle_for
from sim.core.frame import EGO, vehicle_of
from sim.perception.modes import follows
from sim.road.lanes import place
from sim.traffic.drivers import HARD_BRAKING
from sim.traffic.duties import EASE, Duties
from sim.traffic.encounters import FAR, Passage
from sim.traffic.gaps import Party, conflict
from sim.traffic.obeying import RECKLESS, wait_for_ego
from sim.traffic.rulebook import short_of_path
from sim.traffic.walkers import at_light

_RUNS = 0.5
"""The prior that a driver who can no longer stop with ease does not."""
_WALKERS_ROOM = 1.0
"""A walker on a crosswalk is in the ego's way within so many metres of its side."""


class Rules:
    def __init__(self, duties: Duties) -> None:
        self._duties = duties
        self._stations: dict[tuple[str, Route], float] = {}

    def applied(self, observation: Observation, ego: Party, listed: Mapping[str, object]) -> Observation:
        """Called once a tick. The cars that are not `listed` are strangers, whose modes came from the map."""
        duties, modes, lights = self._duties, dict(observation.modes), observation.lights
        walkers = [car for car in observation.cars if car.kind == "pedestrian"]
        rights = tuple(self._on_crosswalks(ego, walkers, modes))
        if not duties.book.orders_traffic:
            return replace(observation, right_of_way=rights)
        before, self._stations = self._stations, {}
        for car in (car for car in walkers if lights and car.name in modes):
            modes[car.name] = tuple(at_light(duties.book, it, lights) for it in self._parties(car, modes[car.name], {}))
        cars = (car for car in observation.cars if car.kind != "pedestrian" and modes.get(car.name))
        drivers = {
            car.name: self._parties(car, modes[car.name], before, observation.accelerations.get(car.name, 0.0))
            for car in cars
        }
        everyone = [party for parties in drivers.values() for party in parties]
        duties.update(observation.time, [ego, *everyone], lights, 2 * observation.noise.speed)
        ranks = duties.ranks([party for party in everyone if party.name in listed])
        expecting = {name: [self._expected(party, ego) for party in parties] for name, parties in drivers.items()}
        for name, parties in drivers.items():
            expected, front = expecting[name], vehicle_of(name)
            if front != name and not any(bound for bound, _ in expecting.get(front, ())):
                # A carriage does not stop at a line that its front has passed.
                expected = [(None, True)] * len(parties)
            modes[name] = _of_listed(parties, expected, ranks) if name in listed else _of_stranger(parties, expected)
        ways = {(party.name, party.mode.route): party for party in everyone}.values()
        rights = (*filter(None, (self._right_of_way(ego, party, modes[party.name]) for party in ways)), *rights)
        ahead = (line for line in duties.lines(ego.mode.route) if ego.nose <= line.station + OVERRUN)
        signals = tuple(Signal(*line, line.is_stop_sign and duties.is_released(ego, line)) for line in ahead)
        return replace(observation, modes=modes, signals=signals, right_of_way=rights)

    def _on_crosswalks(
        self, ego: Party, walkers: Sequence[Car], modes: Mapping[str, Sequence[Mode]]
    ) -> Iterator[RightOfWay]:
        beside, half = ego.passage.width / 2 + _WALKERS_ROOM, ego.length / 2
        for zebra in self._duties.book.zebras(ego.mode.route) if walkers else ():
            for car in walkers if ego.nose < zebra.enter + OVERRUN else ():
                if -beside < (short := short_of_path(zebra, car.x, car.y, car.heading)) < math.inf:
                    mode = next((mode.name for mode in modes.get(car.name, ()) if mode.name == "cross"), "")
                    places = zebra.enter - OVERRUN, zebra.enter - half, zebra.leave + half
                    yield RightOfWay(car.name, mode, True, *places, short - beside, short + beside)

    def _right_of_way(self, ego: Party, other: Party, modes: Sequence[Mode]) -> RightOfWay | None:
        if not (met := conflict(ego, other)):
            return None
        (mine, theirs), duties = met, self._duties
        line, closed = duties.give_way_line(ego, other, mine, theirs), duties.line(other)
        is_held = closed is not None and closed.station < theirs.enter + other.length
        if line is None and not is_held and duties.give_way_line(other, ego, theirs, mine) is None:
            return None
        edge = mine.enter + ego.length / 2
        name = next((mode.name for mode in modes if mode.route is other.mode.route), modes[-1].name)
        return RightOfWay(
            other.name, name, line is not None, edge if line is None else min(line, edge), mine.enter, mine.leave,
            theirs.enter - other.station, theirs.leave - other.station,
        )  # fmt: skip

    def _parties(
        self, car: Car, modes: Sequence[Mode], before: Mapping[tuple[str, Route], float], accel: float = 0.0
    ) -> list[Party]:
        """On a route that the car has not taken, it is put beyond the end, where no rule binds it."""
        stations = {}
        for route in dict.fromkeys(mode.route for mode in modes):
            station, offset, angle = place(route, car.x, car.y, car.heading, before.get((car.name, route)))
            self._stations[car.name, route], stations[route] = station, station if follows(offset, angle) else FAR
        passages = (Passage.of(mode.route, car.length, car.width) for mode in modes)
        return [
            Party(car.name, mode, passage, car.length, stations[mode.route], car.speed, accel)
            for mode, passage in zip(modes, passages, strict=True)
        ]

    def _expected(self, party: Party, ego: Party) -> tuple[Mode | None, bool]:
        """The mode of a driver who keeps the rules, if they bind it now and it still can; and whether to trust it."""
        mode, duties = party.mode, self._duties
        if mode.conduct == "parked":
            return None, True
        closed, give_way = duties.line(party), wait_for_ego(duties, party, ego)
        stop = closed.station if closed and party.braking_to(closed.station + OVERRUN) <= HARD_BRAKING else math.inf
        if stop == math.inf and give_way is None:
            return None, closed is None
        # A driver who is already braking hard enough is plainly stopping, however hard that is.
        needed = party.braking_to(min(stop, math.inf if give_way is None else give_way) + OVERRUN)
        bound = replace(mode, stop_line=stop, conduct=mode.conduct if give_way is None else "yield")
        return bound, needed <= max(EASE, 0.3 - party.accel)


def ego_party(observation: Observation) -> Party:
    ego, route, station = observation.ego, observation.route, observation.station or 0.0
    vehicle, passage = (
        vehicle_for(ego.length, ego.width, observation.limits),
        Passage.of(route, ego.length, ego.width, 2),
    )
    speed = min(observation.desired_speed, route.speed_limit(station), vehicle.top_speed)
    mode = Mode(EGO, 1.0, route, speed, lateral_accel=vehicle.lateral_accel)
    return Party(EGO, mode, passage, ego.length, station, ego.speed, thrust=vehicle.accel)


def _of_listed(
    parties: Sequence[Party], expected: Sequence[tuple[Mode | None, bool]], ranks: Mapping[Route, int]
) -> tuple[Mode, ...]:
    modes, runners = [], {}
    reckless = {party.mode.route for party in parties if not party.mode.obeys}
    for party, (bound, trusted) in zip(parties, expected, strict=True):
        mode = party.mode
        modes.append(
            replace(bound or mode, precedence=ranks.get(mode.route, 0))
            if mode.obeys
            else replace(mode, precedence=RECKLESS)
        )
        if not trusted and mode.route not in reckless:
            runners[mode.route] = replace(mode, conduct="assert", precedence=RECKLESS, obeys=False)
    if not runners:
        return tuple(modes)
    names = ["run", *(f"run_{index + 1}" for index in range(1, len(runners)))]
    return (
        *(replace(mode, prior=mode.prior * (1 - _RUNS)) for mode in modes),
        *(
            replace(mode, name=name, prior=_RUNS / len(names))
            for name, mode in zip(names, runners.values(), strict=True)
        ),
    )


def _of_stranger(parties: Sequence[Party], expected: Sequence[tuple[Mode | None, bool]]) -> tuple[Mode, ...]:
    """Up to the line, the routes on which it keeps a rule look alike, so they are one mode."""
    guess = next((party.mode for party in parties if party.mode.conduct == "yield"), None)
    ways = [(party.mode, *each) for party, each in zip(parties, expected, strict=True) if party.mode is not guess]
    kept = [bound for _, bound, _ in ways if bound]
    if not kept:
        return tuple(party.mode for party in parties)
    free = [mode for mode, bound, trusted in ways if not (bound and trusted)]
    stopping = max(kept, key=lambda mode: mode.conduct == "yield")
    share = 1.0 if not free else max(_RUNS, 1 - sum(mode.prior for mode in free))
    scale = (1 - share) / (sum(mode.prior for mode in free) or 1.0)
    name = "yield" if stopping.stop_line == math.inf else "stop"
    return (*(replace(mode, prior=mode.prior * scale) for mode in free), replace(stopping, name=name, prior=share))
