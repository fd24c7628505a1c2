"""A CommonRoad scenario in words, so that its user can see how it was read."""

import math

import numpy as np

from planner import Limits
from planner.messages import outlines
from sim.road.outlines import overlap
from sim.scenario.commonroad.model import CommonRoadScenario
from sim.traffic.playback import Playback


def described(scenario: CommonRoadScenario) -> str:
    ego, goal, course = scenario.ego, scenario.goal, scenario.course
    distance = course.goal - course.route.locate(ego.x, ego.y)[0]
    lanes = [name for name, start in course.route.lanes.items() if start < course.goal]
    place = f"lanelet {' or '.join(goal.lanelets[:8])}" if goal.lanelets else "an area" if goal.areas else "no place"
    records = [each for each in scenario.vehicles.values() if not each.static]
    until = f" until {max(each.states[-1][0] for each in records):g} s" if records else ""
    return (
        f"{scenario.name}: up to {scenario.duration:g} s; CommonRoad; lanelets: {len(scenario.lanelets)}\n"
        f"  ego    at ({ego.x:.1f}, {ego.y:.1f}) and {ego.speed:.1f} m/s, wanting {ego.desired_speed:.1f} m/s\n"
        f"  goal   {place}; {distance:.0f} m away over {', '.join(lanes)}; lane changes: {course.lane_changes}\n"
        f"  cars   {len(records)} recorded{until}, {len(scenario.vehicles) - len(records)} static"
    )


def cautions(scenario: CommonRoadScenario) -> tuple[str, ...]:
    ego, limit = scenario.ego, Limits().speed
    found = [*scenario.notes, "The other cars play back a record: they do not react to the ego, and vanish at its end."]
    if ego.speed > limit:
        found.append(
            f"The ego starts above planner.limits.speed, which is {limit:g} m/s by default. "
            f"To keep up with the traffic, it needs planner.limits.speed={math.ceil(ego.desired_speed) + 1}."
        )
    if scenario.course.blocked:
        found.append("A static obstacle blocks every way to the goal.")
    cars = Playback(scenario.vehicles).cars(0.0)
    touching = overlap(np.array([ego.x, ego.y, ego.heading, ego.length, ego.width]), outlines(cars))
    found += [f"The ego starts in contact with {cars[index].name}." for index in np.flatnonzero(touching)[:1]]
    return tuple(found)
