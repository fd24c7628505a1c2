"""Plain words for what the planner is doing."""

import numpy as np

from planner import DT
from planner.arrays import Flags
from sim.core.frame import Frame, Outcome
from sim.figures.branches import letter
from sim.view.state import Shot

PLANNERS = {
    "risk_aware": ("Risk-aware", "Shifts weight to the costly branches. The lower α, the more it may shift."),
    "nominal": ("Nominal", "Weighs the branches by p alone, whatever they cost."),
    "marc": ("MARC", "Risk-aware too, but q jumps to the worst case at every iteration."),
    "dual": ("Dual", "The risk-aware problem, handed to the general solver IPOPT. Slow."),
    "most_likely": ("Most likely", "No tree: one trajectory that bets on the likeliest branch."),
    "robust": ("Robust", "No tree: one trajectory that avoids every branch at once."),
}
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
_LONGEST_CAUSE = 44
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


def reasoning(shot: Shot) -> str:
    """What the tree comes to: in which branches the ego goes on, and in which it holds back."""
    frame = shot.frame
    if frame.outcome:
        return "Drag the timeline back to any moment, and change something to see what would have happened."
    if frame.plan.fallback:
        return f"The solver found no safe plan, so it is {FALLBACKS.get(frame.plan.fallback, 'falling back')}."
    if len(shot.slots) == 1:
        return "It sees only one branch that matters, so it needs only one plan."
    if not shot.branched:
        return f"It plans a single trajectory, though it sees {len(shot.slots)} branches."
    travel = frame.plan.states[:, 1:, 3].sum(1) * DT
    if np.ptp(travel) < _APART:
        return "Its plan is much the same in every branch."
    ordered = np.sort(travel)
    goes = travel > ordered[np.diff(ordered).argmax()]
    going, holding = _cause(shot, goes), _cause(shot, ~goes)
    if holding and not going:
        return f"It will hold back if {holding}, and otherwise go on."
    if going:
        return f"It will go on if {going}, and {f'hold back if {holding}' if holding else 'otherwise hold back'}."
    return f"It will go on in {_letters(shot, goes)}, and hold back in {_letters(shot, ~goes)}."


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
