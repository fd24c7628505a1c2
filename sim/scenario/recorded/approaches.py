"""The ways through a map's junctions, and the lines that bind each: its arrow, else the main light, else the sign."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import cast

from planner.lanes import Control
from sim.road.junction import Turn
from sim.road.lanes import Road, StopLine
from sim.scenario.recorded.lanelets import Lanelet, Light
from sim.scenario.recorded.posts import TURN, Place, Post, Posts

ACROSS = 30.0
"""The most metres from a line to its junction, and of a way through a junction that the file does not mark."""
_MOST_WAYS = 16
"""From one approach."""
_WITH_A_LINE = ("give_way", "stop", "all_way_stop")


@dataclass(eq=False)
class Way:
    """One movement through a junction."""

    approach: str
    lanes: tuple[str, ...]
    """Empty where the map ends with the approach."""
    heading: float
    """As it enters."""
    turn: Turn = "straight"
    signs: list[Post] = field(default_factory=list)
    lights: list[Post] = field(default_factory=list)

    @property
    def sign(self) -> str:
        return self.signs[-1].sign if self.signs else ""


class Approaches:
    """The lanelets that end at a junction, a sign or a light, and the ways that lead on from each."""

    def __init__(
        self, road: Road, lanelets: Mapping[str, Lanelet], lights: Mapping[str, Light], notes: list[str]
    ) -> None:
        self._road, self._lanelets, self._lights = road, lanelets, lights
        posts = list(Posts(road, lanelets, lights, notes))
        self._lead_ins = {post.lane: self._lead_in(post.lane) for post in posts if not post.entered}
        """From a sign's or a light's lane to the junction."""
        names = {name for name in road.lanes if self._is_approach(name)} | {it[-1] for it in self._lead_ins.values()}
        guarded = {post.lane for post in posts if post.entered}
        names |= {each for name in guarded for each in road.predecessors[name] if not lanelets[each].is_inside}
        self._names = names - guarded
        self.ways = {
            name: self._ways_from(name, road.lanes[name].successors) for name in road.lanes if name in self._names
        }
        reached = {lane for ways in self.ways.values() for way in ways for lane in way.lanes}
        for name in road.lanes:
            # The map may begin within a junction.
            if name not in reached and (name in guarded or (lanelets[name].is_inside and not road.predecessors[name])):
                self.ways.setdefault(name, []).extend(self._ways_from(name, [name]))
        if not any(each.turn or each.is_inside for each in lanelets.values()):
            # A map that marks no junctions still has them, and a turn there still gives way to oncoming traffic.
            for name, lane in road.lanes.items():
                onward = [each for each in lane.successors if each not in reached and each not in self.ways]
                if name not in reached and name not in self.ways and self._runs_into_traffic(name, onward):
                    self.ways[name] = self._ways_from(name, onward)
                    reached.update(each for way in self.ways[name] for each in way.lanes)
        self._bind(posts, notes)

    def stop_lines(self) -> Iterator[StopLine]:
        for ways in self.ways.values():
            overruling = [{post: self._overruling(post, way) for post in (*way.lights, *way.signs)} for way in ways]
            for way, posts in zip(ways, overruling, strict=True):
                for post, unless in posts.items():
                    hidden = any("off" not in self._lights[light].phases for light in unless)
                    if (post.light or post.sign in _WITH_A_LINE) and not hidden:
                        alike = all(each.get(post) == unless for each in overruling)
                        places = post.places if alike or post.entered else self._for_one(post, way, ways)
                        control = cast(Control, post.sign or "light")
                        yield from (StopLine(*place, control, post.light, unless) for place in places)

    def _bind(self, posts: Sequence[Post], notes: list[str]) -> None:
        """Gives each way its signs and lights."""
        through: dict[str, list[Way]] = {}
        for way in (way for ways in self.ways.values() for way in ways):
            for lane in way.lanes:
                through.setdefault(lane, []).append(way)
        unmatched, placed = [], set()
        for post in posts:
            lane = post.lane if post.entered else self._lead_ins[post.lane][-1]
            ways = self.ways.get(lane) or through[lane]
            if post.sign:
                for way in ways:
                    way.signs.append(post)
            elif bound := [way for way in ways if post.entered or way.turn in self._lights[post.light].turns]:
                placed.add(post.light)
                for way in bound:
                    way.lights.append(post)
            else:
                unmatched.append((post, ways))
        # An arrow that fits none of the turns that we had to guess is for those that have no light.
        free = [(post, way) for post, ways in unmatched for way in ways if not (way.lights or self._named_turn(way))]
        for post, way in free:
            placed.add(post.light)
            way.lights.append(post)
        for post, ways in unmatched:
            if post.light not in placed or not any(way.lights for way in ways):
                turns = " or ".join(self._lights[post.light].turns)
                notes.append(f"Light {post.light} binds nobody on lanelet {post.lane}: no way from there goes {turns}.")

    def _overruling(self, post: Post, way: Way) -> tuple[str, ...]:
        """The fewer turns a light is for, the more it counts."""
        lights = dict.fromkeys(each.light for each in way.lights)
        turns = {light: len(self._lights[light].turns) for light in lights}
        return tuple(sorted(light for light in lights if not post.light or turns[light] < turns[post.light]))

    def _for_one(self, post: Post, way: Way, ways: Sequence[Way]) -> list[Place]:
        """A line for one movement belongs to the first lane that is that movement's alone.

        One that is drawn beyond the junction is put at that lane's start.
        """
        shared = {lane for other in ways if other is not way for lane in other.lanes}
        lanes = [*self._lead_ins[post.lane], *way.lanes]
        own = next((lane for lane in way.lanes if lane not in shared), lanes[-1])
        return [
            (lane, station)
            if lanes.index(lane) >= lanes.index(own)
            else (own, station - self._length(lanes[lanes.index(lane) : lanes.index(own)]))
            for lane, station in post.places
            if lane in lanes
        ] or [(own, 0.0)]

    def _is_approach(self, name: str) -> bool:
        onward = (self._lanelets[each] for each in self._road.lanes[name].successors)
        return not self._lanelets[name].is_inside and any(each.turn or each.is_inside for each in onward)

    def _runs_into_traffic(self, name: str, onward: Sequence[str]) -> bool:
        road = self._road
        shared = sum(leave - enter for enter, leave in road.junctions({name: 0.0}))
        return shared < road.lines[name].length / 4 and any(map(road.meeting, onward))

    def _lead_in(self, name: str) -> list[str]:
        road, lanes = self._road, [name]
        while self._length(lanes[1:]) < ACROSS:
            onward = road.lanes[lanes[-1]].successors
            if len(onward) > 1 or self._is_approach(lanes[-1]) or any(map(road.meeting, onward)):
                return lanes
            if not onward or onward[0] in lanes or len(road.predecessors[onward[0]]) > 1:
                break
            lanes.append(onward[0])
        return [name]

    def _ways_from(self, approach: str, firsts: Sequence[str]) -> list[Way]:
        line = self._road.lines[approach]
        heading = line.heading(0.0 if approach in firsts else line.length)
        growing: list[tuple[str, ...]] = [(first,) for first in reversed(firsts)]
        paths: list[tuple[str, ...]] = []
        while growing:
            path = growing.pop()
            onward = self._onward(path) if len(paths) + len(growing) < _MOST_WAYS else []
            growing += [(*path, each) for each in reversed(onward)]
            paths += [path] * (not onward)
        ways = [Way(approach, path, heading) for path in paths or [()]]
        angles = [self._angle(way) for way in ways]
        ahead = min(angles, key=abs)
        # The road itself may bend. It does where another way turns further, or where there is no junction.
        further = any((angle - ahead) * ahead > abs(ahead) * TURN for angle in angles)
        plain = len(ways) == 1 and not self._is_approach(approach) and not any(map(self._road.meeting, ways[0].lanes))
        straight, slack = (ahead, TURN / 2) if abs(ahead) <= TURN or further or plain else (0.0, TURN)
        for way, angle in zip(ways, angles, strict=True):
            guess: Turn = "left" if angle > straight + slack else "right" if angle < straight - slack else "straight"
            way.turn = self._named_turn(way) or guess
        return ways

    def _onward(self, path: tuple[str, ...]) -> list[str]:
        """A way may be made of several lanelets. Unmarked, it ends where it has crossed the last other."""
        road, length = self._road, self._length(path)
        onward = [each for each in road.lanes[path[-1]].successors if each not in path]
        if self._lanelets[path[-1]].is_inside:
            inside = any(self._lanelets[each].is_inside for each in onward) and path[-1] not in self._names
            return onward if inside and length < 2 * ACROSS else []
        if length >= ACROSS or len(road.lanes[path[-1]].successors) > 1 or not onward or onward[0] in self._names:
            return []
        crossed = road.junctions({onward[0]: 0.0})
        return onward if crossed and crossed[0][0] <= 3 else []

    def _named_turn(self, way: Way) -> Turn | None:
        """Where a junction's lanelets each name their own, a turn may begin with a straight piece."""
        named = [self._lanelets[each].turn for each in way.lanes]
        if len(named) > 1 and all(named) and self._lanelets[way.lanes[0]].is_inside:
            return next((each for each in named if each != "straight"), None)
        return named[0] if named else None

    def _angle(self, way: Way) -> float:
        """Radians to the left. A long lanelet that is no junction's own counts only near the junction."""
        angle, left = 0.0, ACROSS
        for name in way.lanes:
            line = self._road.lines[name]
            reach = line.length if self._lanelets[name].is_inside else min(line.length, max(left, 0.0))
            angle, left = angle + line.heading(reach) - line.heading(0.0), left - line.length
        return angle

    def _length(self, lanes: Sequence[str]) -> float:
        return float(sum(self._road.lines[each].length for each in lanes))
