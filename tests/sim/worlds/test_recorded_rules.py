"""What binds a movement, and where, on maps as any format's reader hands them over."""

import cmath
import math

import numpy as np
import pytest

from sim.figures.furniture import furniture
from sim.scenario.recorded.lanelets import Lanelet, Light
from sim.scenario.recorded.road import road_of
from sim.traffic.rulebook import Rulebook

BLINKS = (("red", 5.0), ("off", 5.0))
LIGHTS = {
    "main": Light(cycle=BLINKS),
    "other": Light(cycle=BLINKS),
    "left": Light(cycle=BLINKS, turns=("left",)),
    "ahead": Light(cycle=BLINKS, turns=("straight",)),
    "dead": Light(cycle=(("off", 5.0),)),
}
ARC = np.exp(1j * np.linspace(0, np.pi / 2, 9))


class Map:
    """Places are complex numbers. The whole can be turned, mirrored, and listed backwards."""

    def __init__(self, turn=0.0, mirrored=False, backwards=False):
        self.turn, self.mirrored, self.backwards, self.lanelets = turn, mirrored, backwards, {}

    def points(self, *places):
        placed = (np.conj(places) if self.mirrored else np.array(places)) * cmath.rect(1, self.turn)
        return [(each.real, each.imag) for each in placed.tolist()]

    def add(self, name, centre, *successors, **more):
        centre = np.array(centre, complex)
        side = (-1.75j if self.mirrored else 1.75j) * np.gradient(centre) / np.abs(np.gradient(centre))
        bounds = {"left": self.points(*centre + side), "right": self.points(*centre - side)}
        self.lanelets[name] = bounds | {"successors": successors} | more
        return self

    def set(self, *names, **more):
        for name in names:
            self.lanelets[name] |= more
        return self

    def line(self, x):
        return self.points(x - 2j, x + 2j)

    def crossroads(self):
        """Eastwards (far, in) to x = 60, then on (on, out) or left (turn, up). Others come from the east and south."""
        self.add("far", [0, 45], "in").add("in", [45, 60], "on", "turn")
        self.add("on", [60, 84], "out").add("out", [84, 140])
        self.add("turn", 60 + 14j - 14j * ARC, "up").add("up", [74 + 14j, 74 + 60j])
        self.add("east", [140 + 7j, 84 + 7j], "back").add("back", [84 + 7j, 60 + 7j], "west").add("west", [60 + 7j, 7j])
        return self.add("south", [74 - 60j, 74 - 8j], "over").add("over", [74 - 8j, 74 + 14j], "up")

    def road(self):
        items = list(self.lanelets.items())[:: -1 if self.backwards else 1]
        return road_of({name: Lanelet(**each) for name, each in items}, LIGHTS, ())[0]


@pytest.fixture(params=[{}, {"turn": 2.4, "backwards": True}], ids=["plain", "turned"])
def town(request):
    return Map(**request.param)


ON, TURN = ("far", "in", "on", "out"), ("far", "in", "turn", "up")
ONCOMING, ACROSS = ("east", "back", "west"), ("south", "over", "up")


def lines(road, way, **lights):
    found = Rulebook(road).lines(road.route(way), lights)
    return [(round(line.station), line.phase or line.control) for line in found]


def gives_way(road, own, other, /, **lights):
    book, own, other = Rulebook(road), road.route(own), road.route(other)
    mine, its = (book.governing(each, each.junctions[0][1], lights) for each in (own, other))
    return book.give_way_line(own, other, own.junctions[0][1], mine, its) is not None


def test_an_arrow_binds_while_it_is_lit_then_the_main_light_then_the_sign(town):
    road = town.crossroads().set("in", lights=["left", "main"], sign="stop").road()
    assert lines(road, TURN, main="red", left="green") == [(60, "green")]
    assert lines(road, ON, main="red", left="green") == lines(road, TURN, main="red") == [(60, "red")]
    assert lines(road, ON, left="red") == lines(road, TURN) == [(60, "stop")] and not road.notes


def test_a_light_that_is_never_lit_leaves_the_sign(town):
    road = town.crossroads().set("in", lights=["dead"], sign="stop").road()
    assert [(line.control, line.unless) for line in road.stop_lines] == [("stop", ())]


def test_of_two_lights_alike_the_stricter_binds(town):
    road = town.crossroads().set("in", lights=["main", "other"]).road()
    for lights in ({"main": "red", "other": "green"}, {"main": "green", "other": "red"}):
        assert Rulebook(road).governing(road.route(ON), 70, lights).phase == "red"


