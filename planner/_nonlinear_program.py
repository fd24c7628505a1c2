"""The tree problem in CasADi, with the CVaR dualised.

CVaR(J) is the least value of level + cap · excess, where excess ≥ 0 and excess ≥ J − level. The multipliers of that
last constraint are q.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from planner._solver.costs import ROOT_EPSILON
from planner._solver.model import Lane, Numbers, Obstacles
from planner.messages import DT

try:
    import casadi as ca
except ImportError as error:
    raise ImportError('The dual planner needs CasADi. In a clone of Crossway: pip install ".[baselines]"') from error

_LANE, _PER_CAR = len(Lane._fields), len(Obstacles._fields)


class Program(NamedTuple):
    ipopt: Any
    """Its variables are the nodes, the level and the excesses. A node holds the input that leads to it."""
    rollout: Any
    """From the start, one branch's inputs and the wheelbase, to its nodes."""
    judge: Any
    """From the nodes and the parameters, to the trunk's cost, the branches' costs and the constraints' values."""
    places: np.ndarray
    """(step, branch) Where each node lies among the variables. The branches share the trunk's."""
    defects: int
    """How many of the first constraints are the dynamics' equalities."""


@functools.lru_cache(maxsize=16)
def program_for(
    branches: int, cars: int, steps: int, shared: int, max_iterations: int, handling: tuple[bool, ...]
) -> Program:
    """Its parameters are x0, p, the caps, the base costs, the `Numbers`, and each node's `Lane` and `Obstacles`.

    `handling` says which of the steering rate, the sideways acceleration and the friction circle are bounded.
    """
    index = np.tile(np.arange(steps)[:, None], branches)
    index[shared:] += (steps - shared) * np.arange(branches)
    x0, p, cap = ca.SX.sym("x0", 6), ca.SX.sym("p", branches), ca.SX.sym("cap", branches)
    numbers, table = ca.SX.sym("numbers", len(Numbers._fields)), ca.SX.sym("table", _LANE + _PER_CAR * cars, index.size)
    nodes, level, excess = (
        ca.SX.sym("nodes", 6, int(index.max()) + 1),
        ca.SX.sym("level"),
        ca.SX.sym("excess", branches),
    )

    base = ca.SX.sym("base", branches)
    stage = _stage(cars, handling).map(steps)
    trunk, costs, defects, values = 0, [], [], []
    for branch in range(branches):
        own = nodes[:, index[:, branch].tolist()]
        rows = table[:, branch * steps : (branch + 1) * steps]
        of_state, of_input, defect, value = stage(ca.horzcat(x0, own[:, :-1]), own, rows, numbers)
        early = ca.sum2(of_input[:, :shared]) + ca.sum2(of_state[:, :shared]) - of_state[shared - 1]
        trunk += p[branch] * early
        costs.append(base[branch] + ca.sum2(of_input[:, shared:]) + ca.sum2(of_state[:, shared - 1 :]))
        defects.append(ca.vec(defect[:, shared if branch else 0 :]))
        values.append(ca.vec(value))

    parameters, cost, value = (
        ca.vertcat(x0, p, cap, base, numbers, ca.vec(table)),
        ca.vertcat(*costs),
        ca.vertcat(*values),
    )
    program = {
        "x": ca.vertcat(ca.vec(nodes), level, excess),
        "f": trunk + level + ca.dot(cap, excess),
        "g": ca.vertcat(*defects, value, cost - level - excess),
        "p": parameters,
    }
    options: dict[str, Any] = {
        "print_time": False, "show_eval_warnings": False, "ipopt.print_level": 0, "ipopt.sb": "yes",
        "calc_lam_p": False, "no_nlp_grad": True, "ipopt.max_iter": max_iterations,
        "ipopt.tol": 1e-4, "ipopt.constr_viol_tol": 1e-6, "ipopt.acceptable_constr_viol_tol": 1e-6,
    }  # fmt: skip
    ipopt = ca.nlpsol("dual", "ipopt", program, options)
    inputs, wheelbase = ca.SX.sym("inputs", 2), ca.SX.sym("wheelbase")
    rollout = ca.Function("advance", [x0, inputs, wheelbase], [ca.vertcat(_advance(x0, inputs, wheelbase), inputs)])
    judge = ca.Function("judge", [nodes, parameters], [trunk, cost, value])
    return Program(ipopt, rollout.mapaccum(steps), judge, index, 4 * nodes.size2())


