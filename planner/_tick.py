"""One tick of planning: the behaviour planner proposes, the solver optimises, and the result is checked."""

from dataclasses import dataclass

import numpy as np

from planner._behaviour.path import Path, path_for
from planner._behaviour.sampling import Proposal, propose
from planner._futures import Futures, futures_of
from planner._posing import corridor, padded_rows, pose
from planner._warm_start import Solved, carried_over, shifted, warm_start
from planner.arrays import Floats
from planner.messages import DT, Observation, Plan, Prediction, Status
from planner.motion import centred, driven
from planner.problem import Problem, Solution
from planner.settings import Settings
from planner.solver import solve

_LAST_PLAN_TICKS = 5
"""How many ticks in a row may follow an old plan."""


@dataclass(frozen=True, eq=False)
class Memory:
    time: float
    path: Path
    solved: Solved | None
    """None after a failure, so that nothing of it reaches the next solve."""
    spare: Floats
    """(n, steps, 2) inputs of the last plan that was safe, from this tick on. There may be none."""
    spare_age: int


def first_problem(observation: Observation, prediction: Prediction, settings: Settings, steps: int) -> Problem:
    """What `plan_tick` solves when it has no memory, without the copies that pad the tree."""
    route_station, _ = observation.route.locate(observation.ego.x, observation.ego.y)
    path = path_for(observation.route, observation.ego, route_station, None, settings.briskness)
    futures = futures_of(observation, prediction, settings, steps)
    earlier = carried_over(None, (), futures, settings)
    proposal = propose(observation, route_station, path, futures, settings, earlier.stations, earlier.way_out)
    return pose(observation, path, futures, proposal, proposal.inputs, np.arange(len(futures.p)), settings)


def plan_tick(
    observation: Observation, prediction: Prediction, settings: Settings, steps: int, memory: Memory | None
) -> tuple[Plan, Memory]:
    ego = observation.ego
    route_station, _ = observation.route.locate(ego.x, ego.y)
    path = path_for(observation.route, ego, route_station, memory.path if memory else None, settings.briskness)
    if memory and abs(observation.time - memory.time - DT) > 1e-6:
        memory = None
    futures = futures_of(observation, prediction, settings, steps)
    modes = prediction.modes if settings.branches else ()
    earlier = carried_over(memory.solved if memory and memory.path is path else None, modes, futures, settings)

    proposal = propose(observation, route_station, path, futures, settings, earlier.stations, earlier.way_out)
    rows = padded_rows(prediction, settings)
    guess, q = warm_start(earlier, proposal, rows)
    problem = pose(observation, path, futures, proposal, guess, rows, settings)
    solution = solve(problem, settings, q=q)

    count, q = len(futures.p), np.bincount(rows, solution.q).astype(float)
    inputs = _within_limits(solution.inputs[:count], solution.states[:count, :-1, 3], settings)
    states = centred(solution.states[:count], path.body)
    status, violation = _verdict(
        solution, futures.intrusion(states, path.body, settings, futures.members).max(), settings
    )
    fallback = ""
    if status in (Status.CONVERGED, Status.ITERATION_LIMIT):
        solved = Solved(modes, futures.p, q, proposal.stations, inputs, proposal.way_out)
        memory = Memory(observation.time, path, solved, inputs, 0)
    else:
        fallback, inputs, memory = _fall_back(observation, path, futures, proposal, settings, memory)
        states = driven(ego, inputs)
        inputs = _within_limits(inputs, states[:, :-1, 3], settings)
    plan = Plan(
        states, inputs, q if settings.branches else None, solution.costs[:count], settings.shared_steps,
        settings.alpha if settings.method in ("risk_aware", "marc", "dual") else None,
        status, solution.iterations, violation, fallback, corridor(path, proposal, settings), proposal.samples,
    )  # fmt: skip
    return plan, memory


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
    spare, age = (shifted(memory.spare), memory.spare_age + 1) if memory else (proposal.inputs[:0], 0)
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
