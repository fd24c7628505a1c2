"""One tick of planning: the behaviour planner proposes, the solver optimises, and the result is checked."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from planner._arrays import Floats
from planner._behaviour.path import Path, path_for
from planner._behaviour.sampling import Proposal, propose
from planner._futures import Futures, futures_of
from planner._motion import centred, driven, rear_axle
from planner.messages import DT, Observation, Plan, Prediction, Status
from planner.problem import Problem, Solution
from planner.settings import Settings
from planner.solver import solve

_SAME_REFERENCE = 1.0
"""Metres by which a branch's reference may have moved for the last tick's inputs to be a better guess than the new."""
_LAST_PLAN_TICKS = 5
"""How many ticks in a row may follow an old plan."""


@dataclass(frozen=True, eq=False)
class Solved:
    """A tick that the solver got right, with a row for each of its branches."""

    modes: tuple[Mapping[str, str], ...]
    p: Floats
    q: Floats
    stations: Floats
    inputs: Floats


@dataclass(frozen=True, eq=False)
class Memory:
    time: float
    path: Path
    solved: Solved | None
    """None after a failure, so that nothing of it reaches the next solve."""
    spare: Floats
    """(n, steps, 2) inputs of the last plan that was safe, from this tick on. There may be none."""
    spare_age: int


def plan_tick(
    observation: Observation, prediction: Prediction, settings: Settings, steps: int, memory: Memory | None
) -> tuple[Plan, Memory]:
    ego = observation.ego
    route_station, _ = observation.route.locate(ego.x, ego.y)
    path = path_for(observation.route, ego, route_station, memory.path if memory else None)
    if memory and abs(observation.time - memory.time - DT) > 1e-6:
        memory = None
    futures = futures_of(observation, prediction, settings, steps)
    modes = prediction.modes if settings.branches else ()
    earlier = _carried_over(memory.solved if memory and memory.path is path else None, modes, futures, settings)

    proposal = propose(observation, route_station, path, futures, settings, earlier.stations)
    rows = _padded_rows(prediction, settings)
    problem = _problem(observation, path, futures, proposal, earlier, rows, settings)
    solution = solve(problem, settings, q=(earlier.q / np.bincount(rows))[rows])

    count = len(futures.p)
    q, inputs = (
        np.bincount(rows, solution.q),
        _within_limits(solution.inputs[:count], solution.states[:count, :-1, 3], settings),
    )
    states = centred(solution.states[:count], path.body)
    status, violation = _verdict(
        solution, futures.intrusion(states, path.body, settings, futures.members).max(), settings
    )
    fallback = ""
    if status in (Status.CONVERGED, Status.ITERATION_LIMIT):
        memory = Memory(observation.time, path, Solved(modes, futures.p, q, proposal.stations, inputs), inputs, 0)
    else:
        fallback, inputs, memory = _fall_back(observation, path, futures, proposal, settings, memory)
        states = driven(ego, inputs)
        inputs = _within_limits(inputs, states[:, :-1, 3], settings)
    plan = Plan(
        states, inputs, q if settings.branches else None, solution.costs[:count], settings.shared_steps,
        settings.alpha if settings.method in ("risk_aware", "marc", "dual") else None,
        status, solution.iterations, violation, fallback, _corridor(path, proposal, settings), proposal.samples,
    )  # fmt: skip
    return plan, memory


def _carried_over(
    last: Solved | None, modes: tuple[Mapping[str, str], ...], futures: Futures, settings: Settings
) -> Solved:
    """The last tick's rows for this tick's branches: for each, the likeliest that names no other mode for any car."""
    count = len(futures.p)
    stations, inputs = np.full((count, futures.tracks.shape[1]), np.nan), np.zeros((count, settings.horizon, 2))
    if last is None:
        return Solved(modes, futures.p, futures.p, stations, inputs)
    if last.modes == modes and len(last.p) == count:
        return Solved(modes, futures.p, last.q, last.stations, _shifted(last.inputs))
    for row, named in enumerate(modes):
        fitting = [
            old
            for old, then in enumerate(last.modes)
            if all(then.get(car, mode) == mode for car, mode in named.items())
        ]
        if fitting:
            old = max(fitting, key=last.p.__getitem__)
            stations[row], inputs[row] = last.stations[old], last.inputs[old]
    return Solved(modes, futures.p, futures.p, stations, _shifted(inputs))


def _shifted(inputs: Floats) -> Floats:
    return np.concatenate([inputs[:, 1:], inputs[:, -1:]], 1)


def _padded_rows(prediction: Prediction, settings: Settings) -> np.ndarray:
    """The branch that each of the solver's stands for. Copies fill the tree to a size that lasts the whole run."""
    if not settings.branches:
        return np.zeros(1, int)
    count = len(prediction.p)
    if settings.method == "dual":
        return np.arange(count)
    size = next((size for size in (4, 8) if size >= max(count, prediction.max_branches)), 16)
    return np.arange(size) % count