def _advance(state: Any, inputs: Any, wheelbase: Any) -> Any:
    heading, speed = state[2], state[3]
    rate = ca.vertcat(speed * _unit(heading), speed * ca.tan(inputs[1]) / wheelbase, inputs[0])
    return state[:4] + DT * rate


def _stage(cars: int, handling: tuple[bool, ...]) -> Any:
    """For one step: the cost of its state and of its input, the dynamics' defect, and the constraints' values."""
    before, node = ca.SX.sym("before", 6), ca.SX.sym("node", 6)
    row, packed = ca.SX.sym("row", _LANE + _PER_CAR * cars), ca.SX.sym("numbers", len(Numbers._fields))
    lane: Any = Lane._make(ca.vertsplit(row[:_LANE]))
    numbers: Any = Numbers._make(ca.vertsplit(packed))
    ahead, left = _unit(node[2]), _unit(node[2] + np.pi / 2)
    centre, reference = node[:2] + numbers.wheelbase / 2 * ahead, row[:2]

    of_state = lane.emphasis * (
        numbers.position_weight * ca.sumsqr(node[:2] - reference)
        + numbers.lateral_weight * ca.dot(node[:2] - reference, row[2:4]) ** 2
        + numbers.speed_weight * (node[3] - lane.target_speed) ** 2
    )
    of_input = numbers.accel_weight * node[4] ** 2 + numbers.accel_change_weight * (node[4] - before[4]) ** 2
    of_input += numbers.steer_weight * node[5] ** 2 + numbers.steer_change_weight * (node[5] - before[5]) ** 2

    values = [ca.dot(node[:2] - reference, ca.vertcat(lane.normal_y, -lane.normal_x)) - lane.lead]
    half = numbers.width / 2 * ca.fabs(ca.dot(left, row[2:4]))
    for end in (-1, 1):
        across = ca.dot(centre + end * numbers.length / 2 * ahead - reference, row[2:4]) - lane.off_centre
        values += [side * across + half - lane.half_width for side in (-1, 1)]
    rate, lateral = (node[5] - before[5]) / DT, before[3] ** 2 * ca.tan(node[5]) / numbers.wheelbase
    of_handling = [
        [rate - numbers.max_steer_rate, -rate - numbers.max_steer_rate],
        [lateral - numbers.max_lateral, -lateral - numbers.max_lateral],
        [(node[4] ** 2 + lateral**2 - numbers.grip**2) / (2 * numbers.grip)],
    ]
    values += [value for group, wanted in zip(of_handling, handling, strict=True) if wanted for value in group]
    for car in (row[start : start + _PER_CAR] for start in range(_LANE, row.size1(), _PER_CAR)):
        distance = ca.sqrt(ca.sumsqr(centre - car[:2]) + ROOT_EPSILON)
        of_state += numbers.proximity_weight * ca.fmax(numbers.proximity - distance, 0) ** 2
        # Squared, as in the paper. IPOPT does better with this than with metres.
        contact = ca.fmax(numbers.disc_radius + car[4], 0)
        for own in (-1, 0, 1):
            for other in (-1, 0, 1):
                apart = centre + own * numbers.disc_offset * ahead - car[:2] - other * car[2:4]
                values.append(contact**2 - ca.sumsqr(apart))

    defect = node[:4] - _advance(before, node[4:], numbers.wheelbase)
    outputs = [of_state / 2, of_input / 2, defect, ca.vertcat(*values)]
    return ca.Function("stage", [before, node, row, packed], outputs, {"cse": True})


def _unit(heading: Any) -> Any:
    return ca.vertcat(ca.cos(heading), ca.sin(heading))
