"""A plan's reason comes from the choice itself: take the named thing away, and the plan changes."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from planner import Goal, TreePlanner
from sim.config import RunConfig
from sim.loop.simulation import Simulation
from sim.scenario import load_scenario, shipped_scenarios
from sim.studies.random_scenarios import random_scenario

AGILE = {"behaviour": {"lateral_accel": 50}, "limits": {"lateral_accel": 100, "steer_rate": 10}}


def moments(scenario, every=8):
    """What the planner is given, every few ticks of a drive."""
    simulation = Simulation(scenario, RunConfig())
    while not simulation.frame.outcome:
        if simulation.frame.tick % every == 0:
            yield simulation._pilot._planner._asked
        simulation.step()


def without(cause, seen, futures):
    if cause.kind == "bend":
        return TreePlanner(**AGILE).plan(seen, futures)
    if cause.kind == "goal":
        seen = replace(seen, goals=())
    elif cause.kind == "rule" and any(it.station == cause.station for it in seen.signals):
        seen = replace(seen, signals=tuple(it for it in seen.signals if it.station != cause.station))
    elif cause.kind == "rule":
        seen = replace(seen, route=replace(seen.route, speed_limits=()))
    else:
        keep = np.array([name != cause.car for name in futures.owners])
        masks = {key: getattr(futures, key) for key in ("members", "likeliest", "answers", "unlikely", "braking")}
        masks = {key: mask[..., keep] for key, mask in masks.items() if mask is not None}
        futures = replace(futures, tracks=futures.tracks[keep], owners=tuple(np.array(futures.owners)[keep]), **masks)
        seen = replace(seen, cars=tuple(car for car in seen.cars if car.name != cause.car))
    return TreePlanner().plan(seen, futures)


def verdicts(asked):
    """By kind of cause, how often the plan changes without it."""
    found = Counter()
    for seen, futures in asked:
        plan = TreePlanner().plan(seen, futures)
        assert plan.reason and (plan.cause is None or plan.cause.car in plan.reason)
        if plan.cause:
            changed = np.abs(without(plan.cause, seen, futures).states - plan.states).max() > 0.05
            found[plan.cause.kind, bool(changed)] += 1
    return found


def test_the_plan_changes_without_what_its_reason_names():
    shipped = [
        load_scenario(shipped_scenarios()[it]) for it in ("ts1", "lights", "crosswalk", "blind_corner", "all_way_stop")
    ]
    drawn = [random_scenario(seed, condition) for seed in range(3) for condition in ("listed", "rules", "walkers")]
    found = sum((verdicts(moments(scenario)) for scenario in (*shipped, *drawn)), Counter())
    for kind in ("road_user", "rule", "bend"):
        assert found[kind, True] > 30 and not found[kind, False], found


def test_a_goal_is_named_while_it_sets_the_pace():
    seen, futures = next(moments(load_scenario(shipped_scenarios()["ts1"], {"vehicles": {}, "ego.turn": "straight"})))
    early = Goal(span=(seen.station + 40, seen.station + 45), time=(14, 16))
    assert verdicts([(replace(seen, goals=(early,)), futures)]) == {("goal", True): 1}


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("ts1", r"slows for green, which may assert \(q 0\.83\)"),
        ("lights", "stops for the red light"),
        ("all_way_stop", "stops at the stop sign"),
        ("crosswalk", "who is on the crosswalk"),
        ("blind_corner", r"hidden \(\w+\), which may come"),
    ],
)
def test_a_shipped_scenario_says_what_it_is_about(drive, name, said):
    assert any(re.search(said, frame.plan.reason) for frame in drive(name))
