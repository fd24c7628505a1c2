"""The rules of the road, put into an observation: where the ego must stop, and what they let it expect of others.

A driver who must stop or give way is trusted to while it can with ease, unless its scenario lists another mode.
From then on it has a mode that runs the rule as well.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from planner import DT, Car, Limits, Mode, Observation, RightOfWay, Route, Signal
from sim.core.frame import EGO, vehicle_of
from sim.perception.modes import ASKEW, OFF_ROUTE
from sim.road.lanes import Phase
from sim.traffic.drivers import HARD_BRAKING, OVERRUN
from sim.traffic.duties import EASE, Duties
from sim.traffic.encounters import FAR, Passage
from sim.traffic.gaps import EGOS_CORNERING, EGOS_THRUST, STANDS, Party, conflict, time_to_spare
from sim.traffic.obeying import RECKLESS, wait_for_ego
from sim.traffic.rulebook import short_of_path
from sim.traffic.walkers import at_light

_EGOS_HARDEST = Limits.accel
"""A line that needs more braking than this is not set."""
_PRESSED = 3.5, 4.2
"""Its acceleration, along and sideways, when its goal is urgent."""
_NOSE = 1.5
"""How far past its line the ego may show its nose while it gives way, where a driver may answer that."""
_RUNS = 0.5
"""The prior that a driver who can no longer stop with ease does not."""
_WALKER_NEAR, _WALKER_PAST = 6.5, 1.0
"""The ego waits for a walker on a crosswalk from this far before its path, until this far past its side."""
_TREND = 5
"""Ticks over which a driver's braking is judged."""


