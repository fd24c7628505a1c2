import jax
import numpy as np
import pytest

from planner._solver import riccati
from planner._solver.model import Change, Numbers, Quadratic
from planner.runtime import compiled

STEPS, BRANCHES = 6, 3
JACOBIAN = [(0, 2), (1, 2), (0, 3), (1, 3), (2, 3), (2, 5), (3, 4)]
backward_pass = compiled(riccati.backward_pass)


def random_model(random, shared):
    """The dynamics and input changes are alike along the trunk. Its costs differ from branch to branch."""
    jacobians, changes = np.zeros((STEPS, BRANCHES, 6, 6)), random.normal(size=(STEPS, BRANCHES, 2))
    for i, j in JACOBIAN:
        jacobians[..., i, j] = random.normal(size=(STEPS, BRANCHES))
    jacobians[:shared], changes[:shared] = jacobians[:shared, :1], changes[:shared, :1]
    stiffness = random.uniform(0.5, 3, changes.shape)
    stiffness[..., 0] = 3
    hessians, root = np.zeros_like(jacobians), random.normal(size=(STEPS, BRANCHES, 3, 3))
    hessians[..., :3, :3] = root @ root.mT
    hessians[..., 3:, 3:] = root.mT @ root
    return jacobians, random.normal(size=(STEPS, BRANCHES, 6)), hessians, changes, stiffness


def dense_solve(jacobians, gradients, hessians, changes, stiffness, weights, shared):
    """Every node's input from one linear system, with the trunk's inputs as one set of unknowns."""
    index = np.tile(np.arange(STEPS)[:, None], BRANCHES)
    index[shared:] += (STEPS - shared) * np.arange(BRANCHES)
    inputs = np.eye(2 * (index.max() + 1)).reshape(index.max() + 1, 2, -1)[index]
    hessian, gradient = 0, 0
    for branch in range(BRANCHES):
        state = np.zeros((6, inputs.shape[-1]))
        for k in range(STEPS):
            change = inputs[k, branch] - state[4:]
            state = (np.eye(6) + jacobians[k, branch]) @ np.concatenate([state[:4], inputs[k, branch]])
            weight = weights[int(k >= shared - 1), branch]
            hessian += weight * (state.T @ hessians[k, branch] @ state + change.T * stiffness[k, branch] @ change)
            gradient += weight * (gradients[k, branch] @ state + stiffness[k, branch] * changes[k, branch] @ change)
    best = -np.linalg.solve(hessian, gradient)
    return inputs @ best, -gradient @ best / 2


@pytest.mark.parametrize("shared", [1, 3, STEPS - 1])
def test_the_tree_pass_gives_the_dense_solves_step(shared):
    random = np.random.default_rng(shared)
    jacobians, gradients, hessians, changes, stiffness = model = random_model(random, shared)
    weights = random.dirichlet(np.ones(BRANCHES), 2)
    axes = {letter: axis for axis, letter in enumerate("xyhvas")}
    stage = Quadratic(*((gradients, hessians)[len(name) - 1][..., *map(axes.get, name)] for name in Quadratic._fields))
    numbers = Numbers(*np.zeros(len(Numbers._fields)))._replace(shared_steps=float(shared))
    change = Change(*(term[..., i] for i in (0, 1) for term in (stiffness * changes, stiffness)))
    terms = {place: jacobians[..., *place] for place in JACOBIAN}, stage, change
    gains, decrease = backward_pass(numbers, *jax.tree.map(np.ravel, terms), weights, 0.0)

    expected, expected_decrease = dense_solve(*model, weights, shared)
    assert decrease == pytest.approx(expected_decrease, rel=1e-8)
    for branch in range(BRANCHES):
        state = np.zeros(6)
        for k in range(STEPS):
            step = gains[k, ..., branch] @ np.append(state, 1)
            np.testing.assert_allclose(step, expected[k, branch], rtol=1e-6, atol=1e-8)
            state = (np.eye(6) + jacobians[k, branch]) @ np.concatenate([state[:4], step])
