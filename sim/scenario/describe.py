"""A scenario in words, with its defaults filled in, so that its author can see how it was read."""

from planner import Limits
from sim.scenario.fields import RANDOM
from sim.scenario.models import ON_ITS_TURN, EgoSpec, FlowSpec, Scenario, TrafficSpec, VehicleSpec


def described(scenario: Scenario) -> str:
    road, ego = scenario.road, scenario.ego
    cars = {"ego": f"{start(ego)}, going {ego.turn}"}
    cars |= {name: f"{start(car)}; {conduct(car)}; {belief(car)}" for name, car in scenario.vehicles.items()}
    cars |= {f"{name}-N": f"{stream(flow)}; {belief(flow)}" for name, flow in scenario.flows.items()}
    heading = (
        f"{scenario.name}: up to {scenario.duration:g} s; arms {', '.join(road.arms)}; lanes {road.lane_width:g} m"
    )
    width = max(map(len, cars))
    return "\n".join([heading, *(f"  {name:<{width}}  {text}" for name, text in cars.items())])


def start(car: EgoSpec | VehicleSpec) -> str:
    where = f"{car.distance:g} m out" if car.distance >= 0 else f"{-car.distance:g} m past the centre"
    return f"from the {car.arm}, {where} at {car.speed:g} m/s"


def conduct(car: VehicleSpec) -> str:
    steps = []
    for time, mode in car.intent.items():
        route = f" going {car.turn}" if mode in ON_ITS_TURN and car.turn != "straight" else ""
        steps.append(f"{mode}{route} from {time:g} s" if time else f"{mode}{route}")
    return f"intent {', then '.join(steps)}"


def stream(flow: FlowSpec) -> str:
    apart = " to ".join(dict.fromkeys(f"{seconds:g}" for seconds in flow.headway))
    return f"a flow from the {flow.arm} at {flow.speed:g} m/s, going {flow.turn}, {apart} s apart"


def belief(car: TrafficSpec) -> str:
    return f"prior {', '.join(f'{mode} {prior:.3g}' for mode, prior in car.modes.items())}"


def cautions(scenario: Scenario) -> list[str]:
    """What is allowed, but more often a slip than a plan."""
    notes = []
    ego, limits = scenario.ego, Limits()
    room = ego.distance - scenario.junction().reach - ego.length / 2
    if ego.speed > limits.speed:
        notes.append(f"the ego starts above planner.limits.speed, which is {limits.speed:g} m/s by default.")
    if scenario.vehicles and 0 <= room < ego.speed**2 / (2 * limits.accel):
        notes.append("the ego starts too fast to stop before the junction.")
    for name, car in scenario.vehicles.items():
        if unlisted := [mode for mode in car.intent.values() if mode not in (*car.modes, RANDOM)]:
            notes.append(f"{name} will {unlisted[0]}, which is not among its modes, so the ego does not expect it.")
        if (car.speed if car.desired_speed is None else car.desired_speed) == 0 and set(car.intent.values()) != {
            "parked"
        }:
            notes.append(f"{name} wants a speed of 0, so it will stand still. Give it a desired_speed, or park it.")
    return notes
