"""SUMO's files as SUMO means them: vehicles that bend, signal states, references, and those who wait for others."""

import math
import shutil
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import shapely

from planner import DT, Car, Noise
from sim.core.frame import EGO, vehicle_of
from sim.errors import InputError
from sim.loop.contacts import contacts
from sim.perception.observer import Observer
from sim.prediction import BayesPredictor
from sim.scenario import load_scenario
from sim.scenario.sumo.programs import run_program
from sim.traffic.rulebook import Rulebook
from sim.worlds.sumo.world import SumoWorld

CAR = '<trip id="car" depart="0" from="in0" to="out2"/>'


def program(*states, seconds=200, kind="static", phase="", more=""):
    """The links run from the north clockwise, and from right to left: 6 is the ego's right turn."""
    phases = "".join(f'<phase duration="{seconds}" state="{state}" {phase}/>' for state in states)
    return f'<tlLogic id="centre" programID="own" type="{kind}">{phases}{more}</tlLogic>'


@pytest.fixture
def world(sumo_junction, tmp_path, monkeypatch):
    """The ego comes from the south and turns right."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(sumo_junction("lights"), "net.xml")

    def build(routes=CAR, additional="", options="", **keys):
        Path("r.xml").write_text(f"<routes>{routes}</routes>")
        Path("a.xml").write_text(additional if additional.startswith("<tlLogic") else f"<a>{additional}</a>")
        Path("town.xml").write_text(f'<c><n v="net.xml"/><r v="r.xml"/><a v="a.xml"/>{options}</c>')
        keys = {"ego.from": "in3", "ego.to": "out0", "begin": 0, "warm_up": 0, **keys}
        return SumoWorld(load_scenario("town.xml", keys))

    return build


def watch(world, seconds):
    for _ in range(round(seconds / DT)):
        world.step(replace(world.state.ego, speed=0.0))
        yield world.state


def without_inner_lanes():
    run_program("netconvert", ["-s", "net.xml", "--no-internal-links", "-o", "net.xml"], Path.cwd())


def edit_network(old, new):
    Path("net.xml").write_text(Path("net.xml").read_text().replace(old, new, 1))


@pytest.mark.parametrize(
    ("kind", "lengths"),
    [
        ('vClass="tram" length="21">', [7] * 3),
        ('vClass="trailer">', [9.25, 7.25]),
        ('guiShape="truck/semitrailer" length="16.5">', [2.5, 14]),
        ('vClass="bus" guiShape="bus/flexible" length="18">', [9, 9]),
        ('length="24"><param key="carriageLength" value="8"/><param key="carriageGap" value="0"/>', [8] * 3),
        ('vClass="bus">', [12]),
    ],
)
def test_carriages_follow_the_lanes_through_a_bend(world, kind, lengths):
    turning = world(
        f'<vType id="t" {kind}</vType><trip id="v" type="t" depart="0" from="in2" to="out1"/>', program("G" * 12)
    )
    road = turning.scene.road
    (turn,) = (name for name in road.lanes["in2_0"].successors if road.lanes[name].successors == ("out1_0",))
    rails = shapely.LineString(road.route(["in2_0", turn, "out1_0"]).points)
    seen = [state.cars for state in watch(turning, 30) if len(state.cars) == len(lengths)]
    assert [car.length for car in seen[0]] == pytest.approx(lengths)
    assert [car.name for car in seen[0]] == ["v", "v/2", "v/3"][: len(lengths)]
    assert seen[-1][-1].heading - seen[0][-1].heading > 1
    for cars in seen:
        for car in cars:
            reach = np.array([math.cos(car.heading), math.sin(car.heading)]) * car.length / 2
            assert max(rails.distance(shapely.Point((car.x, car.y) + side * reach)) for side in (1, -1)) < 0.9
        assert not contacts((turning.state.ego, *cars))[1]
    assert max(math.dist((a[-1].x, a[-1].y), (b[-1].x, b[-1].y)) for a, b in pairwise(seen)) < 2


def test_a_train_that_is_first_seen_in_a_bend_lies_on_its_way_and_stays_after_its_front_has_gone(world):
    train = '<vType id="t" vClass="tram" length="100"/><trip id="v" type="t" depart="0" from="in2" to="out1"/>'
    late = world(train, program("G" * 12), warm_up=12)
    lanes = shapely.multilinestrings([shapely.LineString(lane.points) for lane in late.scene.road.lanes.values()])
    cars = late.state.cars
    assert cars[0].heading - cars[-1].heading > 1
    assert all(lanes.distance(shapely.Point(car.x, car.y)) < 0.6 for car in cars)
    modes = Observer(late.scene, Noise(), np.random.default_rng(0)).observe(0.0, late.state).modes
    assert {mode.name for mode in modes[cars[-1].name]} <= {"turn_left", "yield"} and modes[cars[-1].name]
    assert any(state.cars and state.cars[0].name != "v" for state in watch(late, 10))


def test_no_carriage_is_expected_to_brake_for_the_one_ahead_or_for_a_light_that_its_front_has_passed(world):
    tram = (
        '<vType id="t" vClass="tram" length="45" maxSpeed="5"/><trip id="v" type="t" depart="0" from="in2" to="out0"/>'
    )
    passing = world(tram, program("rrrrrrrrrGGG", "rrrrrrGGGrrr"))
    state = next(state for state in watch(passing, 40) if state.cars and state.cars[0].x > 0)
    state = replace(state, lights=dict.fromkeys(state.lights, "red"))
    observation = Observer(passing.scene, Noise(), np.random.default_rng(0)).observe(0.0, state)
    assert len(state.cars) == 7 and all(mode.stop_line == math.inf for mode in observation.modes["v/7"])
    prediction = BayesPredictor().predict(observation, 10)
    assert prediction.tracks[np.array(prediction.owners) == "v/7", -1, 3].max() > 4.5


def test_only_the_parts_of_one_vehicle_may_touch(world):
    cars = tuple(Car(name, 0, 0, 0, 0) for name in (EGO, "ego/2", "50", "50/2"))
    assert ("50", "50/2") not in contacts(cars)[1] and len(contacts(cars)[1]) == 5
    two = world(CAR.replace('"car"', '"a/2"') + CAR.replace('"car"', '"a/3"'), warm_up=12)
    assert len({vehicle_of(car.name) for car in two.state.cars}) == 2


def binding(world):
    lines = Rulebook(world.scene.road).lines(world.scene.route, world.state.lights)
    return [line.phase or line.control for line in lines]


def test_each_signal_state_binds_as_its_light_or_its_sign(world):
    meant = {"r": "red", "u": "red", "y": "amber", "Y": "amber", "g": "green", "G": "green", "s": "stop"}
    meant |= {"o": "give_way", "O": ""}
    lit = world(additional=program(*(f"rrrrrr{state}rrrrr" for state in meant), seconds=1))
    for state, expected in meant.items():
        list(watch(lit, 0.5))
        assert "".join(binding(lit)) == expected, state
        list(watch(lit, 0.5))


@pytest.mark.parametrize(
    ("additional", "options", "state", "meant"),
    [
        ("", '<tls.all-off value="true"/>', "o", "give_way"),
        ('<tlLogic id="centre" programID="off" type="static"/>', "", "w", "all_way_stop"),
    ],
)
def test_a_light_that_is_switched_off_leaves_its_sign(world, additional, options, state, meant):
    for old in "oO":
        Path("net.xml").write_text(Path("net.xml").read_text().replace(f'state="{old}"', f'state="{state}"'))
    assert binding(world(additional=additional, options=options)) == [meant]


def test_a_light_inside_a_junction_is_placed(world):
    text = Path("net.xml").read_text()
    (via,) = (line.split('via="')[1].split('_0"')[0] for line in text.splitlines() if '"in3" to="out2"' in line)
    edit_network(f'<connection from="{via}"', f'<connection tl="centre" linkIndex="0" from="{via}"')
    left = world(additional=program("rrrrrrGGGrrr"), **{"ego.to": "out2"})
    assert binding(left) == ["green", "red"]


def test_a_limit_for_cars_is_taken_and_a_rule_that_is_not_is_named(world):
    edit_network("<edge ", '<type id="slow"><restriction vClass="passenger" speed="5"/></type><edge ')
    edit_network('<edge id="in3"', '<edge id="in3" type="slow"')
    edit_network('<lane id="in0_0"', '<stopOffset value="4"/><lane id="in0_0"')
    scene = world().scene
    assert scene.road.lanes["in3_0"].speed_limit == 5 and "stopOffset" in scene.notes[0]


@pytest.mark.parametrize(
    ("detector", "condition"),
    [('<e1Detector id="d" pos="-9"', "z:d = 0"), ('<laneAreaDetector id="d" pos="-20" length="19"', "a:d > 0")],
)
def test_a_light_reads_its_detector(world, detector, condition):
    rules = program(
        "rrrrrrrrrrrr", "GGGGGGGGGGGG", kind="actuated", phase=f'minDur="5" maxDur="200" earlyTarget="{condition}"'
    )
    called = world(additional=f'{detector} lane="in0_0" file="out.xml"/>{rules}')
    states = watch(called, 40)
    assert any(state.lights["centre:6"] == "green" and state.cars[0].x < 30 for state in states)
    assert not Path("out.xml").exists()


def test_what_an_ignored_element_wraps_can_be_referred_to(world):
    wrapped = '<vTypes><vType id="t" length="6"/></vTypes><calibrator id="c" edge="in0" pos="5">'
    wrapped += '<route id="r" edges="in0 out2"/><flow begin="0" end="99" route="r" vehsPerHour="900"/></calibrator>'
    routes = '<vehicle id="v" type="t" route="r" depart="0"/><trip id="w" depart="0" fromJunction="centre" to="out1"/>'
    made = world(routes, wrapped, '<junction-taz value="true"/>')
    assert {car.name for state in watch(made, 12) for car in state.cars} == {"v", "w"}
    assert made.scene.notes == ("These elements are ignored: calibrator.",)


def test_a_network_that_is_converted_again_keeps_its_stops_districts_and_switching_rules(world):
    without_inner_lanes()
    edit_network("</net>", '<taz id="east" edges="in0"/></net>')
    edit_network('type="static"', 'type="actuated"')
    edit_network("<phase ", '<phase minDur="1" maxDur="99" earlyTarget="1" ')
    lane = next(line for line in Path("net.xml").read_text().splitlines() if '<lane id="in0_0"' in line)
    length = float(lane.split('length="')[1].split('"')[0])
    stop = f'<busStop id="b" lane="in0_0" startPos="{length - 30}" endPos="{length - 2}"/>'
    bus = world('<trip id="v" depart="0" fromTaz="east" to="out2"><stop busStop="b" duration="99"/></trip>', stop)
    first, (*_, last) = bus.state, watch(bus, 25)
    (car,), end = last.cars, bus.scene.road.lanes["in0_0"].points[-1]
    assert car.speed == 0 and math.dist((car.x, car.y), end) - car.length / 2 == pytest.approx(2, abs=0.3)
    assert first.lights != last.lights


WAITS = {
    "passenger": '<vehicle id="a" depart="0"><route edges="in0 out2"/><stop lane="in0_0" endPos="-9" until="45"/>'
    '</vehicle><person id="p" depart="triggered"><ride from="in0" to="out2" lines="a"/></person>',
    "driver": '<vehicle id="a" depart="triggered"><route edges="in0 out2"/></vehicle>'
    '<person id="p" depart="0"><stop lane="in0_0" endPos="1" until="45"/><ride to="out2" lines="a"/></person>',
    "freight": '<vehicle id="a" type="t" depart="containerTriggered"><route edges="in0 out2"/></vehicle>'
    '<container id="c" depart="0"><stop lane="in0_0" endPos="1" until="45"/><transport to="out2" lines="a"/>'
    "</container>",
    "fare": '<person id="p" depart="0" departPos="20"><ride from="in0" to="out2" lines="a"/></person><vehicle id="a" '
    'depart="41"><route edges="in0 out2"/><stop lane="in0_0" startPos="10" endPos="30" triggered="person"/></vehicle>',
    "split": '<vehicle id="a" depart="split"><route edges="in0 out2"/></vehicle><vehicle id="b" type="t" depart="0">'
    '<route edges="in0"/><stop lane="in0_0" endPos="-30" until="45" split="a"/></vehicle>',
}


@pytest.mark.parametrize("waits", WAITS)
def test_one_who_waits_for_an_earlier_road_user_is_not_left_waiting(world, waits):
    late = world(f'<vType id="t" vClass="truck" length="15"/>{WAITS[waits]}', program("G" * 12), begin=40)
    assert any(car.name == "a" and car.x < -20 for state in watch(late, 40) for car in state.cars)


def test_the_time_that_is_simulated_for_those_who_wait_has_a_limit(world):
    with pytest.raises(InputError, match=r"begin: road users wait for one another.* a day"):
        world(WAITS["passenger"], begin=1e6)
