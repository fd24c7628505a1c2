"""Seeded random junction traffic. A seed fixes the road and the cars; a condition makes them harder to read.

Every start is fair: no cars overlap, and each can stop before its stop line and behind the car ahead of it.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.random import Generator

from sim.config import Noise
from sim.road.junction import ARMS, TURNS, Arm, Turn, build_junction, exit_arm
from sim.scenario import Scenario

Condition = Literal["listed", "wrong_priors", "changes_of_mind", "noise", "unmodelled", "dense"]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)

NOISE = Noise(position=0.2, heading=0.03, speed=0.3)
"""What the condition "noise" adds to the run's configuration. Its scenarios are those of "listed"."""

_DURATION = 60.0
_REACTION = 0.2
_FIRM_BRAKING = 4.0
_HARDEST_BRAKING = 8.0
"""What a follower allows for in the car ahead."""
_STANDING_GAP = 2.0
_PASSENGER_CAR, _VAN = ((3.5, 1.6), (5.0, 2.0)), ((5.2, 2.0), (6.5, 2.3))
"""The smallest and the largest length and width."""
_TEMPERS = {"reaction": (0.2, 1.0), "braking": (1.5, 4.0), "headway": (0.6, 2.0), "pace": (0.75, 1.25)}
"""The ranges of the condition "unmodelled"."""
_MODE_OF_TURN = {"left": "turn_left", "straight": "go_straight", "right": "turn_right"}


@dataclass(frozen=True)
class _Car:
    arm: Arm
    turn: Turn
    speed: float
    desired_speed: float
    length: float
    width: float
    distance: float = 0.0

    @property
    def stopping_distance(self) -> float:
        return self.speed * _REACTION + self.speed**2 / (2 * _FIRM_BRAKING)

    def nearest(self, reach: float) -> float:
        """The least distance from the centre at which it can still stop before its stop line."""
        return reach + self.length / 2 + self.stopping_distance + 0.5

    def spacing(self, ahead: "_Car") -> float:
        """The least distance between centres at which it can follow `ahead`."""
        braking = self.stopping_distance - ahead.speed**2 / (2 * _HARDEST_BRAKING)
        return (self.length + ahead.length) / 2 + _STANDING_GAP + max(braking, self.speed / 2)

    def time_to(self, distance: float) -> float:
        """Roughly when it is this far from the centre, if nothing holds it up."""
        return (self.distance - distance) / ((self.speed + self.desired_speed) / 2)

    def data(self) -> dict[str, Any]:
        numbers = ("distance", "speed", "desired_speed", "length", "width")
        return {"from": self.arm, "turn": self.turn, **{key: round(getattr(self, key), 2) for key in numbers}}


def random_scenario(seed: int, condition: Condition = "listed") -> Scenario:
    """To be run without a seed of its own, which would move the ego's start."""
    return Scenario.model_validate(random_scenario_data(seed, condition))


def random_scenario_data(seed: int, condition: Condition = "listed") -> dict[str, Any]:
    """The scenario as its file would hold it."""
    if condition not in CONDITIONS:
        raise ValueError(f"condition: must be one of {', '.join(CONDITIONS)}, got {condition!r}")
    random = np.random.default_rng(seed)
    name = f"random {seed}, {condition.replace('_', ' ')}"
    if condition == "dense":
        return {"name": name, "duration": _DURATION, **_dense(random)}
    missing = _pick(random, ARMS) if random.random() < 0.3 else None
    arms = tuple(arm for arm in ARMS if arm != missing)
    lane_width, shoulder = round(random.uniform(3.3, 4.0), 2), round(random.uniform(0.3, 0.8), 2)
    ego = _draw_ego(random, arms)
    reach = build_junction(arms, lane_width, shoulder, ego.length).reach
    offset = round(random.uniform(-0.4, 0.4), 2)
    ego, cars = _place(random, arms, reach, ego)
    vehicles = [car.data() | _draw_driver(random, arms, car, uncertain=not index) for index, car in enumerate(cars)]
    # Drawn last, so that all conditions of a seed share everything above.
    for index, (car, vehicle) in enumerate(zip(cars, vehicles, strict=True)):
        if condition == "wrong_priors":
            vehicle["modes"] = _misleading(random, vehicle["modes"], vehicle["intent"])
        elif condition == "changes_of_mind" and (not index or random.random() < 0.5):
            vehicle["intent"] = _wavering(random, vehicle["modes"], vehicle["intent"], car.time_to(reach))
        elif condition == "unmodelled":
            vehicle["driver"] = {key: round(random.uniform(*span), 2) for key, span in _TEMPERS.items()}
    return {
        "name": name,
        "duration": _DURATION,
        "road": {"arms": list(arms), "lane_width": lane_width, "shoulder": shoulder},
        "ego": ego.data() | {"offset": offset},
        "vehicles": {f"car{index + 1}": vehicle for index, vehicle in enumerate(vehicles)},
    }


def _dense(random: Generator) -> dict[str, Any]:
    """The ego crosses a stream, or turns left across it. A third of its drivers are courteous."""
    lane_width, shoulder = round(random.uniform(3.3, 4.0), 2), round(random.uniform(0.3, 0.8), 2)
    turn, side = _pick(random, [("straight", "left"), ("straight", "right"), ("left", "left"), ("left", "straight")])
    ego = replace(_draw_ego(random, ARMS), turn=turn, speed=random.uniform(0, 8), desired_speed=random.uniform(8, 10))
    reach = build_junction(ARMS, lane_width, shoulder, ego.length).reach
    flow = {
        "from": exit_arm(ego.arm, side),
        "speed": round(random.uniform(7, 11), 2),
        "headway": [1.6, 3.2],
        "modes": {"courteous": 1 / 3, "assert": 2 / 3},
        "seed": int(random.integers(2**31)),
    }
    return {
        "road": {"lane_width": lane_width, "shoulder": shoulder},
        "ego": replace(ego, distance=ego.nearest(reach) + random.uniform(0, 10)).data(),
        "flows": {"stream": flow},
    }


