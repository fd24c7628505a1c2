"""Survey: what the road, its rules and the goal ask of the ego, before any track is looked at."""

import math
from dataclasses import dataclass

from planner._behaviour.line import Line, line_for
from planner._behaviour.pace import Pace, pace_for
from planner._behaviour.stops import Approach, Stop, at_signals, for_walkers
from planner.kinematics import LOOK_AHEAD
from planner.messages import DT, Advice, Cause, Observation
from planner.settings import Behaviour
from planner.vehicle import Vehicle

HURRY = 1.3
"""In a hurry, the ego aims at this many times its desired speed."""
_CRAWL, _BEYOND = 3.0, 10.0
"""It looks as far as it gets at this speed at least, and so many metres further."""


@dataclass(frozen=True, eq=False)
class Survey:
    ego: Approach
    reach: float
    """As far as any candidate gets."""
    pace: Pace
    stops: tuple[Stop, ...]
    """Nearest first."""
    amber_since: dict[float, float]
    """When each light that shows amber was first seen to, by its station."""

    @property
    def line(self) -> Line:
        return self.ego.line

    @property
    def stop_line(self) -> float:
        return self.stops[0].station if self.stops else math.inf


def survey(observation: Observation, vehicle: Vehicle, behaviour: Behaviour, steps: int, last: Survey | None) -> Survey:
    """`last` is that of the tick before."""
    ego, route, now = observation.ego, observation.route, observation.time
    last = last if last and last.line.route is route else None
    if (station := observation.station) is None:
        station = route.locate(ego.x, ego.y, last.ego.station if last else None)[0]

    def reach_at(speed: float) -> float:
        return max(DT * steps, LOOK_AHEAD) * max(ego.speed, min(HURRY * speed, vehicle.top_speed), _CRAWL) + _BEYOND

    # A caller's own wishes are obeyed. Advice is not, since it only sums up what is decided here.
    advice = observation.advice or Advice(observation.desired_speed, 1.0, observation.desired_speed)
    line = line_for(route, vehicle, station, reach_at(advice.usual_speed), last.line if last else None)
    pace = pace_for(observation, advice.usual_speed, station, line)
    if observation.desired_speed != advice.desired_speed:
        pace = pace._replace(speed=observation.desired_speed, cause=None)
    if observation.urgency != advice.urgency:
        pace = pace._replace(urgency=observation.urgency)
    line = line_for(route, vehicle, station, reach_at(pace.speed), line)

    approach = Approach(observation, station, pace.speed, line, tuple(it.station for it in last.stops) if last else ())
    since = last.amber_since if last else {}
    since = {it.station: since.get(it.station, now) for it in observation.signals if it.phase == "amber"}
    stops = [
        *at_signals(approach, min(since.values(), default=now) + behaviour.amber_time - now - DT),
        *for_walkers(approach, behaviour),
    ]
    if (told := observation.stop_line) < math.inf and not observation.advised_line:
        stops.append(Stop(told, "stops at its stop line", Cause("rule", station=told)))
    if pace.stop_line < math.inf:
        stops.append(Stop(pace.stop_line, "waits for its goal's time", Cause("goal", station=pace.stop_line)))
    if route.dead_end:
        stops.append(Stop(route.length, "stops where the road ends", Cause("rule", station=route.length)))
    return Survey(approach, reach_at(pace.speed), pace, tuple(sorted(stops, key=lambda it: it.station)), since)
