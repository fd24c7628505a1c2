"""The rules of a CommonRoad map, as the road holds them: speed limits, stop lines, right of way and crosswalks."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from sim.road.junction import Turn
from sim.road.lanes import Crosswalk, Road, StopLine, turn_of
from sim.scenario.recorded.lanelets import Lanelet, Light

_TURN = math.radians(35)
_ACROSS = 30.0
"""The most metres for which the lanelets after an approach count as its way through the junction."""
_RANKS = {"give_way": 0, "stop": 0, "all_way_stop": 0, "priority": 2}
"""Any other approach has rank 1."""


def speed_limits(lanelets: Mapping[str, Lanelet]) -> dict[str, float]:
    """A posted limit holds until the next junction. A way from one limit to another has the higher."""
    posted = {name: each.speed_limit for name, each in lanelets.items() if each.speed_limit}
    joining = Counter(successor for each in lanelets.values() for successor in each.successors)
    limits, spreading = dict(posted), list(posted)
    while spreading:
        before = lanelets[name := spreading.pop()]
        for successor in (each for each in before.successors if each in lanelets and each not in limits):
            lanelet = lanelets[successor]
            if lanelet.ends_limit or joining[successor] > 1:
                continue
            if len(before.successors) == 1 and not lanelet.turn:
                limits[successor] = limits[name]
                spreading.append(successor)
            elif lanelet.successors and all(each in posted for each in lanelet.successors):
                limits[successor] = max(limits[name], *(posted[each] for each in lanelet.successors))
    return limits


def crosswalks(lanelets: Mapping[str, Lanelet]) -> Iterator[Crosswalk]:
    for each in lanelets.values():
        (x, y), *_, (end_x, end_y) = (np.add(each.left, each.right) / 2).tolist()
        if each.crosswalk and math.dist((x, y), (end_x, end_y)) > 0.1:
            width = float(np.median(np.linalg.norm(np.subtract(each.left, each.right), axis=1)))
            yield Crosswalk((x, y), (end_x, end_y), width, next(iter(each.lights), ""))


class Approaches:
    """The lanelets that end at a junction, a sign or a light, and the ways that lead on from each."""

    def __init__(self, road: Road, lanelets: Mapping[str, Lanelet], lights: Mapping[str, Light]) -> None:
        self._road, self._lanelets, self._lights = road, lanelets, lights
        self._names = [name for name in road.lanes if self._is_approach(name)]
        self._ways: dict[str, tuple[str, Turn]] = {}
        """The approach that each lane in a junction comes from, and the turn that it is part of."""
        for name in self._names:
            for first in road.lanes[name].successors:
                way = self._way(first)
                for lane in way:
                    self._ways.setdefault(lane, (name, self._turn(way)))

    def stop_lines(self) -> Iterator[StopLine]:
        """A light that is switched on takes the place of a sign."""
        for name in self._names:
            lanelet, line = self._lanelets[name], self._road.lines[name]
            station = line.length
            if lanelet.stop_line:
                station = min(max(line.locate(*np.mean(lanelet.stop_line, axis=0))[0], 0.0), line.length)
            onward = {first: self._light(name, self._ways[first][1]) for first in self._road.lanes[name].successors}
            lights = set(onward.values()) or {self._light(name, "straight")}
            if len(lights) > 1:
                yield from (StopLine(on, station - line.length, "light", it) for on, it in onward.items() if it)
            elif light := lights.pop():
                yield StopLine(name, station, "light", light)
            elif lanelet.sign in ("give_way", "stop", "all_way_stop"):
                yield StopLine(name, station, lanelet.sign)

    def yields_to(self, name: str) -> tuple[str, ...]:
        ruled = name in self._ways or (name in self._names and self._rank(name) == 0)
        return tuple(other for other in self._road.meeting(name) if self._yields(name, other)) if ruled else ()

    def _yields(self, name: str, other: str) -> bool:
        (own, turn), (theirs, their_turn) = (self._ways.get(each, (each, "straight")) for each in (name, other))
        if own == theirs:
            return False
        lit = all(self._lanelets[each].lights for each in (own, theirs))
        if not lit and self._rank(own) != self._rank(theirs):
            return self._rank(own) < self._rank(theirs)
        if other not in self._ways:
            return False
        mine, its = (self._road.lines[each] for each in (own, theirs))
        angle = math.remainder(its.heading(its.length) - mine.heading(mine.length), math.tau)
        if abs(angle) > math.pi - _TURN:
            across = "right" if self._keeps_left(own) else "left"
            return turn == across and their_turn != across
        return not lit and angle > _TURN and self._lanelets[own].sign in ("right_before_left", "all_way_stop")

    def _keeps_left(self, name: str) -> bool:
        line = self._road.lines[name]
        middles = (
            self._road.lines[each].pose(self._road.lines[each].length / 2) for each in self._road.lanes[name].opposite
        )
        return any(line.locate(x, y)[1] < 0 for x, y, _ in middles)

    def _rank(self, name: str) -> int:
        return _RANKS.get(self._lanelets[name].sign or "", 1)

    def _is_approach(self, name: str) -> bool:
        lanelet = self._lanelets[name]
        onward = [self._lanelets[each] for each in self._road.lanes[name].successors]
        if any(each.turn for each in onward):
            return True
        # Each lanelet on the way to a sign or a light may refer to it.
        repeated = len(onward) == 1 and (onward[0].sign, onward[0].lights) == (lanelet.sign, lanelet.lights)
        return bool(lanelet.sign or lanelet.lights) and bool(lanelet.stop_line or not repeated)

    def _way(self, first: str) -> list[str]:
        """A way through a junction may be made of several lanelets. It ends where it has crossed the last other."""
        road, way = self._road, [first]
        while sum(road.lines[each].length for each in way) < _ACROSS and len(road.lanes[way[-1]].successors) == 1:
            (following,) = road.lanes[way[-1]].successors
            crossed = road.junctions({following: 0.0})
            if following in way or following in self._names or not crossed or crossed[0][0] > 3:
                break
            way.append(following)
        return way

    def _turn(self, way: list[str]) -> Turn:
        angle = sum(turn_of(self._road.lines[each]) for each in way)
        return self._lanelets[way[0]].turn or ("left" if angle > _TURN else "right" if angle < -_TURN else "straight")

    def _light(self, name: str, turn: Turn) -> str:
        """An arrow overrules a light for all directions."""
        binding = [light for light in self._lanelets[name].lights if turn in self._lights[light].turns]
        return min(binding, key=lambda light: len(self._lights[light].turns), default="")
