"""Builds a junction of up to four arms. Nothing else knows of compass points."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, get_args

import numpy as np
import shapely

from planner.arrays import Floats
from planner.route import Route
from sim.road.lanes import Lane, Marking, Road

Arm = Literal["north", "east", "south", "west"]
Turn = Literal["left", "straight", "right"]
ARMS: tuple[Arm, ...] = get_args(Arm)
TURNS: tuple[Turn, ...] = get_args(Turn)

ARM_LENGTH = 1000.0
"""From the centre to the end of an arm, where cars leave the world."""

_TIGHTEST_TURN = 1.4
"""The right turn's radius in ego lengths, which leaves some steering in reserve."""
_ARC_POINTS = 33


def exit_arm(arm: Arm, turn: Turn) -> Arm:
    return ARMS[(ARMS.index(arm) + 1 + TURNS.index(turn)) % 4]


@dataclass(frozen=True, eq=False)
class Junction:
    road: Road
    reach: float
    """From the centre to the stop lines."""

    def route(self, arm: Arm, turn: Turn) -> Route:
        return self.road.route((f"{arm}_in", f"{arm}_{turn}", f"{exit_arm(arm, turn)}_out"))

    def station(self, route: Route, distance: float) -> float:
        """The arc length of a car `distance` before the centre. The middle of a turn counts as the centre."""
        entry, leave = route.junctions[0]
        if abs(distance) >= self.reach:
            return entry - (distance - self.reach) if distance > 0 else leave - distance - self.reach
        return (entry + leave) / 2 - distance / self.reach * (leave - entry) / 2


@lru_cache(maxsize=32)
def build_junction(
    arms: tuple[Arm, ...] = ARMS, lane_width: float = 3.6, shoulder: float = 0.5, ego_length: float = 4.0
) -> Junction:
    """Each piece is drawn for the south arm, then turned into place."""
    half = lane_width / 2
    reach = half + max(_TIGHTEST_TURN * max(ego_length, 4.0), half + shoulder + 1.0)
    connectors: dict[Turn, Floats] = {
        "left": _arc((-reach, -reach), reach + half, 0, 90),
        "straight": np.array([(half, -reach), (half, reach)]),
        "right": _arc((reach, -reach), reach - half, 180, 90),
    }
    lanes: dict[str, Lane] = {}
    markings: list[Marking] = []
    for arm in arms:
        turns = [turn for turn in TURNS if exit_arm(arm, turn) in arms]
        successors = tuple(f"{arm}_{turn}" for turn in turns)
        lanes[f"{arm}_in"] = Lane(
            _place(arm, [(half, -ARM_LENGTH), (half, -reach)]), lane_width, successors, opposite=(f"{arm}_out",)
        )
        lanes[f"{arm}_out"] = Lane(
            _place(arm, [(-half, -reach), (-half, -ARM_LENGTH)]), lane_width, opposite=(f"{arm}_in",)
        )
        for turn in turns:
            onward = (f"{exit_arm(arm, turn)}_out",)
            lanes[f"{arm}_{turn}"] = Lane(_place(arm, connectors[turn]), lane_width, onward, in_junction=True)
        markings.append(Marking("centre", _place(arm, [(0, -reach), (0, -ARM_LENGTH)])))
        markings.append(Marking("stop", _place(arm, [(0, -reach), (lane_width, -reach)])))
    markings += [Marking("edge", edge) for edge in _edges(arms, reach, lane_width, ARM_LENGTH)]
    # The surface runs on past the lanes, so that a car at a lane's end is still on it.
    surface = shapely.Polygon(np.concatenate(_edges(arms, reach, lane_width + shoulder, ARM_LENGTH + 30)))
    return Junction(Road(lanes, surface, tuple(markings), shoulder), reach)


def _edges(arms: tuple[Arm, ...], reach: float, side: float, length: float) -> list[Floats]:
    """The lines `side` from the middle of the road, each from one arm to the next, anticlockwise."""
    bends: dict[Turn, Floats] = {
        "right": _arc((reach, -reach), reach - side, 180, 90),
        "straight": np.array([(side, -reach), (side, reach)]),
        "left": _arc((-reach, -reach), reach + side, 0, 90),
    }
    edges = []
    for arm in (arm for arm in reversed(ARMS) if arm in arms):
        turn = next(turn for turn in bends if exit_arm(arm, turn) in arms)
        far_end = _place(exit_arm(arm, turn), [(-side, -length)])
        edges.append(np.concatenate([_place(arm, [(side, -length)]), _place(arm, bends[turn]), far_end]))
    return edges


def _arc(centre: tuple[float, float], radius: float, start: float, end: float) -> Floats:
    angle = np.radians(np.linspace(start, end, _ARC_POINTS))
    return np.asarray(centre + radius * np.stack([np.cos(angle), np.sin(angle)], -1))


def _place(arm: Arm, points: Floats | list[tuple[float, float]]) -> Floats:
    placed = np.array(points, float)
    for _ in range((ARMS.index("south") - ARMS.index(arm)) % 4):
        placed = np.stack([-placed[:, 1], placed[:, 0]], -1)
    return placed
