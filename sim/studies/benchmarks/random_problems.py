"""Seeded random problems for the solver, from roomy to impossible."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from planner import DT, Body, Limits, Problem, Settings, Weights
from planner.arrays import Floats
from planner.settings import discs

KINDS = "roomy", "tight", "impossible", "wild"
"""A roomy or tight problem is built around a tree that holds its constraints, a tight one with little to spare. An
impossible one is a roomy one with a contradiction. A wild one has extreme weights, guesses and coordinates, and bounds
that pay no heed to the tree."""


def random_problem(seed: int, branches: int = 4, cars: int = 2, steps: int = 50) -> tuple[str, Problem, Settings]:
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    spare = random.uniform(0.01, 0.2) if kind == "tight" else random.uniform(0.3, 2)
    body, shared = Body(random.uniform(3, 6), random.uniform(1.5, 2.3)), int(random.integers(1, min(steps, 11)))
    states, lateral = _tree(random, body, branches, steps, shared)
    position, ahead, speed = states[..., 0] + 1j * states[..., 1], np.exp(1j * states[..., 2]), states[..., 3]
    accel, steer = states[..., 4], states[..., 5]
    most = 1 + spare
    limits = Limits(
        accel=max(most * np.abs(accel).max(), 0.5),
        steer=np.clip(most * np.abs(steer).max(), 0.05, 1.2),
        steer_rate=max(most * np.abs(np.diff(steer)).max() / DT, 0.05),
        lateral_accel=max(most * np.abs(lateral).max(), 0.5),
        grip=max(most * np.hypot(lateral, accel[:, 1:]).max(), 0.5),
    )
    decades = 4 if kind == "wild" else 0.5
    weights = {name: value * 10 ** random.uniform(-decades, decades) for name, value in asdict(Weights()).items()}
    settings = Settings(
        method=("risk_aware", "nominal", "marc")[random.choice(3, p=[0.8, 0.1, 0.1])],
        alpha=float(random.choice([0, 1, *random.random(4)])),
        horizon=steps, shared_steps=shared, proximity=random.uniform(0, 6), clearance=random.uniform(0, 0.4),
        disc_spread=random.uniform(0.2, 0.4), weights=Weights(**weights), limits=limits,
    )  # fmt: skip

    # The reference lures the ego aside and ahead of the tree, and so against its bounds.
    lure = np.linspace(0, 1, steps + 1) * (random.uniform(-3, 6, (branches, 1)) + 1j * random.uniform(-1, 1))
    p = random.dirichlet(np.full(branches, 0.7)) * (random.random(branches) > 0.1) + 1e-9 * (np.arange(branches) == 0)
    others, sizes, relief = _cars(random, position + body.centre * ahead, ahead, body, settings, cars, spare)
    problem = Problem(
        states[0, 0], _guess(random, states[:, 1:, 4:]), _pairs(position + lure * ahead), _pairs(1j * ahead), others,
        p / p.sum(), half_width=body.width / 2 + spare, off_centre=-lure.imag, lead=2 * spare - lure.real,
        target_speed=speed + random.uniform(-2, 4), max_speed=speed + 3 * spare, min_speed=speed - 3 * spare,
        sizes=sizes, relief=relief, body=body, base_costs=random.choice([0, 1000]) * random.random(branches),
        lateral_emphasis=random.choice([1, random.uniform(0.5, 30)]),
    )  # fmt: skip
    if kind == "impossible":
        problem = replace(problem, **_contradiction(random, problem, settings))
    elif kind == "wild":
        problem, settings = _wild(random, problem, settings)
    return kind, problem, settings


def _tree(random: Generator, body: Body, branches: int, steps: int, shared: int) -> tuple[Floats, Floats]:
    """The states of a smooth drive that forks, and each step's sideways acceleration."""
    time = DT * np.arange(steps + 1)

    def wave(height: float) -> Floats:
        """Alike in all branches until they part."""
        own = random.uniform(-1, 1, (branches, 1)) * np.clip(time - DT * shared, 0, 1)
        return np.asarray(
            height * random.random() * (np.sin(random.uniform(0.3, 1.5) * time + random.uniform(0, 7)) + own)
        )

    def summed(rates: Floats) -> Floats:
        return np.asarray(DT * (np.cumsum(rates, 1) - rates))

    speed = np.maximum(random.choice([0, *random.uniform(0, 12, 4), random.uniform(12, 30)]) + summed(wave(1.5)), 0)
    steer = np.arctan(wave(2.5) * body.wheelbase / (speed[0, 0] ** 2 + 4 * speed**2 + 100) * 4)
    lateral = speed[:, :-1] ** 2 * np.tan(steer[:, 1:]) / body.wheelbase
    heading = random.uniform(-4, 4) + summed(speed * np.tan(np.roll(steer, -1, 1)) / body.wheelbase)
    x, y = summed(speed * np.cos(heading)), summed(speed * np.sin(heading))
    return np.stack([x, y, heading, speed, np.diff(speed, prepend=speed[:, :1]) / DT, steer], -1), lateral


