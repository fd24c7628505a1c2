"""The kinematic bicycle at the rear axle, with the previous input in the state, under explicit Euler."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from planner._solver.loops import at_step, row, stored, total, with_step
from planner._solver.model import Nodes, Scalar, Task
from planner._solver.trigonometry import cos_sin, tan
from planner.messages import DT

Gains = Float[Array, "step 2 7 branch"]
"""Feedback on the six states, then the feed-forward step."""
Jacobian = dict[tuple[int, int], Array]


def advance(node: Nodes, accel: Array, steer: Array, wheelbase: Scalar) -> Nodes:
    travel, tan_steer = DT * node.speed, stored(tan(steer))
    heading = node.heading + travel * tan_steer * (1 / wheelbase)
    x, y = node.x + travel * node.cos, node.y + travel * node.sin
    return Nodes(x, y, heading, node.speed + DT * accel, accel, steer, *cos_sin(heading), tan_steer)


def jacobian(before: Nodes, after: Nodes, wheelbase: Scalar) -> Jacobian:
    """The next state's derivative by (x, y, heading, speed, accel, steer) is the identity plus these entries."""
    travel = DT * before.speed
    return {
        (0, 2): -travel * before.sin,
        (1, 2): travel * before.cos,
        (0, 3): DT * before.cos,
        (1, 3): DT * before.sin,
        (2, 3): DT * after.tan_steer / wheelbase,
        (2, 5): travel * (1 + after.tan_steer**2) / wheelbase,
        (3, 4): jnp.full_like(travel, DT),
    }


def rollout(task: Task, tree: Nodes, gains: Gains, step_size: Scalar) -> Nodes:
    """The tree that the gains give around `tree`. A tree's nodes begin with the start, once for each branch."""
    branches = len(task.p)

    def old(k: Array | int) -> Nodes:
        return Nodes(*(at_step(field, k, branches) for field in tree))

    def forward(k: Array, carry: tuple[Nodes, Nodes]) -> tuple[Nodes, Nodes]:
        node, new = carry
        drift = [*(now - was for now, was in zip(node[:6], old(k)[:6], strict=True)), step_size]
        accel, steer = (total([gain[i] * drift[i] for i in range(7)]) for gain in row(gains, k))
        target = old(k + 1)
        node = stored(advance(node, *stored((target.accel + accel, target.steer + steer)), task.numbers.wheelbase))
        return node, Nodes(*(with_step(field, k + 1, value) for field, value in zip(new, node, strict=True)))

    return lax.fori_loop(0, len(gains), forward, (old(0), tree))[1]


def unrolled(task: Task, inputs: Float[Array, "2 node"]) -> Nodes:
    """The tree that these inputs give."""
    x0, branches, nodes = task.x0, len(task.p), inputs.shape[1]
    tree = Nodes(*(jnp.full(branches + nodes, value) for value in (*x0, *cos_sin(x0[2]), tan(x0[5]))))
    tree = tree._replace(accel=tree.accel.at[branches:].set(inputs[0]), steer=tree.steer.at[branches:].set(inputs[1]))
    return rollout(task, tree, jnp.zeros((nodes // branches, 2, 7, branches)), jnp.zeros(()))


def ends(task: Task, tree: Nodes) -> tuple[Nodes, Nodes]:
    """The nodes before and after each step."""
    branches = len(task.p)
    return Nodes(*(field[:-branches] for field in tree)), Nodes(*(field[branches:] for field in tree))
