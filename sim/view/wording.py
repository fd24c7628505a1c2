"""Plain words for what the planner is doing, and for how a run went."""

import math
from collections.abc import Mapping

import numpy as np

from planner import DT
from planner.arrays import Flags
from sim.config import BASELINES, HUMAN
from sim.core.frame import Frame, Outcome, Scene
from sim.figures.branches import letter
from sim.view.results import Result
from sim.view.state import Shot
from sim.view.text import elide

PLANNERS = {
    "risk_aware": ("Risk-aware", "Shifts weight to the costly branches."),
    "nominal": ("Nominal", "Weighs the branches by p alone."),
    "marc": ("MARC", "Risk-aware, but q jumps to the worst case."),
    "dual": ("Dual", "Risk-aware, solved by IPOPT. Slow."),
    "most_likely": ("Most likely", "One trajectory, for the likeliest branch."),
    "robust": ("Robust", "One trajectory that suits every branch."),
    "idm": ("IDM", "A baseline. Follows whoever is in its way."),
    "pdm": ("PDM", "A baseline. Expects all to keep their velocity."),
    HUMAN: ("Human", "No planner: the recorded driver."),
}
BUILDING, LOADING, COMPILING = STAGES = ("Building the road…", "Loading JAX…", "Compiling the planner…")
FALLBACKS = {
    "last_plan": "following the last safe plan",
    "sampled": "following a sampled trajectory",
    "brake": "braking along the lane",
}
_ENDINGS = {
    Outcome.ARRIVED: "The ego has arrived",
    Outcome.COLLISION: "The ego has crashed",
    Outcome.OFF_ROAD: "The ego has left the road",
    Outcome.TIMEOUT: "The ego ran out of time",
    Outcome.ERROR: "The ego has no plan",
}
_VIOLATIONS = {
    "red_light": "ran a red light",
    "stop_sign": "did not stop at a stop sign",
    "speeding": "broke the speed limit",
    "give_way": "failed to give way",
}
_LONGEST_CAUSE, _LONGEST_CAUSES = 64, 88
_SAME_SPEED, _SLOWING = 0.15, 1.0
_NEARLY = 0.3
"""Under this share of its speed, the ego nearly stops."""
_STANDING, _CREEPING = 0.3, 1.5
_APART = 3.0
"""Metres between the ends of two branches from which they count as different decisions."""


def planner_name(name: str) -> str:
    return PLANNERS[name][0] if name in PLANNERS else name


def doing(intent: str) -> str:
    return "you drive" if intent == "manual" else intent.replace("_", " ")


def headline(frame: Frame) -> str:
    speed, accel = frame.ego.speed, frame.ego.accel
    if frame.outcome in _ENDINGS:
        return _ENDINGS[frame.outcome]
    if speed < 0.2:
        return "The ego is pulling away" if accel > 0.2 else "The ego is waiting"
    if accel < -0.25:
        return "The ego is braking hard" if accel < -3 else "The ego is slowing down"
    return "The ego is speeding up" if accel > 0.25 else "The ego is holding its speed"


def human_name(shot: Shot) -> str:
    """Of its ghost, which may stand for the other run too."""
    arrived = shot.scene.expert is not None and shot.frame.time > shot.scene.expert.time
    return f"{HUMAN}{f' ({shot.ghost_name})' * shot.ghost_is_human}{': arrived' * arrived}"


def human_lead(shot: Shot) -> str:
    """Where the recorded driver is, which may be off the map."""
    if shot.human is None:
        return ""
    ego, human = (shot.scene.route.locate(car.x, car.y)[0] for car in (shot.frame.ego, shot.human))
    metres = round(human - ego)
    return f"{HUMAN} {abs(metres)} m {'ahead' if metres > 0 else 'behind'}" if metres else f"{HUMAN} abreast"


def against_human(shot: Shot, result: Result) -> str:
    """How the ego's time compares with the recorded driver's."""
    if (expert := shot.scene.expert) is None or shot.human_drives:
        return ""
    took = f"The human took {expert.time:.1f} s for these {expert.distance:.0f} m"
    if result.outcome != Outcome.ARRIVED:
        return f"{took}."
    more = round(result.time - expert.time, 1)
    if not more:
        return f"{took}, and so did the ego."
    return f"{took}. The ego was {abs(more):.1f} s {'slower' if more > 0 else 'faster'}."


