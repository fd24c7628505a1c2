"""What each control does to a scenario. `who` is the key of a road user, such as ("vehicles", "red") or ("ego",)."""

import math
from collections.abc import Mapping
from typing import Any

from sim.errors import InputError
from sim.road.compass import Arm, exit_arm
from sim.scenario import MODES, RANDOM, EgoSpec, FlowSpec, PedestrianSpec, RoadSpec, Scenario, VehicleSpec
from sim.scenario.fields import WALKER_MODES, Key
from sim.scenario.road_users import TrafficSpec
from sim.view.editor.draft import Change, data_of

SECTIONS = ("vehicles", "pedestrians", "flows")
_FIRST_CHANGE_OF_MIND = 1.5


def everyone(scenario: Scenario) -> list[Key]:
    return [("ego",), *((section, name) for section in SECTIONS for name in getattr(scenario, section))]


def spec_of(scenario: Scenario, who: Key) -> Any:
    return getattr(scenario, who[0])[who[1]] if who[1:] else scenario.ego


def open_modes(road: RoadSpec, spec: TrafficSpec | PedestrianSpec) -> tuple[str, ...]:
    if isinstance(spec, PedestrianSpec):
        return WALKER_MODES
    possible = (mode for mode in MODES if spec.turn_of(mode) in road.turns(spec.arm))
    return tuple(mode for mode in possible if mode != "parked" or not isinstance(spec, FlowSpec))


def put(_: Scenario, key: Key, value: Any) -> Change:
    return {key: value}


def slide(_: Scenario, key: Key, lowest: float, highest: float, step: float, share: float) -> Change:
    return {key: _stepped(lowest + share * (highest - lowest), step)}


def speed_limit(_: Scenario, share: float) -> Change:
    """In the tens of km/h that signs show. The slider's left end is no limit."""
    return {("road", "speed_limit"): round(round(10 * share) * 10 / 3.6, 1) or None}


def faster(scenario: Scenario, who: Key, more: float) -> Change:
    return {(*who, "speed"): max(round(spec_of(scenario, who).speed + more, 2), 0)}


def onward(scenario: Scenario, who: Key, metres: float) -> Change:
    spec = spec_of(scenario, who)
    if isinstance(spec, PedestrianSpec):
        return {(*who, "start"): max(round(spec.start - metres / spec.speed, 1), 0)}
    return {} if isinstance(spec, FlowSpec) else {(*who, "distance"): round(spec.distance - metres, 2)}


def headway(scenario: Scenario, who: Key, end: int, share: float) -> Change:
    """Moves the least (0) or the most (1), which pushes the other along."""
    seconds, (least, most) = _stepped(1 + 11 * share, 0.5), spec_of(scenario, who).headway
    return {(*who, "headway"): [min(least, seconds), seconds] if end else [seconds, max(most, seconds)]}


def toggle(scenario: Scenario, key: str, item: str) -> Change:
    """One of the road's arms, main arms, crosswalks or buildings."""
    road = scenario.road
    before = road.main_arms if key == "main" else getattr(road, key)
    after = tuple(each for each in before if each != item) if item in before else (*before, item)
    change: dict[Key, Any] = {("road", key): after or None}
    if key != "arms" or item not in before or len(after) < 2:
        return change
    if there := [who[-1] for who in everyone(scenario) if spec_of(scenario, who).arm == item]:
        raise InputError(f"First move {', '.join(there)} off the {item} arm.")
    for other in ("main", "crosswalks"):
        change["road", other] = [arm for arm in getattr(road, other) if arm != item] or None
    for who in everyone(scenario):
        if not isinstance(spec := spec_of(scenario, who), PedestrianSpec):
            change |= routed(road.model_copy(update={"arms": after}), who, spec, spec.arm)
    return change


def come_from(scenario: Scenario, who: Key, arm: Arm) -> Change:
    spec = spec_of(scenario, who)
    if isinstance(spec, PedestrianSpec):
        return at_crosswalk(scenario, who, arm, spec.side if arm == spec.arm else exit_arm(arm, "right"))
    return routed(scenario.road, who, spec, arm)


def at_crosswalk(scenario: Scenario, who: Key, arm: Arm, side: Arm) -> dict[Key, Any]:
    """It is painted if the arm has none."""
    crosswalks = scenario.road.crosswalks
    painted: Change = {} if arm in crosswalks else {("road", "crosswalks"): (*crosswalks, arm)}
    return {**painted, (*who, "at"): arm, (*who, "side"): side}


