"""Where the rules make the ego stop, given what its own brakes can do."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from planner._behaviour.line import Line
from planner.kinematics import STANDING, braking_to, time_to
from planner.lanes import OVERRUN, RightOfWay
from planner.messages import Cause, Observation
from planner.settings import Behaviour

_SAMPLES = 24


class Stop(NamedTuple):
    station: float
    """On the route, for the ego's nose."""
    reason: str
    cause: Cause


class Approach(NamedTuple):
    """The ego as it comes up to its lines."""

    observation: Observation
    station: float
    speed: float
    """The one that it would drive at."""
    line: Line
    held_by: tuple[float, ...]
    """The lines that it was stopping for at the last tick."""

    def stops_at(self, line: float, braking: float, overrun: float = 0.0) -> bool:
        """Whether this braking is enough. It does not go back on a stop that it has begun."""
        ego = self.observation.ego
        return line in self.held_by or braking_to(line + overrun - self.station - ego.length / 2, ego.speed) <= braking

    def first_with_ease(self, *lines: float) -> float | None:
        """The first of these at which it can stop for one who has priority."""
        return next((it for it in lines if self.stops_at(it, self.line.vehicle.moderate_braking, OVERRUN / 2)), None)

    def time_to(self, station: float) -> float:
        """For its centre, on an empty road."""
        stations = np.linspace(self.station, max(station, self.station), _SAMPLES)
        return float(self.line.times(self.observation.ego.speed, max(self.speed, STANDING), stations)[-1])


def at_signals(ego: Approach, amber_left: float) -> Iterator[Stop]:
    """At amber it goes on only if stopping is harsh and it will be over the line before red, or if it cannot stop."""
    vehicle = ego.line.vehicle
    for signal in ego.observation.signals:
        station = signal.station
        if signal.phase == "amber":
            in_time = ego.time_to(station + OVERRUN - vehicle.length / 2) < amber_left
            stops = ego.stops_at(station, vehicle.moderate_braking) or (
                not in_time and ego.stops_at(station, vehicle.max_accel, OVERRUN)
            )
        else:
            closed = signal.phase == "red" or (signal.control in ("stop", "all_way_stop") and not signal.released)
            stops = closed and ego.stops_at(station, vehicle.max_accel, OVERRUN)
        if stops:
            reason = f"stops for the {signal.phase} light" if signal.phase else "stops at the stop sign"
            yield Stop(station, reason, Cause("rule", station=station))


def for_walkers(ego: Approach, behaviour: Behaviour) -> Iterator[Stop]:
    """Before the junction, if the crosswalk belongs to one, since the ego should not stand in it."""
    observation = ego.observation
    walkers = {car.name for car in observation.cars if car.kind == "pedestrian"} if observation.right_of_way else ()
    for right in observation.right_of_way:
        if right.car in walkers and must_give_way(ego, right, behaviour.time_gap + behaviour.reaction_time):
            junctions = observation.route.junctions
            entries = [enter for enter, leave in junctions if enter < right.line < leave + observation.ego.length]
            if (line := ego.first_with_ease(*entries[:1], right.line)) is not None:
                cause = Cause("road_user", right.car, right.mode, line)
                yield Stop(line, f"waits for {right.car}, who is on the crosswalk", cause)


def must_give_way(ego: Approach, right: RightOfWay, margin: float) -> bool:
    """Whether the ego, going now, would come within `margin` seconds of one who has priority."""
    other = next((car for car in ego.observation.cars if car.name == right.car), None)
    if not right.ego_yields or other is None or other.speed < STANDING:
        return False
    accel = ego.observation.accelerations.get(other.name, 0.0)
    enters, leaves = (time_to(way, other.speed, math.inf, accel) for way in (right.to_enter, right.to_leave))
    return enters < ego.time_to(right.leave) + margin and leaves > ego.time_to(right.enter) - margin
