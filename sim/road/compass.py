"""The arms of our own junction, and the turns between them."""

from typing import Literal, get_args

import numpy as np

from planner.arrays import Floats

Arm = Literal["north", "east", "south", "west"]
Turn = Literal["left", "straight", "right"]
Corner = Literal["north_east", "south_east", "south_west", "north_west"]
ARMS: tuple[Arm, ...] = get_args(Arm)
TURNS: tuple[Turn, ...] = get_args(Turn)
CORNERS: tuple[Corner, ...] = get_args(Corner)


def exit_arm(arm: Arm, turn: Turn) -> Arm:
    return ARMS[(ARMS.index(arm) + 1 + TURNS.index(turn)) % 4]


def placed(arm: Arm, points: Floats | list[tuple[float, float]]) -> Floats:
    """Points that were drawn for the south arm, turned to lie at this one."""
    turned = np.array(points, float)
    for _ in range((ARMS.index("south") - ARMS.index(arm)) % 4):
        turned = np.stack([-turned[:, 1], turned[:, 0]], -1)
    return turned


def arc(centre: tuple[float, float], radius: float, start: float, end: float, points: int = 33) -> Floats:
    angle = np.radians(np.linspace(start, end, points))
    return np.asarray(centre + radius * np.stack([np.cos(angle), np.sin(angle)], -1))
