"""Gives the ego its place in a log: a recorded driver's seat, or a trip between two lanelets. That makes a scenario."""

import heapq
import math
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import shapely

from planner import Route
from sim.core.frame import vehicle_of
from sim.scenario.fields import MAX_DURATION, KeyedError
from sim.scenario.recorded.doubles import cleared, single
from sim.scenario.recorded.lanelets import twin_of
from sim.scenario.recorded.log import Log, Record, centre_line, seat_name
from sim.scenario.recorded.schema import MAX_SPEED, Start
from sim.scenario.recorded.seats import Seat, start_speed
from sim.spelling import shown

_LEAST_DESIRED_SPEED = 8.0
_SPARE_TIME = 10.0
"""In a seat the ego has twice the driver's time, and this much more."""
_TRIP_TIME, _SLOW = 60.0, 3.0
"""A trip may take so many seconds more than it would at this speed."""
_SHORT_LOG = 120.0
"""The scenario holds all of a log that is no longer, and else only the time that the ego may take."""
_MOST_STARTS = 40
_SEAT_NOTES = ("Left out, as second", "Trimmed,")
"""How the notes begin that hold for one seat alone."""


def in_seat(log: Log, seat: Seat) -> dict[str, Any]:
    """The plain data of a scenario whose time 0 is the start of that drive."""
    until = round(min(seat.ends - seat.begins, MAX_DURATION), 6)
    data = _from(log, seat.begins, min(round(2 * until + _SPARE_TIME, 1), MAX_DURATION))
    driver = data["vehicles"].pop(seat.track)
    others = {name: each for name, each in data["vehicles"].items() if vehicle_of(name) != seat.track}
    others, notes = cleared(others, driver, until)
    states = np.array(driver["states"])
    states = states[np.abs(states[:, 0]).argmin() :]
    (x, y, heading), speed = states[0, 1:4].tolist(), max(start_speed(states), 0.0)
    ego = {"track": seat.track, "x": x, "y": y, "heading": math.remainder(heading, math.tau), "speed": speed}
    ego |= {"length": driver["length"], "width": driver["width"]}
    return data | {
        "name": seat_name(data["name"][:180], seat.track),
        "notes": [*(note for note in data.get("notes", ()) if not note.startswith(_SEAT_NOTES)), *notes],
        "ego": ego | {"desired_speed": desired_speed(ego, data["lanelets"], others)},
        "expert": driver | {"until": until},
        "goal": {},
        "vehicles": single(others, data["duration"]),
    }


def on_trip(log: Log, start: str | None, end: str | None, begin: float | None) -> dict[str, Any]:
    """From rest on one lanelet to another. What is not named is chosen to make the trip long."""
    lanelets = log.data["lanelets"]
    for_cars = {name: each for name, each in lanelets.items() if "car" in (each.get("users") or ["car"])}
    lines = {name: line for name, each in for_cars.items() if (line := centre_line(each))}
    for key, name in (("from", start), ("to", end)):
        if name is not None and name not in lines:
            cause = "is no lane for cars" if name in lanelets else "is not on the map"
            raise KeyedError(("ego", key), f"lanelet {shown(name)} {cause}")
    continued = {after for name in lines for after in lanelets[name].get("successors", ())}
    starts = (
        _both_ways(start, lines) or sorted(lines, key=lambda name: name in continued)[: None if end else _MOST_STARTS]
    )
    trips = {
        (first, last): metres
        for first in starts
        for last, metres in _distances(first, lanelets, lines, changes=bool(start and end)).items()
        if end is None or last in _both_ways(end, lines)
    }
    if not trips:
        raise KeyedError(("ego", "to"), f"no way for a car leads from lanelet {start} to lanelet {end}")
    first, last = (min if start and end else max)(trips, key=trips.__getitem__)
    if begin is None:
        begin = min((track.first for track in log.tracks.values() if math.isfinite(track.first)), default=0.0)
    data = _from(log, begin, min(round(_TRIP_TIME + trips[first, last] / _SLOW, -1), MAX_DURATION))
    length = Start.model_fields["length"].default
    x, y, heading = lines[first].pose(min(length / 2 + 0.5, lines[first].length / 2)).tolist()
    ego = {"x": x, "y": y, "heading": math.remainder(heading, math.tau), "speed": 0.0}
    chosen = f"The ego drives from lanelet {first} to {last}. To choose: scenario.ego.from=ID scenario.ego.to=ID"
    return data | {
        "notes": [*data.get("notes", ()), *[chosen] * (start is None or end is None)],
        "ego": ego | {"desired_speed": desired_speed(ego, lanelets, data["vehicles"])},
        "goal": {"lanelets": [last]},
        "vehicles": single(data["vehicles"], data["duration"]),
    }


