"""One tick of planning: the behaviour planner proposes, the solver optimises, and the result is checked."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from planner._behaviour.line import Line, line_for
from planner._behaviour.proposal import Proposal, propose, reach_of
from planner._behaviour.reference import NEAR
from planner._behaviour.search import CONTACT, DANGER
from planner._branches import Branches, branches_of
from planner._posing import SECOND, Solved, padded_rows, pose
from planner.arrays import Floats
from planner.messages import DT, Car, Observation, Plan, Prediction, Status
from planner.motion import centred, driven, within_limits
from planner.outlines import separation
from planner.problem import Problem
from planner.settings import Body, Limits, Settings
from planner.solver import solve

_CREEPING, _STEERING_PLAY = 1.0, 0.02


@dataclass(frozen=True, eq=False)
class Memory:
    time: float
    station: float
    line: Line
    option: int
    solved: Solved | None
    """None after a failure, so that nothing of it reaches the next solve."""


def first_problem(observation: Observation, prediction: Prediction, settings: Settings, steps: int) -> Problem:
    """What `plan_tick` solves when it has no memory, without the copies that pad the tree."""
    _, line, branches, proposal = _proposed(observation, prediction, settings, steps, None)
    return pose(observation.ego, line.body, branches.p, proposal.branches(np.arange(len(branches.p))))


def plan_tick(
    observation: Observation, prediction: Prediction, settings: Settings, steps: int, memory: Memory | None
) -> tuple[Plan, Memory]:
    if memory and abs(observation.time - memory.time - DT) > 1e-6:
        memory = None
    station, line, branches, proposal = _proposed(observation, prediction, settings, steps, memory)
    ego, count, rows = observation.ego, len(branches.p), padded_rows(prediction, settings)
    proposed = proposal.branches(rows)
    seconds, q, claims = proposed.figures[:count].T
    status, iterations, violation, costs = (
        Status.INFEASIBLE,
        0,
        max(float(proposal.verdict.danger) - CONTACT, 0) / DANGER,
        SECOND * seconds,
    )
    solved, q = None, q / q.sum()

    # Where contact cannot be ruled out there is nothing to optimise, and the proposal is the least harmful.
    if proposal.safe:
        last, copies = memory.solved if memory else None, np.bincount(rows)[rows]
        problem = pose(ego, line.body, branches.p[rows] / copies, proposed, last)
        solution = solve(problem, settings, q=q[rows] / copies)
        q, costs, iterations = np.bincount(rows, solution.q), solution.costs[:count], solution.iterations
        states, inputs = centred(solution.states[:count], line.body), solution.inputs[:count]
        depth = _intrusion(states, proposed, line.body) if solution.status is not Status.DIVERGED else 0.0
        status, violation = Status.INFEASIBLE if depth else solution.status, max(solution.violation, depth)

    if status in (Status.CONVERGED, Status.ITERATION_LIMIT):
        fallback, inputs = "", _exact(ego, inputs, states, proposal, settings.limits)
        solved = Solved(proposed.reference[:count], inputs)
    else:
        inputs = _drivable(ego, proposed.guess[:count], settings.limits)
        full = proposed.guess[0, 0, 0] < 1e-3 - min(settings.limits.accel, ego.speed / DT)
        fallback, states = "brake" if full else "sampled", driven(ego, inputs)
    answered = (
        (branches.present >> claims.astype(int)[:, None]) & 1 > 0 if branches.claims and settings.branches else None
    )
    plan = Plan(
        states, inputs, q if settings.branches else None, costs, settings.shared_steps,
        settings.alpha if settings.method in ("risk_aware", "marc", "dual") else None,
        status, iterations, violation, fallback, proposal.corridor, proposal.candidates, answered,
    )  # fmt: skip
    return plan, Memory(observation.time, station, line, int(proposal.verdict.option), solved)


def _intrusion(states: Floats, proposed: SimpleNamespace, body: Body) -> float:
    """The solver saw discs, and only two cars at each node. This is how deep its result may cut into any rectangle."""
    count = len(states)
    nearest, third = proposed.gaps[:count].swapaxes(0, 1)
    facing = -1j * proposed.normal[:count].view(complex)[..., 0]
    shifted = np.abs(
        states[..., :2].view(complex)[..., 0] - proposed.reference[:count].view(complex)[..., 0] - body.centre * facing
    )
    strayed = shifted + body.length / 2 * np.abs(np.exp(1j * states[..., 2]) - facing)
    if not np.count_nonzero(strayed >= nearest):
        return 0.0
    others = np.concatenate([proposed.others[:count, ..., :3], proposed.sizes[:count]], -1)
    gaps = separation(*states[:, None, :, :3].transpose(3, 0, 1, 2), body.length, body.width, others)  # type: ignore[call-arg]
    return max(-float(gaps.min()), float((strayed - third)[third < NEAR].max(initial=0)))


def _proposed(
    observation: Observation, prediction: Prediction, settings: Settings, steps: int, memory: Memory | None
) -> tuple[float, Line, Branches, Proposal]:
    ego, route, station = observation.ego, observation.route, observation.station
    last = memory.line if memory and memory.line.route is route else None
    if station is None:
        station, _ = route.locate(ego.x, ego.y, memory.station if memory and last else None)
    line = line_for(route, Body(ego.length, ego.width), station, reach_of(observation, settings, steps), settings, last)
    branches = branches_of(observation, prediction, settings, steps)
    return (
        station,
        line,
        branches,
        propose(observation, station, line, branches, settings, memory.option if memory else 0),
    )


def _exact(ego: Car, inputs: Floats, states: Floats, proposal: Proposal, limits: Limits) -> Floats:
    """The solver holds its bounds only to a tolerance. The car gets them exactly, and the gate's too."""
    bounded = np.minimum(np.maximum(inputs, (-limits.accel, -limits.steer)), (limits.accel, limits.steer))
    bounded[..., 0] = np.maximum(bounded[..., 0], np.maximum(states[:, :-1, 3], 0) / -DT)
    accel, steer = bounded[0, 0].tolist()
    least, most = float(proposal.verdict.least_accel), float(proposal.verdict.most_accel)
    if ego.speed < _CREEPING:
        # Here steering hardly shows in the solver's cost, so the least push would wind the wheel up to its lock.
        wanted = float(proposal.branches(slice(1)).guess[0, 0, 1])
        steer = min(max(steer, wanted - _STEERING_PLAY), wanted + _STEERING_PLAY)
    bounded[:, 0] = within_limits(
        limits, Body(ego.length, ego.width).wheelbase, max(ego.speed, 0), ego.steer, min(max(accel, least), most), steer
    )
    return bounded


def _drivable(ego: Car, inputs: Floats, limits: Limits) -> Floats:
    """(branches, steps, 2) inputs, each cut to what the car can do after those before it."""
    rows, wheelbase = inputs.tolist(), Body(ego.length, ego.width).wheelbase
    for row in rows:
        speed, steer = max(ego.speed, 0), ego.steer
        for step, wanted in enumerate(row):
            accel, steer = row[step] = within_limits(limits, wheelbase, speed, steer, *wanted)
            speed += DT * accel
    return np.array(rows)
