"""A scenario in words, with its defaults filled in, so that its author can see how it was read."""

from planner import Limits
from sim.scenario.fields import RANDOM
from sim.scenario.models import Scenario
from sim.scenario.road import RoadSpec
from sim.scenario.road_users import ON_ITS_TURN, DriverSpec, EgoSpec, FlowSpec, PedestrianSpec, TrafficSpec, VehicleSpec
from sim.traffic.duties import EASE

_LONGEST_CAR = 6.0


def described(scenario: Scenario) -> str:
    road, ego = scenario.road, scenario.ego
    rows = [("road", "; ".join(rules))] if (rules := _furniture(road)) else []
    rows.append(("ego", f"{start(ego)}, going {ego.turn}"))
    rows += [
        (name, f"{start(car)}; {conduct(car)}; {belief(car)}{_temper(car)}") for name, car in scenario.vehicles.items()
    ]
    rows += [(f"{name}-N", f"{_stream(flow)}; {belief(flow)}{_temper(flow)}") for name, flow in scenario.flows.items()]
    rows += [(name, f"{_walk(each)}; {conduct(each)}; {belief(each)}") for name, each in scenario.pedestrians.items()]
    heading = (
        f"{scenario.name}: up to {scenario.duration:g} s; arms {', '.join(road.arms)}; lanes {road.lane_width:g} m"
    )
    width = max(len(name) for name, _ in rows)
    return "\n".join([heading, *(f"  {name:<{width}}  {text}" for name, text in rows)])


def start(car: EgoSpec | VehicleSpec) -> str:
    where = f"{car.distance:g} m out" if car.distance >= 0 else f"{-car.distance:g} m past the centre"
    kind = f"a {car.kind} " if isinstance(car, VehicleSpec) and car.kind != "car" else ""
    return f"{kind}from the {car.arm}, {where} at {car.speed:g} m/s"


def conduct(car: VehicleSpec | PedestrianSpec) -> str:
    steps, turn = [], car.turn if isinstance(car, VehicleSpec) else "straight"
    for time, mode in car.intent.items():
        route = f" going {turn}" if mode in ON_ITS_TURN and turn != "straight" else ""
        steps.append(f"{mode}{route} from {time:g} s" if time else f"{mode}{route}")
    return f"intent {', then '.join(steps)}"


def belief(car: TrafficSpec | PedestrianSpec) -> str:
    return f"prior {', '.join(f'{mode} {prior:.3g}' for mode, prior in car.modes.items())}"


def _furniture(road: RoadSpec) -> list[str]:
    main, lights = " and ".join(road.main_arms), road.lights
    timing = ", ".join(f"{key.replace('_', ' ')} {seconds:g} s" for key, seconds in lights)
    control = {
        "right_before_left": "right before left",
        "priority": f"{main} have priority",
        "all_way_stop": "an all-way stop",
        "lights": f"lights, {main} first: {timing}",
    }
    parts = [
        control.get(road.control),
        road.speed_limit and f"limit {road.speed_limit:g} m/s",
        road.crosswalks and f"crosswalks {', '.join(road.crosswalks)}",
        road.buildings and f"buildings {', '.join(road.buildings)}",
    ]
    return [str(part) for part in parts if part]


def _stream(flow: FlowSpec) -> str:
    apart = " to ".join(dict.fromkeys(f"{seconds:g}" for seconds in flow.headway))
    return f"a flow of {flow.kind}s from the {flow.arm} at {flow.speed:g} m/s, going {flow.turn}, {apart} s apart"


def _walk(walker: PedestrianSpec) -> str:
    return (
        f"on foot at {walker.speed:g} m/s, at the {walker.side} end of the {walker.arm} crosswalk at {walker.start:g} s"
    )


def _temper(car: TrafficSpec) -> str:
    untold = [f"{key} {value:g}" for key, value in car.driver if value != getattr(DriverSpec(), key)]
    return f"; untold to the ego: {', '.join(untold)}" if untold else ""


def remarks(scenario: Scenario) -> tuple[str, ...]:
    """For a run. A long ego moves the stop lines so far that the scenario is no longer quite the one written."""
    ego, junction = scenario.ego, scenario.junction()
    if ego.length <= _LONGEST_CAR:
        return ()
    room = _room(scenario)
    return (
        f"The junction is widened for an ego of {ego.length:g} m, and reaches {junction.reach:.1f} m from its centre. "
        f"The ego's nose starts {abs(room):.1f} m {'before' if room >= 0 else 'past'} its line. "
        "To move it: scenario.ego.distance=METRES",
    )


def _room(scenario: Scenario) -> float:
    """From the ego's nose to its stop line."""
    ego, junction = scenario.ego, scenario.junction()
    return ego.distance - junction.reach - junction.furniture.setback(ego.arm) - ego.length / 2


def cautions(scenario: Scenario) -> list[str]:
    """What is allowed, but more often a slip than a plan."""
    notes = _road_cautions(scenario)
    road, ego, limits, room = scenario.road, scenario.ego, Limits(), _room(scenario)
    if ego.speed > limits.speed:
        notes.append(f"the ego starts above planner.limits.speed, which is {limits.speed:g} m/s by default.")
    meets = scenario.vehicles or scenario.flows or scenario.pedestrians or road.control != "none"
    if meets and 0 <= room < ego.speed**2 / (2 * limits.accel):
        notes.append("the ego starts too fast to stop before the junction.")
    minds: dict[str, VehicleSpec | PedestrianSpec] = {**scenario.vehicles, **scenario.pedestrians}
    for name, each in minds.items():
        if unlisted := [mode for mode in each.intent.values() if mode not in (*each.modes, RANDOM)]:
            notes.append(f"{name} will {unlisted[0]}, which is not among its modes, so the ego does not expect it.")
    for name, car in scenario.vehicles.items():
        if (car.speed if car.desired_speed is None else car.desired_speed) == 0 and set(car.intents) != {"parked"}:
            notes.append(f"{name} wants a speed of 0, so it will stand still. Give it a desired_speed, or park it.")
    return notes


def _road_cautions(scenario: Scenario) -> list[str]:
    road, notes = scenario.road, []
    if road.main and road.control not in ("priority", "lights"):
        notes.append("road.main has no effect unless road.control is priority or lights.")
    if road.lights != RoadSpec().lights and road.control != "lights":
        notes.append("road.lights has no effect unless road.control is lights.")
    fastest = min(max(scenario.ego.speed, scenario.ego.desired_speed or 0), road.speed_limit or 40)
    if road.control == "lights" and road.lights.amber < fastest / (2 * EASE):
        notes.append(f"amber is too short for {fastest:g} m/s: a driver who goes on may cross at red.")
    if road.speed_limit and scenario.ego.speed > road.speed_limit:
        notes.append("the ego starts above road.speed_limit.")
    for name, flow in scenario.flows.items():
        has_priority = road.control == "priority" and flow.arm in road.main_arms
        if "assert" in flow.modes and road.control != "none" and not has_priority:
            notes.append(f"the cars of {name} that assert will ignore the junction's rules. Those that obey keep them.")
    return notes
