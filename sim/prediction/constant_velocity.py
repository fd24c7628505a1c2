"""The baseline that any predictor should beat."""

import numpy as np

from planner import DT, Observation, Prediction


class ConstantVelocityPredictor:
    """One branch, in which everyone keeps the speed and the heading that it is seen with."""

    def predict(self, observation: Observation, steps: int) -> Prediction:
        cars = observation.cars
        tracks = (
            np.array([(car.x, car.y, car.heading, car.speed) for car in cars]).reshape(-1, 1, 4).repeat(steps + 1, 1)
        )
        travelled = tracks[..., 3] * DT * np.arange(steps + 1)
        tracks[..., 0] += travelled * np.cos(tracks[..., 2])
        tracks[..., 1] += travelled * np.sin(tracks[..., 2])
        return Prediction(tracks, tuple(car.name for car in cars), np.ones((1, len(cars)), bool), np.ones(1))