def _cars(
    random: Generator, centres: np.ndarray, ahead: np.ndarray, body: Body, settings: Settings, cars: int, spare: float
) -> tuple[Floats, Floats, Floats]:
    """Each drives straight past the tree, or stands by it. Relief keeps the tree `spare` clear of all."""
    branches, nodes = centres.shape
    node, sizes = random.integers(nodes // 3, nodes, cars), random.uniform((0.5, 0.5), (8, 2.5), (cars, 2))
    turn = np.exp(1j * random.choice([0, np.pi, np.pi / 2, random.uniform(0, 7)], cars))
    aside = random.uniform(3, 7, (branches, cars)) * np.exp(1j * random.uniform(0, 7, (branches, cars)))
    heading = (ahead[:, node] * turn)[..., None]
    speed = random.uniform(-4, 12, (branches, cars, 1)).clip(0)
    at = (centres[:, node] + aside)[..., None] + heading * speed * DT * (np.arange(nodes) - node[:, None])
    three = np.array([-1, 0, 1])[:, None, None, None] * settings.disc_spread
    own = centres[:, None] + three * body.length * ahead[:, None]
    apart = np.abs(own[:, None] - (at + three * sizes[:, :1] * heading)).min((0, 1))
    contact = (
        discs(body.length, body.width, settings.disc_spread)[1]
        + discs(sizes[:, 0], sizes[:, 1], settings.disc_spread)[1][:, None]
    )
    others = np.stack(np.broadcast_arrays(at.real, at.imag, np.angle(heading), speed), -1)
    return others, sizes, np.maximum(contact + settings.clearance + spare - apart, 0)


def _guess(random: Generator, inputs: Floats) -> Floats:
    """The tree's own inputs, or a blurred copy."""
    return np.asarray(inputs * (1 + random.choice([0, 0.05, 0.3]) * random.normal(size=(len(inputs), 1, 2))))


def _contradiction(random: Generator, problem: Problem, settings: Settings) -> dict[str, Any]:
    """At one node of one branch, by as little as a few times the tolerance."""
    branches, cars, nodes, _ = problem.others.shape
    branch, node, by = random.integers(branches), random.integers(1, nodes), 10 ** random.uniform(-2.5, 0)

    def changed(name: str, value: float) -> dict[str, Any]:
        array = np.array(np.broadcast_to(getattr(problem, name), (branches, nodes)))
        array[branch, node] = value
        return {name: array}

    speed, reach = problem.x0[3], settings.limits.accel * DT * node
    match random.integers(4 if cars else 3):
        case 0:
            return changed("half_width", problem.body.width / 2 - by)
        case 1:
            return changed("min_speed", speed + reach + by + settings.tolerance * DT * node)
        case 2:
            return changed("min_speed", np.asarray(problem.max_speed)[branch, node] + by)
    others = problem.others.copy()
    others[branch, 0, 1, :2] = problem.x0[:2] + (problem.body.centre + DT * speed) * _pairs(np.exp(1j * problem.x0[2]))
    return {"others": others, "relief": 0.0}


def _wild(random: Generator, problem: Problem, settings: Settings) -> tuple[Problem, Settings]:
    shift = np.r_[random.uniform(-5e6, 5e6, 2), 2 * np.pi * random.integers(-50, 50), 0, 0, 0]
    moved = {"x0": problem.x0 + shift, "reference": problem.reference + shift[:2], "others": problem.others + shift[:4]}
    free = {name: 0.0 for name in asdict(Weights()) if random.random() < 0.3}
    of_problem: list[dict[str, Any]] = [
        moved,
        {"guess": random.normal(size=problem.guess.shape) * 10 ** random.uniform(-2, 3)},
        {"guess": np.zeros_like(problem.guess)},
        {"x0": problem.x0 + random.normal(size=6) * [1, 1, 0.5, 3, 3, 0.3]},
        {"relief": random.uniform(-1, 5)},
        {"half_width": 1e4, "lead": 1e4, "max_speed": 1e4, "min_speed": 0.0},
        {"target_speed": 10 ** random.uniform(0, 200)},
    ]
    of_settings: list[dict[str, Any]] = [
        {"weights": replace(settings.weights, **free)},
        {"limits": Limits()},
        {"limits": Limits(100, 20, 1.2, 1e4, 1e4, 1e4)},
        {"max_iterations": int(random.integers(1, 400))},
        {"tolerance": 10 ** random.uniform(-8, -1)},
        {"alpha": 10 ** random.uniform(-12, 0)},
    ]

    def some(changes: list[dict[str, Any]]) -> dict[str, Any]:
        return {key: value for change in changes if random.random() < 0.2 for key, value in change.items()}

    return replace(problem, **some(of_problem)), replace(settings, **some(of_settings))


def _pairs(points: np.ndarray) -> Floats:
    return np.stack([points.real, points.imag], -1)