class Rules:
    def __init__(self, duties: Duties) -> None:
        self._duties = duties
        self._speeds: dict[str, deque[float]] = {}
        self._holding = False
        self._stations: dict[tuple[str, Route], float] = {}

    def applied(
        self, observation: Observation, ego: Party, lights: Mapping[str, Phase], listed: Mapping[str, object]
    ) -> Observation:
        """Called once a tick. The cars that are not `listed` are strangers, whose modes came from the map."""
        duties, modes, noise = self._duties, dict(observation.modes), observation.noise
        walkers = [car for car in observation.cars if car.kind == "pedestrian"]
        for car in walkers if lights and duties.book.orders_traffic else ():
            if car.name in modes:
                modes[car.name] = tuple(
                    at_light(duties.book, each, lights) for each in self._parties(car, modes[car.name], {})
                )
        line, waits = math.inf, list(self._for_walkers(ego, walkers))
        rights, signals = observation.right_of_way, observation.signals
        if duties.book.orders_traffic:
            drivers = self._drivers(observation)
            everyone = [party for parties in drivers.values() for party in parties]
            duties.update(observation.time, [ego, *everyone], lights, 2 * noise.speed)
            line = duties.stop_line(ego, _EGOS_HARDEST)
            ranks = duties.ranks([party for party in everyone if party.name in listed])
            expecting = {name: [self._expected(party, ego) for party in parties] for name, parties in drivers.items()}
            for name, parties in drivers.items():
                expected, front = expecting[name], vehicle_of(name)
                if front != name and not any(bound for bound, _ in expecting.get(front, ())):
                    # A carriage does not stop at a line that its front has passed.
                    expected = [(None, True)] * len(parties)
                modes[name] = (
                    _of_listed(parties, expected, ranks) if name in listed else _of_stranger(parties, expected)
                )
            waits += self._for_priority(ego, everyone)
            ways = {(party.name, party.mode.route): party for party in everyone}.values()
            rights = tuple(filter(None, (self._right_of_way(ego, party, modes[party.name]) for party in ways)))
            ahead = (each for each in duties.lines(ego.mode.route) if ego.nose <= each.station + OVERRUN)
            signals = tuple(Signal(*each) for each in ahead)
        line = min(observation.stop_line, line, self._first_within_reach(ego, waits))
        return replace(observation, modes=modes, stop_line=line, signals=signals, right_of_way=rights)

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

    def _drivers(self, observation: Observation) -> dict[str, list[Party]]:
        cars = [car for car in observation.cars if car.kind != "pedestrian" and observation.modes.get(car.name)]
        self._speeds = {car.name: self._speeds.get(car.name) or deque(maxlen=_TREND + 1) for car in cars}
        drivers, before, self._stations = {}, self._stations, {}
        for car in cars:
            speeds = self._speeds[car.name]
            speeds.append(car.speed)
            accel = (speeds[-1] - speeds[0]) / (DT * max(len(speeds) - 1, 1))
            drivers[car.name] = self._parties(car, observation.modes[car.name], before, accel)
        return drivers

    def _parties(
        self, car: Car, modes: Sequence[Mode], before: Mapping[tuple[str, Route], float], accel: float = 0.0
    ) -> list[Party]:
        """On a route that the car has not taken, it is put beyond the end, where no rule binds it."""
        stations = {}
        for route in dict.fromkeys(mode.route for mode in modes):
            station, offset = route.locate(car.x, car.y, before.get((car.name, route)))
            self._stations[car.name, route] = station
            askew = abs(math.remainder(car.heading - route.heading(station), math.tau)) > ASKEW
            stations[route] = FAR if abs(offset) > OFF_ROUTE or askew else station
        length, speed = car.length, max(car.speed, 0.0)
        return [
            Party(car.name, mode, Passage.of(mode.route, length, car.width), length, stations[mode.route], speed, accel)
            for mode in modes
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

    def _for_priority(self, ego: Party, others: Sequence[Party]) -> Iterator[tuple[float, ...]]:
        """Where the ego waits rather than take a gap that is too short, the best place first.

        It asks no time to spare, since the planner keeps its own.
        """
        duties, delay, gaps = self._duties, 0.0, []
        for other in others:
            if other.mode.conduct == "parked" or not (met := conflict(ego, other)):
                continue
            mine, theirs = met
            line = duties.give_way_line(ego, other, mine, theirs)
            if line is None or self._holds_back(other, theirs.enter + other.length / 2):
                continue
            arrival = ego.reaching(mine.enter)[0]
            if other.reaching(theirs.enter)[0] < arrival:
                # The ego could not get ahead of this one, so the planner finds the way in behind it.
                delay = max(delay, other.reaching(theirs.leave)[0] - arrival)
                continue
            edge = mine.enter + ego.length / 2
            gaps.append((time_to_spare(ego, other, mine, theirs), line, edge))
        nose = _NOSE if any(other.mode.conduct == "courteous" for other in others) else 0.0
        return ((min(line + nose, edge), edge) for spare, line, edge in gaps if spare < delay)

    def _holds_back(self, party: Party, edge: float) -> bool:
        """Whether a driver with priority is kept from using it, or chooses not to."""
        closed = self._duties.line(party)
        if closed and closed.station < edge and party.braking_to(closed.station + OVERRUN) <= EASE:
            return True
        if party.speed < STANDS:
            return self._duties.is_idle(party, 1.0)
        return party.accel < -1 and party.braking_to(edge) < -party.accel

    def _for_walkers(self, ego: Party, walkers: Sequence[Car]) -> Iterator[tuple[float, ...]]:
        """Before the junction, if the crosswalk belongs to one, since the ego should not stand in it."""
        route, past = ego.mode.route, -ego.passage.width / 2 - _WALKER_PAST
        for zebra in self._duties.book.zebras(route) if walkers else ():
            coming = [car for car in walkers if past < short_of_path(zebra, car.x, car.y, car.heading) < _WALKER_NEAR]
            if ego.nose < zebra.enter + OVERRUN and any(car.speed >= STANDS for car in coming):
                entries = [enter for enter, leave in route.junctions if enter < zebra.enter < leave + ego.length]
                yield (*entries[:1], zebra.enter - OVERRUN)

    def _first_within_reach(self, ego: Party, waits: Sequence[tuple[float, ...]]) -> float:
        """The ego begins to stop only if it can with ease, and then keeps to it."""
        hardest = _EGOS_HARDEST if self._holding else EASE
        lines = (line for places in waits for line in places if ego.braking_to(line + OVERRUN / 2) <= hardest)
        line = min(lines, default=math.inf)
        self._holding = line < math.inf
        return line


def ego_party(observation: Observation) -> Party:
    ego, route, station = observation.ego, observation.route, observation.station or 0.0
    thrust, cornering = _PRESSED if observation.urgency > 1 else (EGOS_THRUST, EGOS_CORNERING)
    mode = Mode(EGO, 1.0, route, min(observation.desired_speed, route.speed_limit(station)), lateral_accel=cornering)
    return Party(
        EGO, mode, Passage.of(route, ego.length, ego.width, heed=2), ego.length, station, ego.speed, thrust=thrust
    )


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
