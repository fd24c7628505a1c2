"""The baseline that any predictor should beat."""

import numpy as np

from planner import Observation, Prediction
from planner.motion import continued


class ConstantVelocityPredictor:
    """One branch, in which everyone keeps the speed and the heading that it is seen with."""

    def predict(self, observation: Observation, steps: int) -> Prediction:
        cars = observation.cars
        now = np.array([(car.x, car.y, car.heading, car.speed) for car in cars]).reshape(-1, 1, 4)
        names = tuple(car.name for car in cars)
        return Prediction(continued(now, steps), names, np.ones((1, len(cars)), bool), np.ones(1))
