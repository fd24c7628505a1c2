"""Where the rules stop the ego, and what they let it expect of others."""

import math
from itertools import groupby

import pytest

LINE = 992.6
"""The station of every arm's stop line."""


def junction(control, ego, road=None, **vehicles):
    return {"road": {"control": control, **(road or {})}, "ego": ego, "vehicles": vehicles}


def car(arm, distance, speed=8, **keys):
    return {"from": arm, "distance": distance, "speed": speed, **keys}


def course(values):
    return [value for value, _ in groupby(values)]


def lines(seen):
    return course(round(each.stop_line, 1) for each in seen)


def names(seen, name):
    return course(tuple(mode.name for mode in each.modes[name]) for each in seen)


def test_a_road_without_rules_changes_nothing(observations):
    seen = observations(junction("none", car("south", 30), red=car("east", 30, modes=["yield", "assert"])), 2)
    assert lines(seen) == [math.inf] and seen[-1].modes["red"] is seen[0].modes["red"]


def test_red_holds_the_ego_until_green(observations):
    seen = observations(junction("lights", car("south", 30), {"lights": {"offset": 19}}), 8)
    assert lines(seen[:60]) == [LINE] and lines(seen[60:]) == [math.inf]


@pytest.mark.parametrize(("distance", "expected"), [(24, math.inf), (26, LINE)])
def test_amber_is_decided_once(observations, distance, expected):
    assert lines(observations(junction("lights", car("east", distance, 10), {"lights": {"offset": 20}}), 6)) == [
        expected
    ]


def test_a_line_that_is_out_of_reach_is_not_set(observations):
    assert lines(observations(junction("lights", car("south", 14, 10)), 2)) == [math.inf]


def test_a_stop_sign_holds_until_the_ego_has_stood_and_its_turn_has_come(observations):
    def released(**vehicles):
        seen = observations(junction("all_way_stop", car("south", 24), **vehicles), 9)
        assert lines(seen) == [LINE, math.inf] and min(each.ego.speed for each in seen) < 0.1
        return next(each.time for each in seen if each.stop_line == math.inf)

    assert released() == released(later=car("east", 30)) < released(earlier=car("east", 22.5)) - 0.5
    assert released(never=car("east", 9.8, 0, intent="parked")) < 8


@pytest.mark.parametrize(("distance", "waits"), [(23, True), (70, False)])
@pytest.mark.parametrize("turn", ["straight", "left", "right"])
def test_the_ego_gives_way_unless_the_gap_is_long(observations, turn, distance, waits):
    ego = car("south", 9.8, 0, turn=turn, desired_speed=8)
    seen = observations(junction("priority", ego, red=car("west", distance)), 7)
    assert lines(seen) == [LINE] * waits + [math.inf]


@pytest.mark.parametrize(("strangers", "trusted"), [(False, ("obey",)), (True, ("stop",))])
def test_a_driver_at_red_is_trusted_until_it_cannot_stop_with_ease(observations, strangers, trusted):
    def watched(intent):
        red = car("east", 50, 10, modes="obey", intent=intent)
        return observations(junction("lights", car("south", 80), {"main": ["south"]}, red=red), 4, strangers)

    stopping, running = watched("obey"), watched("assert")
    assert names(stopping, "red") == [trusted] and stopping[-1].modes["red"][0].stop_line == pytest.approx(LINE)
    warned = next(each for each in running if any(mode.stop_line == math.inf for mode in each.modes["red"]))
    assert 13.5 < warned.cars[0].x - 9.4 < 15.7 and sum(mode.prior for mode in warned.modes["red"]) == pytest.approx(1)


def test_a_listed_rule_breaker_is_never_trusted(observations):
    red = car("east", 50, modes=["obey", "assert"], intent="obey")
    (seen,) = observations(junction("priority", car("south", 50), {"main": ["south"]}, red=red), 0.1)
    assert [(mode.name, mode.conduct) for mode in seen.modes["red"]] == [("obey", "yield"), ("assert", "assert")]


def test_a_stranger_with_priority_is_not_expected_to_be_stopped_by_a_rule(observations):
    (seen,) = observations(junction("priority", car("south", 40), red=car("east", 40)), 0.1, strangers=True)
    assert {"go_straight", "turn_left", "turn_right"} <= {mode.name for mode in seen.modes["red"]}


def walker(intent):
    kid = {"at": "south", "side": "east", "start": 1, "intent": intent}
    return {"road": {"crosswalks": ["south"]}, "ego": car("south", 45), "pedestrians": {"kid": kid}}


def test_the_ego_waits_behind_the_crosswalk_only_while_a_walker_is_coming_over(observations):
    assert lines(observations(walker("cross"), 7)) == [math.inf, LINE - 5, math.inf]
    assert lines(observations(walker("wait"), 7)) == [math.inf]


def test_a_stranger_on_foot_gets_modes_at_a_crosswalk(observations):
    seen = observations(walker("cross"), 7.5, strangers=True)
    assert names(seen, "kid") == [(), ("cross", "wait"), ("cross",)]
    (_, y, heading), kid = seen[30].modes["kid"][0].route.pose(8), seen[30].cars[0]
    assert abs(y - kid.y) < 0.5 and math.cos(heading - kid.heading) > 0.99


def test_the_ego_does_not_wait_for_a_car_on_a_turn_that_it_did_not_take(observations):
    red = car("west", 12, modes=["turn_right", "go_straight"], intent="turn_right")
    seen = observations(junction("priority", car("south", 9.8, 0), red=red), 12)
    assert lines(seen[40:]) == [math.inf]
