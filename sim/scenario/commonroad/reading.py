"""From commonroad-io's objects to the plain data of a CommonRoadScenario."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from planner.arrays import Floats
from sim.scenario.commonroad.schema import KIND
from sim.scenario.commonroad.xml_file import blaming, open_xml
from sim.scenario.fields import MAX_DURATION

_LEAST_DESIRED_SPEED, _LEAST_DURATION = 8.0, 30.0
_NOT_FOR_CARS = {"sidewalk", "crosswalk", "bicycleLane"}


def read_commonroad(path: Path) -> dict[str, Any]:
    """Time 0 is the ego's start."""
    scenario, problems = open_xml(path)
    with blaming(path):
        start, network = problems[0].initial_state, scenario.lanelet_network
        step, first = scenario.dt, _middle(start.time_step)
        obstacles = [*scenario.static_obstacles, *scenario.dynamic_obstacles]
        vehicles = {str(each.obstacle_id): _obstacle(each, step, first) for each in obstacles}
        goal = _goal(problems[0].goal, step, first)
        x, y = _centre(start.position)
        speed = max(_middle(start.velocity), 0.0)
        desired_speed = max(speed, _speed_limit(network, x, y) or _speed_of_traffic(vehicles))
        return {
            "kind": KIND,
            "duration": min(max(_LEAST_DURATION, 3 * goal["time"]), MAX_DURATION),
            "ego": {
                "x": x,
                "y": y,
                "heading": _middle(start.orientation),
                "speed": speed,
                "desired_speed": desired_speed,
            },
            "goal": goal,
            "notes": _ignored(scenario, problems),
            "lanelets": {str(each.lanelet_id): _lanelet(each) for each in network.lanelets if _for_cars(each)},
            "vehicles": vehicles,
        }


def _for_cars(lanelet: Any) -> bool:
    return not {kind.value for kind in lanelet.lanelet_type} & _NOT_FOR_CARS


def _lanelet(lanelet: Any) -> dict[str, Any]:
    sides = {
        "left_neighbour": (lanelet.adj_left, lanelet.adj_left_same_direction),
        "right_neighbour": (lanelet.adj_right, lanelet.adj_right_same_direction),
    }
    line = lanelet.stop_line
    return {
        "left": lanelet.left_vertices[:, :2].tolist(),
        "right": lanelet.right_vertices[:, :2].tolist(),
        "successors": list(map(str, lanelet.successor)),
        **{side: str(name) for side, (name, same_way) in sides.items() if name is not None and same_way},
        "opposite": [str(name) for name, same_way in sides.values() if name is not None and not same_way],
        "stop_line": line and [line.start[:2].tolist(), line.end[:2].tolist()],
    }


def _goal(goal: Any, step: float, first: float) -> dict[str, Any]:
    lanelets = goal.lanelets_of_goal_position or {}
    places = [getattr(state, "position", None) for index, state in enumerate(goal.state_list) if index not in lanelets]
    shapes = [_geometry(place) for place in places if place is not None]
    latest = max((getattr(state.time_step, "end", state.time_step) for state in goal.state_list), default=first)
    return {
        "lanelets": [str(name) for names in lanelets.values() for name in names],
        "areas": [shapely.get_coordinates(part.exterior).tolist() for part in shapely.get_parts(shapes)],
        "time": min(max(step * (latest - first), 0.0), MAX_DURATION),
    }


