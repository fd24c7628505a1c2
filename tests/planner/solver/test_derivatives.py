"""The hand-written derivatives, against autodiff of the same terms written out plainly for one node."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from planner._solver import constraints, costs, dynamics, trigonometry
from planner._solver.model import Change, Lagrangian, Lane, Nodes, Numbers, Obstacles, Quadratic, Task
from planner.runtime import compiled

NODES, CARS = 60, 2


def nodes_of(states):
    return Nodes(*states[:6], jnp.cos(states[2]), jnp.sin(states[2]), jnp.tan(states[5]))


@pytest.fixture(scope="module")
def crowd():
    """Random nodes so close to their cars and bounds that each constraint pushes at some and not at others."""
    random = np.random.default_rng(0)
    angle = random.uniform(-4, 4, NODES)
    lane = Lane(*random.normal(size=(2, NODES)), np.cos(angle), np.sin(angle), *random.uniform(0.5, 2, (7, NODES)))
    cars = Obstacles(*random.normal(0, 1.5, (4, CARS, NODES)), *random.uniform(1, 2, (2, CARS, NODES)))
    numbers = Numbers(*random.uniform(1, 3, len(Numbers._fields)))._replace(max_steer=0.4, max_steer_rate=3.0)
    multipliers = (random.uniform(-3, 3, (rows, NODES)).clip(0) for rows in (constraints.BOUNDS, 9 * CARS))
    lagrangian = Lagrangian(*multipliers, np.ones(9 * CARS, bool), random.uniform(5, 9, NODES))
    states = random.uniform(-1, 1, (7, NODES)) * np.array([2, 2, 4, 3, 4, 0.8, 0.8])[:, None]
    return Task(np.zeros(6), lane, cars, np.ones(1), np.ones(1), numbers), lagrangian, states


def residuals(state, lane, cars, numbers, bounds, discs, penalty):
    """A node's merit, but for the input change, is half the sum of their squares. state[6] is the steering's change."""
    position, (speed, accel, steer, turn) = state[:2], state[3:]
    ahead = jnp.array([jnp.cos(state[2]), jnp.sin(state[2])])
    left, normal = jnp.array([-ahead[1], ahead[0]]), jnp.array([lane.normal_x, lane.normal_y])
    centre, reference = position + numbers.wheelbase / 2 * ahead, jnp.array([lane.x, lane.y])
    tracking = jnp.sqrt(lane.emphasis * numbers.position_weight) * (position - reference)
    terms = [
        *tracking,
        jnp.sqrt(lane.emphasis * numbers.speed_weight) * (speed - lane.target_speed),
        jnp.sqrt(numbers.accel_weight) * accel,
        jnp.sqrt(numbers.steer_weight) * steer,
    ]
    values = [
        side * normal @ (centre + (end * numbers.length * ahead + side * numbers.width * left) / 2 - reference)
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
    forces = jnp.maximum(jnp.append(bounds, discs) + penalty * values, 0)
    return jnp.concatenate([jnp.array(terms), jnp.sqrt(numbers.proximity_weight) * inside, forces / jnp.sqrt(penalty)])


def test_the_quadratic_model_is_gauss_newtons(crowd):
    @compiled
    def both(task, lagrangian, states):
        node, near = nodes_of(states), jnp.ones(CARS, bool)
        before = node._replace(speed=node.speed - 0.1 * node.accel, steer=node.steer - states[6])
        penalties, pushing = constraints.merit(task, before, node, lagrangian, near)
        merit = sum(costs.evaluate(task, node, node, near)) + penalties
        of_costs = costs.expand(task, node, near), Change(*jnp.zeros((4, NODES)))
        model = constraints.expand(task, before, node, lagrangian, pushing, *of_costs)
        arguments = states, task.lane, task.obstacles, task.numbers, *lagrangian[:2], lagrangian.penalty
        with_value = jax.jacfwd(lambda *arguments: (residuals(*arguments),) * 2, has_aux=True)
        return merit, model, *jax.vmap(with_value, (-1, -1, -1, None, -1, -1, -1))(*arguments)

    merit, (model, change), jacobian, values = both(*crowd)
    assert (values[:, 5:] > 0).any(0).all()
    assert (values[:, 5:] == 0).any(0).all()
    np.testing.assert_allclose(merit, (values**2).sum(1) / 2, rtol=1e-9)
    gradient, hessian = np.zeros((NODES, 7)), np.zeros((NODES, 7, 7))
    gradient[:, 6], hessian[:, 6, 6] = change.s, change.ss
    for name, term in zip(Quadratic._fields, model, strict=True):
        place = ["xyhvas".index(letter) for letter in name]
        if len(place) == 1:
            gradient[:, place[0]] = term
        else:
            hessian[:, *place] = hessian[:, *place[::-1]] = term
    np.testing.assert_allclose(gradient, np.einsum("nr,nri->ni", values, jacobian), atol=1e-7)
    np.testing.assert_allclose(hessian, jacobian.mT @ jacobian, atol=1e-7)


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
