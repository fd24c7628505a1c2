"""What binds the choice, in words. The search supplies each suspect, and the one that acts first is named."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from planner._behaviour.model import Bound, Option
from planner._behaviour.proposal import Proposal
from planner._behaviour.survey import Survey
from planner._behaviour.traffic import Owner, Traffic
from planner.arrays import Floats
from planner.kinematics import GAIN, STANDING
from planner.messages import Cause, Prediction, in_words

_NOTICEABLE = 0.2
"""m/s by which two drives must differ."""
_HEAD_START = 1.5
"""Seconds. A road user is named before a rule or a bend that acts only so much sooner."""
_SOON = 4.5
"""What acts later than so many seconds does not bind the ego yet."""
_INFINITIVES = {"parked": "stay", "courteous": "be courteous", "run": "run the rule", "comes": "come"}
_PLAIN = "yield", "assert", "turn_left", "turn_right", "go_straight", "obey", "stop", "cross", "wait"


class Reason(NamedTuple):
    time: float
    """Seconds until it acts."""
    text: str
    cause: Cause | None


def explain(proposal: Proposal, found: Survey, traffic: Traffic, prediction: Prediction, q: Floats | None) -> Reason:
    """For the costliest branch that has any weight, since that is the one which the ego minds."""
    weights = traffic.p if q is None else q
    branch = int(np.where(weights > 1e-3, proposal.best.cost + proposal.best.danger, -np.inf).argmax())
    blame = _Blame(traffic, prediction, q, branch)
    reasons = [*_road_users(proposal, found, blame), *_road(proposal, found, branch)]
    first, speeds = min(reasons, key=lambda reason: reason.time, default=None), proposal.speeds[branch]
    stays = speeds[proposal.seconds <= _HEAD_START].mean() < STANDING
    if first and (first.time < _SOON or _waits(proposal, branch)):
        return first
    if stays and found.stops and found.pace.speed >= STANDING:  # It would not stand in a junction on its way there.
        return Reason(0, *found.stops[0][1:])
    return Reason(0, "stands, as it is asked to" if stays else "drives on, with nothing in its way", None)


class _Blame(NamedTuple):
    traffic: Traffic
    prediction: Prediction
    q: Floats | None
    branch: int

    def reason(self, time: float, verb: str, track: float) -> Reason:
        """`track` is an index that came from the compiled program."""
        index, modes = int(track), self.prediction.modes
        name, text = self.traffic.names[index], ""
        if Owner(*self.traffic.owners[index]).unlikely:
            return Reason(time, f"{verb} {name}, which could still do the unlikely", Cause("road_user", name))
        holds = self.prediction.members[:, self.traffic.kept[index]]
        # A track that several modes share says nothing about them.
        named = {each.get(name, "") for each, held in zip(modes, holds.tolist(), strict=False) if held}
        if mode := named.pop() if len(named) == 1 else "":
            alike, plain = np.array([each.get(name) == mode for each in modes]), re.sub(r"_\d+$", "", mode)
            may = _INFINITIVES.get(plain, plain.replace("_", " ") * (plain in _PLAIN))
            text = (
                f", which {in_words(plain)}" if alike.all() else f", which may {may}" if may else f", in case it {mode}"
            )
            text += "" if self.q is None or alike.all() else f" (q {self.q[alike].sum():.2f})"
        return Reason(time, f"{verb} {name}{text}", Cause("road_user", name, mode))


def _road_users(proposal: Proposal, found: Survey, blame: _Blame) -> Iterator[Reason]:
    verdict, branch, seconds = proposal.verdict, blame.branch, proposal.seconds
    best, speeds = proposal.best, proposal.speeds[branch]
    if best.danger[branch] and best.blamed[branch] >= 0:
        yield blame.reason(-math.inf, "tries to miss", best.blamed[branch])
    if verdict.threat >= 0:
        yield blame.reason(-2 * _HEAD_START, "keeps a way out from", verdict.threat)
    waits, apart = _waits(proposal, branch), speeds - proposal.rivals[branch]
    if best.rival_blamed[branch] >= 0 and len(differs := np.flatnonzero(np.abs(apart) > _NOTICEABLE)):
        verb = "hurries ahead of" if apart[differs[0]] > 0 else "waits for" if waits else "slows for"
        yield blame.reason(_favoured(seconds[differs[0]]), verb, best.rival_blamed[branch])
    if best.bound_by[branch] >= 0:
        moves = blame.traffic.tracks[int(best.bound_by[branch]), 0, 3] >= STANDING
        verb = "stops for" if waits else "follows" if moves else "slows for"
        yield blame.reason(_favoured(best.bound_at[branch]), verb, best.bound_by[branch])
    if verdict.passed >= 0:
        yield blame.reason(0, "shifts aside for" if verdict.option <= Option.SHIFT_RIGHT else "passes", verdict.passed)
    elif proposal.rounded and verdict.option == Option.KEEP:
        track, metres = proposal.rounded
        yield blame.reason(_favoured(metres / max(speeds[0], STANDING)), "steers round", track)


def _waits(proposal: Proposal, branch: int) -> bool:
    return bool(proposal.speeds[branch, proposal.seconds <= _SOON].min() < STANDING)


def _favoured(time: float) -> float:
    return time - _HEAD_START * (time < _SOON)


def _road(proposal: Proposal, found: Survey, branch: int) -> Iterator[Reason]:
    bound, time, speeds = proposal.best.bound_by[branch], float(proposal.best.bound_at[branch]), proposal.speeds[branch]
    if bound == Bound.STOP and found.stops:
        yield Reason(time, *found.stops[0][1:])
    elif bound == Bound.LIMIT:
        # What it slows for is where the line's speed is next at its lowest.
        speed, route = float(np.interp(time, proposal.seconds, speeds)), found.line.route
        ahead = found.ego.station + np.arange(speed * (time + 1 / GAIN), found.reach + speed * time + speed + 2)
        fastest = found.line.fastest(ahead)
        # A limit that it will not reach is not what it slows for.
        reaches = speeds[proposal.seconds <= time + 2 * _HEAD_START].max() > fastest[0] - _NOTICEABLE
        lowest = int((np.append(np.diff(fastest) > -1e-3, True) & (reaches | (fastest < fastest[0] - 1e-3))).argmax())
        place = float(ahead[lowest])
        posted = min(route.speed_limit(place + way) for way in (-speed, 0, speed + found.line.vehicle.length))
        if min(posted, found.line.vehicle.top_speed) < fastest[lowest] + _NOTICEABLE:
            yield Reason(time + _HEAD_START, "keeps to the speed limit", Cause("rule", station=place))
        elif lowest or np.interp(place + speed / GAIN, ahead, fastest) < speed + 1:  # Else the bend is behind it.
            slows = speeds[proposal.seconds <= time + _HEAD_START].min() < speeds[0] - _NOTICEABLE
            yield Reason(
                time, "slows for the bend" if slows else "goes as fast as the bend allows", Cause("bend", station=place)
            )
    if cause := found.pace.cause:
        yield Reason(_HEAD_START, f"keeps ahead of {cause.car}" if cause.car else "paces itself for its goal", cause)
