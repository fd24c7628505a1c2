"""How fast the ego aims to drive: ahead of its followers, and in time for a goal that has a time or a speed.

Each tick tries a range of cruising speeds on the empty road ahead. Of those that put the ego in the goal within its
time, it takes the nearest to the usual one. Whatever traffic then costs is made up in the ticks that follow.
"""

import math
from typing import NamedTuple

import numpy as np

from planner._behaviour.line import Line
from planner.arrays import Floats
from planner.goal import Goal, Interval
from planner.kinematics import GAIN, LOOK_AHEAD
from planner.messages import DT, Cause, Observation
from planner.vehicle import EASY

_LAG = 1 / GAIN + 2 * DT
"""Seconds by which the ego follows a desired speed late."""
_HASTE = 2.0
"""Where no limit is posted, it goes up to this many times its usual speed."""
_HOPELESS = 1.5
"""It does not hurry for a goal that would still take it this many times the time that is left."""
_TIGHT, _MOST_URGENT = (0.55, 0.9), 8.0
"""The urgency rises as the usual speed comes to need these shares of the time that is left."""
_EAGER, _CRAWL = 1.5, 2.0
"""With time to lose, it goes this many times the even pace, and no slower than a crawl."""
_TAIL_TIME, _TAIL_GAP = 3.0, 7.0
"""It goes fast enough that in so many seconds no follower is within so many metres."""
_BESIDE, _SIDEWAYS_SPEED = 0.8, 1.2
"""From this far beside its route, it needs time to return, at this speed."""
_ROOM, _SPEED_ROOM, _TIME_ROOM = 0.5, 1.0, 0.1
"""It aims well within a goal: by metres, and as many again for each second to wait; by m/s; and by a share of the time
that is left. So the margins shrink as the time comes, and with it the room for surprises."""
_SPEEDS, _STATIONS = 160, 60


class Pace(NamedTuple):
    speed: float
    urgency: float = 1.0
    stop_line: float = math.inf
    """Where it waits for a goal's time to come."""
    cause: Cause | None = None
    """Why the speed is not the usual one."""


def pace_for(observation: Observation, usual: float, station: float, line: Line) -> Pace:
    """Of several goals along the route, it is for the first that is still within reach."""
    limit = observation.route.speed_limit(station)
    pressed, follower = _ahead_of_followers(observation, station)
    free = Pace(min(pressed, limit), cause=Cause("road_user", follower)) if usual < pressed else Pace(usual)
    if not (goals := observation.goals):
        return free
    later = sorted((goal for goal in goals[1:] if goal.is_on_route), key=lambda goal: goal.time[1])
    left = [goal for goal in (goals[0], *later) if not goal.lost(observation.time, station)] or goals[:1]
    errands = [_Errand(observation, goal, station, line, usual) for goal in left]
    errand = next((each for each in errands if len(errands) == 1 or each.is_within_reach()), errands[0])
    if station > errand.goal.span[1] and errand.goal.area is not None:
        return free
    wanted = min(free.speed, limit)
    speed, urgency, stop_line = errand.pace(wanted, pressed)
    if abs(min(speed, limit) - wanted) < 1e-6:
        return free._replace(urgency=urgency, stop_line=stop_line)
    place = errand.goal.span[0]
    return Pace(min(speed, limit), urgency, stop_line, Cause("goal", station=place if math.isfinite(place) else None))


