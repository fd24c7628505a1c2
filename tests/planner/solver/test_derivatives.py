"""The hand-written derivatives, against autodiff of the same terms written out plainly for one node."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from planner._solver import constraints, descent, dynamics, trigonometry
from planner._solver.model import ONE, Lagrangian, Lane, Multipliers, Nodes, Numbers, Obstacles, Task
from planner.runtime import compiled, one_kernel

NODES, CARS = 60, 2


def nodes_of(states):
    return Nodes(*states[:6], jnp.cos(states[2]), jnp.sin(states[2]), jnp.tan(states[5]))


@pytest.fixture(scope="module")
def crowd():
    """Random nodes so close to their cars and bounds that each constraint pushes at some and not at others."""
    random = np.random.default_rng(0)
    angle = random.uniform(-4, 4, (1, NODES))
    lane = Lane(
        *random.normal(size=(2, 1, NODES)), np.cos(angle), np.sin(angle), *random.uniform(0.5, 2, (7, 1, NODES))
    )
    cars = Obstacles(*random.normal(0, 1.5, (4, 1, CARS, NODES)), *random.uniform(1, 2, (2, 1, CARS, NODES)))
    numbers = Numbers(*random.uniform(1, 3, len(Numbers._fields)))._replace(max_steer=0.4, max_steer_rate=3.0)
    each = random.uniform(-3, 3, (1, constraints.BOUNDS + 9 * CARS, NODES)).clip(0)
    lagrangian = Lagrangian(Multipliers(each, np.ones((1, CARS, NODES))), random.uniform(5, 9, NODES))
    states = random.uniform(-1, 1, (8, NODES)) * np.array([2, 2, 4, 3, 4, 0.8, 1, 0.8])[:, None]
    return Task(np.zeros(6), lane, cars, np.ones(1), np.ones(1), numbers, np.zeros(1)), lagrangian, states


def residuals(state, lane, cars, numbers, multipliers, penalty):
    """A node's merit is half the sum of their squares. The state ends with the inputs' changes."""
    position, (speed, accel, steer, jerk, turn) = state[:2], state[3:]
    ahead = jnp.array([jnp.cos(state[2]), jnp.sin(state[2])])
    left, normal = jnp.array([-ahead[1], ahead[0]]), jnp.array([lane.normal_x, lane.normal_y])
    centre, reference = position + numbers.wheelbase / 2 * ahead, jnp.array([lane.x, lane.y])
    tracking = jnp.sqrt(lane.emphasis * numbers.position_weight) * (position - reference)
    terms = [
        *tracking,
        jnp.sqrt(lane.emphasis * numbers.lateral_weight) * normal @ (position - reference),
        jnp.sqrt(lane.emphasis * numbers.speed_weight) * (speed - lane.target_speed),
        jnp.sqrt(numbers.accel_weight) * accel,
        jnp.sqrt(numbers.steer_weight) * steer,
        jnp.sqrt(numbers.accel_change_weight) * jerk,
        jnp.sqrt(numbers.steer_change_weight) * turn,
    ]
    facing = jnp.sign(left @ normal)
    values = [
        side * normal @ (centre + (end * numbers.length * ahead + side * facing * numbers.width * left) / 2 - reference)
        - side * lane.off_centre
        - lane.half_width
        for end in (-1, 1)
        for side in (-1, 1)
    ]
    values += [
        jnp.array([normal[1], -normal[0]]) @ (position - reference) - lane.lead,
        speed - lane.max_speed,
        lane.min_speed - speed,
    ]
    values += [side * accel - numbers.max_accel for side in (1, -1)]
    values += [side * steer - numbers.max_steer for side in (1, -1)]
    lateral = (speed - 0.1 * accel) ** 2 * jnp.tan(steer) / numbers.wheelbase
    values += [side * turn / 0.1 - numbers.max_steer_rate for side in (1, -1)]
    values += [side * lateral - numbers.max_lateral for side in (1, -1)]
    values += [jnp.hypot(accel, lateral) - numbers.grip]
    centres, spines, three = jnp.stack(cars[:2], 1), jnp.stack(cars[2:4], 1), jnp.arange(-1.0, 2)[:, None]
    inside = jnp.maximum(numbers.proximity - jnp.linalg.norm(centre[None] - centres, axis=1), 0)
    own = centre[None] + three * numbers.disc_offset * ahead[None]
    other = centres[:, None] + three[None] * spines[:, None]
    apart = jnp.linalg.norm(own[None, :, None] - other[:, None], axis=-1)
    values = jnp.append(jnp.array(values), numbers.disc_radius + cars.radius[:, None, None] - apart)
    forces = jnp.maximum(multipliers + penalty * values, 0)
    return jnp.concatenate([jnp.array(terms), jnp.sqrt(numbers.proximity_weight) * inside, forces / jnp.sqrt(penalty)])


def test_the_quadratic_model_is_gauss_newtons(crowd, monkeypatch):
    monkeypatch.setattr(constraints, "RELEASED", 0.0)

    @one_kernel
    def by_hand(task, lagrangian, states):
        node = nodes_of(states)
        before = node._replace(
            speed=node.speed - 0.1 * node.accel, accel=node.accel - states[6], steer=node.steer - states[7]
        )
        return descent.stage_of(task, lagrangian, 0, before, node, constraints.no_multipliers(task))

    @compiled
    def automatic(states, *rest):
        with_value = jax.jacfwd(lambda *arguments: (residuals(*arguments),) * 2, has_aux=True)
        return jax.vmap(with_value, (-1, -1, -1, None, -1, -1))(states, *rest)

    task, lagrangian, states = crowd
    stage, of_input = by_hand(*crowd)
    lane, cars, multipliers = jax.tree.map(lambda table: table[0], (task.lane, task.obstacles, lagrangian.multipliers))
    jacobian, values = automatic(states, lane, cars, task.numbers, multipliers.each, lagrangian.penalty)
    assert (values[:, 8:] > 0).any(0).all()
    assert (values[:, 8:] == 0).any(0).all()
    np.testing.assert_allclose(stage.cost + of_input + stage.penalties, (values**2).sum(1) / 2, rtol=1e-9)
    np.testing.assert_allclose(stage.forces.each[0], values[:, 8 + CARS :].T * lagrangian.penalty**0.5, atol=1e-9)
    model = np.zeros((NODES, 9, 9))
    for place, term in stage.model.items():
        model[:, *place] = model[:, *place[::-1]] = term
    np.testing.assert_allclose(model[:, ONE, :ONE], np.einsum("nr,nri->ni", values, jacobian), atol=1e-7)
    np.testing.assert_allclose(model[:, :ONE, :ONE], jacobian.mT @ jacobian, atol=1e-7)


def test_the_dynamics_jacobian(crowd):
    def advanced(state):
        return dynamics.advance(nodes_of(state), state[4], state[5], 2.7)

    @compiled
    def both(states):
        automatic = jax.vmap(jax.jacfwd(lambda state: jnp.stack(advanced(state)[:6])), 1)(states)
        return dynamics.jacobian(nodes_of(states), advanced(states), 2.7), automatic

    entries, expected = both(crowd[2][:6])
    jacobian = np.tile(np.eye(6), (NODES, 1, 1))
    for place, entry in entries.items():
        jacobian[:, *place] += entry
    np.testing.assert_allclose(jacobian, expected, atol=1e-10)


def test_our_trigonometry_is_numpys():
    headings, steering = np.append(np.linspace(-50, 50, 9999), np.pi * np.arange(-4, 5)), np.linspace(-1.2, 1.2, 999)
    found = compiled(trigonometry.cos_sin)(headings)
    np.testing.assert_allclose(found, (np.cos(headings), np.sin(headings)), rtol=0, atol=2e-14)
    np.testing.assert_allclose(compiled(trigonometry.tan)(steering), np.tan(steering), rtol=0, atol=1e-13)