@pytest.mark.parametrize("x", [35, 50, 60, 63])
@pytest.mark.parametrize("holders", [["far"], ["in"], ["far", "in"], ["on", "turn"], ["in", "on", "turn"]])
def test_a_line_stands_where_it_is_drawn_whichever_lanelets_name_it(town, holders, x):
    road = town.crossroads().set(*holders, lights=["ahead", "left"], stop_line=town.line(x)).road()
    assert (x, "red") in lines(road, TURN, left="red") and {at for at, _ in lines(road, ON, ahead="red")} == {x}
    if "on" not in holders:
        assert lines(road, ON, left="red", ahead="green") == [(x, "green")]


def test_a_slanted_line_over_several_lanes_stands_where_it_crosses_each(town):
    town.add("a", [0, 60], sign="stop", stop_line=town.points(48 - 2j, 62 + 12j))
    assert lines(town.road(), ["a"]) == [(50, "stop")]


@pytest.mark.parametrize(
    "holders", [["far", "in"], ["in", "on"], ["far", "in", "on", "turn"]], ids=lambda names: "+".join(names)
)
@pytest.mark.parametrize("marks", [{}, {"intersection": True}, {"in_junction": True}], ids=str)
def test_a_light_that_a_row_of_lanelets_names_stands_before_the_junction(town, holders, marks):
    road = town.crossroads().set(*holders, lights=["main"]).set("on", "turn", "back", "over", **marks).road()
    assert lines(road, ON, main="red") == lines(road, TURN, main="red") == [(60, "red")]


def test_a_light_on_a_junctions_own_lanelet_stands_at_its_start_and_binds_it_alone(town):
    road = town.crossroads().set("turn", lights=["main"], turn="left").road()
    assert lines(road, TURN, main="red") == [(60, "red")] and not lines(road, ON, main="red")


def test_where_nothing_else_shows_the_junction_the_pole_does(town):
    town.add("a", [0, 60], "b").add("b", [60, 80], "c").add("c", [80, 120]).set("a", "b", lights=["main"])
    assert lines(town.road(), "abc", main="red") == [(80, "red")]
    assert lines(town.set("b", poles={"main": town.points(61 - 3j)[0]}).road(), "abc", main="red") == [(60, "red")]


@pytest.mark.parametrize(("second", "expected"), [("1", [120]), ("2", [60, 120])])
def test_two_signs_in_a_row_are_two_stops(town, second, expected):
    town.add("a", [0, 60], "b", sign="stop", sign_name="1").add("b", [60, 120], sign="stop", sign_name=second)
    assert lines(town.road(), "ab") == [(x, "stop") for x in expected]


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_bend_in_the_road_is_no_turn(mirrored):
    town = Map(mirrored=mirrored).add("a", [0, 60], "b", lights=["ahead", "left"]).add("b", 60 + 14j - 14j * ARC)
    assert lines(town.road(), "ab", ahead="red", left="green") == [(60, "red")]


def test_a_route_that_changes_lanes_at_the_line_is_bound_by_it():
    town = Map().add("a", [0, 60], sign="stop", stop_line=Map().line(30))
    road = town.road()
    astride = type(road.lines["a"])(np.array([[0, 0], [20, 0], [40, 3.5], [60, 3.5]]), lanes={"a": 0.0})
    assert len(Rulebook(road).lines(astride, {})) == 1


def test_signs_rank_the_traffic_only_while_the_lights_are_dark(town):
    town.crossroads().set("in", "east", lights=["main"], sign="give_way")
    road = town.set("south", lights=["other"], sign="priority").road()
    lit = {"main": "green", "other": "green"}
    assert gives_way(road, ON, ACROSS) and not gives_way(road, ACROSS, ON)
    assert not gives_way(road, ON, ACROSS, **lit) and gives_way(road, TURN, ONCOMING, **lit)


def test_a_green_light_goes_before_a_sign_on_another_approach(town):
    road = town.crossroads().set("in", lights=["main"], sign="stop").set("south", sign="give_way").road()
    assert gives_way(road, ACROSS, ON, main="green") and not gives_way(road, ON, ACROSS, main="green")


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_turn_across_oncoming_traffic_gives_way_on_a_divided_road_without_signs(mirrored):
    town = Map(1.0, mirrored).crossroads().set("on", "back", "over", in_junction=True, turn="straight")
    town.add("turn", [60, 62], "bend", in_junction=True, turn="straight")
    town.add("bend", 62 + 14j + 12 * (-1j * ARC).real + 14j * (-1j * ARC).imag, "up", in_junction=True)
    road = town.set("bend", turn="right" if mirrored else "left").road()
    assert {name: lane.yields_to for name, lane in road.lanes.items() if lane.yields_to} == {"bend": ("back",)}


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("lights", [[], ["dead"]])
def test_it_does_so_on_a_map_that_marks_no_junction(mirrored, lights):
    road = Map(mirrored=mirrored).crossroads().set("in", "east", lights=lights).road()
    assert {name: lane.yields_to for name, lane in road.lanes.items() if lane.yields_to} == {"turn": ("back",)}