class _Errand:
    """The way to one goal, from this moment."""

    def __init__(self, observation: Observation, goal: Goal, station: float, line: Line, usual: float) -> None:
        self.goal, self._observation, self._station, self._line = goal, observation, station, line
        self._speed, self._top = observation.ego.speed, _HASTE * max(usual, goal.speed[0], 1.0)
        self._furthest = min(goal.span[1], line.route.length + LOOK_AHEAD * self._top)
        self._wait, self._left = (max(time - observation.time, 0.0) for time in goal.time)
        # Some thrust is kept for making up what traffic costs.
        self._accel, self._braking = EASY * line.vehicle.accel, line.vehicle.braking

    def is_within_reach(self) -> bool:
        """Whether, on an empty road, it can be there neither too late nor too early, and at the goal's speed."""
        goal, speed, firm = self.goal, self._speed, self._line.vehicle.firm_braking
        room, (low, high) = goal.span[1] - self._station, goal.speed
        stations = np.linspace(self._station, max(goal.span[0], self._station + 1e-6), _STATIONS)
        within = stations[-1] + np.linspace(0, self._furthest - self._station, _STATIONS)
        braking = min(self._wait, speed / firm)
        return bool(
            room >= braking * (speed - firm * braking / 2)
            and self._line.times(speed, self._top, stations, EASY)[-1] <= self._left
            and low <= min(speed + self._accel * self._left, math.sqrt(speed**2 + 2 * self._accel * room))
            and low <= self._line.fastest(within).max(initial=speed)
            and high >= max(speed - firm * self._left, math.sqrt(max(speed**2 - 2 * firm * room, 0.0)))
        )

    def pace(self, usual: float, pressed: float) -> tuple[float, float, float]:
        """The speed, the urgency and the stop line."""
        goal, station, wait, vehicle = self.goal, self._station, self._wait, self._line.vehicle
        enter, leave = goal.span[0], self._furthest
        margin = _margin((enter, leave), _ROOM * (1 + wait))
        place = enter + margin * (goal.area is not None), leave - margin
        (speed, urgency), stop_line = self._cruise(usual, place), math.inf
        if wait and speed < usual and goal.speed[0] <= 0:
            # Time in hand can still be lost standing at the goal's far end, but time lost is seldom made up.
            stopping = math.sqrt(2 * self._braking * max(place[1] - station - _LAG * self._speed, 0.0))
            eager = min(max(_EAGER * speed, pressed, _CRAWL), usual)
            can_stop = self._speed**2 < 2 * vehicle.firm_braking * (leave - station)
            if stopping < max(eager, self._speed) and can_stop and wait > _LAG:
                stop_line = (place[1] + leave) / 2 + vehicle.length / 2
            speed = max(speed, min(eager, stopping))
        speed = float(self._ramped(min(speed, self._to_line_up(place[1])), station + _LAG * self._speed))
        return max(speed, min(self._speed - self._braking * _LAG, usual)), urgency, stop_line

    def _cruise(self, usual: float, place: Interval) -> tuple[float, float]:
        """The speed nearest to the usual that has the ego between these two stations in time, and the urgency."""
        goal, now, wait, left = self.goal, self._observation.time, self._wait, self._left
        spare = _margin(goal.time, DT + _TIME_ROOM * min(left, LOOK_AHEAD))
        speeds = np.append(np.linspace(0, self._top, _SPEEDS), usual)
        stations = np.linspace(self._station, max(place[1], self._station + 0.01), _STATIONS)
        wanted = self._ramped(speeds[:, None], stations)
        times = self._line.times(self._speed, wanted, stations, EASY)
        reached, passed = (_at(times, stations, each) for each in place)
        if passed[0] < wait - _LAG:
            return 0.0, 1.0
        choice = _nearest(speeds, usual, goal.time[0] + spare * (wait > 0) - now - passed, reached - left + spare)
        if goal.span[1] - goal.span[0] < (goal.period + DT) * wanted[choice, -1]:
            # The goal is so short that the ego could pass it between two checks.
            check = goal.period * round((now + (reached[choice] + passed[choice]) / 2) / goal.period)
            due = min(max(check - now, wait), left)
            choice = _nearest(speeds, usual, due - passed, reached - due)
        if reached[-2] > _HOPELESS * (left + _LAG):
            return usual, 1.0
        needed = max(reached[-1], (goal.speed[0] - self._speed) / self._accel) / max(left, DT)
        return float(speeds[choice]), float(np.interp(needed, _TIGHT, (1.0, _MOST_URGENT)))

    def _to_line_up(self, last: float) -> float:
        """The highest speed that leaves an ego beside its route the time to steer into the goal by this station."""
        ego, route = self._observation.ego, self._line.route
        offset, (x, y, heading) = route.locate(ego.x, ego.y, self._station)[1], route.pose(last).tolist()
        if abs(offset) < _BESIDE or self.goal.holds(x - offset * math.sin(heading), y + offset * math.cos(heading)):
            return math.inf
        return max((last - self._station) / (_LAG + abs(offset) / _SIDEWAYS_SPEED), 2 * _CRAWL)

    def _ramped(self, speeds: Floats | float, stations: Floats | float) -> Floats:
        """Cruising speeds, changed in good time to one that lies well within what the goal allows."""
        goal, (low, high) = self.goal, (max(speed, 0.0) for speed in self.goal.speed)
        margin = _margin((low, high), _SPEED_ROOM)
        low, high = low + margin * (low > 0), high - margin
        earliest = self._station + min(self._speed, high) * (self._wait - _LAG)
        before = 2 * EASY * np.maximum(min(max(goal.span[0], earliest), goal.span[1]) - stations, 0.0)
        slowest = np.sqrt(np.maximum(low**2 - self._accel * before, 0.0))
        return np.asarray(np.clip(speeds, slowest, np.sqrt(high**2 + self._braking * before)))


def _margin(interval: Interval, wanted: float) -> float:
    """It leaves at least the middle third."""
    return min(wanted, (interval[1] - interval[0]) / 3)


def _at(times: Floats, stations: Floats, station: float) -> Floats:
    index = float(np.interp(station, stations, np.arange(len(stations))))
    before = min(int(index), len(stations) - 2)
    return times[:, before] + (index - before) * (times[:, before + 1] - times[:, before])


def _nearest(speeds: Floats, usual: float, early: Floats, late: Floats) -> int:
    """Of the speeds that miss by the fewest seconds, or by none, the nearest to the usual."""
    miss = np.maximum(np.maximum(early, late), 0.0)
    return int(np.where(miss <= miss.min() + DT / 10, np.abs(speeds - usual), np.inf).argmin())


def _ahead_of_followers(observation: Observation, station: float) -> tuple[float, str]:
    """The least speed that keeps the ego ahead of those behind it in its lane, and who sets it."""
    ego, route, found = observation.ego, observation.route, [(0.0, "")]
    for car in observation.cars if observation.goals else ():
        apart = math.hypot(car.x - ego.x, car.y - ego.y)
        if apart < _TAIL_TIME * car.speed + car.length and car.name not in observation.unseen:
            its, offset = route.locate(car.x, car.y, station)
            gap = station - its - (car.length + ego.length) / 2
            if gap > 0 and abs(offset) < ego.width and math.cos(car.heading - route.heading(its)) > math.sqrt(0.5):
                found.append((car.speed + (_TAIL_GAP - gap) / _TAIL_TIME, car.name))
    return max(found)
