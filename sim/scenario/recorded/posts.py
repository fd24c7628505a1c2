"""Where each sign and light of a map takes effect.

A file ties them to lanelets, often to several in a row, and may draw the line on a lanelet that does not name them.
"""

import math
from collections.abc import Container, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import shapely

from sim.road.lanes import Road, turn_of
from sim.scenario.recorded.lanelets import Lanelet, Light
from sim.scenario.recorded.schema import Points

TURN = math.radians(35)
"""A way that bends more than this is a turn."""
_REACH = 40.0
"""A drawn line is looked for this far before and after the lanelet that names it."""
_AT_END = 0.5
_BESIDE = 3.0
"""A line may stop short of a lane's centre by this, and a pole may stand this far before its line."""

Place = tuple[str, float]
"""A lane and a station, which is negative before the lane begins."""


class Post(NamedTuple):
    """A sign or a light, for the traffic on one lane."""

    lane: str
    sign: str
    light: str
    places: tuple[Place, ...]
    """Several if the line lies beyond a fork."""
    entered: bool
    """Whether `lane` lies in the junction that it guards, rather than before it."""


class _Rule(NamedTuple):
    sign: str
    name: str


class Posts:
    def __init__(
        self, road: Road, lanelets: Mapping[str, Lanelet], lights: Mapping[str, Light], notes: list[str]
    ) -> None:
        self._road, self._lanelets, self._notes = road, lanelets, notes
        self._holders: dict[_Rule, dict[str, None]] = {}
        lit = {name for name, light in lights.items() if light.phases != {"off"}}
        for name, each in lanelets.items():
            rules = [_Rule(each.sign, each.sign_name)] if each.sign else []
            rules += [_Rule("", light) for light in each.lights if light in lit]
            if name in road.lanes:
                for rule in rules:
                    self._holders.setdefault(rule, {})[name] = None
            elif rules and (each.sign or not each.crosswalk):
                notes.append(f"The sign or light on lanelet {name} binds nobody: no vehicle drives there.")

    def __iter__(self) -> Iterator[Post]:
        for rule, holders in self._holders.items():
            drawn = [name for name in holders if self._lanelets[name].stop_line]
            served = {each for name in drawn for each in self._in_row(name, holders)}
            placed = False
            for name in holders:
                length = self._road.lines[name].length
                if line := self._lanelets[name].stop_line:
                    places = self._drawn(name, line)
                elif name not in served and (station := self._undrawn(name, rule)) is not None:
                    places = ((name, station),)
                else:
                    continue
                early = places[0][0] == name and places[0][1] < length / 2
                entered = early and (self._is_marked(name) or self._looks_inside(name))
                yield Post(name, rule.sign, "" if rule.sign else rule.name, places, entered)
                placed = True
            if not placed:
                what = "sign" if rule.sign else "light"
                self._notes.append(
                    f"The {what} on lanelet {next(iter(holders))} binds nobody: its lanelets form a ring."
                )

    def _in_row(self, name: str, holders: Mapping[str, None]) -> set[str]:
        """The lanes that name the same rule, and that all the traffic to or from this one's line uses."""
        lanes, before = self._road.lanes, self._road.predecessors
        row = {name}
        for backwards in (True, False):
            spreading = [name]
            while spreading:
                last = spreading.pop()
                for each in before[last] if backwards else lanes[last].successors:
                    # An approach keeps a line of its own for those of its turns that have none drawn.
                    forks = backwards and self._is_marked(last) and not set(lanes[each].successors) <= holders.keys()
                    if each in holders and each not in row and not (forks or self._lanelets[each].stop_line):
                        row.add(each)
                        spreading.append(each)
        return row

    def _undrawn(self, name: str, rule: _Rule) -> float | None:
        """Of a row of lanes, the last before the junction has the line, at its end. None for the others."""
        road, holders = self._road, self._holders[rule]
        if self._is_past(name, rule):
            first = self._is_marked(name) and not any(each in holders for each in road.predecessors[name])
            return 0.0 if first else None
        goes_on = any(each in holders and not self._is_past(each, rule) for each in road.lanes[name].successors)
        return None if goes_on else road.lines[name].length

    def _is_past(self, name: str, rule: _Rule) -> bool:
        """Whether a lane that names a rule lies beyond its line."""
        behind = self._row(name, rule, backwards=True)
        if any(map(self._is_marked, behind)):
            return True
        if len(behind) == 1:
            return False
        # A side street may cross a long approach too, so only the row's last lanes can be the junction.
        if all(map(self._looks_inside, self._row(name, rule, backwards=False))):
            return True
        pole, line = self._lanelets[name].poles.get(rule.name), self._road.lines[name]
        return pole is not None and not self._leads_in(name) and line.locate(*pole)[0] < line.length - _BESIDE

    def _row(self, name: str, rule: _Rule, backwards: bool) -> list[str]:
        """A lane, and those near it in one direction that name the same rule."""
        holders = self._holders[rule]
        return [name, *(each for each, _, _ in self._near(name, backwards, holders))]

    def _near(self, name: str, backwards: bool, among: Container[str]) -> Iterator[tuple[str, float, str]]:
        """The lanes near one in one direction, each with the station where it begins and the first step to it."""
        road = self._road
        spreading, seen = [(name, 0.0, "")], {name}
        while spreading:
            last, start, first = spreading.pop()
            for each in road.predecessors[last] if backwards else road.lanes[last].successors:
                begins = start - road.lines[each].length if backwards else start + road.lines[last].length
                distance = -start if backwards else begins - road.lines[name].length
                if each in among and each not in seen and distance < _REACH:
                    seen.add(each)
                    spreading.append((each, begins, first or each))
                    yield spreading[-1]

    def _is_marked(self, name: str) -> bool:
        """Whether the file says that it lies in a junction. One junction's turn may be the next one's approach."""
        each = self._lanelets[name]
        return each.is_inside or each.crosswalk or bool(each.turn and not self._leads_in(name))

    def _leads_in(self, name: str) -> bool:
        onward = (self._lanelets[each] for each in self._road.lanes[name].successors)
        return any(each.turn or each.is_inside for each in onward)

    def _looks_inside(self, name: str) -> bool:
        """It meets other traffic, or is one arm of a fork whose arms part."""
        road = self._road
        if self._leads_in(name) and not self._is_marked(name):
            return False
        arms = (each for before in road.predecessors[name] for each in road.lanes[before].successors)
        parts = any(abs(turn_of(road.lines[each]) - turn_of(road.lines[name])) > TURN for each in arms)
        return parts or self._is_marked(name) or any(road.lanes[each].admits("car") for each in road.meeting(name))

    def _drawn(self, name: str, points: Points) -> tuple[Place, ...]:
        """Where the line crosses the lane, or else the lanes before or after it."""
        road, line = self._road, shapely.LineString(points)
        length = road.lines[name].length
        near = [(name, 0.0, name), *self._near(name, True, road.lanes), *self._near(name, False, road.lanes)]
        found = [(*self._crossing(lane, line), lane, begins, first) for lane, begins, first in near]
        nearest = min(miss for miss, *_ in found)
        if nearest > _BESIDE + road.lanes[name].width:
            self._notes.append(
                f"The stop line of lanelet {name} lies {nearest:.0f} m off its way, so it is put at its end."
            )
            return ((name, length),)
        found = [each for each in found if each[0] <= nearest + 1e-3]
        _, station, _, begins, _ = min(found, key=lambda each: (each[2] != name, -each[3]))
        if begins + station <= length + _AT_END:
            return ((name, begins + station),)
        # Beyond a fork, it binds each arm, whether or not the paint reaches it.
        painted = {(lane, station): first for _, station, lane, begins, first in found if begins > 0}
        bare = (each for each in road.lanes[name].successors if each not in painted.values())
        return (*painted, *((each, self._crossing(each, line)[1]) for each in bare))

    def _crossing(self, name: str, line: shapely.LineString) -> tuple[float, float]:
        """By how much a line misses a lane's centre, and the station at which it comes nearest."""
        centre = shapely.LineString(self._road.lanes[name].points)
        here, there = shapely.get_coordinates(shapely.shortest_line(centre, line))
        station = float(self._road.lines[name].locate(*here)[0])
        return float(np.linalg.norm(there - here)), station
