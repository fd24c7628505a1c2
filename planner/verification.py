"""A `Problem`'s definition once more, in plain NumPy and with nothing from the solver, to judge its answers by."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.messages import DT, Status
from planner.problem import Problem, Solution
from planner.settings import Settings

SADDLE_GAP, ROUNDING = 1e-3, 1e-5


@dataclass(frozen=True)
class Truth:
    """What some inputs really do. The fields are those of a `Solution`."""

    states: Floats
    costs: Floats
    cvar: float
    objective: float
    violations: dict[str, float]
    """The largest value of each kind of constraint, which is at most 0 where it holds."""

    @property
    def violation(self) -> float:
        return max(self.violations.values())


def judge(problem: Problem, settings: Settings, inputs: Floats) -> Truth:
    states, weights, shared, p = _rollout(problem, inputs), settings.weights, settings.shared_steps, problem.p
    costs = state_costs(problem, settings, states)
    costs[:, 0] = 0
    costs[:, :-1] += inputs**2 @ [weights.accel, weights.steer] / 2
    costs[:, :-1] += (inputs - states[:, :-1, 4:]) ** 2 @ [weights.accel_change, weights.steer_change] / 2
    branches, alpha = costs[:, shared:].sum(1) + problem.base_costs, settings.risk_level
    cvar = min(t + p @ np.maximum(branches - t, 0) / alpha for t in branches) if alpha else branches.max()
    violations = _violations(problem, settings, states) | {"shared": np.ptp(inputs[:, :shared], axis=0).max()}
    return Truth(states, branches, cvar, p @ costs[:, :shared].sum(1) + cvar, violations)


def faults(problem: Problem, settings: Settings, solution: Solution) -> list[str]:
    """All that is untrue in a solution. Whether a cheaper plan exists is not judged."""
    numbers = {name: value for name, value in vars(solution).items() if name != "status" and value is not None}
    if found := [f"{name} is not finite" for name, value in numbers.items() if not np.isfinite(value).all()]:
        return found
    if solution.status not in (Status.CONVERGED, Status.ITERATION_LIMIT):
        return []
    truth, q = judge(problem, settings, solution.inputs), solution.q
    scale = 1 + truth.objective - min(np.min(problem.base_costs), 0)
    found = [
        f"{kind} is violated by {by:.1e}"
        for kind, by in truth.violations.items()
        if not by <= settings.tolerance + ROUNDING / 100
    ]
    claims = {
        "the states are not the inputs'": np.abs(solution.states - truth.states).max() <= ROUNDING,
        "the objective is not the inputs'": abs(solution.objective - truth.objective) <= ROUNDING * scale,
        "the costs are not the inputs'": (
            np.abs(solution.costs - truth.costs) <= ROUNDING * (1 + np.abs(truth.costs))
        ).all(),
        "q is outside the ambiguity set": max(abs(q.sum() - 1), -q.min(), *(settings.risk_level * q - problem.p))
        <= 1e-9,
        "q is not the worst case": not solution.converged
        or truth.cvar - q @ truth.costs <= (SADDLE_GAP + ROUNDING) * scale,
    }
    return found + [fault for fault, holds in claims.items() if not holds]


def state_costs(problem: Problem, settings: Settings, states: Floats) -> Floats:
    weights = settings.weights
    offset = states[..., :2] - problem.reference
    costs = weights.position * (
        (offset**2).sum(-1) + (problem.lateral_emphasis - 1) * (offset * problem.normal).sum(-1) ** 2
    )
    costs += (weights.speed**0.5 * (states[..., 3] - np.asarray(problem.target_speed))) ** 2
    costs[:, -1] *= weights.terminal
    distances = np.abs(_centres(problem, states)[:, None] - _points(problem.others))
    return np.asarray(costs + weights.proximity * (np.maximum(settings.proximity - distances, 0) ** 2).sum(1)) / 2


def _rollout(problem: Problem, inputs: Floats) -> Floats:
    def summed(rates: np.ndarray) -> np.ndarray:
        return np.concatenate([np.zeros((len(rates), 1)), np.cumsum(DT * rates, 1)], 1)

    x0 = problem.x0
    speed = x0[3] + summed(inputs[..., 0])
    heading = x0[2] + summed(speed[:, :-1] * np.tan(inputs[..., 1]) / problem.body.wheelbase)
    position = _points(x0) + summed((speed * np.exp(1j * heading))[:, :-1])
    previous = np.concatenate([np.tile(x0[4:], (len(inputs), 1, 1)), inputs], 1)
    return np.dstack([position.real, position.imag, heading, speed, previous])


def _violations(problem: Problem, settings: Settings, states: Floats) -> dict[str, float]:
    body, limits, centres = problem.body, settings.limits, _centres(problem, states)
    ahead, (speed, accel, steer) = np.exp(1j * states[..., 2]), np.moveaxis(states[..., 3:], -1, 0)
    lateral = np.roll(speed, 1, 1) ** 2 * np.tan(steer) / body.wheelbase

    def in_lane(points: np.ndarray) -> np.ndarray:
        """How far they lie ahead of the reference, and to its left."""
        return np.asarray((points - _points(problem.reference)) * 1j * _points(problem.normal).conj())

    found = {
        "lead": in_lane(_points(states)).real - problem.lead,
        "fast": speed - np.minimum(problem.max_speed, limits.speed),
        "slow": np.maximum(problem.min_speed, 0) - speed,
        "inputs": np.maximum(np.abs(accel) - limits.accel, np.abs(steer) - limits.steer),
        "steer rate": np.abs(steer - np.roll(steer, 1, 1)) / DT - limits.steer_rate,
        "lateral": np.abs(lateral) - limits.lateral_accel,
        "grip": np.hypot(lateral, accel) - limits.grip,
    }
    corners = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])[:, None, None] / 2
    across = in_lane(centres + (corners.real * body.length + 1j * corners.imag * body.width) * ahead).imag
    found["corridor"] = np.abs(across - problem.off_centre).max(0) - problem.half_width

    sizes, spread = np.asarray(problem.sizes), settings.disc_spread
    length, width = np.moveaxis(sizes if sizes.ndim == 4 else sizes[..., None, :], -1, 0)
    own, own_radius = _discs(centres[:, None], ahead[:, None], body.length, body.width, spread)
    other, radius = _discs(_points(problem.others), np.exp(1j * problem.others[..., 2]), length, width, spread)
    apart = np.abs(own[:, None] - other).min((0, 1))
    found["collision"] = (own_radius + radius + settings.clearance - np.asarray(problem.relief) - apart).max(
        1, initial=-np.inf
    )
    return {name: float(values[:, 1:].max()) for name, values in found.items()}


def _discs(
    centres: np.ndarray, ahead: np.ndarray, length: float, width: float, spread: float
) -> tuple[np.ndarray, Floats]:
    radius = np.hypot(max(0.5 - spread, spread / 2) * length, width / 2)
    return np.stack([centres + side * spread * length * ahead for side in (-1, 0, 1)]), radius


def _centres(problem: Problem, states: Floats) -> np.ndarray:
    return np.asarray(_points(states) + problem.body.centre * np.exp(1j * states[..., 2]))


def _points(rows: Floats) -> np.ndarray:
    """Points of the plane are complex numbers here."""
    return rows[..., 0] + 1j * rows[..., 1]
