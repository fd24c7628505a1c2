"""SUMO's networks as roads, and its drivers around the ego."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from planner import DT
from planner.messages import outlines
from sim.config import Ego, RunConfig
from sim.loop.components import build_world
from sim.road.outlines import corners, overlap
from sim.scenario import load_scenario
from sim.scenario.sumo.programs import run_program, sumo_home
from sim.scenario.sumo.trips import with_room
from sim.worlds.sumo.mirror import STAND_IN
from sim.worlds.sumo.world import SumoWorld


@pytest.fixture
def world(sumo_junction):
    def build(design, origin="in3", to="out2", seed=1, **keys):
        return SumoWorld(load_scenario(sumo_junction(design), {"ego.from": origin, "ego.to": to, **keys}), seed)

    return build


def turn(road, origin, to):
    (name,) = (name for name in road.lanes[origin].successors if road.lanes[name].successors == (to,))
    return name


def controls(road):
    return {line.lane: line.control for line in road.stop_lines}


def put(world, station, left=0.0, ticks=1):
    """Has the ego stand on its route, and gives each state."""
    x, y, heading = world.scene.route.pose(station).tolist()
    x, y = x - left * math.sin(heading), y + left * math.cos(heading)
    for _ in range(ticks):
        world.step(replace(world.state.ego, x=x, y=y, heading=heading, speed=0.0))
        yield world.state


def touches(state):
    return overlap(outlines((state.ego,))[0], outlines(state.cars)).any()


@pytest.mark.parametrize(("design", "sign"), [("priority", "give_way"), ("stop", "stop")])
def test_the_side_road_gives_way_at_a_line_and_a_left_turn_without_one(world, design, sign):
    road = world(design).scene.road
    side, main, left = turn(road, "in3_0", "out1_0"), turn(road, "in0_0", "out2_0"), turn(road, "in2_0", "out1_0")
    assert main in road.lanes[side].yields_to and main in road.lanes[left].yields_to and not road.lanes[main].yields_to
    assert [controls(road).get(name) for name in (side, main, left)] == [sign, None, None]
    assert road.lanes[side].speed_limit == 13.89 and road.lanes["in3_0"].opposite == ("out3_0",)


def test_right_before_left_and_the_all_way_stop(world):
    road = world("right_before_left").scene.road
    south, east, west = (turn(road, f"in{a}_0", f"out{b}_0") for a, b in ((3, 1), (0, 2), (2, 0)))
    assert east in road.lanes[south].yields_to and west not in road.lanes[south].yields_to
    assert set(controls(world("all_way_stop").scene.road).values()) == {"all_way_stop"}


def test_a_roundabout_has_right_of_way(world):
    scene = world("roundabout").scene
    entry, ring = (turn(scene.road, origin, "round3_0") for origin in ("in3_0", "round2_0"))
    assert scene.road.lanes[entry].yields_to == (ring,) and controls(scene.road)[entry] == "give_way"
    assert [name for name in scene.route.lanes if name.startswith("round")] == ["round3_0", "round0_0", "round1_0"]


@pytest.mark.parametrize(("design", "kerb", "side"), [("several_lanes", 1, 1), ("left_hand", 0, -1)])
def test_neighbours_lie_on_the_side_that_they_are_said_to(world, design, kerb, side):
    road = world(design).scene.road
    outer, inner = road.lanes[f"in0_{kerb}"], f"in0_{kerb + 1}"
    assert (outer.left, outer.right)[::side] == (inner, None) and not outer.opposite
    assert side * road.lines[f"in0_{kerb}"].locate(*road.lanes[inner].points[0])[1] == pytest.approx(3.2, abs=0.05)


def test_drivers_and_walkers_obey_the_lights_that_the_ego_is_shown(world):
    lit = world("several_lanes", traffic=500, walkers=900)
    road, states = lit.scene.road, list(put(lit, lit.scene.route.junctions[0][0] - 8, ticks=900))
    lines = np.array([road.lanes[line.lane].points[0] for line in road.stop_lines])
    zebras = [shapely.LineString([walk.start, walk.end]).buffer(2, cap_style="flat") for walk in road.crosswalks]
    # Walkers wait with their toes over the kerb.
    zebras = shapely.buffer(zebras, -0.5)
    entries, walks = [], {}
    for state in states:
        for car in state.cars:
            if car.kind == "pedestrian":
                for index in np.flatnonzero(shapely.contains_xy(zebras, car.x, car.y)):
                    walks.setdefault((car.name, index), state.lights[road.crosswalks[index].light])
            elif car.speed > 3:
                nose = car.x + car.length / 2 * math.cos(car.heading), car.y + car.length / 2 * math.sin(car.heading)
                at = np.flatnonzero(np.linalg.norm(lines - nose, axis=1) < 0.5)
                entries += [{state.lights[road.stop_lines[index].light] for index in at}] * bool(len(at))
    assert len(entries) > 15 and {"red"} not in entries
    assert len(zebras) == 4 and len(walks) > 5 and list(walks.values()).count("green") > 0.8 * len(walks)
    assert {car.kind for state in states for car in state.cars} >= {"car", "pedestrian"}


@pytest.mark.parametrize("seed", range(2))
def test_drivers_with_right_of_way_wait_for_an_ego_in_the_junction(world, seed):
    crossing = world("priority", to="out1", seed=seed, traffic=400)
    enter, leave = crossing.scene.route.junctions[0]
    while any(math.hypot(car.x, car.y) < 45 and abs(car.y) < 5 for car in next(put(crossing, enter - 3)).cars):
        pass
    for station in np.arange(enter - 3, (enter + leave) / 2, 0.5):
        next(put(crossing, station))
    states = list(put(crossing, (enter + leave) / 2, ticks=400))
    assert not any(map(touches, states))
    assert any(car.speed < 0.1 and abs(car.y) < 3 and abs(car.x) < 15 for car in states[-1].cars)


def test_a_driver_who_entered_first_stops_for_an_ego_that_stands_in_its_way(sumo_junction, tmp_path):
    (tmp_path / "r.xml").write_text('<routes><trip id="turning" depart="5" from="in0" to="out1"/></routes>')
    files = f'<net-file value="{sumo_junction("left_hand")}"/><route-files value="r.xml"/>'
    (tmp_path / "a.sumocfg").write_text(f"<configuration>{files}</configuration>")
    scenario = load_scenario(tmp_path / "a.sumocfg", {"ego.from": "in1", "ego.to": "out2", "warm_up": 0, "begin": 0})
    turning = SumoWorld(scenario)
    line = turning.scene.route.junctions[0][0]
    while not any(car.x < 7 for car in next(put(turning, line - 3)).cars):
        pass
    states = list(put(turning, line + 3, ticks=50))
    assert not any(map(touches, states)) and states[-1].cars[0].speed < 0.1
    assert list(put(turning, line - 3, ticks=30))[-1].cars[0].speed > 3


def test_drivers_stop_for_an_ego_that_reaches_into_their_lane(world):
    passing = world("priority", "in2", "out0", traffic=600)
    while any(car.y > 0 and -60 < car.x < -10 for car in next(put(passing, 12)).cars):
        pass
    states = list(put(passing, 12, left=1.5, ticks=300))
    assert not any(map(touches, states)) and any(
        car.y > 0 and car.speed < 0.1 and car.x < -10 for car in states[-1].cars
    )
    *_, last = put(passing, 12, ticks=100)
    assert any(car.y > 0 and car.x < last.ego.x for car in last.cars)
    assert not any(car.name.startswith("crossway") for state in states for car in state.cars)


def test_two_worlds_can_be_stepped_in_turn(world):
    alone = [state.cars for state in put(world("lights"), 14, ticks=6)]
    one, other = world("lights"), world("priority", seed=2)
    assert [mine.cars for mine, _ in zip(put(one, 14, ticks=6), put(other, 14, ticks=6), strict=True)] == alone


def test_a_bridge_and_its_traffic_are_left_out(sumo_junction, tmp_path):
    places = {"a": (-90, 0), "b": (0, 0), "c": (90, 0), "d": (20, 40), "e": (20, -60)}
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in places.items())
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}"/>' for a, b in ("ab", "bc", "bd", "de"))
    (tmp_path / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
    (tmp_path / "e.xml").write_text(f"<edges>{edges}</edges>")
    run_program("netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", "bridge.net.xml"], tmp_path)
    road = SumoWorld(load_scenario(tmp_path / "bridge.net.xml", {"ego.from": "ab", "ego.to": "bc"})).scene.road
    assert "bd_0" in road.lanes and "de_0" not in road.lanes


@pytest.mark.parametrize("file", ["bs3d/bs.net.xml", "fkk_in.sumocfg"])
def test_a_drawn_trip_in_a_real_town_starts_clear_and_stays_on_a_small_map(sumo_junction, file):
    scenario = load_scenario(sumo_home() / "tools/game" / file)
    for seed in range(3):
        town = SumoWorld(scenario, seed)
        road, route, ego = town.scene.road, town.scene.route, town.state.ego
        start, offset = route.locate(ego.x, ego.y)
        assert abs(offset) < 0.5 and town.state.cars and not touches(town.state) and len(road.lanes) < 250
        assert any(start < enter < town.scene.goal for enter, _ in route.junctions)
        poses = route.pose(np.arange(start, town.scene.goal))
        assert all(road.holds(corners(np.array([*pose, ego.length, ego.width]))) for pose in poses)
        before = {car.name: car for car in town.state.cars}
        town.step(ego)
        moves = [
            (math.dist((c.x, c.y), (before[c.name].x, before[c.name].y)), c)
            for c in town.state.cars
            if c.name in before
        ]
        assert np.median([abs(moved / DT - car.speed) for moved, car in moves]) < 0.2


def test_sumo_knows_the_size_of_the_ego(sumo_junction):
    import libsumo

    bus = build_world(load_scenario(sumo_junction("priority")), RunConfig(seed=1, ego=Ego("bus", 12, 2.55)))
    ego = bus.state.ego
    assert (ego.length, ego.width) == (12, 2.55) and libsumo.vehicletype.getLength(STAND_IN) == 12
    assert bus.scene.road.holds(corners(outlines((ego,))[0]))


def test_a_long_ego_starts_wholly_on_its_edge(sumo_junction):
    trip = replace(
        load_scenario(sumo_junction("priority"), {"ego.from": "in3", "ego.to": "out2"}).named_course.trip, start=6
    )
    assert (with_room(trip, 4.5).start, with_room(trip, 12).start) == (6, 12)
    assert with_room(trip, trip.edges[0].getLength() + 1) is None


def test_random_traffic_that_finds_no_room_is_told_of(world):
    assert not world("priority").state.cautions
    assert "A street was full" in world("all_way_stop", traffic=3600, warm_up=60).state.cautions[0]
