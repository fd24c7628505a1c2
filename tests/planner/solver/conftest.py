"""Most tests share the stored problems' shape (4 branches, 2 cars, 50 steps), because each shape compiles."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from planner import Limits
from planner.reference import problem_of, settings_of
from planner.verification import state_costs


@pytest.fixture(scope="session")
def cases():
    """Each stored problem, its settings, and IPOPT's optimum less the cost of node 0, which no plan can change."""
    arrays = dict(np.load(Path(__file__).parents[1] / "data" / "problems.npz"))
    cases = []
    for row in (dict(zip(arrays, values, strict=True)) for values in zip(*arrays.values(), strict=True)):
        problem, settings = problem_of(row), settings_of(row)
        start = state_costs(problem, settings, np.tile(problem.x0, (4, 51, 1)))[:, 0] @ problem.p
        cases.append((problem, settings, row["optimum"] - start))
    return cases


@pytest.fixture(scope="session")
def demanding(cases):
    """A problem with cars of two sizes, a bound on speed and a lead that both bind, and every term of the cost."""
    problem, settings, _ = cases[2]
    problem = replace(problem, lead=0.3, max_speed=np.linspace(6, 4, 51), sizes=[(4.4, 1.8), (3.2, 1.6)])
    problem = replace(problem, base_costs=[900, 0, 300, 0], lateral_emphasis=25)
    return problem, type(settings)(alpha=0.5, clearance=0.1, proximity=4.5)


@pytest.fixture(scope="session")
def slippery(cases):
    """A problem in which the steering rate, both bounds on grip, the lowest speed and a shifted corridor all matter."""
    problem, settings, _ = cases[2]
    problem = replace(problem, min_speed=np.linspace(0, 4, 51), off_centre=-0.2, relief=np.full((4, 2, 51), 0.3))
    return problem, replace(settings, limits=Limits(accel=1.5, steer_rate=0.2, lateral_accel=1.5, grip=1.6))
