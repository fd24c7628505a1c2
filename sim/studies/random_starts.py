"""Random places and speeds for the ego and the other cars at a junction.

Every start is fair: no cars overlap, and each can stop before its stop line and behind the car ahead of it.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from sim.config import Ego
from sim.road.compass import TURNS, Arm, Turn, exit_arm
from sim.scenario.road_users import SIZES

EGO_LENGTHS, EGO_WIDTHS = (3.8, 4.8), (1.7, 2.0)

_REACTION = 0.2
_FIRM_BRAKING = 4.0
_HARDEST_BRAKING = 8.0
"""What a follower allows for in the car ahead."""
_STANDING_GAP = 2.0
_PASSENGER_CAR, _VAN = ((3.5, 1.6), (5.0, 2.0)), ((5.2, 2.0), (6.5, 2.3))
"""The smallest and the largest length and width."""
_KINDS = {"car": 0.6, "truck": 0.2, "motorcycle": 0.1, "bicycle": 0.1}
"""The shares of mixed traffic."""


@dataclass(frozen=True)
class Start:
    arm: Arm
    turn: Turn
    speed: float
    desired_speed: float
    length: float
    width: float
    distance: float = 0.0
    kind: str = "car"

    @property
    def stopping_distance(self) -> float:
        return self.speed * _REACTION + self.speed**2 / (2 * _FIRM_BRAKING)

    def nearest(self, reach: float) -> float:
        """The least distance from the centre at which it can still stop before its stop line."""
        return reach + self.length / 2 + self.stopping_distance + 0.5

    def spacing(self, ahead: "Start") -> float:
        """The least distance between centres at which it can follow `ahead`."""
        braking = self.stopping_distance - ahead.speed**2 / (2 * _HARDEST_BRAKING)
        return (self.length + ahead.length) / 2 + _STANDING_GAP + max(braking, self.speed / 2)

    def time_to(self, distance: float) -> float:
        """Roughly when it is this far from the centre, if nothing holds it up."""
        return (self.distance - distance) / ((self.speed + self.desired_speed) / 2)

    def data(self) -> dict[str, Any]:
        numbers = ("distance", "speed", "desired_speed", "length", "width")
        kind = {} if self.kind == "car" else {"kind": self.kind}
        return {**kind, "from": self.arm, "turn": self.turn, **{key: round(getattr(self, key), 2) for key in numbers}}


def pick(random: Generator, choices: Any) -> Any:
    return choices[random.integers(len(choices))]


def open_turns(arms: tuple[Arm, ...], arm: Arm) -> list[Turn]:
    return [turn for turn in TURNS if exit_arm(arm, turn) in arms]


def draw_ego(random: Generator, arms: tuple[Arm, ...], chosen: Ego) -> Start:
    """A size is drawn even if one is `chosen`, so that the later draws stay the same."""
    arm = pick(random, arms)
    speed = 0.0 if random.random() < 0.12 else random.uniform(1, 14)
    desired_speed = max(speed, random.uniform(5, 10))
    length, width = round(random.uniform(*EGO_LENGTHS), 2), random.uniform(*EGO_WIDTHS)
    return Start(
        arm, pick(random, open_turns(arms, arm)), speed, desired_speed, chosen.length or length, chosen.width or width
    )


def _draw_car(random: Generator, arms: tuple[Arm, ...], arm: Arm, mixed: bool, limit: float) -> Start:
    kind = str(random.choice(list(_KINDS), p=list(_KINDS.values()))) if mixed else "car"
    desired_speed = min(random.uniform(3, 6 if kind == "bicycle" else 15 if mixed else 12), limit)
    speed = desired_speed * random.choice([0.0, random.uniform(0.4, 1), 1.0], p=[0.1, 0.2, 0.7])
    smallest, largest = _VAN if random.random() < 0.15 else _PASSENGER_CAR
    length, width = np.asarray(random.uniform(smallest, largest)).tolist()
    length, width = (length, width) if kind == "car" else SIZES[kind]
    return Start(arm, pick(random, open_turns(arms, arm)), float(speed), desired_speed, length, width, kind=kind)


def place(
    random: Generator, arms: tuple[Arm, ...], reach: float, ego: Start, mixed: bool = False, limit: float = math.inf
) -> tuple[Start, list[Start]]:
    """One to six cars. The first is on another arm, and reaches the junction about when the ego does."""
    count = int(random.integers(1, 7))
    ahead = []
    ego = replace(ego, distance=ego.nearest(reach) + random.uniform(0, 15))
    if count > 1 and random.random() < 0.25:
        leader = _draw_car(random, arms, ego.arm, mixed, limit)
        ahead.append(replace(leader, distance=leader.nearest(reach) + random.uniform(0, 6)))
        following = ahead[0].distance + ego.spacing(leader) + random.uniform(0, 6)
        ego = replace(ego, distance=max(ego.distance, following))
    # The ego slows for its turn.
    meeting = ego.time_to(0) * (1.0 if ego.turn == "straight" else 1.2)
    cars: list[Start] = []
    while len(cars) + len(ahead) < count:
        behind = bool(cars) and random.random() < 0.15
        arm = ego.arm if behind else pick(random, [arm for arm in arms if arm != ego.arm])
        car = _draw_car(random, arms, arm, mixed, limit)
        if behind:
            distance = ego.distance + car.spacing(ego) + random.uniform(0, 10 * len(cars))
        else:
            lateness = random.uniform(-2, 2) if not cars or random.random() < 0.6 else random.uniform(-4, 8)
            timed = (meeting + lateness) * (car.speed + car.desired_speed) / 2
            distance = max(timed, car.nearest(reach) + random.uniform(0, 2))
        car = replace(car, distance=distance)
        if all(are_apart(car, other) for other in [ego, *ahead, *cars] if other.arm == car.arm):
            cars.append(car)
    return ego, cars + ahead


def are_apart(first: Start, second: Start) -> bool:
    leader, follower = sorted((first, second), key=lambda car: car.distance)
    return follower.distance - leader.distance >= follower.spacing(leader)
