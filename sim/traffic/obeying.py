"""The mode that a driver follows now, once the rules have had their say."""

from collections.abc import Sequence
from dataclasses import replace

from planner import Mode
from planner.lanes import OVERRUN
from sim.traffic.drivers import HARD_BRAKING
from sim.traffic.duties import EASE, Duties
from sim.traffic.gaps import STANDS, Party, conflict, time_to_spare

RECKLESS = 100.0
"""The precedence of one who ignores the rules, since nobody argues with it."""
_SAFE_GAP = 1.5
"""Seconds that a driver wants to spare when it pulls out ahead of the ego."""


def obeyed(duties: Duties, ego: Party, drivers: Sequence[Party]) -> list[Mode]:
    """What our own drivers do."""
    ranks, ego_waits = duties.ranks(drivers), duties.line(ego) is not None and ego.speed < STANDS
    modes = []
    for party in drivers:
        mode = party.mode
        if not mode.obeys:
            modes.append(replace(mode, precedence=RECKLESS))
            continue
        gives_way = mode.conduct != "parked" and not ego_waits and wait_for_ego(duties, party, ego) is not None
        stop_line = duties.stop_line(party, HARD_BRAKING)
        conduct = "yield" if gives_way else mode.conduct
        modes.append(replace(mode, conduct=conduct, stop_line=stop_line, precedence=ranks.get(mode.route, 0)))
    return modes


def wait_for_ego(duties: Duties, party: Party, ego: Party) -> float | None:
    """The line at which a lawful driver waits for the ego now, if it does."""
    met = conflict(party, ego)
    if met is None:
        return None
    mine, egos = met
    edge = mine.enter + party.length / 2
    if party.braking_to(edge) > HARD_BRAKING:
        return None
    line = duties.give_way_line(party, ego, mine, egos)
    in_the_way = ego.braking_to(egos.enter + ego.length / 2) > EASE
    if line is None:
        # Priority is no licence to set off into a junction that the ego has yet to clear.
        entry = max((enter for enter, _ in party.mode.route.junctions if enter < edge + party.length), default=edge)
        sets_off = party.speed < 1 and party.nose < entry + OVERRUN
        waits = (in_the_way and sets_off) or (duties.is_clearing(ego, egos) and party.braking_to(edge) <= EASE)
        return entry if waits else None
    if duties.is_idle(ego) and not in_the_way:
        return None
    margin = _SAFE_GAP if party.braking_to(line + OVERRUN) <= EASE else 0.0
    return line if time_to_spare(party, ego, mine, egos) < margin else None
