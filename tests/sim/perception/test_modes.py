import math

import numpy as np
import pytest
import shapely

from planner import Car
from sim.perception.modes import Watcher
from sim.road.junction import build_junction
from sim.road.lanes import Lane, Road


def watch(lanes, route, stations):
    watcher = Watcher(lanes, route)
    for station in stations:
        watcher.modes([Car("a", *route.pose(station), 5.0)], {}, {})
        yield watcher.cars["a"].routes


@pytest.mark.parametrize(
    ("turn", "name"), [("left", "turn_left"), ("straight", "go_straight"), ("right", "turn_right")]
)
def test_routes_close_as_a_car_commits_and_the_true_one_stays(turn, name):
    junction = build_junction()
    route = junction.route("east", turn)
    stations = np.arange(junction.station(route, 20), junction.station(route, -15), 0.5)
    seen = list(watch(junction.road, route, stations))
    assert set(seen[0]) == {"turn_left", "go_straight", "turn_right"} and list(seen[-1]) == [name]
    assert all(routes[name] is seen[0][name] for routes in seen)


def test_a_route_is_extended_before_it_runs_out():
    lanes = {
        str(n): Lane(np.array([(10.0 * n, 0), (10.0 * n + 10, 0)]), 3.5, (str(n + 1),) * (n < 29)) for n in range(30)
    }
    lanes = Road(lanes, shapely.Polygon())
    stations = np.arange(1, 250.0)
    for x, routes in zip(stations, watch(lanes, lanes.route(["0"]), stations), strict=True):
        assert list(routes) == ["go_straight"] and 39 < routes["go_straight"].points[-1, 0] - x < 72


def test_a_car_off_the_lanes_or_against_them_has_no_routes():
    watcher = Watcher(build_junction().road, build_junction().route("south", "left"))
    watcher.modes([Car("field", 30, 30, 0, 5), Car("wrong way", 1.8, -30, -math.pi / 2, 5)], {}, {})
    assert [each.routes for each in watcher.cars.values()] == [{}, {}]
