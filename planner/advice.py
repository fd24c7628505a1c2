"""Sums up an observation's facts as a stop line, a speed and an urgency, for planners that read no further."""

import math
from dataclasses import replace

from planner._behaviour.stops import Stop, must_give_way
from planner._behaviour.survey import Survey, survey
from planner.messages import Advice, Cause, Observation
from planner.settings import Behaviour
from planner.vehicle import vehicle_for

_USUAL = Behaviour()


class Advisor:
    """It surveys the road as `TreePlanner` does. It knows no tracks, so it takes gaps by the rule of thumb below."""

    def __init__(self) -> None:
        self._last: Survey | None = None

    def advised(self, observation: Observation) -> Observation:
        ego, route = observation.ego, observation.route
        vehicle = vehicle_for(ego.length, ego.width, observation.limits)
        found = survey(observation, vehicle, _USUAL, 0, self._last)
        stops = [stop for stop in found.stops if not (route.dead_end and stop.station == route.length)]
        for right in observation.right_of_way:
            line = found.ego.first_with_ease(right.line, right.enter + ego.length / 2)
            if line is not None and must_give_way(found.ego, right, 0.0):
                stops.append(Stop(line, "", Cause("rule")))
        self._last, (speed, urgency, *_) = replace(found, stops=tuple(stops)), found.pace
        line = min((stop.station for stop in stops), default=math.inf)
        advice = Advice(speed, urgency, observation.desired_speed)
        advised = replace(observation, stop_line=line, desired_speed=speed, urgency=urgency, advice=advice)
        object.__setattr__(advised, "advised_line", True)
        return advised
