"""PDM-Closed (Dauner, Hallgarten, Geiger and Chitta, CoRL 2023).

Others are forecast at constant velocity. IDM at five shares of the speed limit, on the centre line and a metre to
either side, gives 15 proposals. Each is tracked for 4 s and given nuPlan's score, and the best is driven. If even that
is about to cause a collision, the car brakes.
"""

import numpy as np
import shapely

from planner import DT, Observation, Plan, Prediction, criteria
from planner.arrays import Flags, Floats, require
from planner.baselines.following import Driver, followed, forecast_of, leaders, others
from planner.baselines.path import Path, path_for
from planner.baselines.rules import Rules

_STEPS, _EVERY = 40, 2
"""Leaders are looked for at every second step."""
_SHARES, _SIDES = np.array([1.0, 0.8, 0.6, 0.4, 0.2]), np.array([0.0, -1.0, 1.0])
_PROGRESS, _TIME_TO_COLLISION, _COMFORT = 5.0, 5.0, 2.0
_LEAST_PROGRESS = 0.1
_EMERGENCY = 2.0
"""Seconds to a collision at fault."""
_PAST = 10
"""Comfort is judged with so many ticks of what the car has just driven, so that a sudden switch counts."""
_CORNERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2


class PDMPlanner:
    uses_prediction = False

    def __init__(
        self,
        accel: float = 2.0,
        braking: float = 3.0,
        gap: float = 1.0,
        headway: float = 1.5,
        exponent: float = 10.0,
        offset: float = 1.0,
    ) -> None:
        require("offset", offset, 0, 5)
        self._driver, self._rules = Driver(accel, braking, gap, headway, exponent), Rules()
        self._offsets = offset * _SIDES
        self._path: Path | None = None

    def plan(self, observation: Observation, prediction: Prediction) -> Plan:
        path = self._path = path_for(observation, self._path)
        forecast = forecast_of(others(observation), _STEPS)
        speeds, offsets = self._proposals(observation, path, forecast)
        states, inputs, beside = path.tracked(observation, speeds, offsets)
        scores, collides_in = _scores(observation, path, states, beside, forecast)
        best = int(scores.argmax() if scores.any() else _least_bad(collides_in))
        shown = states[:, ::4][..., [0, 1, 3]]
        if collides_in[best] > _EMERGENCY:
            return Plan(states[best, None], inputs[best, None], candidates=shown)
        braking = np.maximum(observation.ego.speed - observation.limits.accel * DT * np.arange(_STEPS + 1), 0)
        states, inputs, _ = path.tracked(observation, braking[:, None], offsets[best, None])
        return Plan(states, inputs, fallback="brake", candidates=shown)

    def _proposals(self, observation: Observation, path: Path, forecast: Floats) -> tuple[Floats, Floats]:
        """(steps + 1, proposals) speeds, and the offset of each."""
        station, driver, count = path.place(observation)[0], self._driver, len(_SHARES)
        ahead = leaders(path, station, observation.ego.speed, forecast[:-1:_EVERY], self._offsets).repeat(_EVERY, 1)
        ahead[:2] += ahead[2] * DT * (np.arange(_STEPS) % _EVERY)[:, None, None]
        limit = min(observation.desired_speed, observation.route.speed_limit(observation.station or 0.0))
        targets, line = np.tile(limit * _SHARES, len(_SIDES)), self._rules.stop_line(observation, path, driver.accel)
        speeds = followed(path, observation, driver, targets, ahead.repeat(count, 2), line, driver.braking)
        return speeds, self._offsets.repeat(count)


