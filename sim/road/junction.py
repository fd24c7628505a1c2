"""Builds a junction of up to four arms."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
import shapely

from planner.arrays import Floats
from planner.route import Route
from sim.road.compass import ARMS, TURNS, Arm, Turn, arc, exit_arm, placed
from sim.road.furniture import Furniture, building
from sim.road.lanes import Lane, Marking, Road

ARM_LENGTH = 1000.0
"""From the centre to the end of an arm, where cars leave the world."""

_TIGHTEST_TURN = 1.4
"""The right turn's radius in ego lengths, which leaves some steering in reserve."""
_TRUCK_WHEELBASE = 6.4
_BARE = Furniture()


@dataclass(frozen=True, eq=False)
class Junction:
    road: Road
    reach: float
    """From the centre to where the arms begin. The stop lines are there, or behind the crosswalks."""
    kerb: float
    """From the middle of an arm."""
    furniture: Furniture

    def route(self, arm: Arm, turn: Turn, cuts: bool = False) -> Route:
        """A truck `cuts` the corner, since its nose would otherwise swing out over the next lane."""
        route = self.road.route((f"{arm}_in", f"{arm}_{turn}", f"{exit_arm(arm, turn)}_out"))
        return _between_axles(route) if cuts and turn != "straight" else route

    def station(self, route: Route, distance: float) -> float:
        """The arc length of a car `distance` before the centre. The middle of a turn counts as the centre."""
        first, *_, last = (self.road.lanes[name].points for name in route.lanes)
        entry, leave = route.junctions[0]
        if self.furniture.crosswalks:
            entry, leave = entry + abs(first[-1]).max() - self.reach, leave - abs(last[0]).max() + self.reach
        if abs(distance) >= self.reach:
            return entry - (distance - self.reach) if distance > 0 else leave - distance - self.reach
        return (entry + leave) / 2 - distance / self.reach * (leave - entry) / 2


@lru_cache(maxsize=32)
def build_junction(
    arms: tuple[Arm, ...] = ARMS,
    lane_width: float = 3.6,
    shoulder: float = 0.5,
    ego_length: float = 4.0,
    furniture: Furniture = _BARE,
) -> Junction:
    """Each piece is drawn for the south arm, then turned into place."""
    half = lane_width / 2
    reach = half + max(_TIGHTEST_TURN * max(ego_length, 4.0), half + shoulder + 1.0)
    connectors: dict[Turn, Floats] = {
        "left": arc((-reach, -reach), reach + half, 0, 90),
        "straight": np.array([(half, -reach), (half, reach)]),
        "right": arc((reach, -reach), reach - half, 180, 90),
    }
    lanes: dict[str, Lane] = {}
    markings: list[Marking] = []
    stop_lines = []
    lane = partial(Lane, width=lane_width, speed_limit=furniture.speed_limit)
    for arm in arms:
        turns = [turn for turn in TURNS if exit_arm(arm, turn) in arms]
        begins = reach + furniture.setback(arm)
        lanes[f"{arm}_in"] = lane(
            placed(arm, [(half, -ARM_LENGTH), (half, -begins)]),
            successors=tuple(f"{arm}_{turn}" for turn in turns),
            opposite=(f"{arm}_out",),
        )
        lanes[f"{arm}_out"] = lane(placed(arm, [(-half, -begins), (-half, -ARM_LENGTH)]), opposite=(f"{arm}_in",))
        for turn in turns:
            onward = exit_arm(arm, turn)
            before = [placed(arm, [(half, -begins)])] * (arm in furniture.crosswalks)
            after = [placed(onward, [(-half, -reach - furniture.setback(onward))])] * (onward in furniture.crosswalks)
            lanes[f"{arm}_{turn}"] = lane(
                np.concatenate([*before, placed(arm, connectors[turn]), *after]),
                successors=(f"{onward}_out",),
                in_junction=True,
                yields_to=furniture.yields_to(arms, arm, turn),
            )
        markings.append(Marking("centre", placed(arm, [(0, -begins), (0, -ARM_LENGTH)])))
        if furniture.control == "none":
            markings.append(Marking("stop", placed(arm, [(0, -begins), (lane_width, -begins)])))
        stop_lines.append(furniture.stop_line(arm, ARM_LENGTH - begins))
    markings += [Marking("edge", edge) for edge in _edges(arms, reach, lane_width, ARM_LENGTH)]
    # The surface runs on past the lanes, so that a car at a lane's end is still on it.
    surface = shapely.Polygon(np.concatenate(_edges(arms, reach, lane_width + shoulder, ARM_LENGTH + 30)))
    kerb = lane_width + shoulder
    road = Road(
        lanes,
        surface,
        tuple(markings),
        shoulder,
        tuple(filter(None, stop_lines)),
        tuple(furniture.crosswalk(arm, reach, kerb) for arm in furniture.crosswalks),
        tuple(building(corner, reach, kerb) for corner in furniture.buildings),
        ("truck",) if furniture.trucks else (),
    )
    return Junction(road, reach, kerb, furniture)


@lru_cache(maxsize=128)
def _between_axles(route: Route) -> Route:
    """The path of a truck's middle when both of its axles keep to the route."""
    (entry, leave), half = route.junctions[0], _TRUCK_WHEELBASE / 2
    stations = np.linspace(entry - half, leave + half, 60)
    middle = (route.pose(stations - half) + route.pose(stations + half))[:, :2] / 2
    points = np.concatenate([route.points[:1], middle, route.points[-1:]])
    leave -= route.length - Route(points).length
    lanes = dict(zip(route.lanes, (0.0, entry, leave), strict=True))
    return replace(route, points=points, junctions=((entry, leave),), lanes=lanes)


def _edges(arms: tuple[Arm, ...], reach: float, side: float, length: float) -> list[Floats]:
    """The lines `side` from the middle of the road, each from one arm to the next, anticlockwise."""
    bends: dict[Turn, Floats] = {
        "right": arc((reach, -reach), reach - side, 180, 90),
        "straight": np.array([(side, -reach), (side, reach)]),
        "left": arc((-reach, -reach), reach + side, 0, 90),
    }
    edges = []
    for arm in (arm for arm in reversed(ARMS) if arm in arms):
        turn = next(turn for turn in bends if exit_arm(arm, turn) in arms)
        far_end = placed(exit_arm(arm, turn), [(-side, -length)])
        edges.append(np.concatenate([placed(arm, [(side, -length)]), placed(arm, bends[turn]), far_end]))
    return edges
