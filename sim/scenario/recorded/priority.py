"""Who gives way to whom: by the lights while they are lit, else as the file says, else by the signs and the turns."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from sim.road.lanes import Lane, Road
from sim.scenario.recorded.approaches import ACROSS, Way
from sim.scenario.recorded.lanelets import Lanelet
from sim.scenario.recorded.posts import TURN

_RANKS = {"give_way": 0, "stop": 0, "all_way_stop": 0, "priority": 2}
"""Any other approach has rank 1."""
_JUST_BEFORE = 10.0


class Priority:
    def __init__(
        self, road: Road, lanelets: Mapping[str, Lanelet], ways: Mapping[str, Sequence[Way]], notes: list[str]
    ) -> None:
        self._road, self._lanelets = road, lanelets
        self._ways: dict[str, Way] = {}
        """The way that each lane in a junction is part of. A lane that several share counts as going straight on."""
        for way in sorted((way for each in ways.values() for way in each), key=lambda way: way.turn != "straight"):
            for lane in way.lanes:
                # Once it has joined other traffic, as on a roundabout, its sign is behind it.
                if not lanelets[lane].turn and len(road.predecessors[lane]) > 1:
                    break
                self._ways.setdefault(lane, way)
        self._approaches = {name: each[0] for name, each in ways.items() if each[0].signs or each[0].lights}
        """An approach may itself run into other traffic."""
        self._stated: set[tuple[str, str]] = set()
        for name in (name for name, each in lanelets.items() if each.yields_to):
            self._stated |= (pairs := self._pairs(name))
            if not pairs:
                others = ", ".join(lanelets[name].yields_to[:8])
                notes.append(f"Lanelet {name} is to give way to {others}, but their ways do not meet.")
        self._bound = {name for name, _ in self._stated}

    def applied(self, name: str, lane: Lane) -> Lane:
        approach = self._approaches.get(name)
        if not (name in self._ways or name in self._bound or (approach and _rank(approach, lit=False) == 0)):
            return lane
        others = self._road.meeting(name)
        lit, dark = (tuple(other for other in others if self._yields(name, other, lit)) for lit in (True, False))
        return replace(lane, yields_to=lit, yields_unlit=None if dark == lit else dark)

    def _yields(self, name: str, other: str, lit: bool) -> bool:
        own, theirs = (self._ways.get(each) or self._approaches.get(each) for each in (name, other))
        signalled = lit and all(way and way.lights for way in (own, theirs))
        if not signalled:
            if lit and own and theirs and (own.lights or theirs.lights) and 0 in (_rank(own, lit), _rank(theirs, lit)):
                return not own.lights
            stated = (name, other) in self._stated
            if stated != ((other, name) in self._stated):
                return stated
        if own and theirs and own.approach == theirs.approach:
            return False
        if not signalled and _rank(own, lit) != _rank(theirs, lit):
            return _rank(own, lit) < _rank(theirs, lit)
        if not (own and theirs and name in self._ways and other in self._ways):
            return False
        if _are_oncoming(own, theirs):
            across = "right" if self._keeps_left else "left"
            return own.turn == across and theirs.turn != across
        from_the_right = math.remainder(theirs.heading - own.heading, math.tau) > TURN
        return not signalled and from_the_right and own.sign in ("right_before_left", "all_way_stop")

    @cached_property
    def _keeps_left(self) -> bool:
        """Whether oncoming traffic is mostly on the right: alongside, or in the way of those who turn."""
        road, on_the_right = self._road, []
        for name, lane in road.lanes.items():
            on_the_right += [road.side_of(name, each) < 0 for each in lane.opposite if road.lanes[each].admits("car")]
        for name, own in self._ways.items():
            met = (self._ways[each] for each in road.meeting(name) if each in self._ways)
            if own.turn != "straight" and any(it.turn == "straight" and _are_oncoming(own, it) for it in met):
                on_the_right.append(own.turn == "right")
        return sum(on_the_right) > len(on_the_right) / 2

    def _pairs(self, name: str) -> set[tuple[str, str]]:
        """The lanes that meet, of this lanelet's ways and of those that the file puts before them."""
        road = self._road
        named = [each for each in self._lanelets[name].yields_to if each in road.lanes]
        if name not in road.lanes:
            return set()
        theirs = self._onward(named, ())
        # Its way ends where it has joined theirs.
        own = self._onward([name], theirs)
        # The file may name a piece that begins just after the two meet.
        spreading = [(each, 0.0) for each in named]
        while spreading:
            last, distance = spreading.pop()
            for each in (each for each in road.predecessors[last] if each not in theirs and each not in own):
                theirs.add(each)
                if (further := distance + road.lines[each].length) < _JUST_BEFORE:
                    spreading.append((each, further))
        return {(lane, other) for lane in own for other in road.meeting(lane) if other in theirs}

    def _onward(self, names: Iterable[str], barred: Collection[str]) -> set[str]:
        road, reached = self._road, dict.fromkeys(names, 0.0)
        spreading = list(reached)
        while spreading:
            last = spreading.pop()
            for each in (each for each in road.lanes[last].successors if each not in barred):
                inside = self._lanelets[last].is_inside and self._lanelets[each].is_inside
                distance = reached[last] + road.lines[each].length
                if reached[last] < ACROSS * (1 + inside) and distance < reached.get(each, math.inf):
                    reached[each] = distance
                    spreading.append(each)
        return set(reached)


def _rank(way: Way | None, lit: bool) -> int:
    """A light that is lit overrules a sign to stop or to give way."""
    return 1 if way is None else max(_RANKS.get(way.sign, 1), lit and bool(way.lights))


def _are_oncoming(own: Way, theirs: Way) -> bool:
    return abs(math.remainder(theirs.heading - own.heading, math.tau)) > math.pi - TURN
