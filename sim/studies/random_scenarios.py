"""Seeded random junction traffic. A seed fixes the road and the cars; a condition makes them harder to read.

The conditions from "dense" on have junctions of their own.
"""

import argparse
from dataclasses import asdict, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.random import Generator

from sim.config import Ego, Noise
from sim.road.compass import ARMS, CORNERS, Arm, exit_arm
from sim.road.furniture import CONTROLS, SETBACK
from sim.road.junction import build_junction
from sim.scenario import Scenario
from sim.spelling import choice
from sim.studies.random_starts import Start, draw_ego, open_turns, pick, place

Condition = Literal[
    "listed", "wrong_priors", "changes_of_mind", "noise", "unmodelled", "dense", "rules", "walkers", "blind_corners"
]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)

NOISE = Noise(position=0.2, heading=0.03, speed=0.3)
"""What the condition "noise" adds to the run's configuration. Its scenarios are those of "listed"."""

_DURATION, _LONG_DURATION = 60.0, 90.0
"""The longer allows for two red lights."""
LANE_WIDTHS, SHOULDERS = (3.3, 4.0), (0.3, 0.8)
_LIMITS = (8.3, 11.1, 13.9)
TEMPERS = {"reaction": (0.2, 1.0), "braking": (1.5, 4.0), "headway": (0.6, 2.0), "pace": (0.75, 1.25)}
"""The ranges of the condition "unmodelled"."""
_ANY_CAR = Ego()
_MODE_OF_TURN = {"left": "turn_left", "straight": "go_straight", "right": "turn_right"}


def conditions_named(text: str) -> list[Condition]:
    """An argparse type."""
    try:
        return (
            list(CONDITIONS) if text == "all" else [choice(name, CONDITIONS, "condition") for name in text.split(",")]
        )
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def noise_overrides(condition: Condition) -> tuple[str, ...]:
    return tuple(f"noise.{key}={value}" for key, value in asdict(NOISE).items() if condition == "noise")


def random_scenario(seed: int, condition: Condition = "listed", chosen: Ego = _ANY_CAR) -> Scenario:
    """To be run without a seed of its own, which would move the ego's start."""
    return Scenario.model_validate(random_scenario_data(seed, condition, chosen))


def random_scenario_data(seed: int, condition: Condition = "listed", chosen: Ego = _ANY_CAR) -> dict[str, Any]:
    """The scenario as its file would hold it. The starts are fair for an ego of the `chosen` size."""
    if condition not in CONDITIONS:
        raise ValueError(f"condition: must be one of {', '.join(CONDITIONS)}, got {condition!r}")
    random = np.random.default_rng(seed)
    name = f"random {seed}, {condition.replace('_', ' ')}"
    if condition == "dense":
        return {"name": name, "duration": _DURATION, **_dense(random, chosen)}
    missing = pick(random, ARMS) if random.random() < 0.3 else None
    arms = tuple(arm for arm in ARMS if arm != missing)
    lane_width, shoulder = round(random.uniform(*LANE_WIDTHS), 2), round(random.uniform(*SHOULDERS), 2)
    ego = draw_ego(random, arms, chosen)
    reach = build_junction(arms, lane_width, shoulder, ego.length).reach
    road = {"arms": list(arms), "lane_width": lane_width, "shoulder": shoulder}
    if condition in ("rules", "walkers", "blind_corners"):
        return {"name": name, "duration": _LONG_DURATION, **_furnished(random, condition, road, reach, ego)}
    offset = round(random.uniform(-0.4, 0.4), 2)
    ego, cars = place(random, arms, reach, ego)
    vehicles = [car.data() | _draw_driver(random, arms, car, uncertain=not index) for index, car in enumerate(cars)]
    # Drawn last, so that all conditions of a seed share everything above.
    for index, (car, vehicle) in enumerate(zip(cars, vehicles, strict=True)):
        if condition == "wrong_priors":
            vehicle["modes"] = _misleading(random, vehicle["modes"], vehicle["intent"])
        elif condition == "changes_of_mind" and (not index or random.random() < 0.5):
            vehicle["intent"] = _wavering(random, vehicle["modes"], vehicle["intent"], car.time_to(reach))
        elif condition == "unmodelled":
            vehicle["driver"] = {key: round(random.uniform(*span), 2) for key, span in TEMPERS.items()}
    return {
        "name": name,
        "duration": _DURATION,
        "road": road,
        "ego": ego.data() | {"offset": offset},
        "vehicles": {f"car{index + 1}": vehicle for index, vehicle in enumerate(vehicles)},
    }


