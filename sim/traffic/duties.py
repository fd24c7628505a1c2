"""What the rules ask of each driver now: where to stop, and who goes first.

Our own drivers obey the answers. The ego's perception asks the same of the others, and whose turn it is at a sign.
"""

import math
from collections.abc import Mapping, Sequence

from planner import Route
from planner.lanes import OVERRUN
from sim.road.lanes import Phase
from sim.traffic.encounters import Encounter
from sim.traffic.gaps import STANDS, Party, conflict
from sim.traffic.rulebook import Line, Rulebook

EASE = 3.2
"""A driver can stop with ease if this braking is enough. At amber, it then does."""
AT_LINE = 4.0
"""A stop counts if the nose is within this of the line."""
_STILL = 0.1
"""A driver slower than this has stopped for its sign."""
_STALLED = 3.0
"""Seconds after which a driver who could go and does not is no longer waited for."""


class Duties:
    def __init__(self, book: Rulebook) -> None:
        self.book = book
        self._time = self._last_move = 0.0
        self._lights: Mapping[str, Phase] = {}
        self._at_signs: list[Party] = []
        self._turns: dict[str, tuple[float, str]] = {}
        """When each driver now at a stop sign came to a stand there. Its name settles a tie."""
        self._standing_since: dict[str, float] = {}
        self._stopping: set[str] = set()

    def update(self, time: float, parties: Sequence[Party], lights: Mapping[str, Phase], error: float = 0.0) -> None:
        """Once a tick. The first party is the ego, and the speeds of the others may be off by `error`."""
        self._time, self._lights = time, lights
        since = self._standing_since
        self._standing_since = {each.name: since.get(each.name, time) for each in parties if each.speed < STANDS}
        self._at_signs = [each for each in parties if self._is_at_sign(each)]
        self._turns = {
            each.name: self._turns.get(each.name, (time, each.name))
            for each in self._at_signs
            if each.name in self._turns or each.speed < _STILL + error * (each is not parties[0])
        }
        if not self._turns or any(self._is_crossing(each) for each in parties):
            self._last_move = time
        elif time - self._last_move > _STALLED:
            _, idle = min(self._turns.values())
            self._turns[idle], self._last_move = (time, idle), time

    def lines(self, route: Route) -> list[Line]:
        """Those in force now."""
        return self.book.lines(route, self._lights)

    def line(self, party: Party) -> Line | None:
        """The next line that is closed to it, whether or not it can still stop there."""
        for line in self.lines(party.mode.route):
            if party.nose > line.station + OVERRUN:
                continue
            if line.is_stop_light or (line.is_stop_sign and not self.is_released(party, line)):
                return line
        return None

    def stop_line(self, party: Party, hardest: float) -> float:
        """Where a lawful driver stops. One that has decided to, at amber, never goes back on it."""
        line = self.line(party)
        if line is not None:
            may_go = line.phase == "amber" and party.name not in self._stopping
            if party.braking_to(line.station + (0 if may_go else OVERRUN)) <= (EASE if may_go else hardest):
                self._stopping.add(party.name)
                return line.station
        self._stopping.discard(party.name)
        return math.inf

    def give_way_line(self, own: Party, other: Party, mine: Encounter, theirs: Encounter) -> float | None:
        """Where `own` waits for `other`. None if it need not give way."""
        meeting, its_meeting = mine.enter + own.length, theirs.enter + other.length
        my_line = self.book.governing(own.mode.route, meeting, self._lights)
        its_line = self.book.governing(other.mode.route, its_meeting, self._lights)
        if my_line and its_line:
            if my_line.control == its_line.control == "all_way_stop":
                later = self._turn(own, my_line) > self._turn(other, its_line)
                return my_line.station if later else None
            if its_line.phase == "red" and my_line.phase in ("green", "amber"):
                return None
        return self.book.give_way_line(own.mode.route, other.mode.route, meeting, my_line, its_line)

    def is_idle(self, party: Party) -> bool:
        return self._time - self._standing_since.get(party.name, math.inf) >= _STALLED

    def is_clearing(self, party: Party, mine: Encounter) -> bool:
        """Whether it is still in the junction although its light has changed."""
        line = self.book.governing(party.mode.route, mine.enter + party.length, self._lights)
        return bool(line and line.is_stop_light and party.nose > line.station + OVERRUN)

    def ranks(self, parties: Sequence[Party]) -> dict[Route, int]:
        """A precedence for each route: higher goes first. A circle of right of way is cut at the farthest driver."""
        nearest: dict[Route, tuple[float, Party]] = {}
        for each in parties:
            route = each.mode.route
            to_go = next((enter for enter, leave in route.junctions if each.station < leave), math.inf) - each.nose
            if to_go < nearest.get(route, (math.inf,))[0]:
                nearest[route] = to_go, each
        left = [party for _, party in sorted(nearest.values(), key=lambda entry: -entry[0])]
        below = {
            other: [
                own
                for own in left
                if (met := conflict(own, other)) and self.give_way_line(own, other, *met) is not None
            ]
            for other in left
        }
        ranks: dict[Route, int] = {}
        while left:
            lowest = [each for each in left if all(own.mode.route in ranks for own in below[each])] or left[:1]
            ranks |= dict.fromkeys((each.mode.route for each in lowest), max(ranks.values(), default=0) + 1)
            left = [each for each in left if each not in lowest]
        return ranks

    def _is_at_sign(self, party: Party) -> bool:
        lines = self.lines(party.mode.route)
        return any(line.is_stop_sign and -OVERRUN <= line.station - party.nose <= AT_LINE for line in lines)

    def _is_crossing(self, party: Party) -> bool:
        line = (
            self.book.governing(party.mode.route, party.nose + OVERRUN, self._lights) if party.speed >= STANDS else None
        )
        return line is not None and line.is_stop_sign and party.nose < line.station + 3 * AT_LINE

    def is_released(self, party: Party, line: Line) -> bool:
        """Whether it has stood at this stop sign, and its turn has come."""
        turn = self._turns.get(party.name)
        if turn is None or line.station - party.nose > AT_LINE:
            return False
        earlier = (other for other in self._at_signs if self._turns.get(other.name, turn) < turn)
        return line.control == "stop" or not any(conflict(party, other) for other in earlier)

    def _turn(self, party: Party, line: Line) -> tuple[float, str]:
        if party.nose > line.station + OVERRUN:
            return -math.inf, ""
        return self._turns.get(party.name, (math.inf, ""))