def routed(road: RoadSpec, who: Key, spec: EgoSpec | TrafficSpec, arm: Arm) -> dict[Key, Any]:
    """Puts a vehicle on an arm, without the turn, the modes and the intents that lead nowhere from there."""
    change: dict[Key, Any] = {(*who, "from"): arm}
    turn = spec.turn if spec.turn in road.turns(arm) else road.turns(arm)[0]
    if turn != spec.turn or "straight" not in road.turns(arm):
        change[*who, "turn"] = turn
    if isinstance(spec, TrafficSpec):
        possible = (*open_modes(road, spec.model_copy(update={"arm": arm, "turn": turn})), RANDOM)
        if not {*spec.modes, *spec.intents} <= set(possible):
            modes = _normalised({mode: p for mode, p in spec.modes.items() if mode in possible} or {"assert": 1})
            steps = getattr(spec, "intent", {}).items()
            script = {time: each if each in possible else next(iter(modes)) for time, each in steps}
            change |= _mind(who, spec, modes, script)
    return change


def intend(scenario: Scenario, who: Key, time: float, intent: str) -> Change:
    spec = spec_of(scenario, who)
    return _mind(who, spec, script=spec.intent | {time: intent})


def next_second_thought(scenario: Scenario, who: Key) -> Change:
    """Goes round what it may change its mind to, and then takes that change away."""
    spec = spec_of(scenario, who)
    script, time = dict(spec.intent), [*spec.intent, _FIRST_CHANGE_OF_MIND][1]
    others = [mode for mode in dict.fromkeys((*spec.modes, *open_modes(scenario.road, spec))) if mode != script[0]]
    current = script.pop(time, None)
    following = others[others.index(current) + 1 :] if current in others else others
    return _mind(who, spec, script=script | ({time: following[0]} if following else {}))


def second_thought_at(scenario: Scenario, who: Key, share: float) -> Change:
    spec = spec_of(scenario, who)
    first, (_, intent), *rest = spec.intent.items()
    time = min(_stepped(0.1 + 9.9 * share, 0.1), round(rest[0][0] - 0.1, 1) if rest else math.inf)
    return _mind(who, spec, script=dict([first, (time, intent), *rest])) if time > 0 else {}


def expect(scenario: Scenario, who: Key, mode: str) -> Change:
    """Adds a mode with an equal share, or takes it away."""
    spec = spec_of(scenario, who)
    if tuple(spec.modes) == (mode,):
        raise InputError("The ego must expect at least one thing. Choose another first.")
    if mode in spec.modes:
        return _mind(who, spec, _normalised({other: p for other, p in spec.modes.items() if other != mode}))
    return _mind(who, spec, _normalised(spec.modes | {mode: 1 / len(spec.modes)}))


def prior(scenario: Scenario, who: Key, mode: str, share: float) -> Change:
    """The other modes share the rest as they did."""
    spec, share = spec_of(scenario, who), round(share, 2)
    others = _normalised({other: p for other, p in spec.modes.items() if other != mode}, 1 - share)
    return _mind(who, spec, {each: others.get(each, share) for each in spec.modes})


def rename(scenario: Scenario, who: Key, name: str) -> Change:
    if name == who[-1]:
        return {}
    if name == "<<":
        raise InputError("YAML keeps << for merging. Choose another name.")
    if name in (other[-1] for other in everyone(scenario)):
        raise InputError(f"There is a {name} already.")
    return {who: None, (who[0], name): data_of(scenario)[who[0]][who[1]]}


def _mind(
    who: Key,
    spec: Any,
    modes: Mapping[str, float] | None = None,
    script: Mapping[float, str] | None = None,
) -> dict[Key, Any]:
    """Both are written, since in a file each is the other's default. So is the speed, which `parked` may leave out."""
    change: dict[Key, Any] = {(*who, "modes"): modes or spec.modes, (*who, "speed"): spec.speed}
    if isinstance(spec, VehicleSpec | PedestrianSpec):
        script = dict(sorted((script or spec.intent).items()))
        change[*who, "intent"] = script if len(script) > 1 else script[0]
    if isinstance(spec, TrafficSpec) and spec.turn != "straight":
        change[*who, "turn"] = spec.turn
    return change


def _normalised(weights: Mapping[str, float], total: float = 1.0) -> dict[str, float]:
    """In whole percents that add up exactly."""
    weights = weights if any(weights.values()) else dict.fromkeys(weights, 1.0)
    exact = {mode: 100 * total * weight / sum(weights.values()) for mode, weight in weights.items()}
    percents = {mode: math.floor(value) for mode, value in exact.items()}
    by_remainder = sorted(exact, key=lambda mode: percents[mode] - exact[mode])
    for mode in by_remainder[: round(100 * total) - sum(percents.values())]:
        percents[mode] += 1
    return {mode: percent / 100 for mode, percent in percents.items()}


def _stepped(value: float, step: float) -> float:
    return round(round(value / step) * step, 2)
