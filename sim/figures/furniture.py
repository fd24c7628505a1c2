"""Where a road's rules show: stop bars, give-way teeth, zebra stripes, signs, lights and the goal, in metres.

The window and the figures both draw from this, so it needs neither pygame nor matplotlib.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import shapely

from planner import Car, Route
from planner.arrays import Floats
from planner.messages import Kind
from sim.core.frame import Scene
from sim.road.lanes import Crosswalk, Phase, Road, StopLine, turn_of

SignKind = Literal["give_way", "stop", "all_way_stop", "light", "walk", "priority", "limit"]

_BAR = 0.5
_STRIPE = 0.5
_OFF_KERB, _FURTHEST_KERB = 1.5, 20.0
_SAME_POST = 4.0
"""Signs that say the same to the same traffic within this many metres are one."""
_BEFORE_JUNCTION, _AFTER_CHANGE, _LONG_LANE = 14.0, 9.0, 60.0
"""A limit is posted just after it changes, and again before the junction at the end of a long lane."""
_LEAST: dict[Kind, tuple[float, float]] = {"pedestrian": (1.4, 1.4), "bicycle": (2.0, 1.0), "motorcycle": (2.2, 1.0)}


class Sign(NamedTuple):
    kind: SignKind
    x: float
    y: float
    heading: float
    """Of the traffic that it speaks to."""
    label: str = ""
    """A limit in km/h."""
    lights: tuple[str, ...] = ()
    """Those that a light stands for. It shows the first that is lit."""


class LightBar(NamedTuple):
    """The part of a stop line that is one movement's."""

    lights: tuple[str, ...]
    """It shows the first that is lit."""
    outline: Floats


@dataclass(frozen=True, eq=False)
class Furniture:
    surface: shapely.Geometry
    """A valid copy of the road's. The original is the simulation thread's, and GEOS does not share safely."""
    paint: tuple[Floats, ...]
    """White outlines."""
    bars: tuple[LightBar, ...]
    signs: tuple[Sign, ...]


@lru_cache(maxsize=4)
def furniture(road: Road, route: Route | None = None) -> Furniture:
    """Where one post stands for several lights, it shows that of the ego's `route`, or else of the straightest way."""
    surface = shapely.make_valid(shapely.from_wkb(shapely.to_wkb(road.surface)))
    shapely.prepare(surface)
    own = route.lanes if route else {}
    paint = [stripe for crosswalk in road.crosswalks for stripe in _stripes(crosswalk)]
    bars: list[LightBar] = []
    wanted: list[Sign] = []
    for lines in sorted(_side_by_side(road), key=lambda lines: not any(line.lane in own for line in lines)):
        lines.sort(key=lambda line: (line.lane not in own, abs(_turn(road, line))))
        pose, width = road.pose_of(lines[0]), road.lanes[lines[0].lane].width
        lit = [line for line in lines if line.control == "light"]
        if lit:
            wanted.append(Sign("light", *pose, lights=_lights_of(lit[0].lane, lit)))
            by_turn = sorted(lit, key=lambda line: _turn(road, line))
            movements = list(dict.fromkeys(_lights_of(line.lane, lit) for line in by_turn))
            edges = np.linspace(-width / 2, width / 2, len(movements) + 1)
            bars += [LightBar(each, _strip(pose, *edges[index : index + 2])) for index, each in enumerate(movements)]
        else:
            paint += _teeth(pose, width) if lines[0].control == "give_way" else [_strip(pose, -width / 2, width / 2)]
        # A sign that only a lamp shows has no post.
        wanted += [Sign(line.control, *pose) for line in lines if not line.light][:1]
    signs = _posted([*wanted, *_priority_signs(road), *_limit_signs(road)], surface, _kerb(road))
    walks = [sign for crosswalk in road.crosswalks if crosswalk.light for sign in _walk_lights(crosswalk)]
    return Furniture(surface, tuple(paint), tuple(bars), (*signs, *walks))


