"""From the behaviour planner's proposal to the solver's problem, in shapes that last a whole run."""

import numpy as np

from planner._behaviour.path import Path
from planner._behaviour.sampling import Proposal
from planner._futures import Futures
from planner.arrays import Floats
from planner.messages import Observation, Prediction
from planner.motion import rear_axle
from planner.problem import Problem
from planner.settings import MAX_BRANCHES, Settings

_CURVE_EXCESS = 1.15
"""The speed bound in a curve, as a share of the comfortable speed."""
_IMPATIENCE = 5.0
"""Waiting costs as a shortfall in speed, of at most this many m/s."""
_NARROWING = 0.1
"""An ego that starts outside the corridor gets a wider one, which narrows by this much a metre."""
_SHARES, _SIDES = np.linspace(0, 1, 25), np.array([1.0, -1.0])[:, None, None]


def padded_rows(prediction: Prediction, settings: Settings) -> np.ndarray:
    """The branch that each of the solver's stands for. Copies fill up the tree."""
    if not settings.branches:
        return np.zeros(1, int)
    count = len(prediction.p)
    size = next((size for size in (4, 8) if size >= max(count, prediction.max_branches)), MAX_BRANCHES)
    return np.arange(count if settings.method == "dual" else size) % count


def pose(
    observation: Observation,
    path: Path,
    futures: Futures,
    proposal: Proposal,
    guess: Floats,
    rows: np.ndarray,
    settings: Settings,
) -> Problem:
    body, x0 = path.body, rear_axle(observation.ego)
    stations = proposal.stations[:, : settings.horizon + 1]
    x, y, heading, speed_limit, half_width = path.at(
        stations, path.x, path.y, path.heading, path.speed_limit, path.half_width
    )
    cos, sin = np.cos(heading), np.sin(heading)
    few = settings.branches and max(observation.max_cars, len(observation.cars)) <= 2
    others, sizes = futures.nearest(x + body.centre * cos, y + body.centre * sin, 2 if few else 4)

    aside, askew = (x0[1] - y[0, 0]) * cos[0, 0] - (x0[0] - x[0, 0]) * sin[0, 0], np.sin(x0[2] - heading[0, 0])
    outermost = max((aside + ahead * askew for ahead in (body.nose, body.nose - body.length)), key=abs)
    if (needed := abs(outermost) + body.width / 2) > half_width[0, 0]:
        # Towards the kerb it gets only what it cannot help.
        room = 0.2 + abs(askew) * body.length if outermost > 0 else 0.002 + max(-askew, 0) * body.length
        narrowed = _NARROWING * np.maximum(stations - stations[0, 0] - body.length, 0)
        half_width = np.maximum(half_width, needed + room - narrowed)
    max_speed = np.minimum(np.maximum(_CURVE_EXCESS * speed_limit, proposal.speeds + 0.5), proposal.max_speeds)
    ahead = max((x0[0] - x[0, 0]) * cos[0, 0] + (x0[1] - y[0, 0]) * sin[0, 0], 0)
    desired_speed = min(observation.desired_speed, settings.limits.speed)
    return Problem(
        x0=np.array(x0),
        guess=guess,
        reference=np.stack([x, y], -1)[rows],
        normal=np.stack([-sin, cos], -1)[rows],
        others=others[rows],
        p=(futures.p / np.bincount(rows))[rows],
        half_width=half_width[rows],
        target_speed=np.minimum(np.minimum(speed_limit, desired_speed), proposal.speeds + _IMPATIENCE)[rows],
        max_speed=max_speed[rows],
        lead=proposal.lead[rows] + ahead,
        sizes=sizes[rows],
        body=body,
    )


def corridor(path: Path, proposal: Proposal, settings: Settings) -> Floats:
    """Its left and right edge, for display."""
    start, end = proposal.stations[0, 0], proposal.stations[:, settings.horizon].max() + path.body.length
    x, y, heading, half_width = path.at(start + (end - start) * _SHARES, path.x, path.y, path.heading, path.half_width)
    left = np.stack([-np.sin(heading), np.cos(heading)], -1) * half_width[:, None]
    return np.asarray(np.stack([x, y], -1) + _SIDES * left)