def _scores(
    observation: Observation, path: Path, states: Floats, beside: Floats, forecast: Floats
) -> tuple[Floats, Floats]:
    """Each proposal's score, and the seconds until it collides by its own fault."""
    ego, route = observation.ego, observation.route
    own = np.insert(states, [3, 3], [ego.length, ego.width], -1)
    travelled = DT * (states[..., 3].cumsum(1) - states[..., 3])
    widths = (observation.lanes[name].width for name in route.lanes if name in observation.lanes)
    astray = np.abs(beside) > (min(widths, default=2 * route.half_width) - ego.width) / 2
    exposed, axle = astray.copy(), (observation.station or 0.0) + travelled - path.body.centre
    for enter, leave in route.junctions:
        exposed |= (enter < axle) & (axle < leave)
    collides_in, touched_in, too_close = _encounters(own, forecast, astray, exposed)
    allowed = np.isinf(collides_in) & _on_the_road(observation, own, beside)
    progress = travelled[:, -1] * allowed
    share = progress / progress.max() if progress.max() > _LEAST_PROGRESS else 1.0
    weighted = _PROGRESS * share + _TIME_TO_COLLISION * ~too_close + _COMFORT * _comfortable(observation, states)
    # nuPlan drives on after a collision that is another's fault. Here any ends the run, so it is the last resort.
    weighted *= np.where(touched_in > _STEPS * DT, 1.0, (1 + touched_in / (_STEPS * DT)) / 4)
    return allowed * weighted / (_PROGRESS + _TIME_TO_COLLISION + _COMFORT), collides_in


def _encounters(own: Floats, forecast: Floats, astray: Flags, exposed: Flags) -> tuple[Floats, Floats, Flags]:
    """The seconds to a collision at fault and to any, and whether the time to collision gets too short. After a first
    touch that is not the ego's fault, that road user counts no more.
    """
    near = criteria.may_meet(own[:, :, None], forecast, criteria.LEAST_TIME_TO_COLLISION)
    proposal, step, car = np.nonzero(near)
    mine, theirs = own[proposal, step], forecast[step, car]
    touching = criteria.apart(mine, theirs) < 0
    first = np.full((len(own), forecast.shape[1]), _STEPS + 1)
    np.minimum.at(first, (proposal[touching], car[touching]), step[touching])
    hits = np.flatnonzero(step == first[proposal, car])
    hits = hits[criteria.is_at_fault(criteria.contact(mine[hits], theirs[hits]), astray[proposal, step][hits])]
    collides_in, too_close = np.full(len(own), np.inf), np.zeros(len(own), bool)
    np.minimum.at(collides_in, proposal[hits], DT * step[hits])
    minded = (step < first[proposal, car]) & criteria.must_mind(mine, theirs, exposed[proposal, step])
    too_close[proposal[minded][criteria.on_collision_course(mine[minded], theirs[minded])]] = True
    return collides_in, DT * first.min(1, initial=_STEPS + 1), too_close


def _on_the_road(observation: Observation, own: Floats, beside: Floats) -> Flags:
    """Past its goal a map may end, which is no reason to stop short of that."""
    ego, own = observation.ego, own[:, 1::2]
    if observation.drivable_area is None:
        return np.asarray(np.abs(beside[:, -1]) + ego.width / 2 < observation.route.half_width)
    outline = ego.length * _CORNERS.real + 1j * ego.width * _CORNERS.imag
    corners = own[..., :1] + 1j * own[..., 1:2] + outline * np.exp(1j * own[..., 2:3])
    inside = shapely.intersects_xy(observation.drivable_area, corners.real, corners.imag).all(-1)
    left = observation.route.length - (observation.station or 0.0) - ego.length
    return np.asarray((inside | (2 * DT * own[..., 5].cumsum(1) > left)).all(-1))


def _comfortable(observation: Observation, states: Floats) -> Flags:
    past = observation.history.get(observation.ego.name, np.zeros((1, 5)))[-_PAST - 1 : -1, 3:]
    heading, speed = np.concatenate([np.broadcast_to(past, (len(states), *past.shape)), states[..., 2:]], 1).T
    return ~np.any(list(criteria.discomforts(speed.T, np.unwrap(heading.T)).values()), 0)


def _least_bad(collides_in: Floats) -> np.intp:
    """Of those that collide last or never, the slowest, and of those the one on the centre line."""
    return np.lexsort((np.tile(_SHARES, len(_SIDES)), -collides_in))[0]
