"""A drive as a CommonRoad solution: the states of a kinematic single-track model of vehicle type 2.

The ego is another bicycle, with a longer wheelbase and Euler steps, so its own states are not quite that model's. The
model therefore follows the ego's track under a linear-quadratic regulator, and its states are written. If it cannot
keep up, the ego has done what that car cannot, and the ego's own states are written for the checker to find at fault.
"""

import math
from collections.abc import Sequence
from xml.etree import ElementTree

import numpy as np

from planner import DT, Car
from planner.arrays import Floats
from sim.scenario.recorded.model import CommonRoadScenario
from sim.scenario.recorded.schema import Problem

SOLUTION = "solution.xml"
_WHEELBASE, _REAR = 2.5789, 1.42272
_STEERING_RATE, _MOST_STEER, _GRIP, _FULL_POWER = 0.399, 1.06, 11.4, 7.319
"""Just within the model's bounds. Above the last, a speed, its engine gives less than its tyres could take."""
_WEIGHTS, _EFFORT = np.diag([1.0, 1.0, 1e-3, 0.05, 2.0]), np.diag([2e-3, 2e-5])
"""On x and y of the centre, steering angle, speed and heading; and on steering rate and acceleration."""
_LAST_WEIGHTS = np.diag([1.0, 1.0, 0.0, 2.0, 50.0])
"""The goal is met in the last state."""
_MOST_STRAY = 0.25


def exports(scenario: CommonRoadScenario, track: Sequence[Car]) -> dict[str, bytes]:
    """`track` is the ego at each tick. A recording of the first release does not say which problem it solves."""
    return {SOLUTION: _solution(scenario.problem, track)} if scenario.problem else {}


def _solution(problem: Problem, track: Sequence[Car]) -> bytes:
    root = ElementTree.Element("CommonRoadSolution", benchmark_id=f"KS2:SM1:{problem.benchmark}:{problem.version}")
    trajectory = ElementTree.SubElement(root, "ksTrajectory", planningProblem=problem.id)
    for step, state in enumerate(single_track(track, problem.step).tolist(), problem.first):
        element = ElementTree.SubElement(trajectory, "ksState")
        values = (*state[:4], math.fmod(state[4], math.tau))
        for tag, value in zip(("x", "y", "steeringAngle", "velocity", "orientation"), values, strict=True):
            ElementTree.SubElement(element, tag).text = f"{value:.6f}"
        ElementTree.SubElement(element, "time").text = str(step)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))


def single_track(track: Sequence[Car], period: float) -> Floats:
    """(steps, 5) x and y of the centre, steering angle, speed and heading, every `period`."""
    ticks, times = DT * np.arange(len(track)), period * np.arange(math.floor(DT * (len(track) - 1) / period + 1e-6) + 1)
    x, y, heading, speed, steer = np.array([(c.x, c.y, c.heading, c.speed, c.steer) for c in track]).T
    steer = np.arctan(np.tan(steer) * _WHEELBASE / (0.75 * track[0].length))
    origin = np.array([x[0], y[0], 0, 0, 0])
    columns = (x - x[0], y - y[0], steer, speed, np.unwrap(heading))
    driven = np.stack([np.interp(times, ticks, column) for column in columns], -1)
    states = _followed(driven, period)
    return (states if np.hypot(*(states - driven)[:, :2].T).max() < _MOST_STRAY else driven) + origin


def _followed(driven: Floats, period: float) -> Floats:
    """Gauss-Newton steps on the whole track, each a Riccati pass and a rollout within the bounds."""
    states, inputs = driven.copy(), np.diff(driven[:, 2:4], axis=0) / period
    for _ in range(3):
        nudges = 1e-5 * np.eye(7)[:, None]
        moved = _step(states[:-1], inputs, period)
        slopes = (_step(states[:-1] + nudges[..., :5], inputs + nudges[..., 5:], period) - moved) / 1e-5
        value, gradient = _WEIGHTS + _LAST_WEIGHTS, (_WEIGHTS + _LAST_WEIGHTS) @ (states[-1] - driven[-1])
        laws = []
        for k in reversed(range(len(inputs))):
            a, b = slopes[:5, k].T, slopes[5:, k].T
            gradient = gradient + value @ (moved[k] - states[k + 1])
            right = np.column_stack([b.T @ value @ a, b.T @ gradient + _EFFORT @ inputs[k]])
            laws.append(law := -np.linalg.solve(_EFFORT + b.T @ value @ b, right))
            gradient = _WEIGHTS @ (states[k] - driven[k]) + a.T @ gradient + right[:, :5].T @ law[:, 5]
            value = _WEIGHTS + a.T @ value @ a + right[:, :5].T @ law[:, :5]
            value = (value + value.T) / 2
        before = states.copy()
        for k, law in enumerate(reversed(laws)):
            inputs[k] = _bounded(states[k], inputs[k] + law @ np.append(states[k] - before[k], 1), period)
            states[k + 1] = _step(states[k], inputs[k], period)
    return states


def _bounded(state: Floats, wanted: Floats, period: float) -> tuple[float, float]:
    _, _, steer, speed, _ = state.tolist()
    rate = min(
        max(wanted[0], -_STEERING_RATE, (-_MOST_STEER - steer) / period), _STEERING_RATE, (_MOST_STEER - steer) / period
    )
    grip = math.sqrt(max(_GRIP**2 - (speed**2 * math.tan(steer) / _WHEELBASE) ** 2, 0.0))
    power = _GRIP * _FULL_POWER / max(speed + period * max(wanted[1], 0.0), _FULL_POWER)
    return rate, min(max(wanted[1], -grip, -speed / period), grip, power)


def _step(states: Floats, inputs: Floats, period: float) -> Floats:
    """The model's own motion under constant inputs, by the midpoint rule on short pieces."""
    x, y, steer, speed, heading = np.moveaxis(states, -1, 0)
    pieces = max(math.ceil(period / 0.01), 2)
    middles = (np.arange(pieces) + 0.5) * period / pieces
    moves = (speed[..., None] + inputs[..., 1:] * middles) * period / pieces
    turns = moves * np.tan(steer[..., None] + inputs[..., :1] * middles) / _WHEELBASE
    turned = heading + turns.sum(-1)
    shift = np.sum(moves * np.exp(1j * (heading[..., None] + np.cumsum(turns, -1) - turns / 2)), -1)
    shift += _REAR * (np.exp(1j * turned) - np.exp(1j * heading))
    ends = x + shift.real, y + shift.imag, steer + period * inputs[..., 0], speed + period * inputs[..., 1], turned
    return np.stack(ends, -1)