def reasoning(shot: Shot) -> str:
    frame = shot.frame
    if shot.human_drives:
        return " ".join(filter(None, (_light_ahead(shot), "This is the drive as it was recorded.")))
    reason = _sentence(frame.plan.reason)
    if frame.plan.fallback:
        fallback = FALLBACKS.get(frame.plan.fallback, "falling back")
        return f"The solver found no safe plan, so it is {fallback}. {reason}".rstrip()
    odd = max(filter(shot.surprises, frame.prediction.beliefs), key=shot.unexplained, default="")
    surprise = f"{elide(odd, 16)} fits none of its modes." if odd else ""
    # Without the planner's own word, the reason is guessed from the tree.
    return " ".join(filter(None, (reason, surprise) if reason else (surprise or _light_ahead(shot), _decision(shot))))


def _sentence(words: str) -> str:
    words = words.strip()
    return words and f"{words[0].upper()}{words[1:]}{'.' * (words[-1] not in '.!?…')}"


def alpha_effect(shot: Shot) -> tuple[str, bool]:
    """What moving α from 0 to 1 would do to this moment's plan, if that is known, and whether it matters."""
    frame = shot.frame
    if frame.plan.alpha is None or frame.outcome or (frame.alpha_speeds is None and len(shot.slots) > 1):
        return "", False
    wary, trusting = np.zeros((2, 1, 1)) if frame.alpha_speeds is None else frame.alpha_speeds
    change = float((frame.prediction.p @ np.abs(wary - trusting)).max())
    if change < _SAME_SPEED:
        return "α makes no difference here.", False
    return f"α matters here: up to {change:.1f} m/s.", True


def goal_words(scene: Scene) -> str:
    """What the first goal asks besides a place."""
    if not scene.goals:
        return ""
    goal = scene.goals[0]
    parts = ["be in the green area" if goal.area is not None else "drive on"]
    if math.isfinite(goal.time[1]):
        first, last = max(goal.time[0], 0), goal.time[1]
        parts.append(
            f"until {first:g} s"
            if goal.area is None
            else f"at {last:g} s"
            if first == last
            else f"between {first:g} and {last:g} s"
        )
    if math.isfinite(goal.speed[1]):
        parts.append(f"at {max(goal.speed[0], 0):.1f} to {goal.speed[1]:.1f} m/s")
    return f"Goal: {' '.join(parts)}{', or another of its goals' * (len(scene.goals) > 1)}."


def incidents(crashes: Mapping[tuple[str, str], float], violations: Mapping[str, int], blame: str) -> tuple[str, ...]:
    """`crashes` are the pairs of other road users that touched, each with the time at which they first did."""
    broken = [
        f"The ego {_VIOLATIONS.get(rule, f'broke the rule {rule}')}{f' {count} times' * (count > 1)}."
        for rule, count in violations.items()
        if count
    ]
    pairs = [f"{first} and {second} collided at {time:.1f} s." for (first, second), time in crashes.items()]
    fault = [f"The collision: {blame}."] * bool(blame)
    return (*fault, *broken, *pairs[:2], *([f"{len(pairs)} pairs of others collided in all."] * (len(pairs) > 2)))