def desired_speed(ego: Mapping[str, Any], lanelets: Mapping[str, Any], vehicles: Mapping[str, Record]) -> float:
    """From what the ego can know as it starts. Each lane's own limit holds besides, and a map may post only some."""
    posted = [each for each in lanelets.values() if each.get("speed_limit")]
    limits = [each["speed_limit"] for each in posted]
    outlines = (points for each in posted if len(points := [*each["left"], *each["right"][::-1]]) > 3)
    if any(shapely.dwithin(shapely.Polygon(it), shapely.Point(ego["x"], ego["y"]), 1.0) for it in outlines):
        wanted = max(*limits, _speed_of_traffic(vehicles) * any(each.get("ends_limit") for each in lanelets.values()))
    else:
        wanted = max(_speed_of_traffic(vehicles), float(np.median(limits or [0])))
    return float(max(ego["speed"], min(wanted, MAX_SPEED)))


def _speed_of_traffic(vehicles: Mapping[str, Record]) -> float:
    """That of the fastest car that the ego sees as it starts."""
    speeds = [_LEAST_DESIRED_SPEED]
    for record in vehicles.values():
        so_far = [state for state in record["states"][record.get("sets_off_unseen", 0) :] if state[0] <= 0]
        if so_far and record["states"][-1][0] >= 0:
            speeds.append(so_far[-1][4])
    return max(speeds)


def _from(log: Log, begin: float, duration: float) -> dict[str, Any]:
    """The log with its clock set to 0 at `begin`."""
    data = deepcopy({key: value for key, value in log.data.items() if key != "problem"})
    for light in data.get("lights", {}).values():
        # A log's clock may count from 1970.
        light["start"] = math.fmod(light.get("start", 0.0) - begin, sum(seconds for _, seconds in light["cycle"]))
    times = [time for track in log.tracks.values() for time in (track.first, track.last) if math.isfinite(time)]
    if max(times, default=0) - min(times, default=0) <= _SHORT_LOG:
        first, last = -math.inf, math.inf
        data.pop("source", None)
    else:
        first, last = begin, begin + duration
    during = {name: track for name, track in log.tracks.items() if track.first <= last and first <= track.last}
    vehicles = {name: _cut(track.record, first, last, begin) for name, track in during.items()}
    return data | {"duration": duration, "vehicles": vehicles}


def _cut(record: Record, first: float, last: float, zero: float) -> Record:
    if record.get("static"):
        return deepcopy(record)
    states = np.array(record["states"], float)
    part = slice(max(np.searchsorted(states[:, 0], first, "right") - 1, 0), np.searchsorted(states[:, 0], last) + 1)
    states[:, 0] -= zero
    return record | {
        "states": states[part].round(6).tolist(),
        "sizes": list(record.get("sizes", ())[part]),
        "gaps": [[round(a - zero, 6), round(b - zero, 6)] for a, b in record.get("gaps", ()) if first < b and a < last],
        "sets_off_unseen": bool(record.get("sets_off_unseen") and not part.start),
    }


def _both_ways(name: str | None, lines: Mapping[str, Route]) -> list[str]:
    return [each for each in (name, twin_of(name)) if each in lines] if name else []


def _distances(first: str, lanelets: Mapping[str, Any], lines: Mapping[str, Route], changes: bool) -> dict[str, float]:
    """To the start of each lanelet that a car can reach. Whether there is room for lane `changes` is not known here."""
    found: dict[str, float] = {}
    queue = [(0.0, first)]
    while queue:
        metres, name = heapq.heappop(queue)
        if name in lines and name not in found:
            found[name], lanelet = metres, lanelets[name]
            for other in lanelet.get("successors", ()):
                heapq.heappush(queue, (metres + lines[name].length, other))
            for other in filter(None, (lanelet.get("left_neighbour"), lanelet.get("right_neighbour")) * changes):
                heapq.heappush(queue, (metres, other))
    return found