@pytest.mark.parametrize("minor", ["south", "over"])
@pytest.mark.parametrize("major", [["in"], ["on", "turn"], ["far"]])
def test_what_the_file_says_goes_before_signs_and_after_lights(town, minor, major):
    town.crossroads().set(minor, yields_to=major).set("south", sign="priority", lights=["other"])
    road = town.set("in", lights=["main"]).road()
    assert gives_way(road, ACROSS, ON) and not gives_way(road, ON, ACROSS) and not road.notes
    assert not gives_way(road, ACROSS, ON, main="amber", other="green")


@pytest.mark.parametrize("stated", [False, True])
def test_each_entry_of_a_small_roundabout_gives_way_to_the_ring(town, stated):
    for index in range(4):
        spoke, rule = 1j**index, {"yields_to": [f"ring{(index - 1) % 4}"]} if stated else {"sign": "give_way"}
        town.add(f"ring{index}", 12 * spoke * ARC, f"ring{(index + 1) % 4}")
        town.add(f"entry{index}", np.array([50 - 12j, 20 - 8j, 12]) * spoke, f"ring{index}", **rule)
    found = {name: lane.yields_to for name, lane in town.road().lanes.items() if lane.yields_to}
    assert found == {f"entry{index}": (f"ring{(index - 1) % 4}",) for index in range(4)}


@pytest.mark.parametrize(
    ("name", "more", "words"),
    [
        ("east", {"lights": ["left"]}, "Light left binds nobody on lanelet east"),
        ("west", {"sign": "stop", "users": ["pedestrian"]}, "on lanelet west binds nobody"),
        ("west", {"yields_to": ["out"]}, "their ways do not meet"),
        ("in", {"sign": "stop", "stop_line": [(0, 500), (3, 500)]}, "so it is put at its end"),
        ("out", {"crosswalk": True, "users": ["car"]}, "crosswalk on lanelet out is left out"),
    ],
)
def test_what_cannot_be_placed_is_reported(name, more, words):
    [note] = Map().crossroads().set("back", turn="straight").set(name, **more).road().notes
    assert words in note


@pytest.mark.parametrize(
    ("first", "ending", "limited"),
    [
        ({}, [], {"far", "in"}),
        ({}, ["far"], {"far"}),
        ({}, ["out"], {"far", "in", "on", "out"}),
        ({"zone": True}, ["on"], {"far", "in", "on", "turn", "up"}),
    ],
)
def test_a_limit_holds_up_to_the_end_of_the_lanelet_that_lifts_it(town, first, ending, limited):
    road = town.crossroads().set("far", speed_limit=5, **first).set(*ending, ends_limit=True).road()
    assert {name for name, lane in road.lanes.items() if lane.speed_limit} == limited


def test_a_sign_all_round_a_ring_is_reported():
    town = Map()
    for index in range(4):
        town.add(str(index), 30 * 1j**index * ARC, str((index + 1) % 4), sign="stop")
    assert "form a ring" in town.road().notes[0]


@pytest.mark.parametrize("mirrored", [False, True])
def test_signs_and_paint_follow_the_side_of_the_road(mirrored):
    town = Map(mirrored=mirrored).add("a", [0, 60], opposite=["b"], sign="stop")
    road, left = town.add("b", [60 + 3.5j, 3.5j], opposite=["a"]).road(), -1 if mirrored else 1
    paint = sorted((each.kind, left * each.points[0, 1]) for each in road.markings)
    assert paint == [("centre", 1.75), ("edge", -1.75), ("edge", 5.25)]
    assert [left * sign.y < -2 for sign in furniture(road).signs] == [True]


def test_a_long_cycle_gives_each_phase():
    light = Light(cycle=[("red", 0.1), ("green", 0.2)] * 2000, start=-0.3)
    assert [light.phase(time) for time in (0, 0.1, 0.29, 300, 599.7, math.pi)] == [
        "red", "green", "green", "red", "red", "green"
    ]  # fmt: skip
