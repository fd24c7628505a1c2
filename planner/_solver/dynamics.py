"""The kinematic bicycle at the rear axle, with the previous input in the state, under explicit Euler."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from planner._solver.model import Nodes, Scalar, Task
from planner.messages import DT

Tree = Float[Array, "9 node branch"]
"""The fields of `Nodes`, from node 0 on."""
Gains = Float[Array, "step 2 7 branch"]
"""Feedback on the six states, then the feed-forward step."""


def advance(node: Nodes, accel: Array, steer: Array, wheelbase: Scalar) -> Nodes:
    travel, tan_steer = DT * node.speed, jnp.tan(steer)
    heading = node.heading + travel * tan_steer / wheelbase
    x, y = node.x + travel * node.cos, node.y + travel * node.sin
    return Nodes(x, y, heading, node.speed + DT * accel, accel, steer, jnp.cos(heading), jnp.sin(heading), tan_steer)


def jacobian(before: Nodes, after: Nodes, wheelbase: Scalar) -> dict[tuple[int, int], Array]:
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


def rollout(task: Task, tree: Tree, gains: Gains, step_size: Scalar) -> Tree:
    """The tree that the gains give around `tree`."""

    def forward(k: Array, new: Tree) -> Tree:
        node, gain = Nodes(*new[:, k]), gains[k]
        drift = new[:6, k] - tree[:6, k]
        inputs = tree[4:6, k + 1] + step_size * gain[:, 6] + sum(gain[:, i] * drift[i] for i in range(6))
        return new.at[:, k + 1].set(jnp.stack(advance(node, inputs[0], inputs[1], task.numbers.wheelbase)))

    return lax.fori_loop(0, len(gains), forward, tree)


def unrolled(x0: Float[Array, "6"], inputs: Float[Array, "2 step branch"]) -> Tree:
    """A tree that holds only the start and the inputs. A rollout with no gains fills in the rest."""
    _, steps, branches = inputs.shape
    start = jnp.concatenate([x0, jnp.stack([jnp.cos(x0[2]), jnp.sin(x0[2]), jnp.tan(x0[5])])])
    return jnp.broadcast_to(start[:, None, None], (9, steps + 1, branches)).at[4:6, 1:].set(inputs)


def ends(tree: Tree) -> tuple[Nodes, Nodes]:
    """The nodes before and after each step."""
    return Nodes(*tree[:, :-1]), Nodes(*tree[:, 1:])