def phase_of(names: tuple[str, ...], lights: Mapping[str, Phase]) -> Phase | None:
    """What a light or a bar shows."""
    return next((lights[name] for name in names if name in lights), None)


@lru_cache(maxsize=4)
def goal_marks(scene: Scene) -> tuple[np.ndarray, Floats]:
    """Copies of the goals' polygons or, if the ego has no goals, the (n, 4, 2) squares of a line across its route."""
    areas = np.array([goal.area for goal in scene.goals if goal.area is not None], object)
    x, y, heading = scene.route.pose(scene.goal).tolist()
    cells = np.array([(column % 2 - 1, column - 4) for column in range(8)])[: 0 if scene.goals else None]
    square = np.array([(0.05, 0.05), (0.95, 0.05), (0.95, 0.95), (0.05, 0.95)])
    parts = shapely.get_parts(shapely.from_wkb(shapely.to_wkb(areas)))
    return parts[shapely.area(parts) > 0], placed((x, y, heading), 0.4 * (cells[:, None] + square))


def drawn_size(car: Car) -> tuple[float, float]:
    """Length and width. At their true size, walkers and riders would be specks."""
    length, width = _LEAST.get(car.kind, (0.3, 0.3))
    return max(car.length, length), max(car.width, width)


def placed(pose: tuple[float, float, float], shape: Floats) -> Floats:
    """(..., 2) metres ahead and to the left of a pose, as points of the world."""
    x, y, heading = pose
    cos, sin = math.cos(heading), math.sin(heading)
    return np.asarray(shape @ np.array([[cos, sin], [-sin, cos]]) + (x, y))


def _pose(road: Road, lane: str, station: float) -> tuple[float, float, float]:
    x, y, heading = Route(road.lanes[lane].points).pose(station).tolist()
    return x, y, heading


def _turn(road: Road, line: StopLine) -> float:
    return turn_of(road.lines[line.lane], max(line.station, 0.0))


def _lights_of(lane: str, lines: list[StopLine]) -> tuple[str, ...]:
    """Each after those that overrule it."""
    own = sorted((line for line in lines if line.lane == lane), key=lambda line: len(line.unless))
    lamps = {line.light for line in lines}
    return tuple(dict.fromkeys(light for line in own for light in (*line.unless, line.light) if light in lamps))


def _side_by_side(road: Road) -> list[list[StopLine]]:
    """The lines of several turns lie at one place, and are painted once."""
    groups: dict[tuple[float, ...], list[StopLine]] = defaultdict(list)
    for line in road.stop_lines:
        if line.lane in road.lanes:
            x, y, _ = road.pose_of(line)
            groups[round(x + 0.0137, 1), round(y + 0.0137, 1)].append(line)
    return list(groups.values())


def _strip(pose: tuple[float, float, float], right: float, left: float) -> Floats:
    return placed(pose, np.array([(0.1, right), (0.1, left), (0.1 - _BAR, left), (0.1 - _BAR, right)]))


def _teeth(pose: tuple[float, float, float], width: float) -> list[Floats]:
    count = max(1, round(width / 0.75))
    middles = (np.arange(count) + 0.5) / count * width - width / 2
    return [placed(pose, np.array([(0, left - 0.28), (0, left + 0.28), (-0.9, left)])) for left in middles]


def _stripes(crosswalk: Crosswalk) -> list[Floats]:
    (x, y), (far_x, far_y), half = crosswalk.start, crosswalk.end, crosswalk.width / 2
    length, pose = math.hypot(far_x - x, far_y - y), (x, y, math.atan2(far_y - y, far_x - x))
    count = min(int(length / (2 * _STRIPE)), 200)
    stripe = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (_STRIPE / 2, half)
    return [placed(pose, np.add(stripe, ((index + 0.5) * length / count, 0))) for index in range(count)]


