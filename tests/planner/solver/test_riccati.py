import numpy as np
import pytest

from planner._solver import dynamics, riccati
from planner._solver.model import JERK, ONE, TURN, Nodes, Numbers
from planner.runtime import compiled

STEPS, BRANCHES = 6, 3
backward_pass = compiled(riccati.backward_pass)


def random_model(random, shared):
    """The dynamics and input changes are alike along the trunk. Its costs differ from branch to branch."""
    nodes, changes = random.normal(size=(9, STEPS + 1, BRANCHES)), random.normal(size=(STEPS, BRANCHES, 2))
    nodes[:, : shared + 1], changes[:shared] = nodes[:, : shared + 1, :1], changes[:shared, :1]
    jacobians = np.zeros((STEPS, BRANCHES, 6, 6))
    for place, entry in compiled(dynamics.jacobian)(Nodes(*nodes[:, :-1]), Nodes(*nodes[:, 1:]), 1.0).items():
        jacobians[..., *place] = entry
    stiffness = random.uniform(0.5, 3, changes.shape)
    hessians, root = np.zeros_like(jacobians), random.normal(size=(STEPS, BRANCHES, 3, 3))
    hessians[..., :3, :3] = root @ root.mT
    hessians[..., 3:, 3:] = root.mT @ root
    return Nodes(*nodes), (jacobians, random.normal(size=(STEPS, BRANCHES, 6)), hessians, changes, stiffness)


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
    tree, model = random_model(random, shared)
    jacobians, gradients, hessians, changes, stiffness = model
    weights = random.dirichlet(np.ones(BRANCHES), 2)
    terms = {(i, j): hessians[..., i, j] for i in range(6) for j in range(i, 6)}
    terms |= {(i, ONE): gradients[..., i] for i in range(6)}
    for i, change in enumerate((JERK, TURN)):
        terms |= {(change, change): stiffness[..., i], (change, ONE): (stiffness * changes)[..., i]}
    numbers = Numbers(*np.ones(len(Numbers._fields)))._replace(shared_steps=float(shared))
    gains, decrease = backward_pass(numbers, tree, terms, weights, 0.0)
    gains = np.moveaxis(gains, 2, 0)

    expected, expected_decrease = dense_solve(*model, weights, shared)
    assert decrease == pytest.approx(expected_decrease, rel=1e-8)
    for branch in range(BRANCHES):
        state = np.zeros(6)
        for k in range(STEPS):
            step = gains[k, ..., branch] @ np.append(state, 1)
            np.testing.assert_allclose(step, expected[k, branch], rtol=1e-6, atol=1e-8)
            state = (np.eye(6) + jacobians[k, branch]) @ np.concatenate([state[:4], step])
