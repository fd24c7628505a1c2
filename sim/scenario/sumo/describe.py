"""A SUMO scenario in words, so that its user can see how it was read."""

from collections import Counter

from sim.scenario.sumo.model import TRAFFIC, SumoScenario
from sim.scenario.sumo.network import CAR
from sim.spelling import printable

_SHOWN = 8
_TOO_TIGHT = "The trip has a turn that is too tight for the ego, which may fail to take it."


def described(scenario: SumoScenario) -> str:
    town, course = scenario.town, scenario.named_course
    network, files = town.network, town.configuration
    nodes = [node for node in network.net.getNodes() if node.getType() not in ("internal", "dead_end")]
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(node.getType() for node in nodes).most_common())
    trip = "drawn by the seed, through a junction that has traffic"
    if course:
        edges = [edge.getID() for edge in course.trip.edges]
        shown = edges if len(edges) <= _SHOWN else [*edges[: _SHOWN - 2], "…", edges[-1]]
        trip = f"{course.goal:.0f} m over {', '.join(shown)}"
    traffic = [f"from {', '.join(each.name for each in (*files.routes, *files.additionals))}"] * bool(town.departures)
    if rate := (0 if traffic else TRAFFIC) if scenario.traffic is None else scenario.traffic:
        traffic.append(f"{rate:g} random vehicles an hour on each street that leads to the trip")
    lines = [
        f"{scenario.name}: SUMO; traffic keeps {'left' if network.lefthand else 'right'}",
        f"  edges      {len(network.edges)}, {sum(edge.allows(CAR) for edge in network.edges.values())} for cars",
        f"  junctions  {kinds or 'none'}; roundabouts: {len(network.net.getRoundabouts())}",
        f"  trip       {trip}",
        f"  traffic    {', and '.join(traffic) or 'none'}",
    ]
    return "\n".join(map(printable, lines))


def cautions(scenario: SumoScenario) -> tuple[str, ...]:
    course = scenario.named_course
    return (*[_TOO_TIGHT] * bool(course and not course.drivable), *scenario.town.notes)
