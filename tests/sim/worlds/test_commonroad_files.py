import math
import sys

import pytest

from sim.cli.main import main
from sim.errors import InputError
from sim.scenario import load_scenario, scenario_from_data
from sim.scenario.commonroad import xml_file
from sim.traffic.playback import Playback

CIRCLE = "<circle><radius>0.4</radius></circle>"
SLAB = "<polygon>{}</polygon>".format(
    "".join(f"<point><x>{x}</x><y>{y}</y></point>" for x, y in [(0, 0), (6, 0), (6, 2), (0, 2)])
)


@pytest.mark.parametrize("version", ["2018b", "2020a"])
def test_shapes_become_the_rectangles_around_them(sketch, version):
    file = sketch(version=version).two_lanes().problem(10, goal=2)
    file.obstacle(101, 90, shape=CIRCLE).obstacle(102, 120, heading=math.pi / 2, shape=SLAB).obstacle(103, 150)
    cars = Playback(file.load().vehicles).cars(1000.0)
    outlines = [value for car in cars for value in (car.x, car.y, car.length, car.width)]
    assert outlines == pytest.approx([90, 0, 0.8, 0.8, 119, 3, 6, 2, 150, 0, 4.5, 1.8], abs=1e-4)


@pytest.mark.parametrize("step", [0.04, 0.1, 0.5])
@pytest.mark.parametrize("tell_speed", [True, False])
def test_records_play_from_the_egos_start_at_any_time_step(sketch, step, tell_speed):
    file = sketch(step=step).two_lanes().problem(10, goal=2, first_step=round(1 / step))
    file.obstacle(101, 30, speed=5, steps=range(round(2 / step), round(4 / step) + 1), tell_speed=tell_speed)
    file.obstacle(102, 60, speed=5, steps=range(round(5 / step), round(6 / step)))
    playback = Playback(file.load().vehicles)
    assert [len(playback.cars(time)) for time in (0.9, 1.0, 3.0, 3.1)] == [0, 1, 1, 0]
    (car,) = playback.cars(1.7)
    assert (car.x, car.y, car.speed) == pytest.approx((33.5, 0, 5), abs=1e-3)
    assert playback.most_at_once() == 1


def test_a_heading_is_interpolated_the_short_way_round(sketch):
    data = sketch().two_lanes().problem(10, goal=2).load().model_dump()
    data["vehicles"] = {"a": {"length": 4, "width": 2, "states": [[0, 90, 0, 3.1, 1], [1, 89, 0, -3.1, 1]]}}
    assert Playback(scenario_from_data(data).vehicles).cars(0.5)[0].heading == pytest.approx(math.pi)


def test_the_desired_speed_is_the_limit_or_else_that_of_the_traffic(sketch):
    posted = sketch(version="2018b").lanelet(1, [0, 100], more="<speedLimit>13</speedLimit>").problem(10)
    unposted = sketch().two_lanes().problem(10).obstacle(101, 60, speed=11, steps=range(3))
    assert (posted.load().ego.desired_speed, unposted.load().ego.desired_speed) == (13, 11)


def test_overrides_apply_and_the_data_stands_alone(sketch):
    file = sketch().two_lanes().problem(10, goal=2).obstacle(101, 90).obstacle(102, 120)
    scenario = file.load(**{"duration": "4", "ego.speed": "3", "vehicles.101": None})
    assert (scenario.name, scenario.duration, scenario.ego.speed) == (file.path.stem, 4, 3)
    assert list(scenario.vehicles) == ["102"]
    assert scenario_from_data(scenario.model_dump(mode="json", by_alias=True)) == scenario
    with pytest.raises(InputError, match=r"vehicles\.101\.intent: a recorded car only plays back"):
        file.load(**{"vehicles.101.intent": "yield"})
    with pytest.raises(InputError, match=r"as overridden: ego\.sped: unknown key"):
        file.load(**{"ego.sped": "3"})


def doctype(entity):
    return lambda text: text.replace("<commonRoad ", f"<!DOCTYPE a [<!ENTITY b {entity}>]><commonRoad ")


FAULTS = {
    "the file is empty": lambda text: "",
    "line 1: this is not XML": lambda text: "ego: {from: south}",
    "the file is cut short": lambda text: text[: len(text) // 2],
    "line 2: a DOCTYPE is refused": doctype('"many"'),
    "a DOCTYPE is refused": doctype('SYSTEM "secret.txt"'),
    "no CommonRoad scenario: it begins with 'svg'": lambda text: "<svg/>",
    "its encoding cannot be read": lambda text: text.replace("?>", ' encoding="no-such"?>'),
    "nested more than 32 deep": lambda text: text.replace("<scenarioTags/>", "<a>" * 10**5),
    "commonRoadVersion: must be 2018b or 2020a, got '2017a'": lambda text: text.replace("2020a", "2017a"),
    "timeStepSize: ": lambda text: text.replace('Size="0.1"', 'Size="0"'),
    "planningProblem: there is none": lambda text: text.replace("planningProblem", "other"),
    "lanelet: there is none": lambda text: text.replace("lanelet", "other"),
    "lanelet 1: leftBound: is missing": lambda text: text.replace("leftBound", "other", 2),
    "dynamicObstacle 101: shape.rectangle.length: .*'4,5'": lambda text: text.replace(">4.5<", ">4,5<"),
    "dynamicObstacle 101: trajectory.position.x: .*finite": lambda text: text.replace("<x>60.50000<", "<x>nan<"),
    "planningProblem 909: goalState.position: there is no lanelet '77'": lambda text: text.replace(
        'lanelet ref="2"', 'lanelet ref="77"'
    ),
    r"ego: it starts at \(-90, 0\), which is not on any": lambda text: text.replace("<x>10.0000", "<x>-90.0000"),
    "lanelets: they are too long": lambda text: text.replace("<x>200.0", "<x>9000000.0"),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_bad_file_gets_one_message(sketch, cause):
    file = sketch().two_lanes().obstacle(101, 60, speed=5, steps=range(3)).problem(10, goal=2)
    file.path.write_text(FAULTS[cause](file.text()))
    with pytest.raises(InputError, match=cause) as refusal:
        load_scenario(file.path)
    assert str(refusal.value).startswith(str(file.path)) and "\n" not in str(refusal.value)


def test_a_huge_or_absent_file_is_named(sketch):
    path = sketch().two_lanes().problem(10).write()
    with pytest.raises(InputError, match=r"other\.xml: no such file"):
        load_scenario(path.with_name("other.xml"))
    with path.open("ab") as file:
        file.truncate(xml_file.MAX_BYTES + 1)
    with pytest.raises(InputError, match=r"too large.*30 MB"):
        load_scenario(path)


def test_check_says_how_the_file_was_read(sketch, tmp_path, capsys, monkeypatch):
    file = sketch().two_lanes(400).problem(10, speed=30, goal=13).problem(20).obstacle(101, 390)
    monkeypatch.setattr(sys, "argv", ["crossway", "check", str(file.write()), "--out", str(tmp_path / "a.png")])
    assert main() == 0
    said = capsys.readouterr().out
    for words in ("lanelet 13", "lane changes: 1", "1 static", "problems but the first", "0 to 30 s"):
        assert words in said
    assert (tmp_path / "a.png").stat().st_size > 10_000