def _pick(random: Generator, choices: Any) -> Any:
    return choices[random.integers(len(choices))]


def _turns(arms: tuple[Arm, ...], arm: Arm) -> list[Turn]:
    return [turn for turn in TURNS if exit_arm(arm, turn) in arms]


def _draw_ego(random: Generator, arms: tuple[Arm, ...]) -> _Car:
    arm = _pick(random, arms)
    speed = 0.0 if random.random() < 0.12 else random.uniform(1, 14)
    desired_speed = max(speed, random.uniform(5, 10))
    length, width = round(random.uniform(3.8, 4.8), 2), random.uniform(1.7, 2.0)
    return _Car(arm, _pick(random, _turns(arms, arm)), speed, desired_speed, length, width)


def _draw_car(random: Generator, arms: tuple[Arm, ...], arm: Arm) -> _Car:
    desired_speed = random.uniform(3, 12)
    speed = desired_speed * random.choice([0.0, random.uniform(0.4, 1), 1.0], p=[0.1, 0.2, 0.7])
    smallest, largest = _VAN if random.random() < 0.15 else _PASSENGER_CAR
    length, width = np.asarray(random.uniform(smallest, largest)).tolist()
    return _Car(arm, _pick(random, _turns(arms, arm)), float(speed), desired_speed, length, width)


def _place(random: Generator, arms: tuple[Arm, ...], reach: float, ego: _Car) -> tuple[_Car, list[_Car]]:
    """One to six cars. The first is on another arm, and reaches the junction about when the ego does."""
    count = int(random.integers(1, 7))
    ahead = []
    ego = replace(ego, distance=ego.nearest(reach) + random.uniform(0, 15))
    if count > 1 and random.random() < 0.25:
        leader = _draw_car(random, arms, ego.arm)
        ahead.append(replace(leader, distance=leader.nearest(reach) + random.uniform(0, 6)))
        following = ahead[0].distance + ego.spacing(leader) + random.uniform(0, 6)
        ego = replace(ego, distance=max(ego.distance, following))
    # The ego slows for its turn.
    meeting = ego.time_to(0) * (1.0 if ego.turn == "straight" else 1.2)
    cars: list[_Car] = []
    while len(cars) + len(ahead) < count:
        behind = bool(cars) and random.random() < 0.15
        car = _draw_car(random, arms, ego.arm if behind else _pick(random, [arm for arm in arms if arm != ego.arm]))
        if behind:
            distance = ego.distance + car.spacing(ego) + random.uniform(0, 10 * len(cars))
        else:
            lateness = random.uniform(-2, 2) if not cars or random.random() < 0.6 else random.uniform(-4, 8)
            timed = (meeting + lateness) * (car.speed + car.desired_speed) / 2
            distance = max(timed, car.nearest(reach) + random.uniform(0, 2))
        car = replace(car, distance=distance)
        if all(_apart(car, other) for other in [ego, *ahead, *cars] if other.arm == car.arm):
            cars.append(car)
    return ego, cars + ahead


def _apart(first: _Car, second: _Car) -> bool:
    leader, follower = sorted((first, second), key=lambda car: car.distance)
    return follower.distance - leader.distance >= follower.spacing(leader)


def _draw_driver(random: Generator, arms: tuple[Arm, ...], car: _Car, uncertain: bool) -> dict[str, Any]:
    """Its modes with their prior, and an intent drawn from that prior. An `uncertain` driver has several."""
    turns = [_MODE_OF_TURN[turn] for turn in _turns(arms, car.arm)]
    some_turns = random.choice(turns, random.integers(2, len(turns) + 1), replace=False).tolist()
    kinds = [["yield", "assert"], some_turns, ["yield", *some_turns], [_pick(random, ["yield", "assert"])]]
    modes = kinds[random.choice(4, p=[0.55, 0.2, 0.25, 0] if uncertain else [0.45, 0.2, 0.2, 0.15])]
    prior = _shares(random, modes, 1.0, least=0.05)
    return {"modes": prior, "intent": str(random.choice(modes, p=list(prior.values())))}


def _shares(random: Generator, modes: list[str], total: float, least: float) -> dict[str, float]:
    """Whole hundredths that sum to `total`."""
    spare = round(100 * (total - least * len(modes)))
    hundredths = random.multinomial(spare, random.dirichlet(np.ones(len(modes)))).tolist()
    return {mode: round(least + share / 100, 2) for mode, share in zip(modes, hundredths, strict=True)}


def _misleading(random: Generator, prior: dict[str, float], intent: str) -> dict[str, float]:
    """A prior that gives the truth 2 to 10%."""
    others = [mode for mode in prior if mode != intent]
    if not others:
        return prior
    truth = int(random.integers(2, 11)) / 100
    return prior | _shares(random, others, 1 - truth, least=0.05) | {intent: truth}


def _wavering(random: Generator, prior: dict[str, float], intent: str, arrival: float) -> str | dict[float, str]:
    """A script that changes to another listed mode on the way to the stop line, sometimes at the last moment."""
    others = [mode for mode in prior if mode != intent]
    if not others:
        return intent
    return {0.0: intent, max(0.1, round(arrival * random.uniform(0.3, 1.0), 1)): _pick(random, others)}
