import numpy as np
import pytest
import shapely

from sim.errors import InputError
from sim.scenario import load_scenario

WEST_LINE, SOUTH_LINE = [-10 - 3.5j, -10], [-10j, 3.5 - 10j]


def road_of(site, **overrides):
    return load_scenario(site.write(), overrides).course.road


@pytest.mark.parametrize("flipped", [(), ("left",), ("right",), ("left", "right")])
def test_a_lanelet_runs_with_its_left_bound_on_the_left_however_its_bounds_are_stored(logs, flipped):
    site = logs.site().lanelet(2, [60, 100])
    bounds = dict(zip(("left", "right"), logs.edges([0, 20, 40, 60]), strict=True))
    stored = {side: bound[::-1] if side in flipped else bound for side, bound in bounds.items()}
    parts = [stored["left"][2:], stored["left"][:2], stored["left"][2:0:-1]]
    members = [*(("way", site.way(part), "left") for part in parts), ("way", site.way(stored["right"]), "right")]
    site.relation(-1, members, type="lanelet")
    lane = road_of(site).lanes["-1"]
    assert lane.points[[0, -1]] == pytest.approx(np.array([[0, 0], [60, 0]]), abs=0.01)
    assert (lane.successors, lane.width) == (("2",), pytest.approx(3.5, abs=0.01))


def test_lanelets_are_linked_by_their_points_and_bounds(logs):
    lanes = road_of(logs.site().crossing()).lanes
    assert (set(lanes["1"].successors), lanes["7"].successors) == ({"2", "7"}, ("9",))
    assert (lanes["3"].left, lanes["8"].right, lanes["4"].opposite) == ("8", "3", ("9",))


def test_a_kerb_between_two_lanelets_keeps_them_apart(logs):
    site = logs.site().crossing()
    site.ways[site.way([8, 90])][1]["type"] = "curbstone"
    assert road_of(site).lanes["3"].left is None


def test_a_two_way_lanelet_is_driven_both_ways_and_never_turned_round_on(logs):
    site = logs.site().lanelet(1, [0, 50], 6, one_way="no").lanelet(2, [50, 100], 6, one_way="no")
    course = load_scenario(site.write(), {"ego.from": 2, "ego.to": 1}).course
    assert list(course.route.lanes) == ["2r", "1r"]
    assert course.road.lanes["2"].successors == ()


@pytest.mark.parametrize(
    ("tags", "for_cars"),
    [
        ({"subtype": "bicycle_lane"}, False),
        ({"subtype": "bus_lane"}, False),
        ({"subtype": "road", "participant__bicycle": "yes"}, False),
        ({"subtype": "bus_lane", "participant__vehicle__car": "yes"}, True),
        ({"subtype": "main_road"}, True),
    ],
)
def test_who_may_use_a_lanelet(logs, tags, for_cars):
    assert road_of(logs.site().crossing().lanelet(20, [200, 250], **tags)).lanes["20"].admits("car") == for_cars


@pytest.mark.parametrize(
    ("rule", "limit"),
    [
        ({"tags": {"sign_type": "15mph"}}, 6.7056),
        ({"tags": {"sign_type": "36kmh"}}, 10),
        ({"tags": {"sign_type": "36 km/h"}}, 10),
        ({"tags": {"sign_type": "36"}}, 10),
        ({"signs": [("de274-72", -50 - 5j)]}, 20),
        ({"signs": [("de274_1", -50 - 5j)]}, 30 / 3.6),
    ],
)
def test_a_limit_holds_on_the_lanelets_that_refer_to_it_and_on_no_other(logs, rule, limit):
    site = logs.site().crossing()
    site.rule("speed_limit", [4], **rule)
    lanes = road_of(site).lanes
    assert (lanes["4"].speed_limit, lanes["5"].speed_limit) == (pytest.approx(limit), None)


def test_a_lanelet_has_its_own_limit_or_its_countrys(logs):
    site = logs.site().crossing(region="de").lanelet(20, [200, 250], speed_limit="18")
    lanes = road_of(site.lanelet(21, [250, 300], location="nonurban")).lanes
    assert [3.6 * lanes[name].speed_limit for name in ("1", "20", "21")] == pytest.approx([50, 18, 100])


@pytest.mark.parametrize(("sign", "control"), [("usR1-1", "stop"), ("de206", "stop"), ("de205", "give_way")])
def test_right_of_way_with_its_sign_and_its_line(logs, sign, control):
    site = logs.site().crossing()
    site.rule("right_of_way", signs=[(sign, 5 - 10j)], lines=[SOUTH_LINE], right_of_way=[1], yield_=[4])
    road = road_of(site)
    assert [(it.lane, it.control, round(it.station, 1)) for it in road.stop_lines] == [("4", control, 50)]
    assert ("2" in road.lanes["5"].yields_to, road.lanes["2"].yields_to) == (True, ())


def test_each_approach_of_an_all_way_stop_has_its_own_line_in_whatever_order(logs):
    site = logs.site().crossing()
    site.rule("all_way_stop", lines=[SOUTH_LINE, WEST_LINE], yield_=[1, 4])
    lines = {it.lane: (it.control, round(it.station, 1)) for it in road_of(site).stop_lines}
    assert lines == {"1": ("all_way_stop", 50), "4": ("all_way_stop", 50)}


