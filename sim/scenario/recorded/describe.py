"""A recorded scenario in words, so that its user can see how it was read."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
import shapely

from planner import Limits
from planner.messages import outlines
from sim.road.outlines import corners, overlap
from sim.scenario.recorded.model import RecordedScenario
from sim.scenario.recorded.schema import Goal, GoalState, Start
from sim.scenario.recorded.seats import LEAST_DISTANCE, LEAST_TIME, Seat
from sim.traffic.playback import Playback

_TRAFFIC = {
    "replay": "The other cars play back a record, and vanish at its end. To have them react: scenario.traffic=reactive",
    "reactive": "The other cars keep to their recorded paths, slow for the ego, and vanish at the end of their record.",
}


def described(scenario: RecordedScenario) -> str:
    ego, course = scenario.ego, scenario.course
    road, distance = course.road, course.goal - course.start
    lanes = [name for name, start in course.route.lanes.items() if start < course.goal]
    rules = Counter(f"{line.control.replace('_', ' ')} lines" for line in road.stop_lines)
    rules["lanes that give way"] = sum(bool(lane.yields_to) for lane in road.lanes.values())
    rules["lanes with a speed limit"] = sum(bool(lane.speed_limit) for lane in road.lanes.values())
    rules["lanelets not for cars"] = len(scenario.lanelets) - sum(lane.admits("car") for lane in road.lanes.values())
    rules["crosswalks"] = len(road.crosswalks)
    records = [each for each in scenario.vehicles.values() if not each.static]
    until = f" until {max(each.states[-1][0] for each in records):g} s" if records else ""
    kind = "CommonRoad" if scenario.kind == "commonroad" else "recorded"
    if expert := course.expert:
        goal = f"where track {expert.track} was after {expert.time:g} s"
    else:
        goal = "; or ".join(map(_goal, scenario.goals[:4]))
    return (
        f"{scenario.name}: up to {scenario.duration:g} s; {kind}; lanelets: {len(scenario.lanelets)}\n"
        f"  ego    at ({ego.x:.1f}, {ego.y:.1f}) and {ego.speed:.1f} m/s, wanting {ego.desired_speed:.1f} m/s\n"
        f"  goal   {goal}\n"
        f"  route  {distance:.0f} m over {', '.join(lanes)}; lane changes: {course.lane_changes}\n"
        f"  rules  {'; '.join(f'{rule}: {count}' for rule, count in rules.items() if count) or 'none'}\n"
        f"  cars   {len(records)} recorded{until}, {len(scenario.vehicles) - len(records)} static"
    )


def listed(seats: Sequence[Seat]) -> str:
    if not seats:
        return f"  seats  none: no vehicle drives {LEAST_DISTANCE:g} m and {LEAST_TIME:g} s on the lanes"
    cells = [f"{seat.track} ({seat.distance:.0f} m, {seat.ends - seat.begins:.1f} s)" for seat in seats]
    rows = (", ".join(cells[first : first + 4]) for first in range(0, len(cells), 4))
    return "\n         ".join([f"  seats  {len(seats)}. To take one: scenario.ego.track=ID", *rows])


def _goal(goal: Goal) -> str:
    parts = [f"lanelet {' or '.join(goal.lanelets[:8])}" if goal.lanelets else "an area" if goal.areas else "any place"]
    if isinstance(goal, GoalState):
        bounds = {"s": (goal.earliest, goal.time), "m/s": goal.speed, "rad": goal.heading}
        parts += [f"{each[0]:.4g} to {each[1]:.4g} {unit}" for unit, each in bounds.items() if each]
    return ", ".join(parts)


def cautions(scenario: RecordedScenario) -> tuple[str, ...]:
    """For `crossway check`, which knows only the default limits."""
    ego, limit = scenario.ego, Limits().speed
    too_fast = (
        f"The ego starts above planner.limits.speed, which is {limit:g} m/s by default. "
        f"To keep up with the traffic, it needs planner.limits.speed={math.ceil(ego.desired_speed) + 1}."
    )
    return (*notes(scenario), *[too_fast] * (ego.speed > limit))


def notes(scenario: RecordedScenario) -> tuple[str, ...]:
    ego, usual = scenario.ego, [Start.model_fields[key].default for key in ("length", "width")]
    found = [
        *scenario.notes,
        *scenario.course.road.notes,
        *[_TRAFFIC[scenario.traffic]] * bool(scenario.vehicles or scenario.problem),
    ]
    if scenario.problem and [ego.length, ego.width] != usual:
        found.append("CommonRoad's checker takes the solution for that of its vehicle type 2, which has another size.")
    if scenario.course.speeds:
        found.append(
            "The goal cannot be met within a speed limit of under 15 km/h on the way, so the ego exceeds that."
        )
    outline = np.array([ego.x, ego.y, ego.heading, ego.length, ego.width])
    if scenario.problem and not scenario.course.paved.covers(shapely.Polygon(corners(outline))):
        found.append("The ego starts partly off the lanes, which CommonRoad's checker may count against any solution.")
    cars = Playback(scenario.vehicles).cars(0.0)
    touching = overlap(outline, outlines(cars))
    found += [f"The ego starts in contact with {cars[index].name}." for index in np.flatnonzero(touching)[:1]]
    return tuple(found)