def _walk_lights(crosswalk: Crosswalk) -> Iterator[Sign]:
    for (x, y), (far_x, far_y) in ((crosswalk.start, crosswalk.end), (crosswalk.end, crosswalk.start)):
        heading = math.atan2(far_y - y, far_x - x)
        east, north = placed((x, y, heading), np.array([-0.9, 0.0])).tolist()
        yield Sign("walk", east, north, heading, lights=(crosswalk.light,))


def _priority_signs(road: Road) -> Iterator[Sign]:
    """On each approach that has no line of its own, and to which a lane behind a sign gives way."""
    lanes = road.lanes
    lined = {line.lane for line in road.stop_lines}
    minor = {line.lane for line in road.stop_lines if line.control in ("give_way", "stop") and line.lane in lanes}
    minor |= {after for name in minor if not lanes[name].in_junction for after in lanes[name].successors}
    major = {other for name in minor & lanes.keys() for other in lanes[name].superiors(lit=False)}
    for name, lane in lanes.items():
        if not lane.in_junction and major.intersection(lane.successors) and lined.isdisjoint((name, *lane.successors)):
            yield Sign("priority", *_pose(road, name, Route(lane.points).length))


def _limit_signs(road: Road) -> Iterator[Sign]:
    before: dict[str, set[float | None]] = defaultdict(set)
    for lane in road.lanes.values():
        for after in () if lane.in_junction else lane.successors:
            # Turning lanes often have limits of their own, which nobody posts.
            through = road.lanes[after].successors if after in road.lanes and road.lanes[after].in_junction else ()
            for name in (after, *through):
                before[name].add(lane.speed_limit)
    for name, lane in road.lanes.items():
        for_cars = not lane.users or "car" in lane.users
        if lane.speed_limit and math.isfinite(lane.speed_limit) and for_cars and not lane.in_junction:
            length = float(np.linalg.norm(np.diff(lane.points, axis=0), axis=1).sum())
            stations = [_AFTER_CHANGE] if before[name] != {lane.speed_limit} and length > _AFTER_CHANGE else []
            if length > _LONG_LANE and len(lane.successors) > 1:
                stations.append(length - _BEFORE_JUNCTION)
            for station in stations:
                yield Sign("limit", *_pose(road, name, station), f"{3.6 * lane.speed_limit:.0f}")


def _kerb(road: Road) -> int:
    """1 if it is on the left of the traffic, and -1 if on the right."""
    sides = [road.side_of(name, it) for name, lane in road.lanes.items() for it in lane.opposite if it in road.lanes]
    return 1 if np.sign(sides).sum() < 0 else -1


def _posted(wanted: list[Sign], surface: shapely.Geometry, side: int) -> list[Sign]:
    """Moves each sign from its lane to beyond the kerb, and back along the road while that is taken."""
    steps = np.arange(0, _FURTHEST_KERB, 0.25)
    signs: list[Sign] = []
    places = np.empty((0, 2))
    for sign in wanted:
        pose = sign.x, sign.y, sign.heading
        ray = placed(pose, np.column_stack([np.full_like(steps, -1.5), side * steps]))
        clear = ~shapely.contains_xy(surface, *ray.T)
        if not clear.any():
            continue
        for back in (1.5, 4.7, 7.9):
            place = placed(pose, np.array([-back, side * (steps[clear.argmax()] + _OFF_KERB)]))
            distances = np.linalg.norm(places - place, axis=1)
            if any(_says_the_same(sign, signs[index]) for index in np.flatnonzero(distances < _SAME_POST)):
                break
            if not (distances < 2.4).any():
                signs.append(sign._replace(x=float(place[0]), y=float(place[1])))
                places = np.vstack([places, place])
                break
    return signs


def _says_the_same(sign: Sign, other: Sign) -> bool:
    return sign.kind == other.kind and math.cos(sign.heading - other.heading) > 0.7
