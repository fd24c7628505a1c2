"""The speed at which the ego meets a goal that has a time or a speed.

Each tick tries a range of cruising speeds on the empty road ahead, with its limits, its bends and the change to the
goal's own speed. Of those that put the ego in the goal within its time, it takes the nearest to the desired speed.
Traffic is the planner's business: whatever it costs is made up in the ticks that follow. Of several goals
along the route, it is for the first that is still within reach.
"""

import math
from dataclasses import replace

import numpy as np
import shapely

from planner import DT, Observation
from planner.arrays import Floats
from planner.goal import Goal, Interval
from sim.core.frame import Scene

_ACCEL, _BRAKING, _SIDEWAYS, _DELAY = 1.7, 2.0, 2.8, 0.4
"""What the ego is expected to do with ease, and the seconds before it begins to."""
_LOOK_AHEAD = 0.9
"""Seconds. The ego follows a desired speed with about this lag."""
_HURRY = 2.0
"""Where no limit is posted, it may go this many times its desired speed to be in time."""
_HOPELESS = 1.5
"""It does not hurry for a goal that would still take it this many times the time that is left."""
_TIGHT, _MOST_URGENT = (0.55, 0.9), 8.0
"""The urgency rises as the usual speed comes to need these shares of the time that is left."""
_EAGER, _CRAWL, _HARDEST = 1.5, 2.0, 4.5
"""With time to lose, it goes this many times the even pace, and no slower than a crawl. It brakes no harder to wait."""
_CONTACT, _TAIL_GAP = 3.0, 7.0
"""It goes fast enough, within the limit, that no follower comes within so many metres in so many seconds."""
_BESIDE, _STEERING, _SIDEWAYS_SPEED = 0.8, 1.0, 1.2
"""From this far beside its route, it takes so many seconds to begin to return, and then does so at this speed."""
_SPEEDS, _STATIONS = 160, 60


