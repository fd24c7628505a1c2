"""The rules that lanelets carry along their length: speed limits and crosswalks."""

import math
from collections import deque
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from planner.arrays import Floats
from sim.road.lanes import Crosswalk, predecessors
from sim.scenario.recorded.lanelets import Lanelet

_WIDEST_CROSSWALK = 15.0
"""A longer piece of road that is marked as a crosswalk does not say where on it people cross."""


def speed_limits(lanelets: Mapping[str, Lanelet]) -> dict[str, float]:
    """A posted limit holds up to its end sign, or else the next junction. A zone's holds across junctions.

    A way from one limit to another has the higher.
    """
    posted = {name: each.speed_limit for name, each in lanelets.items() if each.speed_limit}
    before = predecessors({name: each.successors for name, each in lanelets.items()})
    limits, spreading = dict(posted), deque(posted)
    zones = {name for name in posted if lanelets[name].zone}
    while spreading:
        last = lanelets[name := spreading.popleft()]
        for successor in (each for each in last.successors if each in lanelets and each not in limits):
            lanelet = lanelets[successor]
            joining = [0.0 if lanelets[each].ends_limit else limits.get(each, 0.0) for each in before[successor]]
            if last.ends_limit or not (name in zones or all(joining)):
                continue
            if name in zones:
                limits[successor] = limits[name]
                zones.add(successor)
            elif len(last.successors) == 1 and not lanelet.turn:
                limits[successor] = max(joining)
            elif lanelet.successors and all(each in posted for each in lanelet.successors):
                limits[successor] = max(*joining, *(posted[each] for each in lanelet.successors))
            else:
                continue
            spreading.append(successor)
    for name in (name for name, each in lanelets.items() if each.ends_limit and name not in limits):
        limits |= _up_to(name, lanelets, before, limits)
    return limits


def _up_to(
    end: str, lanelets: Mapping[str, Lanelet], before: Mapping[str, list[str]], limits: Mapping[str, float]
) -> dict[str, float]:
    """An end sign shows that the nearest limit before it has held all the way there."""
    ways, seen = deque([[end]]), {end}
    while ways:
        way = ways.popleft()
        for name in (name for name in before[way[-1]] if name not in seen and not lanelets[name].ends_limit):
            if name in limits:
                return dict.fromkeys(way, limits[name])
            seen.add(name)
            ways.append([*way, name])
    return {}


def crosswalks(lanelets: Mapping[str, Lanelet], notes: list[str]) -> Iterator[Crosswalk]:
    """Walkers go along a lanelet of their own, and across one that is a piece of the road."""
    marked = {name: each for name, each in lanelets.items() if each.crosswalk}
    pieces = {name for name, each in marked.items() if "car" in each.users}
    done: set[str] = set()
    for name, each in marked.items():
        start, *_, end = np.add(each.left, each.right) / 2
        length = math.dist(start, end)
        if length <= 0.1 or (name in pieces and length > _WIDEST_CROSSWALK):
            notes.append(f"The crosswalk on lanelet {name} is left out: the lanelet is {length:.0f} m long.")
        elif name not in pieces:
            width = float(np.median(np.linalg.norm(np.subtract(each.left, each.right), axis=1)))
            yield Crosswalk(_point(start), _point(end), width, next(iter(each.lights), ""))
        elif name not in done:
            done |= (abreast := _abreast(name, lanelets, pieces))
            middle, across = (start + end) / 2, (end - start)[::-1] * (-1, 1) / length
            offsets = (np.concatenate([(*lanelets[it].left, *lanelets[it].right) for it in abreast]) - middle) @ across
            yield Crosswalk(_point(middle + offsets.min() * across), _point(middle + offsets.max() * across), length)


def _abreast(name: str, lanelets: Mapping[str, Lanelet], among: Collection[str]) -> set[str]:
    found, spreading = {name}, [name]
    while spreading:
        each = lanelets[spreading.pop()]
        beside = {it for it in (each.left_neighbour, each.right_neighbour, *each.opposite) if it and it in among}
        spreading += beside - found
        found |= beside
    return found


def _point(point: Floats) -> tuple[float, float]:
    return float(point[0]), float(point[1])
