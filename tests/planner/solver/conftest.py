"""Most tests share the stored problems' shape (4 branches, 2 cars, 50 steps), because each shape compiles."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from planner import Limits
from planner.reference import problem_of, settings_of


@pytest.fixture(autouse=True)
def no_implicit_rank_promotion():
    with jax.numpy_rank_promotion("raise"):
        yield


@pytest.fixture(scope="session")
def cases():
    """Each stored problem, its settings, and IPOPT's optimum less the cost of node 0, which no plan can change."""
    arrays = dict(np.load(Path(__file__).parents[1] / "data" / "problems.npz"))
    cases = []
    for row in (dict(zip(arrays, values, strict=True)) for values in zip(*arrays.values(), strict=True)):
        problem, settings = problem_of(row), settings_of(row)
        start = _state_costs(problem, settings, np.tile(problem.x0, (4, 51, 1)))[:, 0] @ problem.p
        cases.append((problem, settings, row["optimum"] - start))
    return cases


@pytest.fixture(scope="session")
def demanding(cases):
    """A problem with cars of two sizes, a bound on speed and a lead that both bind, and the default weights."""
    problem, settings, _ = cases[2]
    problem = replace(problem, lead=0.3, max_speed=np.linspace(6, 4, 51), sizes=[(4.4, 1.8), (3.2, 1.6)])
    return problem, type(settings)(alpha=0.5, clearance=0.1, proximity=4.5)


@pytest.fixture(scope="session")
def slippery(cases):
    """A problem in which the steering rate, both bounds on grip, the lowest speed and a shifted corridor all matter."""
    problem, settings, _ = cases[2]
    problem = replace(problem, min_speed=np.linspace(0, 4, 51), off_centre=-0.2, relief=np.full((4, 2, 51), 0.3))
    return problem, replace(settings, limits=Limits(accel=1.5, steer_rate=0.2, lateral_accel=1.5, grip=1.6))


@pytest.fixture(scope="session")
def judge():
    """The problem's definition again, in plain NumPy and with nothing from the solver."""
    return _judge


def _unit(heading):
    return np.stack([np.cos(heading), np.sin(heading)], -1)


def _rollout(problem, inputs):
    states = [np.tile(problem.x0, (len(inputs), 1))]
    for accel, steer in inputs.transpose(1, 2, 0):
        x, y, heading, speed = states[-1].T[:4]
        turn = speed * np.tan(steer) / (0.75 * problem.body.length)
        moved = x + 0.1 * speed * np.cos(heading), y + 0.1 * speed * np.sin(heading), heading + 0.1 * turn
        states.append(np.stack([*moved, speed + 0.1 * accel, accel, steer], -1))
    return np.stack(states, 1)


def _centres(problem, states):
    return states[..., :2] + 0.375 * problem.body.length * _unit(states[..., 2])


def _state_costs(problem, settings, states):
    weights = settings.weights
    costs = weights.position * ((states[..., :2] - problem.reference) ** 2).sum(-1)
    costs += weights.speed * (states[..., 3] - problem.target_speed) ** 2
    costs[:, -1] *= weights.terminal
    distances = np.linalg.norm(_centres(problem, states)[:, None] - problem.others[..., :2], axis=-1)
    return (costs + weights.proximity * (np.maximum(settings.proximity - distances, 0) ** 2).sum(1)) / 2


def _discs(centres, headings, length, width, spread):
    offsets = np.array([-1, 0, 1])[:, None] * spread * length
    radius = np.hypot(max(0.5 - spread, spread / 2) * length, width / 2)
    return centres[..., None, :] + offsets * _unit(headings)[..., None, :], radius


def _violations(problem, settings, states):
    body, centres, heading = problem.body, _centres(problem, states), states[..., 2]
    along = np.stack([problem.normal[..., 1], -problem.normal[..., 0]], -1)
    before = np.roll(states, 1, 1)
    lateral = before[..., 3] ** 2 * np.tan(states[..., 5]) / (0.75 * body.length)
    found = {
        "lead": ((states[..., :2] - problem.reference) * along).sum(-1) - problem.lead,
        "fast": states[..., 3] - np.minimum(problem.max_speed, settings.limits.speed),
        "slow": problem.min_speed - states[..., 3],
        "steer rate": np.abs(states[..., 5] - before[..., 5]) / 0.1 - settings.limits.steer_rate,
        "lateral": np.abs(lateral) - settings.limits.lateral_accel,
        "grip": np.hypot(lateral, states[..., 4]) - settings.limits.grip,
        "inputs": (np.abs(states[..., 4:]) - (settings.limits.accel, settings.limits.steer)).max(-1),
    }
    for end, side in np.ndindex(2, 2):
        corner = (end - 0.5) * body.length * _unit(heading) + (side - 0.5) * body.width * _unit(heading + np.pi / 2)
        across = ((centres + corner - problem.reference) * problem.normal).sum(-1)
        found[f"corner {end}{side}"] = np.abs(across - problem.off_centre) - problem.half_width
    own, own_radius = _discs(centres, heading, body.length, body.width, settings.disc_spread)
    for number, size in enumerate(np.broadcast_to(problem.sizes, (problem.others.shape[1], 2))):
        car = problem.others[:, number]
        other, radius = _discs(car[..., :2], car[..., 2], *size, settings.disc_spread)
        apart = np.linalg.norm(own[:, :, :, None] - other[:, :, None], axis=-1).min((-1, -2))
        apart += np.broadcast_to(problem.relief, problem.others.shape[:3])[:, number]
        found[f"car {number}"] = own_radius + radius + settings.clearance - apart
    return {name: values[:, 1:].max() for name, values in found.items()}


def _judge(problem, settings, inputs):
    states, weights, shared, p = _rollout(problem, inputs), settings.weights, settings.shared_steps, problem.p
    costs = _state_costs(problem, settings, states)
    costs[:, 0] = 0
    costs[:, :-1] += inputs**2 @ [weights.accel, weights.steer] / 2
    costs[:, :-1] += (inputs - states[:, :-1, 4:]) ** 2 @ [weights.accel_change, weights.steer_change] / 2
    branches, alpha = costs[:, shared:].sum(1), settings.alpha
    cvar = min(t + p @ np.maximum(branches - t, 0) / alpha for t in branches) if alpha else branches.max()
    violations = _violations(problem, settings, states) | {"shared": np.ptp(inputs[:, :shared], axis=0).max()}
    objective = p @ costs[:, :shared].sum(1) + cvar
    return SimpleNamespace(
        states=states, costs=branches, cvar=cvar, objective=objective, violations=violations,
        violation=max(violations.values()),
    )  # fmt: skip