class Pace:
    def __init__(self, scene: Scene) -> None:
        self._goal, route = scene.goals[0], scene.route
        self._goals = [self._goal, *sorted((it for it in scene.goals[1:] if it.is_on_route), key=lambda it: it.time[1])]
        self._stations = stations = np.arange(0.0, route.length + 2)
        headings = route.pose(stations + np.array([[-2.0], [2.0]]))[..., 2]
        squared = _SIDEWAYS / np.maximum(np.abs(headings[1] - headings[0]) / 4, 1e-6)
        squared = np.minimum(squared, np.square([route.speed_limit(station) for station in stations]))
        slope = 2 * _BRAKING * stations
        self._fastest = np.sqrt(np.minimum.accumulate((squared + slope)[::-1])[::-1] - slope)

    def paced(self, seen: Observation) -> Observation:
        if len(self._goals) > 1:
            left = [each for each in self._goals if not each.lost(seen.time, seen.station or 0.0)] or [self._goal]
            self._goal = next((each for each in left if self._is_within_reach(each, seen)), left[0])
        goal, ego, station = self._goal, seen.ego, seen.station or 0.0
        limit, pressed = seen.route.speed_limit(station), _ahead_of_followers(seen)
        usual = min(max(seen.desired_speed, pressed), limit)
        if station > goal.span[1] and goal.area is not None:
            return replace(seen, desired_speed=usual)
        wait = max(goal.time[0] - seen.time, 0.0)
        # The margins shrink as the time comes, and with it the room for surprises.
        enter, leave = goal.span[0], min(goal.span[1], seen.route.length + 1000)
        most = 0.4 * (leave - enter)
        place = enter + min(most, 0.5 + wait) * (goal.area is not None), leave - min(most, 1 + 0.3 * wait)
        speed, urgency = self._cruise(seen, usual, place)
        stop_line, slowest = seen.stop_line, ego.speed - _BRAKING * _LOOK_AHEAD
        if wait and speed < usual and goal.speed[0] <= 0:
            # Time in hand can still be lost standing at the goal's far end, but time lost is seldom made up.
            stopping = math.sqrt(2 * _BRAKING * max(place[1] - station - _LOOK_AHEAD * ego.speed, 0.0))
            eager = min(max(_EAGER * speed, pressed, _CRAWL), usual)
            if stopping < max(eager, ego.speed) and ego.speed**2 < 2 * _HARDEST * (leave - station) and wait > 1:
                stop_line = min(stop_line, (place[1] + leave) / 2 + ego.length / 2)
            speed = max(speed, min(eager, stopping))
        speed = min(speed, self._to_line_up(seen, place[1]))
        ahead = np.array([station + _LOOK_AHEAD * ego.speed])
        speed = float(self._ramped(seen, np.array([speed]), ahead, wait)[0])
        speed = min(max(speed, min(slowest, usual)), limit)
        return replace(seen, desired_speed=speed, stop_line=stop_line, urgency=urgency)

    def _is_within_reach(self, goal: Goal, seen: Observation) -> bool:
        """Whether, on an empty road, it can be there neither too late nor too early, and at the goal's speed."""
        station, speed = seen.station or 0.0, seen.ego.speed
        wait, left = (max(time - seen.time, 0.0) for time in goal.time)
        room, (low, high) = goal.span[1] - station, goal.speed
        stations = np.linspace(station, max(goal.span[0], station + 1e-6), _STATIONS)
        hurried = np.full((1, _STATIONS), _HURRY * max(seen.desired_speed, low, 1.0))
        braking = min(wait, speed / _HARDEST)
        return bool(
            room >= braking * (speed - _HARDEST * braking / 2)
            and self._times(speed, hurried, stations)[0, -1] <= left + _DELAY
            and low <= min(speed + _ACCEL * left, math.sqrt(speed**2 + 2 * _ACCEL * room))
            and low <= self._fastest[int(stations[-1]) :][: int(min(room, 1e4)) + 1].max(initial=speed)
            and high >= max(speed - _HARDEST * left, math.sqrt(max(speed**2 - 2 * _HARDEST * room, 0.0)))
        )

    def _cruise(self, seen: Observation, usual: float, place: Interval) -> tuple[float, float]:
        """The speed nearest to the usual that has the ego between these two stations in time, and the urgency."""
        goal, station = self._goal, seen.station or 0.0
        wait, left = (max(time - seen.time, 0.0) for time in goal.time)
        spare = min(0.35 * (goal.time[1] - goal.time[0]), 0.1 + 0.1 * min(left, 30.0))
        window = goal.time[0] + spare * (wait > 0) - seen.time, left - spare
        speeds = np.append(np.linspace(0, _HURRY * max(seen.desired_speed, goal.speed[0], 1.0), _SPEEDS), usual)
        stations = np.linspace(station, max(place[1], station + 0.01), _STATIONS)
        wanted = self._ramped(seen, speeds[:, None], stations, wait)
        times = self._times(seen.ego.speed, wanted, stations)
        reached, passed = (_at(times, stations, each) for each in place)
        if passed[0] < wait - 0.5:
            return 0.0, 1.0
        choice = _choice(speeds, usual, window[0] - passed, reached - window[1])
        if goal.span[1] - goal.span[0] < 1.2 * goal.period * wanted[choice, -1]:
            # The goal is so short that the ego could pass it between two checks.
            check = goal.period * round((seen.time + (reached[choice] + passed[choice]) / 2) / goal.period)
            due = min(max(check - seen.time, wait), left)
            choice = _choice(speeds, usual, due - passed, reached - due)
        if reached[-2] > _HOPELESS * (left + 1):
            return usual, 1.0
        needed = max(reached[-1], (goal.speed[0] - seen.ego.speed) / _ACCEL) / max(left, DT)
        return float(speeds[choice]), float(np.interp(needed, _TIGHT, (1.0, _MOST_URGENT)))

    def _to_line_up(self, seen: Observation, last: float) -> float:
        """The highest speed that leaves an ego beside its route the time to steer into the goal by this station."""
        goal, ego = self._goal, seen.ego
        station, offset = seen.route.locate(ego.x, ego.y, seen.station)
        x, y, heading = seen.route.pose(last).tolist()
        beside = x - offset * math.sin(heading), y + offset * math.cos(heading)
        if goal.area is None or abs(offset) < _BESIDE or shapely.intersects_xy(goal.area, *beside):
            return math.inf
        return max((last - station) / (_STEERING + abs(offset) / _SIDEWAYS_SPEED), 2 * _CRAWL)

    def _ramped(self, seen: Observation, speeds: Floats, stations: Floats, wait: float) -> Floats:
        """Cruising speeds, changed in good time to one that the goal allows."""
        goal, (low, high) = self._goal, _inner(self._goal.speed)
        earliest = (seen.station or 0.0) + min(seen.ego.speed, high) * (wait - 1.0)
        before = np.maximum(min(max(goal.span[0], earliest), goal.span[1]) - stations, 0.0)
        slowest = np.sqrt(np.maximum(low**2 - 2 * _ACCEL * 0.7 * before, 0.0))
        return np.clip(speeds, slowest, np.sqrt(high**2 + 2 * _BRAKING * 0.7 * before))

    def _times(self, speed: float, wanted: Floats, stations: Floats) -> Floats:
        """(speeds, stations) seconds from now."""
        driven = np.maximum(stations - stations[0] - _DELAY * speed, 0.0)
        squared = np.minimum(wanted, np.interp(stations, self._stations, self._fastest)) ** 2
        squared = np.maximum(squared, speed**2 - 2 * _BRAKING * driven) - 2 * _ACCEL * driven
        squared[:, 0] = speed**2
        speeds = np.sqrt(np.maximum(np.minimum.accumulate(squared, 1) + 2 * _ACCEL * driven, 1e-6))
        steps = 2 * np.diff(stations) / (speeds[:, 1:] + speeds[:, :-1])
        return np.concatenate([np.zeros((len(steps), 1)), np.cumsum(steps, 1)], 1)


def _inner(speeds: Interval) -> Interval:
    low, high = max(speeds[0], 0.0), max(speeds[1], 0.0)
    margin = min(1.0, (high - low) / 3)
    return low + margin * (low > 0), high - margin


def _at(times: Floats, stations: Floats, station: float) -> Floats:
    index = float(np.interp(station, stations, np.arange(len(stations))))
    before = min(int(index), len(stations) - 2)
    return times[:, before] + (index - before) * (times[:, before + 1] - times[:, before])


def _choice(speeds: Floats, usual: float, early: Floats, late: Floats) -> int:
    """Of the speeds that miss by the fewest seconds, or by none, the nearest to the usual."""
    miss = np.maximum(np.maximum(early, late), 0.0)
    return int(np.where(miss <= 1.02 * miss.min() + 0.01, np.abs(speeds - usual), np.inf).argmin())


def _ahead_of_followers(seen: Observation) -> float:
    """The least speed that keeps the ego ahead of those behind it in its lane."""
    ego, least = seen.ego, 0.0
    for car in seen.cars:
        if math.hypot(car.x - ego.x, car.y - ego.y) < _CONTACT * car.speed + car.length and car.name not in seen.unseen:
            station, offset = seen.route.locate(car.x, car.y)
            gap = (seen.station or 0.0) - station - (car.length + ego.length) / 2
            if gap > 0 and abs(offset) < 2 and math.cos(car.heading - seen.route.heading(station)) > 0.7:
                least = max(least, car.speed + (_TAIL_GAP - gap) / _CONTACT)
    return least