def test_an_approach_without_a_line_stops_at_its_end_and_not_at_anothers_line(logs):
    site = logs.site().crossing()
    site.rule("all_way_stop", [4], lines=[WEST_LINE], yield_=[1])
    scenario = load_scenario(site.write())
    assert {it.lane: round(it.station, 1) for it in scenario.course.road.stop_lines} == {"1": 50, "4": 52}
    assert any("no line for lanelet 4" in note for note in scenario.notes)


def test_each_sign_of_an_element_counts(logs):
    site = logs.site().crossing()
    site.rule("traffic_sign", [4], [("de274-36", 5 - 12j), ("de206", 5 - 10j)])
    road = road_of(site)
    assert (road.lanes["4"].speed_limit, [it.control for it in road.stop_lines]) == (pytest.approx(10), ["stop"])


@pytest.mark.parametrize("referred_to", [True, False])
def test_a_light_shows_its_record_on_the_logs_clock(logs, referred_to):
    site = logs.site().crossing()
    light = site.rule("traffic_light", [1] * referred_to, [("Traffic light 2", 10 - 5j)], [WEST_LINE])
    site.write()
    path = logs.tracks([logs.drive("1", logs.east, begins=20.02)], "sind")
    changes = [(0, 10_000, 3, 0), (0, 13_000, 0, 1), (0, 25_000, 0, 3), (0, 28_000, 1, 0), (0, 40_000, 3, 0)]
    logs.table("TrafficLight_1.csv", "RawFrameID timestamp(ms) Traffic_light_1 Traffic_light_2", changes)
    scenario = load_scenario(path)
    phases = [scenario.lights[light].phase(time) for time in (-15, 0, 6, 9, 500)]
    assert phases == ["red", "green", "amber", "red", "off"]
    # SinD's red lets traffic turn right.
    assert {it.lane for it in scenario.course.road.stop_lines if it.light == light} == {"2"}
    assert any("no light called Traffic_light_1" in note for note in scenario.notes)


def test_what_cannot_be_placed_is_reported(logs):
    site = logs.site().crossing()
    faults = [
        site.rule("speed_limit", [1], tags={"sign_type": "fast"}),
        site.rule("traffic_sign", [1], [("de999", 0j)]),
        site.rule("no_stopping_area", [1]),
        site.rule("right_of_way", signs=[("jp330", 0j)], right_of_way=[1], yield_=[4]),
        site.rule("right_of_way", [9], right_of_way=[1], yield_=[4]),
        site.rule("traffic_light", signs=[("red_yellow_green", 0j)]),
    ]
    dark = site.rule("traffic_light", [4])
    site.relation(30, [("way", 123, "left"), ("way", 124, "right")], type="lanelet")
    notes = " ".join(load_scenario(site.write()).notes)
    assert all(f" {name} (" in notes for name in faults)
    assert f"No states are recorded for the lights {dark}" in notes
    assert "lanelet 30: there is no way 123" in notes


def test_a_crosswalk_is_a_lanelet_or_two_markings(logs):
    site = logs.site().crossing().lanelet(20, [-20 - 5j, -20 + 2j], 3, subtype="crosswalk")
    site.way([30 - 5j, 30 + 5j], type="pedestrian_marking")
    site.way([34 + 5j, 34 - 5j], type="pedestrian_marking")
    found = sorted((round(it.start[0]), round(it.width)) for it in road_of(site).crosswalks)
    assert found == [(-20, 3), (32, 4)]


@pytest.mark.parametrize(("edge", "is_paved"), [("virtual", True), ("curbstone", False)])
def test_a_gap_between_lanelets_is_asphalt_unless_kerbs_make_it_an_island(logs, edge, is_paved):
    site = logs.site().lanelet(1, [0, 40]).lanelet(2, [7j, 40 + 7j])
    site.lanelet(3, [-1.75 - 1.75j, -1.75 + 8.75j]).lanelet(4, [41.75 - 1.75j, 41.75 + 8.75j])
    for _, tags in site.ways.values():
        tags["type"] = edge
    assert road_of(site).surface.contains(shapely.Point(20, 3.5)) == is_paved


def test_a_trip_is_refused_with_its_cause(logs):
    path = logs.site().crossing().lanelet(20, [200, 250], subtype="walkway").write()
    for overrides, message in [
        ({"ego.from": 99}, "ego.from: lanelet '99' is not on the map"),
        ({"ego.from": 1, "ego.to": 20}, "ego.to: lanelet '20' is no lane for cars"),
        ({"ego.from": 1, "ego.to": 6}, "no way for a car leads from lanelet 1 to lanelet 6"),
        ({"ego.track": 1}, "ego.track: there is no track '1'"),
    ]:
        with pytest.raises(InputError, match=f"site.osm.*{message}"):
            load_scenario(path, overrides)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace("lat='", "lat='north", 1), "node -1: lat: must be a finite number"),
        (lambda text: text.replace("lat='", "no='", 1), "node -1: needs a lat"),
        (lambda text: text[:-30], r"line \d+: this is not XML"),
        (lambda text: text.replace("<osm ", "<!DOCTYPE osm [<!ENTITY a 'b'>]><osm "), "a DOCTYPE is refused"),
    ],
)
def test_a_broken_map_gets_one_message(logs, change, message):
    path = logs.site().crossing().write()
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=f"site.osm.*{message}"):
        load_scenario(path)
