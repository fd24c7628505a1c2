"""Our model of highway-env's drivers, against the environment's own hidden state."""

import math
from dataclasses import replace

import numpy as np
import pytest

from planner import DT, Car
from sim.worlds.highway.drivers import Arcs
from sim.worlds.highway.forecast import Forecaster
from sim.worlds.highway.intersection import Intersection
from sim.worlds.highway.tracking import Tracker


@pytest.fixture(scope="module")
def world():
    pytest.importorskip("highway_env", reason="needs the highway extra")
    return Intersection()


@pytest.fixture(scope="module")
def sightings(world):
    """Each car near the junction at each tick of three episodes: the truth, and what was made of it."""
    rows = []
    for seed in (1000, 1008, 1033):
        world.reset(seed)
        tracker, forecaster, predictions = Tracker(world.map), Forecaster(world.map), []
        exits = world.map.arcs.start[world.map.routes[:, 2]]
        for tick in range(70):
            tracker.see((world.ego, *world.cars))
            predictions.append(forecaster.predict(world.time, world.ego, world.cars, None))
            road = world._env.unwrapped.road
            for index, car in enumerate(world.cars, 1):
                # Every fifth tick, a driver has just decided anew and has not yet acted on it.
                if math.hypot(car.x, car.y) > 25 or tick < 10 or tick % 5 == 0:
                    continue
                theirs = min(road.vehicles, key=lambda each: math.dist(each.position, (car.x, -car.y)))
                true_exit = road.network.get_lane((*theirs.route[-1][:2], 0)).start @ [1, -1j]
                earlier = predictions[tick - 10]
                foreseen = earlier.tracks[[owner == car.name for owner in earlier.owners], 10, :2]
                rows.append(
                    {
                        "inside": max(abs(car.x), abs(car.y)) < 9,
                        "true_exits": np.abs(exits[tracker.open_routes[:, index]] - true_exit) < 0.1,
                        "wrecked": (theirs.crashed, tracker.cars.wrecked[index]),
                        "yielding": (getattr(theirs, "is_yielding", False), tracker.cars.yielding[index]),
                        "miss": np.hypot(*(foreseen - [car.x, car.y]).T).min(initial=np.inf),
                    }
                )
            world.step(-5.0, 0.0)
    return rows


@pytest.mark.parametrize("curvature", [0, 1 / 13, -1 / 9])
def test_an_arc_locates_the_points_beside_it(curvature):
    arc = Arcs(*map(np.array, (3 - 2j, np.exp(0.7j), 0.7, curvature, 15.0)))
    stations = np.linspace(-4, 16, 11)
    place, facing = arc.pose(stations)
    station, offset, heading = arc.locate(place + 1.5j * facing)
    assert station == pytest.approx(stations, abs=0.02) and offset == pytest.approx(1.5)
    assert np.exp(1j * heading) == pytest.approx(facing, abs=2e-3)


def test_the_true_route_stays_open_and_is_the_only_one_inside_the_junction(sightings):
    assert all(row["true_exits"].any() for row in sightings)
    assert np.mean([row["true_exits"].all() for row in sightings if row["inside"]]) > 0.97
    assert not all(row["true_exits"].all() for row in sightings)


@pytest.mark.parametrize(("state", "share"), [("wrecked", 0.85), ("yielding", 0.6)])
def test_wrecks_and_giving_way_are_told_from_motion(sightings, state, share):
    true, believed = np.array([row[state] for row in sightings]).T
    assert true.sum() > 10 and believed[true].mean() > share and believed[~true].mean() < 0.03


def test_some_track_is_near_where_a_car_is_a_second_later(sightings):
    misses = np.array([row["miss"] for row in sightings if row["miss"] < np.inf])
    assert len(misses) > 250 and np.median(misses) < 0.15 and np.quantile(misses, 0.9) < 1.0


@pytest.mark.parametrize("count", [0, 30])
def test_an_empty_road_and_a_crowd_are_predicted(world, count):
    ego = Car("ego", 2, -40, math.pi / 2, 10, 5, 2)
    queue = [replace(ego, name=str(n), x=-2, y=15 + 6 * n, heading=-math.pi / 2, speed=0) for n in range(count)]
    forecaster = Forecaster(world.map)
    for tick in range(2):
        prediction = forecaster.predict(tick * DT, ego, queue, None)
    assert set(prediction.owners) == {str(n) for n in range(min(count, 15))}
