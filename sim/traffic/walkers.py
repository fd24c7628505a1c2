"""People on foot. The driver model moves them too, along a route that runs over a crosswalk."""

from collections.abc import Mapping
from dataclasses import replace

from planner import Mode, Route
from sim.road.lanes import Phase
from sim.traffic.gaps import Party
from sim.traffic.rulebook import Rulebook

ON_FOOT = 200.0
"""A walker's precedence, which is above any driver's."""
KERB_GAP = 0.4
"""From the kerb back to the line behind which a walker waits."""


def walking_modes(route: Route, pace: float) -> dict[str, Mode]:
    """The route's one junction runs from kerb to kerb."""
    cross = Mode("cross", 1.0, route, pace, "walk", precedence=ON_FOOT)
    return {"cross": cross, "wait": replace(cross, name="wait", stop_line=route.junctions[0][0] - KERB_GAP)}


def at_light(book: Rulebook, walker: Party, lights: Mapping[str, Phase]) -> Mode:
    """A walker who has not left the kerb waits there for green."""
    mode, route = walker.mode, walker.mode.route
    if lights.get(book.walkers_light(route), "green") != "green" and walker.nose < route.junctions[0][0]:
        return replace(mode, stop_line=route.junctions[0][0] - KERB_GAP)
    return mode
