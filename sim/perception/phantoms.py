"""Phantom vehicles: one that may be coming unseen, for each hidden lane whose traffic need not give way to the ego."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from planner import Car, Mode, Observation, Route
from planner.arrays import Floats, frozen
from planner.kinematics import LOOK_AHEAD
from sim.perception.modes import follows
from sim.perception.sight import Sight
from sim.road.lanes import Road, place, turn_of
from sim.traffic.drivers import BRAKING, STANDING_GAP
from sim.traffic.duties import Duties
from sim.traffic.encounters import Passage, encounter
from sim.traffic.gaps import Party, conflict

TOWN_LIMIT = 13.9
"""What a hidden car keeps to where the road gives no limit."""
_COMES = 0.2
"""The prior that something is there."""
_LENGTH, _WIDTH = 4.0, 2.0
_SPARE = 2.0
"""Seconds. One that comes so long after the ego could be through cannot meet it."""
_SPACING = 1.0
_BEARINGS = ("west", "south", "east", "north")


@dataclass(eq=False)
class _Approach:
    name: str
    modes: tuple[Mode, Mode]
    stations: Floats
    """Upstream from the junction."""
    points: Floats
    front: float = math.inf
    """The furthest that a car could have got unseen."""
    hides_a_car: bool = False
    time: float = 0.0

    def watch(self, observation: Observation, sight: Sight) -> None:
        route, limit = self.modes[0].route, self.modes[0].desired_speed
        front = self.front + limit * (observation.time - self.time)
        for car in (car for car in observation.cars if car.name in observation.unseen):
            station, offset, angle = place(route, car.x, car.y, car.heading)
            front = max(front, station) if follows(offset, angle) else front
        # Some of a car would show unless a stretch of its length is hidden.
        span = round(_LENGTH / _SPACING) - 1
        fits = self.stations[np.convolve(sight.hides(self.points), np.ones(span), "same") >= span]
        fits = fits[fits < front + _SPACING]
        self.time, self.hides_a_car = observation.time, bool(len(fits))
        self.front = min(front, float(fits[0])) if len(fits) else float(self.stations[-2])


class Phantoms:
    def __init__(self, road: Road, duties: Duties) -> None:
        self._road, self._duties = road, duties
        self._approaches: dict[tuple[float, float], list[_Approach]] = {}
        self._before: dict[str, str] = {}
        for name, lane in road.lanes.items():
            self._before |= dict.fromkeys(lane.successors, name)

    def added(self, observation: Observation, sight: Sight, ego: Party) -> Observation:
        junction = next((span for span in ego.mode.route.junctions if ego.station < span[1]), None)
        if junction is None or ego.reaching(junction[0])[0] > LOOK_AHEAD - _SPARE:
            return observation
        if junction not in self._approaches:
            self._approaches[junction] = self._find(ego, junction)
        approaches = self._approaches[junction]
        for each in approaches:
            each.watch(observation, sight)
        if any(signal.phase == "red" and signal.station < junction[1] for signal in observation.signals):
            return observation  # The junction is not the ego's yet.
        worst = ((self._worst(each, ego, observation.cars), each.modes) for each in approaches if each.hides_a_car)
        found, now = {car: modes for car, modes in worst if car}, observation.time
        return replace(
            observation,
            cars=(*observation.cars, *found),
            modes={**observation.modes, **{car.name: modes for car, modes in found.items()}},
            unseen={**observation.unseen, **{car.name: math.inf for car in found}},
            history={
                **observation.history,
                **{it.name: frozen([(now, it.x, it.y, it.heading, it.speed)]) for it in found},
            },
        )

    def _worst(self, approach: _Approach, ego: Party, seen: Sequence[Car]) -> Car | None:
        """At the near edge of the shadow. The predictor allows for those that may be behind it."""
        mode = approach.modes[0]
        route, speed, station = mode.route, mode.desired_speed, approach.front
        party = Party(approach.name, mode, Passage.of(route, _LENGTH, _WIDTH), _LENGTH, approach.stations[-1], speed)
        met = conflict(party, ego)
        if met is None or self._is_bound(party, ego):
            return None
        theirs, mine = met
        if theirs.enter - station > speed * min(ego.reaching(mine.leave)[0] + _SPARE, LOOK_AHEAD):
            return None
        for car in seen:
            ahead, offset, angle = place(route, car.x, car.y, car.heading)
            if follows(offset, angle) and station - car.length < ahead < theirs.enter:
                if car.speed < 1:
                    return None  # Nothing gets past one that stands in the lane.
                touching = ahead - (car.length + _LENGTH) / 2 - STANDING_GAP
                station = min(station, touching)
                speed = min(speed, math.sqrt(car.speed**2 + 2 * BRAKING * (touching - station)))
        x, y, heading = route.pose(station).tolist()
        return Car(approach.name, x, y, heading, speed, _LENGTH, _WIDTH)

    def _is_bound(self, party: Party, ego: Party) -> bool:
        """Whether it would have to stop, or to give way to the ego."""
        met = conflict(party, ego)
        return bool(self._duties.line(party) or (met and self._duties.give_way_line(party, ego, *met) is not None))

    def _find(self, ego: Party, junction: tuple[float, float]) -> list[_Approach]:
        """Of the ways from each lane that meet the ego's, the straightest, since it is the fastest."""
        road, own = self._road, ego.mode.route
        poses = own.pose(np.linspace(*junction, 12)).tolist()
        near = {name for x, y, heading in poses for name, *_ in road.near(x, y, heading, 3.0)}
        ways: dict[str, Route] = {}
        for name in sorted(near, key=lambda name: (abs(turn_of(road.lines[name])), name)):
            source = self._before.get(name)
            if road.lanes[name].in_junction and source and source not in (*own.lanes, *ways):
                route = road.route((*self._upstream(source), name, *road.lanes[name].successors[:1]))
                meet = encounter(Passage.of(route, _LENGTH, _WIDTH), ego.passage)
                if meet.enter < meet.leave:
                    ways[source] = route
        approaches: list[_Approach] = []
        for source, route in ways.items():
            entry, limit = route.lanes[source] + road.lines[source].length, road.lanes[source].speed_limit or TOWN_LIMIT
            stations = np.arange(entry, max(entry - limit * LOOK_AHEAD, 0.0) - _SPACING, -_SPACING)
            name = f"hidden ({_BEARINGS[round(route.heading(entry) / (math.pi / 2)) % 4]})"
            name += "'" * sum(each.name.startswith(name) for each in approaches)
            modes = Mode("comes", _COMES, route, limit, "heedless"), Mode("absent", 1 - _COMES, route, limit, "absent")
            approaches.append(_Approach(name, modes, stations, route.pose(stations)[:, :2]))
        return approaches

    def _upstream(self, last: str) -> list[str]:
        lanes, length = [last], self._road.lines[last].length
        while length < TOWN_LIMIT * LOOK_AHEAD and (name := self._before.get(lanes[0])) and name not in lanes:
            lanes.insert(0, name)
            length += self._road.lines[name].length
        return lanes