def _dense(random: Generator, chosen: Ego) -> dict[str, Any]:
    """The ego crosses a stream, or turns left across it. A third of its drivers are courteous."""
    lane_width, shoulder = round(random.uniform(*LANE_WIDTHS), 2), round(random.uniform(*SHOULDERS), 2)
    turn, side = pick(random, [("straight", "left"), ("straight", "right"), ("left", "left"), ("left", "straight")])
    ego = draw_ego(random, ARMS, chosen)
    ego = replace(ego, turn=turn, speed=random.uniform(0, 8), desired_speed=random.uniform(8, 10))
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


def _furnished(random: Generator, condition: str, road: dict[str, Any], reach: float, ego: Start) -> dict[str, Any]:
    """Mixed traffic under a speed limit, at a junction with rules, with crosswalks or with buildings."""
    arms, limit = tuple(road["arms"]), pick(random, _LIMITS)
    control = pick(random, CONTROLS[1:]) if condition == "rules" or random.random() < 0.5 else "none"
    road = road | {"control": control, "speed_limit": limit}
    if control in ("priority", "lights"):
        axis = pick(random, [arm for arm in arms if exit_arm(arm, "straight") in arms])
        road["main"] = [axis, exit_arm(axis, "straight")]
    if control == "lights":
        green = int(random.integers(10, 21))
        road["lights"] = {"green": green, "offset": round(random.uniform(0, 2 * green + 10), 1)}
    if condition == "blind_corners":
        road["buildings"] = [corner for corner in CORNERS if random.random() < (0.85 if ego.arm in corner else 0.3)]
    if condition == "walkers":
        crossed = pick(random, [[ego.arm], [exit_arm(ego.arm, ego.turn)], [ego.arm, exit_arm(ego.arm, ego.turn)]])
        road["crosswalks"] = [arm for arm in arms if arm in crossed or random.random() < 0.3]
        reach += SETBACK
    ego = replace(ego, speed=min(ego.speed, limit), desired_speed=max(ego.desired_speed, 0.8 * limit))
    ego, cars = place(random, arms, reach, ego, mixed=True, limit=limit)
    vehicles = [
        car.data() | (_draw_driver(random, arms, car, False) if control == "none" else _draw_citizen(random, arms, car))
        for car in cars
    ]
    data = {"road": road, "ego": ego.data(), "vehicles": {f"car{n}": each for n, each in enumerate(vehicles, 1)}}
    if condition == "walkers":
        count = random.integers(1, 5)
        data["pedestrians"] = {f"walker{n + 1}": _draw_walker(random, crossed, ego, reach) for n in range(count)}
    return data


def _draw_citizen(random: Generator, arms: tuple[Arm, ...], car: Start) -> dict[str, Any]:
    """Most obey, some on an unknown route. Some are suspected of breaking the rules, and one in 20 does unsuspected."""
    turns = [_MODE_OF_TURN[turn] for turn in open_turns(arms, car.arm)]
    which = random.choice(4, p=[0.45, 0.35, 0.15, 0.05])
    prior = _shares(random, [["obey"], turns, ["obey", "assert"], ["obey"]][which], 1.0, least=0.05)
    return {"modes": prior, "intent": "assert" if which == 3 else str(random.choice(list(prior), p=[*prior.values()]))}


def _draw_walker(random: Generator, crossed: list[Arm], ego: Start, reach: float) -> dict[str, Any]:
    """It reaches a crosswalk on the ego's way at about the time at which that matters. Some wait, and then step out."""
    arm, prior = pick(random, crossed), _shares(random, ["cross", "wait"], 1.0, least=0.2)
    start = max(round(ego.time_to(reach if arm == ego.arm else -reach) + random.uniform(-5, 2), 1), 0.0)
    intent: Any = str(random.choice(list(prior), p=list(prior.values())))
    if intent == "wait" and random.random() < 0.3:
        intent = {0.0: "wait", round(start + random.uniform(0.5, 4), 1): "cross"}
    side, speed = exit_arm(arm, pick(random, ["left", "right"])), round(random.uniform(0.9, 1.8), 2)
    return {"at": arm, "side": side, "start": start, "speed": speed, "modes": prior, "intent": intent}


def _draw_driver(random: Generator, arms: tuple[Arm, ...], car: Start, uncertain: bool) -> dict[str, Any]:
    """Its modes with their prior, and an intent drawn from that prior. An `uncertain` driver has several."""
    turns = [_MODE_OF_TURN[turn] for turn in open_turns(arms, car.arm)]
    some_turns = random.choice(turns, random.integers(2, len(turns) + 1), replace=False).tolist()
    kinds = [["yield", "assert"], some_turns, ["yield", *some_turns], [pick(random, ["yield", "assert"])]]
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
    return {0.0: intent, max(0.1, round(arrival * random.uniform(0.3, 1.0), 1)): pick(random, others)}
