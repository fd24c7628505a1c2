"""The kinematic bicycle at the rear axle, with the previous input in the state, under explicit Euler."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from planner._solver.model import ACCEL, HEADING, SPEED, STEER, Gains, Nodes, Scalar, X, Y
from planner._solver.trigonometry import cos_sin, tan
from planner.kernels import at, count, stored, total, with_entry
from planner.messages import DT

Jacobian = dict[tuple[int, int], Array]


def advance(node: Nodes, accel: Array, steer: Array, wheelbase: Scalar) -> Nodes:
    travel, tan_steer = DT * node.speed, stored(tan(steer))
    heading = stored(node.heading + travel * tan_steer * (1 / wheelbase))
    x, y = node.x + travel * node.cos, node.y + travel * node.sin
    return Nodes(x, y, heading, node.speed + DT * accel, accel, steer, *cos_sin(heading), tan_steer)


def jacobian(before: Nodes, after: Nodes, wheelbase: Scalar) -> Jacobian:
    """The next state's derivative by the last pose and speed, and by the input, is the identity plus these entries."""
    travel, per_metre = DT * before.speed, 1 / wheelbase
    return {
        (X, HEADING): -travel * before.sin,
        (Y, HEADING): travel * before.cos,
        (X, SPEED): DT * before.cos,
        (Y, SPEED): DT * before.sin,
        (HEADING, SPEED): DT * after.tan_steer * per_metre,
        (HEADING, STEER): travel * (1 + after.tan_steer**2) * per_metre,
        (SPEED, ACCEL): jnp.full_like(travel, DT),
    }


def rollout(tree: Nodes, gains: Gains, step_size: Scalar, wheelbase: Scalar) -> Nodes:
    """The tree that the gains give around `tree`."""

    def forward(k: Array, carry: tuple[Nodes, Nodes]) -> tuple[Nodes, Nodes]:
        node, new = carry
        drift = [*(now - was for now, was in zip(node[:6], at(tree[:6], k), strict=True)), step_size]
        changes = [total([gain[i] * drift[i] for i in range(7)]) for gain in at(gains, k)]
        accel, steer = stored([was + change for was, change in zip(at(tree[4:6], k + 1), changes, strict=True)])
        node = stored(advance(node, accel, steer, wheelbase))
        return node, with_entry(new, node, k + 1)

    return count(len(tree.x) - 1, forward, (at(tree, 0), tree))[1]


def unrolled(x0: Float[Array, "6"], inputs: Float[Array, "2 step branch"], wheelbase: Scalar) -> Nodes:
    """The tree that these inputs give. It begins with the start, once for each branch."""
    _, steps, branches = inputs.shape

    def forward(k: Array, tree: Nodes) -> Nodes:
        accel, steer = at(tuple(inputs), k)
        return with_entry(tree, stored(advance(at(tree, k), accel, steer, wheelbase)), k + 1)

    start = stored((*x0, *cos_sin(x0[2]), tan(x0[5])))
    return count(steps, forward, Nodes(*(jnp.full((steps + 1, branches), value) for value in start)))
