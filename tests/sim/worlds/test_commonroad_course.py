import math

import numpy as np
import pytest

from sim.errors import InputError


def arrival(file):
    course = file.load().course
    return complex(*course.route.pose(course.goal)[:2])


def test_the_goal_is_reached_when_the_centre_is_in_its_lanelet(sketch):
    file = sketch().junction().problem(1.75 - 30j, math.pi / 2, goal=5)
    assert list(file.load().course.route.lanes) == ["1", "4", "5"]
    assert arrival(file) == pytest.approx(-8.1 + 1.75j, abs=0.2)


def test_only_what_other_traffic_crosses_is_a_junction(sketch):
    left, straight = (sketch().junction().problem(1.75 - 30j, math.pi / 2, goal=goal).load() for goal in (5, 3))
    ((enter, leave),) = left.course.route.junctions
    assert -8 < left.course.route.pose(enter)[1] < -3 and left.course.route.pose(leave)[0] == pytest.approx(-8, abs=0.5)
    assert sketch().two_lanes().problem(10, goal=14).load().course.route.junctions == ()
    assert list(straight.course.route.lanes) == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ("<circle><radius>0.8</radius>{}</circle>", 120 + 3.5j),
        ("<rectangle><length>0.5</length><width>0.4</width><orientation>0</orientation>{}</rectangle>", 120 + 4.3j),
    ],
)
def test_a_goal_may_be_a_shape_even_beside_the_centre_line(sketch, shape, expected):
    file = sketch().two_lanes()
    assert arrival(file.problem(10, goal=shape.format(file.point(expected, "center")))) == pytest.approx(
        expected, abs=0.8
    )


@pytest.mark.parametrize(("goal", "until", "x"), [("", 50, 50), ("", 5000, 160), (1, 30, 34), (1, 500, 42)])
def test_an_ego_with_nowhere_to_go_drives_for_the_goals_time(sketch, goal, until, x):
    assert arrival(sketch().two_lanes().problem(10, speed=8, goal=goal, until=until)) == pytest.approx(x, abs=1.1)


def test_a_lane_change_is_gentle_and_may_span_lanelets(sketch):
    course = sketch().two_lanes(60).problem(5, goal=14).load().course
    _, y, heading = course.route.pose(np.arange(0, course.goal)).T
    assert course.lane_changes == 1 and (y[0], y[-1]) == pytest.approx((0, 3.5), abs=0.2)
    assert np.abs(np.diff(heading)).max() < 0.04


def test_corners_of_a_coarse_map_are_rounded_off(sketch):
    corners = 500j - 500j * np.exp(1j * np.arange(0, 0.7, 0.06))
    route = sketch().lanelet(1, corners).problem(corners[0] + 10 + 0.3j, 0.03, until=300).load().course.route
    assert np.abs(np.diff(route.pose(np.arange(route.length))[:, 2])).max() < 2 / 500
    assert max(abs(route.locate(corner.real, corner.imag)[1]) for corner in corners[1:8]) < 0.2


def test_a_ring_road_ends(sketch):
    ring = 20 * np.exp(1j * np.linspace(0, np.pi, 13))
    file = sketch().lanelet(1, ring, [2]).lanelet(2, -ring, [1]).problem(20j, math.pi, until=1000)
    course = file.load().course
    assert course.goal - course.start > 60 and course.route.length < 2 * math.pi * 20


def test_a_goal_out_of_reach_and_a_start_against_the_traffic_are_refused(sketch):
    with pytest.raises(InputError, match=r"goal: no way over the lanelets leads to it .* lanelet 1"):
        sketch().junction().problem(1.75 - 30j, math.pi / 2, goal=6).load()
    with pytest.raises(InputError, match=r"ego: no lanelet at its start.* runs the way that it faces"):
        sketch().two_lanes().problem(10, math.pi).load()
