"""One tick of planning: the behaviour planner proposes, the solver optimises, and the result is checked."""

from dataclasses import astuple, dataclass, replace
from functools import lru_cache
from types import SimpleNamespace

import numpy as np

from planner._behaviour.proposal import Proposal, propose
from planner._behaviour.reasons import explain
from planner._behaviour.reference import NEAR
from planner._behaviour.safety import CONTACT, HARM
from planner._behaviour.survey import Survey, survey
from planner._behaviour.traffic import MAX_CLAIMS, Traffic, traffic_of
from planner._posing import SECOND, Solved, padded_rows, pose
from planner.arrays import Floats
from planner.messages import DT, Car, Observation, Plan, Prediction, Status
from planner.motion import centred, driven, within_limits
from planner.outlines import separation
from planner.problem import Problem
from planner.settings import Body, Limits, Settings
from planner.solver import solve
from planner.vehicle import vehicle_for

_CREEPING, _STEERING_PLAY = 1.0, 0.02
"""Below this speed steering hardly shows in the solver's cost, so it is held within this angle of the proposal's."""


@dataclass(frozen=True, eq=False)
class Memory:
    time: float
    survey: Survey
    option: int
    solved: Solved | None
    """None after a failure, so that nothing of it reaches the next solve."""


def first_problem(observation: Observation, prediction: Prediction, settings: Settings, steps: int) -> Problem:
    """What `plan_tick` solves when it has no memory, without the copies that pad the tree."""
    _, traffic, proposal = _proposed(observation, prediction, _for_car(settings, observation.limits), steps, None)
    return pose(observation.ego, traffic.p, proposal, np.arange(len(traffic.p)))


def plan_tick(
    observation: Observation, prediction: Prediction, settings: Settings, steps: int, memory: Memory | None
) -> tuple[Plan, Memory]:
    if memory and abs(observation.time - memory.time - DT) > 1e-6:
        memory = None
    ego, settings = observation.ego, _for_car(settings, observation.limits)
    found, traffic, proposal = _proposed(observation, prediction, settings, steps, memory)
    count, danger, body = len(traffic.p), float(proposal.verdict.danger), found.line.vehicle.body
    status = Status.INFEASIBLE if danger else Status.CONVERGED
    iterations, violation = 0, max(danger - CONTACT, 0) / HARM
    proposed, q, costs, solved = proposal.branches(slice(None)), proposal.q, SECOND * proposal.best.cost, None

    # Where contact cannot be ruled out there is nothing to optimise, and the proposal is the least harmful.
    if settings.optimises and not danger:
        rows = padded_rows(prediction, settings)
        copies = np.bincount(rows)[rows]
        problem = pose(ego, traffic.p[rows] / copies, proposal, rows, memory.solved if memory else None)
        solution = solve(problem, settings, q=q[rows] / copies)
        q, costs, iterations = np.bincount(rows, solution.q).astype(float), solution.costs[:count], solution.iterations
        states, inputs = centred(solution.states[:count], body), solution.inputs[:count]
        depth = _intrusion(states, proposed, body) if solution.status is not Status.DIVERGED else 0.0
        status, violation = Status.INFEASIBLE if depth else solution.status, max(solution.violation, depth)
        if status in (Status.CONVERGED, Status.ITERATION_LIMIT):
            inputs = _exact(ego, inputs, states, proposal, settings.limits)
            solved = Solved(proposed.reference, inputs)
    if solved is None:
        inputs = _drivable(ego, proposed.guess, settings)
        states = driven(ego, inputs)

    full = inputs[0, 0, 0] < 1e-3 - min(found.line.vehicle.max_accel, ego.speed / DT)
    fallback = ("brake" if full else "sampled") * (status in (Status.INFEASIBLE, Status.DIVERGED))
    weights = q if settings.branches else None
    alpha = settings.alpha if settings.method in ("risk_aware", "marc", "dual") else None
    plan = Plan(
        states, inputs, weights, costs, settings.shared_steps, alpha, status, iterations, violation, fallback,
        proposal.corridor, proposal.candidates, _answered(prediction, proposal) if settings.branches else None,
        *explain(proposal, found, traffic, prediction, weights)[1:], traffic.left_out,
    )  # fmt: skip
    return plan, Memory(observation.time, found, int(proposal.verdict.option), solved)


