"""One tick of planning: the behaviour planner proposes, the solver optimises, and the result is checked."""

import math
from dataclasses import dataclass

import numpy as np

from planner._behaviour.line import Line, line_for
from planner._behaviour.proposal import Proposal, propose, reach_of
from planner._branches import Branches, branches_of
from planner._posing import contacts_of, corridor, padded_rows, pose
from planner._warm_start import Solved, warm_start
from planner.arrays import Floats
from planner.messages import DT, Car, Observation, Plan, Prediction, Status
from planner.motion import centred, driven
from planner.problem import Problem
from planner.settings import Body, Limits, Settings
from planner.solver import solve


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
    contacts, rows = contacts_of(branches, proposal, line.body), np.arange(len(branches.p))
    return pose(observation, branches.p, proposal, contacts, proposal.inputs, rows, settings)


def plan_tick(
    observation: Observation, prediction: Prediction, settings: Settings, steps: int, memory: Memory | None
) -> tuple[Plan, Memory]:
    if memory and abs(observation.time - memory.time - DT) > 1e-6:
        memory = None
    station, line, branches, proposal = _proposed(observation, prediction, settings, steps, memory)
    ego, count, contacts = observation.ego, len(branches.p), contacts_of(branches, proposal, line.body)
    status, iterations, violation = Status.INFEASIBLE, 0, -float(contacts.gap.min(initial=0))
    solved, q, costs = None, proposal.q, proposal.costs

    # Where contact cannot be ruled out there is nothing to optimise, and the proposal is the least harmful.
    if proposal.safe:
        rows, modes = padded_rows(prediction, settings), prediction.modes if settings.branches else ()
        guess, q = warm_start(memory.solved if memory else None, modes, branches.p, proposal, rows)
        solution = solve(pose(observation, branches.p, proposal, contacts, guess, rows, settings), settings, q=q)
        q, costs, iterations = np.bincount(rows, solution.q), solution.costs[:count], solution.iterations
        states, inputs = centred(solution.states[:count], line.body), solution.inputs[:count]
        # The solver saw discs, and only the nearest. Its result is checked on rectangles, against all.
        depth = -float(contacts.gaps(states, line.body)[~contacts.excused].min(initial=0)) if len(contacts.gap) else 0
        missed = depth > 0 and solution.status is not Status.DIVERGED
        status, violation = Status.INFEASIBLE if missed else solution.status, max(solution.violation, depth)

    if status in (Status.CONVERGED, Status.ITERATION_LIMIT):
        fallback, inputs = "", _exact(ego, inputs, states, proposal, settings.limits)
        solved = Solved(modes, q, proposal.place, inputs)
    else:
        fallback, inputs = "brake" if proposal.brakes else "sampled", _drivable(ego, proposal.inputs, settings.limits)
        states = driven(ego, inputs)
    plan = Plan(
        states, inputs, q if settings.branches else None, costs, settings.shared_steps,
        settings.alpha if settings.method in ("risk_aware", "marc", "dual") else None,
        status, iterations, violation, fallback, corridor(proposal, line.body), proposal.samples,
        proposal.members if branches.claims and settings.branches else None,
    )  # fmt: skip
    return plan, Memory(observation.time, station, line, proposal.option, solved)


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
    (least, most), (accel, steer) = proposal.first_accels, bounded[0, 0].tolist()
    bounded[:, 0] = _within(
        limits, Body(ego.length, ego.width).wheelbase, max(ego.speed, 0), ego.steer, min(max(accel, least), most), steer
    )
    return bounded


def _drivable(ego: Car, inputs: Floats, limits: Limits) -> Floats:
    """(branches, steps, 2) inputs, each cut to what the car can do after those before it."""
    rows, wheelbase = inputs.tolist(), Body(ego.length, ego.width).wheelbase
    for row in rows:
        speed, steer = max(ego.speed, 0), ego.steer
        for step, wanted in enumerate(row):
            accel, steer = row[step] = _within(limits, wheelbase, speed, steer, *wanted)
            speed += DT * accel
    return np.array(rows)


def _within(
    limits: Limits, wheelbase: float, speed: float, last: float, accel: float, steer: float
) -> tuple[float, float]:
    """Steering has the first call on the grip."""
    lock = math.atan2(min(limits.lateral_accel, limits.grip) * wheelbase, speed**2)
    steer = min(max(min(max(steer, -lock), lock), last - DT * limits.steer_rate), last + DT * limits.steer_rate)
    steer = min(max(steer, -limits.steer), limits.steer)
    most = min(limits.accel, math.sqrt(max(limits.grip**2 - (speed**2 * math.tan(steer) / wheelbase) ** 2, 0)))
    return min(max(accel, -most, -speed / DT), most), steer
