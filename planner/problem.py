"""One trajectory-tree problem, and its solution."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import Floats, all_finite, checked, checked_probabilities, require, shaped
from planner.messages import Status
from planner.settings import MAX_BRANCHES, MAX_HORIZON, Body

UNBOUNDED = 1e4
"""A bound, or a distance, that never binds."""
PER_NODE = "half_width", "lead", "target_speed", "max_speed", "min_speed", "off_centre"
"""The fields of a `Problem` that are a number, or one for each node."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays in SI units, with nodes 0.1 s apart. The ego's position is its rear axle; another car's is its centre."""

    x0: Floats
    """(6,) x, y, heading, speed, previous acceleration and previous steering angle."""
    guess: Floats
    """(branches, steps, 2) initial acceleration and steering angle."""
    reference: Floats
    """(branches, steps + 1, 2) the point to track."""
    normal: Floats
    """(branches, steps + 1, 2) the unit normal to the left of the reference."""
    others: Floats
    """(branches, cars, steps + 1, 4) x, y, heading and speed."""
    p: Floats
    """(branches,) probabilities."""
    half_width: ArrayLike = 2.3
    """How far the ego's corners may lie from the corridor's middle. A number, or one for each node."""
    target_speed: ArrayLike = 5.0
    max_speed: ArrayLike = UNBOUNDED
    """Lowers `Limits.speed` at some nodes, as for a curve."""
    lead: ArrayLike = UNBOUNDED
    """How far the ego may run ahead of the reference, as before a stop line."""
    sizes: ArrayLike = (4.0, 2.0)
    """Length and width: one pair, (cars, 2), or (branches, cars, steps + 1, 2)."""
    body: Body = field(default_factory=Body)
    off_centre: ArrayLike = 0.0
    """How far the corridor's middle lies to the left of the reference."""
    min_speed: ArrayLike = 0.0
    """Raises the lowest speed, 0, at some nodes."""
    relief: ArrayLike = 0.0
    """Metres taken off the radius of a car's discs: a number, or (branches, cars, steps + 1)."""
    base_costs: ArrayLike = 0.0
    """A constant in each branch's cost, such as that of a delay which its reference already holds."""
    lateral_emphasis: float = 1.0
    """Multiplies the weight of the distance from the reference along the normal."""

    def __post_init__(self) -> None:
        require("lateral_emphasis", self.lateral_emphasis, 0)
        p = checked_probabilities("p", self.p)
        guess = shaped("guess", self.guess, (len(p), "steps", 2))
        branches, nodes = len(p), guess.shape[1] + 1
        if branches > MAX_BRANCHES:
            raise ValueError(f"p: at most {MAX_BRANCHES} branches, got {branches}")
        if not 2 <= nodes - 1 <= MAX_HORIZON:
            raise ValueError(f"guess: expected 2 to {MAX_HORIZON} steps, got {nodes - 1}")
        others = shaped("others", self.others, (branches, "cars", nodes, 4))
        per_car = others.shape[:3]
        arrays = {
            "x0": shaped("x0", self.x0, (6,)),
            "guess": guess,
            "reference": shaped("reference", self.reference, (branches, nodes, 2)),
            "normal": (normal := shaped("normal", self.normal, (branches, nodes, 2))),
            "others": others,
            "sizes": (sizes := shaped("sizes", self.sizes, (2,), (per_car[1], 2), (*per_car, 2))),
            "relief": shaped("relief", self.relief, (), per_car),
            "base_costs": shaped("base_costs", self.base_costs, (), (branches,)),
        }
        for name in PER_NODE:
            arrays[name] = shaped(name, getattr(self, name), (), (nodes,), (branches, nodes))
        # One test of all is several times quicker than a test of each, which is needed only to name the fault.
        if not all_finite(np.concatenate(list(arrays.values()), axis=None)):
            for name, array in arrays.items():
                checked(name, array, array.shape)
        squares = (normal * normal).ravel()
        if np.count_nonzero(abs(squares[::2] + squares[1::2] - 1) > 1e-3):
            raise ValueError("normal: every vector must have length 1")
        if np.count_nonzero(sizes <= 0):
            raise ValueError("sizes: lengths and widths must be positive")
        vars(self).update(arrays, p=p)


@dataclass(frozen=True, eq=False)
class Solution:
    """Every array is finite, whatever the status."""

    states: Floats
    """(branches, steps + 1, 6), as `Problem.x0`."""
    inputs: Floats
    """(branches, steps, 2)"""
    q: Floats
    """(branches,) the worst-case distribution."""
    costs: Floats
    """(branches,) each branch's cost after the shared steps."""
    objective: float
    """The shared steps' expected cost plus the CVaR of `costs`. Node 0 is given, and does not count."""
    status: Status
    iterations: int
    violation: float
    """The largest constraint violation, in that constraint's unit."""
    saddle_gap: float
    """The CVaR of `costs`, less q · costs."""
    q_history: Floats | None = None
    """(iterations + 1, branches) q at the start and after each of the first 255 iterations."""

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    @classmethod
    def diverged(cls, problem: Problem, iterations: int) -> "Solution":
        """Stands in for numbers that are not finite: every node is the start."""
        branches, steps, _ = problem.guess.shape
        states, inputs = np.tile(problem.x0, (branches, steps + 1, 1)), np.zeros_like(problem.guess)
        return cls(states, inputs, problem.p, np.zeros(branches), 0.0, Status.DIVERGED, iterations, UNBOUNDED, 0.0)


def q_caps(p: Floats, alpha: float) -> Floats:
    """The most weight that the worst case may give each branch. α = 0 allows any distribution."""
    return np.minimum(p, alpha) / alpha if alpha > 0 else np.ones_like(p)