def _decision(shot: Shot) -> str:
    """What the tree comes to. Getting further than in another branch is not yet going on."""
    if shot.frame.planner in BASELINES:
        return "This baseline plans one trajectory, and asks no predictor."
    if len(shot.slots) == 1:
        return "Nothing that matters is in doubt, so one branch will do."
    if not shot.branched:
        return f"It plans a single trajectory, though it sees {len(shot.slots)} branches."
    speeds = shot.frame.plan.states[..., 3]
    travel = speeds[:, 1:].sum(1) * DT
    if np.ptp(travel) < _APART:
        return "Its plan is much the same in every branch."
    ordered = np.sort(travel)
    further = travel > ordered[np.diff(ordered).argmax()]
    going, holding = _cause(shot, further), _cause(shot, ~further)
    holding *= len(going + holding) <= _LONGEST_CAUSES
    now, lowest = speeds[0, 0], speeds.min(1)
    if now >= _CREEPING and lowest.max() < max(_CREEPING, _NEARLY * now):
        stop = "stop" if lowest.max() < _STANDING else "nearly stop"
        then = f"sooner if {going}" if going else f"later if {holding}" if holding else ""
        return f"It will {stop} in every branch, and move on {then or f'sooner in {_letters(shot, further)}'}."
    slowest = lowest[further].min()
    if slowest < now - _SLOWING and slowest < 0.75 * now:
        go = "slow down less" if slowest > lowest[~further].max() else "move on sooner"
    else:
        go = "go on" if now >= _CREEPING else "pull away"
    if holding and not going:
        return f"It will hold back if {holding}, and otherwise {go}."
    if going:
        return f"It will {go} if {going}, and {f'hold back if {holding}' if holding else 'otherwise hold back'}."
    return f"It will {go} in {_letters(shot, further)}, and hold back in {_letters(shot, ~further)}."


def _light_ahead(shot: Shot) -> str:
    frame, route = shot.frame, shot.scene.route
    if not frame.lights:
        return ""
    nose = route.locate(frame.ego.x, frame.ego.y)[0] + frame.ego.length / 2
    lines = (line for line in shot.scene.road.stop_lines if line.control == "light" and line.lane in route.lanes)
    ahead = ((route.lanes[line.lane] + line.station - nose, line.light) for line in lines if line.binds(frame.lights))
    _, light = min((each for each in ahead if 0 < each[0] < max(35, 5 * frame.ego.speed)), default=(0, ""))
    return f"Its light is {frame.lights[light]}." if frame.lights.get(light) in ("red", "amber") else ""


def manoeuvre(shot: Shot, branch: int) -> str:
    """What the ego plans to do in one branch."""
    speeds = shot.frame.plan.states[branch if shot.branched else 0, :, 3]
    now, lowest, last = speeds[0], speeds.min(), speeds[-1]
    if now < _STANDING:
        return "waits" if last < 1 else "pulls away" if speeds[: len(speeds) // 4 + 1].max() > 1 else "waits, then goes"
    if lowest < _STANDING:
        return "stops" if last < 1 else "stops, then goes"
    if speeds[: 2 * len(speeds) // 3 + 1].max() < _CREEPING:
        return "creeps"
    if lowest < now - 0.5:
        return f"slows to {lowest:.1f} m/s"
    return "speeds up" if last > now + 1 else "drives on"


def cost(shot: Shot, branch: int) -> str:
    costs = shot.frame.plan.costs
    if costs is None or not shot.branched:
        return ""
    return f"cost {costs[branch]:,.0f}" if abs(costs[branch]) < 1e6 else f"cost {costs[branch]:.1e}"


def branch_story(shot: Shot, branch: int) -> str:
    label, price = shot.frame.prediction.labels[branch], cost(shot, branch)
    prediction = shot.frame.prediction
    condition = f"If {_listed(label.split(' · '))}," if prediction.modes and prediction.modes[branch] else "Here"
    return f"{condition} the ego {manoeuvre(shot, branch)}{f' ({price})' if price else ''}."


def _cause(shot: Shot, chosen: Flags) -> str:
    """What the chosen branches have in common and the others lack, if it is short to say."""
    parts = [label.split(" · ") for label in shot.frame.prediction.labels]
    inside = [part for part, taken in zip(parts, chosen, strict=True) if taken]
    outside = [set(part) for part, taken in zip(parts, chosen, strict=True) if not taken]
    common = [clause for clause in inside[0] if all(clause in part for part in inside)]
    common = [clause for clause in common if not all(clause in part for part in outside)]
    telling = shot.frame.prediction.modes and not any(part.issuperset(common) for part in outside)
    words = _listed(common) if telling else ""
    return words if len(words) <= _LONGEST_CAUSE else ""


def _letters(shot: Shot, chosen: Flags) -> str:
    letters = sorted(letter(slot) for slot, taken in zip(shot.slots, chosen, strict=True) if taken)
    return f"{len(letters)} branches" if len(letters) > 4 else f"branch{'es' * (len(letters) > 1)} {_listed(letters)}"


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
