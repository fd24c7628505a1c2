"""What buildings and trucks hide, and what the ego fears there."""

import math

import numpy as np
import pytest
import shapely

from planner import Car, Noise
from sim.perception.sight import Sight, shadows
from sim.road.furniture import Furniture
from sim.road.junction import build_junction
from sim.scenario import scenario_from_data

BLIND = {"buildings": ["south_east", "south_west"], "speed_limit": 11}


def car(arm, distance, speed=8, **keys):
    return {"from": arm, "distance": distance, "speed": speed, **keys}


def test_shadows_cover_just_what_is_hidden():
    data = {"road": {"buildings": ["south_east", "north_west"]}, "ego": car("south", 20)}
    road = (
        scenario_from_data({**data, "flows": {"a": {"from": "east", "speed": 8, "headway": 2, "kind": "truck"}}})
        .junction()
        .road
    )
    random = np.random.default_rng(0)
    for y in (-60, -20, -9, 0):
        ego, cars = Car("ego", 1.8, y, math.pi / 2, 0), [Car("truck", -9, -1.8, 0.1, 0, 9, 2.5, kind="truck")]
        points = random.uniform(-90, 90, (2000, 2))
        shaded = shapely.contains_xy(shapely.union_all([*map(shapely.Polygon, shadows(road, ego, cars))]), *points.T)
        assert (Sight(road, ego, cars).hides(points) == shaded).all() and 0.1 < shaded.mean() < 0.9


def test_nothing_hidden_reaches_the_observation(observations):
    def seen(**vehicles):
        data = {"road": BLIND | {"control": "right_before_left"}, "ego": car("south", 45), "vehicles": vehicles}
        return [
            (each.cars, each.unseen, each.stop_line, {name: [m.prior for m in ms] for name, ms in each.modes.items()})
            for each in observations(data, 5.5, noise=Noise(0.1, 0.01, 0.1), heeds=False)
        ]

    empty, hidden = seen(), seen(red=car("east", 60, 10))
    first = next(tick for tick, (cars, *_) in enumerate(hidden) if any(each.name == "red" for each in cars))
    assert first > 35 and hidden[:first] == empty[:first]


@pytest.mark.parametrize(("keys", "hides"), [({"kind": "truck"}, True), ({"length": 9, "width": 2.5}, False)])
def test_a_vehicle_hides_by_its_kind_so_that_older_files_keep_their_meaning(observations, keys, hides):
    vehicles = {"big": car("south", 20, **keys), "small": car("south", 10, kind="motorcycle")}
    (seen,) = observations({"ego": car("south", 32), "vehicles": vehicles}, 0.1)
    assert {each.name for each in seen.cars} - set(seen.unseen) == ({"big"} if hides else {"big", "small"})


def test_the_ego_fears_a_car_at_the_limit_in_each_hidden_lane_until_it_can_see(observations):
    seen = observations({"road": BLIND, "ego": car("south", 40)}, 4.5)
    near, road = seen[25], scenario_from_data({"road": BLIND, "ego": car("south", 40)}).junction().road
    assert near.unseen == {"hidden (east)": math.inf, "hidden (west)": math.inf} and len(near.cars) <= near.max_cars
    for feared in near.cars:
        assert [(mode.name, mode.conduct) for mode in near.modes[feared.name]] == [
            ("comes", "heedless"),
            ("absent", "absent"),
        ]
        nearer = np.array([(feared.x, feared.y), (feared.x - math.copysign(2.5, feared.x), feared.y)])
        assert feared.speed == 11 and Sight(road, near.ego, ()).hides(nearer).tolist() == [True, False]
    assert not seen[-1].cars


def test_nothing_is_feared_that_would_have_to_give_way(observations):
    def feared(**road):
        return {
            name for each in observations({"road": BLIND | road, "ego": car("south", 30)}, 2) for name in each.unseen
        }

    assert feared(control="right_before_left") == {"hidden (east)"}
    assert feared(control="priority") == {"hidden (east)", "hidden (west)"}
    assert feared(control="priority", main=["north", "south"]) == feared(control="lights", main=["south"]) == set()


@pytest.mark.parametrize("distance", (40, 55, 70))
def test_the_ego_gets_across_whenever_a_hidden_car_comes_at_the_limit(drive, distance):
    """From rest too, where waiting for each feared car to pass would never end."""
    ego = car("south", 18, 0, turn="left", desired_speed=8)
    frames = drive({"duration": 20, "road": BLIND, "ego": ego, "vehicles": {"red": car("west", distance, 11)}})
    assert frames[-1].outcome == "arrived"


def test_a_passing_truck_does_not_fill_a_lane_that_was_just_seen_empty(observations):
    seen = observations({"ego": car("south", 9.8, 0), "vehicles": {"big": car("north", 20, kind="truck")}}, 5)
    assert all(abs(each.x) > 40 for one in seen for each in one.cars if each.name == "hidden (west)")
    assert any(
        Sight(build_junction(furniture=Furniture(trucks=True)).road, one.ego, one.cars).hides(np.array([[-20, -1.8]]))[
            0
        ]
        for one in seen
    )
