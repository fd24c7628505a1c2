from dataclasses import replace

import numpy as np
import pytest
import shapely

from sim.road import Lane, Road, StopLine
from sim.road.course import route_along, straight_on
from sim.road.junction import build_junction
from sim.road.room import with_room
from sim.road.routing import Place, Router


def at(route, station):
    """Left and right, for the lane, the neighbours and oncoming."""
    room = route.room
    layers = (room.lane, room.neighbours, room.oncoming)
    return [float(np.interp(station, room.stations, side)) for layer in layers for side in layer.T]


def street(**right_lane):
    """Eastwards for 200 m: a right lane, a left lane that ends halfway, and an oncoming one beyond."""

    def line(start, end, y):
        return np.array([(start, y), (end, y)], float)

    lanes = {
        "right": Lane(line(0, 100, 0), 4, ("on",), left="left", **right_lane),
        "on": Lane(line(100, 200, 0), 4, speed_limit=8.0),
        "left": Lane(line(0, 100, 4), 4, right="right", opposite=("back",)),
        "back": Lane(line(100, 0, 8), 4, opposite=("left",)),
    }
    return Road(lanes, shapely.box(0, -2, 100, 10) | shapely.box(100, -1.5, 200, 2))


def test_the_junctions_ego_may_pass_on_the_arms_but_not_near_the_junction():
    junction = build_junction()
    route = with_room(junction.road, junction.route("south", "left"))
    ((enter, leave),) = route.junctions
    assert at(route, enter - 30) == at(route, leave + 5) == pytest.approx([2.3, 2.3, 2.3, 2.3, 5.9, 2.3])
    assert at(route, enter - 10) == at(route, enter + 3) == pytest.approx([2.3] * 6, abs=0.02)


def test_room_ends_before_the_next_lane_does_and_keeps_to_the_surface():
    road = street()
    route = with_room(road, road.route(["right", "on"]))
    assert at(route, 50) == pytest.approx([2, 2, 6, 2, 6, 2])
    assert at(route, 92) == pytest.approx([2] * 6)
    assert at(route, 150) == pytest.approx([2, 1.5] * 3)


def test_no_room_is_given_on_a_lane_for_others_or_before_a_stop_line():
    road = street(users=("bicycle",))
    assert at(with_room(road, road.route(["left"])), 50) == pytest.approx([2, 2, 2, 2, 6, 2])
    road = replace(street(), stop_lines=(StopLine("left", 60, "stop"),))
    route = with_room(road, road.route(["left"]))
    assert at(route, 40) == pytest.approx([2, 2, 2, 6, 6, 6]) and at(route, 52) == pytest.approx([2] * 6)


def test_both_lanes_stay_open_throughout_a_lane_change():
    road = street()
    router = Router(road, 10.0)
    legs = router.search({Place("left", 0): 0.0}, lambda place, _: place.lane == "on")
    route = route_along(road, legs + straight_on(road, router, legs, 200))
    assert route.dead_end and route.speed_limit(90) == np.inf and route.speed_limit(101) == 8
    for station in range(2, 80):
        y, (_, _, left, right, _, _) = route.pose(station)[1], at(route, station)
        assert y + left > 5.6 and y - right == pytest.approx(-2, abs=0.3)