def _problem(
    observation: Observation,
    path: Path,
    futures: Futures,
    proposal: Proposal,
    earlier: Solved,
    rows: np.ndarray,
    settings: Settings,
) -> Problem:
    ego, body, nodes = observation.ego, path.body, settings.horizon + 1
    stations = proposal.stations[:, :nodes]
    x, y, heading, speed_limit, half_width = path.at(
        stations, path.x, path.y, path.heading, path.speed_limit, path.half_width
    )
    cos, sin = np.cos(heading), np.sin(heading)
    few = settings.branches and max(observation.max_cars, len(observation.cars)) <= 2
    others, sizes = futures.nearest(x + body.centre * cos, y + body.centre * sin, 2 if few else 4)

    x0 = rear_axle(ego)
    # An ego that starts outside the corridor gets room to come back.
    askew = abs(np.sin(x0[2] - heading[0, 0]))
    aside = abs((x0[1] - y[0, 0]) * cos[0, 0] - (x0[0] - x[0, 0]) * sin[0, 0])
    outermost = aside + askew * body.length + body.width / 2 + 0.1
    half_width = np.maximum(half_width, outermost - 0.1 * np.maximum(stations - stations[0, 0] - body.length, 0))

    familiar = np.abs(earlier.stations[:, 1:nodes] - stations[:, :-1]).max(1) < _SAME_REFERENCE
    guess = np.where(familiar[:, None, None], earlier.inputs, proposal.inputs)
    return Problem(
        x0=np.array(x0),
        guess=guess[rows],
        reference=np.stack([x, y], -1)[rows],
        normal=np.stack([-sin, cos], -1)[rows],
        others=others[rows],
        p=(futures.p / np.bincount(rows))[rows],
        half_width=half_width[rows],
        target_speed=np.minimum(speed_limit, min(observation.desired_speed, settings.limits.speed))[rows],
        max_speed=np.maximum(1.3 * speed_limit, proposal.speeds + 1)[rows],
        lead=proposal.lead[rows],
        sizes=sizes[rows],
        body=body,
    )


def _verdict(solution: Solution, intrusion: float, settings: Settings) -> tuple[Status, float]:
    """The solver saw only the nearest tracks at each node. `intrusion` is measured against all."""
    missed = solution.status is not Status.DIVERGED and intrusion > settings.tolerance + 1e-9
    return Status.INFEASIBLE if missed else solution.status, max(solution.violation, float(intrusion))


def _fall_back(
    observation: Observation,
    path: Path,
    futures: Futures,
    proposal: Proposal,
    settings: Settings,
    memory: Memory | None,
) -> tuple[str, Floats, Memory]:
    """The proposal if it is clear; else a branch of the last plan that is clear of all tracks; else the least bad."""
    ego, count = observation.ego, len(futures.p)
    spare, age = (_shifted(memory.spare), memory.spare_age + 1) if memory else (proposal.inputs[:0], 0)
    after = Memory(observation.time, path, None, spare[: len(spare) * (age < _LAST_PLAN_TICKS)], age)
    if len(spare) and futures.intrusion(driven(ego, proposal.inputs), path.body, settings, futures.members).max() > 0:
        everything = np.ones((len(spare), len(futures.tracks)), bool)
        depth = futures.intrusion(driven(ego, spare), path.body, settings, everything)
        if depth.min() <= settings.clearance / 2:
            return "last_plan", spare[depth.argmin()][None].repeat(count, 0), after
    return "brake" if proposal.brakes else "sampled", proposal.inputs, after


def _within_limits(inputs: Floats, speeds: Floats, settings: Settings) -> Floats:
    """The solver holds its bounds only to a tolerance, and the car gets them exactly."""
    limits, bounded = settings.limits, np.empty_like(inputs)
    bounded[..., 0] = np.minimum(
        np.maximum(inputs[..., 0], np.maximum(-limits.accel, -np.maximum(speeds, 0) / DT)), limits.accel
    )
    bounded[..., 1] = np.minimum(np.maximum(inputs[..., 1], -limits.steer), limits.steer)
    return bounded


def _corridor(path: Path, proposal: Proposal, settings: Settings) -> Floats:
    start, end = proposal.stations[0, 0], proposal.stations[:, settings.horizon].max() + path.body.length
    x, y, heading, half_width = path.at(start + (end - start) * _SHARES, path.x, path.y, path.heading, path.half_width)
    left = np.stack([-np.sin(heading), np.cos(heading)], -1) * half_width[:, None]
    return np.asarray(np.stack([x, y], -1) + _SIDES * left)


_SHARES, _SIDES = np.linspace(0, 1, 25), np.array([1.0, -1.0])[:, None, None]