def _obstacle(obstacle: Any, step: float, first: float) -> dict[str, Any]:
    """Any shape becomes the rectangle around it."""
    trajectory = getattr(getattr(obstacle, "prediction", None), "trajectory", None)
    states = [obstacle.initial_state, *(trajectory.state_list if trajectory else ())]
    # Some files repeat the initial state at the start of the trajectory.
    by_time = dict(sorted({step * (_middle(state.time_step) - first): state for state in states}.items()))
    times, places = np.array(list(by_time)), np.array([_centre(state.position) for state in by_time.values()])
    moves = np.gradient(places, times, axis=0) if len(times) > 1 else np.zeros((1, 2))
    headings = _given(by_time, "orientation", np.arctan2(moves[:, 1], moves[:, 0]))
    facing = np.exp(1j * headings)
    # A point mass gives its velocity along x and y.
    onward = (moves @ [1, 1j] / facing).real
    speeds = onward if hasattr(states[-1], "velocity_y") and len(times) > 1 else _given(by_time, "velocity", onward)

    lower, upper = _bounds(obstacle)
    centres = places @ [1, 1j] + facing * ((lower + upper) / 2 @ [1, 1j])
    length, width = np.maximum(upper - lower, 0.1).tolist()
    static = obstacle.obstacle_role.value == "static"
    rows = np.stack([times, centres.real, centres.imag, headings, speeds * (not static)], -1)
    return {"length": length, "width": width, "static": static, "states": rows.round(6).tolist()}


def _bounds(obstacle: Any) -> Floats:
    """The lower and upper corner of its shape, in its own frame."""
    from commonroad.scenario.state import InitialState

    at_origin = InitialState(0, np.zeros(2), 0.0)
    at_origin.hitch_angle = 0.0
    shape = obstacle.obstacle_shape
    if hasattr(shape, "radius"):
        return np.array([[-shape.radius] * 2, [shape.radius] * 2])
    return np.reshape(shape.compute_occupancy(at_origin).shapely_object.bounds, (2, 2))


def _given(states: dict[float, Any], key: str, otherwise: Floats) -> Floats:
    values = [getattr(state, key, None) for state in states.values()]
    return np.array(
        [other if value is None else _middle(value) for value, other in zip(values, otherwise, strict=True)]
    )


def _middle(value: Any) -> float:
    """Of an exact value or an interval."""
    return float((value.start + value.end) / 2 if hasattr(value, "start") else value)


def _centre(position: Any) -> list[float]:
    """Of a point or a region."""
    exact = position if isinstance(position, np.ndarray) else position.shapely_object.centroid.coords[0]
    return [float(exact[0]), float(exact[1])]


def _geometry(position: Any) -> shapely.Geometry:
    if isinstance(position, np.ndarray):
        return shapely.Point(position).buffer(0.5)
    # commonroad-io draws a circle at half its radius.
    return position.center.buffer(position.radius) if hasattr(position, "radius") else position.shapely_object


def _speed_limit(network: Any, x: float, y: float) -> float | None:
    """The highest that is posted on the lanelets at this place."""
    lanelets = [network.find_lanelet_by_id(name) for name in network.find_lanelet_by_position([np.array([x, y])])[0]]
    signs = [network.find_traffic_sign_by_id(name) for lanelet in lanelets for name in lanelet.traffic_signs]
    limits = [
        float(element.additional_values[0])
        for sign in filter(None, signs)
        for element in sign.traffic_sign_elements
        if element.traffic_sign_element_id.name == "MAX_SPEED" and element.additional_values
    ]
    return max((limit for limit in limits if 0 < limit <= 70), default=None)


def _speed_of_traffic(vehicles: dict[str, dict[str, Any]]) -> float:
    """That of the fastest car at the start."""
    records = (np.array(car["states"]) for car in vehicles.values())
    speeds = [float(np.interp(0, rows[:, 0], rows[:, 4], left=0, right=0)) for rows in records]
    return min(max([_LEAST_DESIRED_SPEED, *filter(math.isfinite, speeds)]), 70)


def _ignored(scenario: Any, problems: list[Any]) -> list[str]:
    network = scenario.lanelet_network
    set_based = [each for each in scenario.dynamic_obstacles if not hasattr(each.prediction, "trajectory")]
    ignored = {
        "traffic lights": network.traffic_lights,
        "signs, but for the speed limit at the start": network.traffic_signs,
        "right of way": network.intersections,
        "the goal's time, speed and heading": True,
        "lanelets that are not for cars": not all(map(_for_cars, network.lanelets)),
        "the future of obstacles that have no trajectory": set_based,
        "phantom and environment obstacles": scenario.phantom_obstacle or scenario.environment_obstacle,
        "all planning problems but the first": problems[1:],
    }
    return [f"Ignored: {'; '.join(what for what, present in ignored.items() if present)}."]
