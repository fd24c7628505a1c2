"""The baseline that dualises the CVaR: the same problem as one nonlinear program, for IPOPT."""

import threading

import numpy as np

from planner._nonlinear_program import program_for
from planner._solver import packing
from planner._solver.algorithm import SADDLE_GAP
from planner.arrays import Floats
from planner.messages import DT, Status
from planner.problem import UNBOUNDED, Problem, Solution
from planner.runtime import one_kernel
from planner.settings import Settings

_LOCK = threading.Lock()
"""IPOPT's linear solver keeps global state."""
_unpack = one_kernel(packing.unpack, static_argnums=1)


def solve_dual(problem: Problem, settings: Settings) -> Solution:
    """The first call with each shape of problem builds the program. Calls from several threads take turns."""
    branches, steps, _ = problem.guess.shape
    task, guess, _ = _unpack(packing.pack(problem, settings), packing.shape_of(problem))
    cap, numbers, lane = task.cap, task.numbers, np.reshape(task.lane, (-1, steps, branches))
    cars = np.swapaxes(task.obstacles, 1, 2).reshape(len(task.obstacles), -1, steps, branches)
    cars = cars[:, _within_reach(problem, settings, cars)]
    table = np.concatenate([lane, cars.swapaxes(0, 1).reshape(-1, steps, branches)])
    parameters = np.r_[problem.x0, problem.p, cap, task.base_costs, numbers, table.T.ravel()]
    limits = settings.limits
    handling = tuple(limit < UNBOUNDED for limit in (limits.steer_rate, limits.lateral_accel, limits.grip))

    with _LOCK:
        program = program_for(branches, cars.shape[1], steps, settings.shared_steps, settings.max_iterations, handling)

        def driven(inputs: Floats) -> Floats:
            return np.array([program.rollout(problem.x0, one.T, problem.body.wheelbase).full().T for one in inputs])

        def variables(states: Floats) -> Floats:
            nodes = np.empty((program.places.max() + 1, 6))
            nodes[program.places.T] = states
            return nodes

        nodes = variables(driven(guess.T))
        lowest, highest = np.full_like(nodes, -np.inf), np.full_like(nodes, np.inf)
        lowest[:, 3:], highest[:, 4:] = (0, -limits.accel, -limits.steer), (limits.accel, limits.steer)
        np.minimum.at(highest[:, 3], program.places, np.maximum(lane[7], 0))
        np.maximum.at(lowest[:, 3], program.places, lane[8])
        np.minimum(lowest, highest, out=lowest)  # IPOPT refuses bounds that cross. The violation below tells of them.
        rows = np.arange(program.ipopt.size1_in("lbg"))
        result = program.ipopt(
            x0=np.r_[nodes.ravel(), np.zeros(1 + branches)],
            p=parameters,
            lbx=np.r_[lowest.ravel(), -np.inf, np.zeros(branches)],
            ubx=np.r_[highest.ravel(), np.full(1 + branches, np.inf)],
            lbg=np.where(rows < program.defects, 0, -np.inf),
            ubg=0,
        )
        stats = program.ipopt.stats()

        # IPOPT's states obey the dynamics only once it has converged, so the plan is what its inputs really do.
        inputs = result["x"].full()[: nodes.size].reshape(-1, 6)[program.places.T, 4:]
        states = driven(inputs)
        trunk, costs, values = (part.full().ravel() for part in program.judge(variables(states).T, parameters))
        q = np.clip(result["lam_g"].full().ravel()[-branches:], 0, cap)

    iterations = int(stats.get("iter_count", 0))
    if not all(np.isfinite(part).all() for part in (states, trunk, costs, values, q)):
        return Solution.diverged(problem, iterations)
    speeds = states[..., 3]
    outside = (
        (np.abs(inputs) - (limits.accel, limits.steer)).max(),
        (lane[8].T - speeds).max(),
        (speeds - lane[7].T).max(),
    )
    violation = float(max(0, values.max(), *outside))
    q = _made_whole(q, cap)
    cvar = min(level + cap @ np.maximum(costs - level, 0) for level in costs)
    objective, gap = float(trunk[0] + cvar), float(cvar - q @ costs)
    status = (
        Status.CONVERGED if stats["success"] and gap <= SADDLE_GAP * (1 + abs(objective)) else Status.ITERATION_LIMIT
    )
    status = status if violation <= settings.tolerance else Status.INFEASIBLE
    states = np.concatenate([np.tile(problem.x0, (branches, 1, 1)), states], 1)
    return Solution(states, inputs, q, costs, objective, status, iterations, violation, gap)


def _within_reach(problem: Problem, settings: Settings, cars: Floats) -> np.ndarray:
    """The cars that the ego could come near at full throttle. The others would only burden IPOPT."""
    x, y, *_, reach = cars
    time = DT * np.arange(1, x.shape[1] + 1)[:, None]
    travel = abs(problem.x0[3]) * time + settings.limits.accel * time**2 / 2
    return np.any(np.hypot(x - problem.x0[0], y - problem.x0[1]) < travel + reach + problem.body.centre, axis=(1, 2))


def _made_whole(q: Floats, cap: Floats) -> Floats:
    """Multipliers sum to 1 only at the optimum, and only to IPOPT's tolerance."""
    missing, room = 1 - q.sum(), cap - q
    return q + missing * room / max(room.sum(), missing) if missing > 0 else q / q.sum()
