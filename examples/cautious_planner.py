"""A planner of your own: it follows the route, and waits while that would take it near any predicted track.

crossway planner=examples.cautious_planner.CautiousPlanner planner.margin=4
"""

import numpy as np

from planner import DT, Body, Observation, Plan, Prediction


class CautiousPlanner:
    steps = 40
    """How many steps of prediction this planner asks for."""

    def __init__(self, margin: float = 3.4) -> None:
        """`margin` is the distance to keep between the centres of cars."""
        self.margin = margin

    def plan(self, observation: Observation, prediction: Prediction) -> Plan:
        others = prediction.tracks[prediction.members.any(axis=0), : self.steps + 1, :2]
        go, wait = (self._follow_route(observation, speed) for speed in (observation.desired_speed, 0.0))
        # Going wins a tie, so the car waits only where waiting keeps it further from the others.
        states, inputs = max(
            go, wait, key=lambda way: np.linalg.norm(others - way[0][:, :2], axis=-1).min(initial=self.margin)
        )
        return Plan(states=states[None], inputs=inputs[None])

    def _follow_route(self, observation: Observation, target_speed: float) -> tuple[np.ndarray, np.ndarray]:
        """Pure pursuit with a kinematic bicycle, which turns about its rear axle."""
        ego, route = observation.ego, observation.route
        body = Body(ego.length, ego.width)
        heading, speed = ego.heading, ego.speed
        x, y = ego.x - body.centre * np.cos(heading), ego.y - body.centre * np.sin(heading)
        states, inputs = [(ego.x, ego.y, heading, speed)], []
        for _ in range(self.steps):
            aim_x, aim_y, _ = route.pose(route.locate(x, y)[0] + 3.5)
            bearing = np.arctan2(aim_y - y, aim_x - x) - heading
            steer = np.clip(np.arctan2(2 * body.wheelbase * np.sin(bearing), np.hypot(aim_x - x, aim_y - y)), -0.6, 0.6)
            accel = np.clip(2 * (target_speed - speed), -4, 2)
            x, y = x + DT * speed * np.cos(heading), y + DT * speed * np.sin(heading)
            heading, speed = heading + DT * speed * np.tan(steer) / body.wheelbase, speed + DT * accel
            states.append((x + body.centre * np.cos(heading), y + body.centre * np.sin(heading), heading, speed))
            inputs.append((accel, steer))
        return np.array(states), np.array(inputs)
