"""A predictor of your own, with two branches: every car keeps its velocity, or every car brakes to a stop.

crossway predictor=examples.straight_predictor.StraightPredictor predictor.p_brake=0.2
"""

import numpy as np

from planner import DT, Car, Observation, Prediction


class StraightPredictor:
    def __init__(self, p_brake: float = 0.3) -> None:
        if not 0 <= p_brake <= 1:
            raise ValueError(f"p_brake: must be from 0 to 1, got {p_brake}")
        self.p_brake = p_brake

    def predict(self, observation: Observation, steps: int) -> Prediction:
        cars = observation.cars
        tracks = [_track(car, accel, steps) for accel in (0.0, -2.0) for car in cars]
        names = tuple(car.name for car in cars)
        return Prediction(
            tracks=np.reshape(tracks, (-1, steps + 1, 4)),
            owners=names + names,
            members=np.repeat(np.eye(2, dtype=bool), len(cars), axis=1),
            p=np.array([1 - self.p_brake, self.p_brake]),
            modes=(dict.fromkeys(names, "goes on"), dict.fromkeys(names, "brakes")),
        )


def _track(car: Car, accel: float, steps: int) -> np.ndarray:
    speed = np.maximum(car.speed + accel * DT * np.arange(steps + 1), 0)
    travelled = DT * (np.cumsum(speed) - speed)
    x, y = car.x + travelled * np.cos(car.heading), car.y + travelled * np.sin(car.heading)
    return np.column_stack([x, y, np.full_like(x, car.heading), speed])