def _proposed(
    observation: Observation, prediction: Prediction, settings: Settings, steps: int, memory: Memory | None
) -> tuple[Survey, Traffic, Proposal]:
    ego = observation.ego
    vehicle = vehicle_for(ego.length, ego.width, settings.limits, settings.behaviour, settings.briskness)
    found = survey(observation, vehicle, settings.behaviour, steps, memory.survey if memory else None)
    traffic = traffic_of(observation, prediction, found, settings, steps)
    return found, traffic, propose(found, traffic, settings, memory.option if memory else 0)


@lru_cache(maxsize=16)
def _for_car(settings: Settings, observed: Limits) -> Settings:
    """Limits may be given to the planner or in the observation. Where both give one, the lower holds."""
    rows = zip(astuple(settings.limits), astuple(observed), astuple(Limits()), strict=True)
    return replace(settings, limits=Limits(*(min({own, seen} - {usual}, default=usual) for own, seen, usual in rows)))


def _answered(prediction: Prediction, proposal: Proposal) -> np.ndarray | None:
    """`Plan.members`."""
    if prediction.answers is None:
        return None
    rows = zip(prediction.members, prediction.answers.swapaxes(0, 1), proposal.best.claim.astype(int), strict=True)
    return np.array(
        [answers[claim] if claim < min(len(answers), MAX_CLAIMS) else unasked for unasked, answers, claim in rows]
    )


def _intrusion(states: Floats, proposed: SimpleNamespace, body: Body) -> float:
    """The solver saw discs, and only two cars at each node. This is how deep its result may cut into any rectangle."""
    nearest, third = proposed.gaps.swapaxes(0, 1)
    facing = -1j * proposed.normal.view(complex)[..., 0]
    centre = proposed.reference.view(complex)[..., 0] + body.centre * facing
    strayed = np.abs(states[..., :2].view(complex)[..., 0] - centre)
    strayed += body.length / 2 * np.abs(np.exp(1j * states[..., 2]) - facing)
    if not np.count_nonzero(strayed >= nearest):
        return 0.0
    others = np.concatenate([proposed.others[..., :3], proposed.sizes], -1)
    gaps = separation(*states[:, None, :, :3].transpose(3, 0, 1, 2), body.length, body.width, others)  # type: ignore[call-arg]
    return max(-float(gaps.min()), float((strayed - third)[third < NEAR].max(initial=0)))


def _exact(ego: Car, inputs: Floats, states: Floats, proposal: Proposal, limits: Limits) -> Floats:
    """The solver holds its bounds only to a tolerance. The car gets them exactly, and the safety filter's too."""
    bounded = np.minimum(np.maximum(inputs, (-limits.accel, -limits.steer)), (limits.accel, limits.steer))
    bounded[..., 0] = np.maximum(bounded[..., 0], np.maximum(states[:, :-1, 3], 0) / -DT)
    accel, steer = bounded[0, 0].tolist()
    accel = min(max(accel, float(proposal.verdict.least_accel)), float(proposal.verdict.most_accel))
    if ego.speed < _CREEPING:
        wanted = float(proposal.branches(slice(1)).guess[0, 0, 1])
        steer = min(max(steer, wanted - _STEERING_PLAY), wanted + _STEERING_PLAY)
    wheelbase = Body(ego.length, ego.width).wheelbase
    bounded[:, 0] = within_limits(limits, wheelbase, max(ego.speed, 0), ego.steer, accel, steer)
    return bounded


def _drivable(ego: Car, guess: Floats, settings: Settings) -> Floats:
    """The proposal as a tree on its slowest trunk, with each input cut to what the car can do after those before it."""
    trunk = guess[guess[:, 0, 0].argmin(), : settings.shared_steps].tolist()
    rows, wheelbase = [trunk + row for row in guess[:, len(trunk) :].tolist()], Body(ego.length, ego.width).wheelbase
    for row in rows:
        speed, steer = max(ego.speed, 0), ego.steer
        for step, wanted in enumerate(row):
            accel, steer = row[step] = within_limits(settings.limits, wheelbase, speed, steer, *wanted)
            speed += DT * accel
    return np.array(rows)
