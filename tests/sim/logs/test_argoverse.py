import json
import sys

import pytest
import shapely

from sim.errors import InputError
from sim.scenario import load_scenario
from sim.traffic.playback import Playback


def test_a_scene_opens_from_its_file_or_its_folder_in_the_recording_cars_seat(logs):
    path = logs.scene([logs.drive("7", logs.east, begins=0), logs.drive("AV", logs.east, begins=3)])
    scenario = load_scenario(path)
    assert (scenario.name, scenario.ego.length, list(scenario.vehicles)) == ("abc track AV", 4.5, ["7"])
    assert load_scenario(path.parent).model_dump() == scenario.model_dump()


def test_the_map_is_read_as_a_cut(logs):
    road = load_scenario(logs.scene([logs.drive("AV", logs.east)])).course.road
    lanes = road.lanes
    assert (lanes["1"].left, lanes["1"].opposite, lanes["3"].right) == (None, ("5",), "4")
    assert (lanes["3"].successors, lanes["4"].right, lanes["4"].admits("car")) == ((), None, False)
    assert (lanes["2"].in_junction, lanes["6"].yields_to, lanes["7"].yields_to) == (True, ("7",), ())
    assert [(it.start[0], it.width) for it in road.crosswalks] == [(-10.5, 3)]
    assert road.surface.contains(shapely.Point(-30, -6.5))


def test_each_type_has_a_kind_and_a_size(logs):
    types = ("bus", "motorcyclist", "cyclist", "pedestrian", "riderless_bicycle", "static", "background", "unknown")
    others = [logs.drive(it, [20 * k + 20j, 20 * k + 21j], 0, type=it, lasts=5) for k, it in enumerate(types)]
    mover = logs.drive("mover", [30j, 50 + 30j], 1.5, type="unknown")
    vehicles = load_scenario(logs.scene([logs.drive("AV", logs.east), mover, *others])).vehicles
    assert [vehicles[it].kind for it in types] == ["truck", "motorcycle", "bicycle", "pedestrian", *["obstacle"] * 4]
    assert (vehicles["bus"].length, vehicles["mover"].kind) == (11, "pedestrian")


@pytest.mark.parametrize("wrong", [0, 0.3, 4, -1])
def test_wrong_velocities_at_a_tracks_ends_give_way_to_its_positions(logs, wrong):
    def spoilt(columns):
        columns["velocity"][:5] *= wrong
        columns["velocity"][-5:] *= wrong
        return columns

    drives = [logs.drive("AV", logs.east, edit=spoilt), logs.drive("7", [-30 - 1.75j, 80 - 1.75j], edit=spoilt)]
    scenario = load_scenario(logs.scene(drives))
    speeds = [scenario.ego.speed, *(state[4] for state in scenario.vehicles["7"].states)]
    assert speeds == pytest.approx([8] * len(speeds))
    assert Playback(scenario.vehicles).unmeasured(0.0) == {"7"}


def test_positions_that_were_smoothed_into_a_slow_start_give_way_to_the_velocities(logs):
    def smoothed(columns):
        columns["place"][:3] += [0.7, 0.3, 0.1]
        return columns

    drives = [logs.drive("AV", logs.east, edit=smoothed), logs.drive("7", [-30 - 1.75j, 80 - 1.75j], edit=smoothed)]
    scenario = load_scenario(logs.scene(drives))
    assert (scenario.ego.speed, scenario.vehicles["7"].states[1][4]) == (8, 8)


def test_what_is_missing_or_broken_is_named(logs):
    drives = [logs.drive("AV", logs.east)]
    with pytest.raises(InputError, match=r"scenario_abc\.parquet: the column position_y is missing"):
        load_scenario(logs.scene(drives, without=["position_y"]))
    path = logs.scene(drives)
    archive = json.loads((map_path := path.with_name("log_map_archive_abc.json")).read_text())
    del archive["lane_segments"]["3"]["left_lane_boundary"][0]["y"]
    map_path.write_text(json.dumps(archive))
    with pytest.raises(InputError, match=r"abc\.json: lane_segments\.3\.left_lane_boundary: must be a list"):
        load_scenario(path)
    map_path.unlink()
    with pytest.raises(InputError, match=r"its map, log_map_archive_abc\.json, is not beside it"):
        load_scenario(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        load_scenario(path)


def test_without_the_extra_the_message_says_how_to_get_it(logs, monkeypatch):
    path = logs.scene([logs.drive("AV", logs.east)])
    monkeypatch.setitem(sys.modules, "arro3.io", None)
    with pytest.raises(InputError, match=r'pip install "\.\[logs\]"'):
        load_scenario(path)


def test_a_drive_whose_first_speeds_are_all_too_low_starts_at_that_of_its_first_second(logs):
    def slow(columns):
        columns["place"][:3] += [0.7, 0.3, 0.1]
        columns["velocity"][:5] = 0
        return columns

    scenario = load_scenario(logs.scene([logs.drive("AV", logs.east, edit=slow)]))
    speeds = scenario.course.expert.states[:11, 3].tolist()
    assert (scenario.ego.speed, speeds) == (pytest.approx(7.3), pytest.approx([7.3 + 0.07 * k for k in range(11)]))


def test_a_guessed_box_that_the_driver_passes_through_is_trimmed_or_left_out(logs):
    across, on_path = (
        logs.drive(name, [x, x + 1j], 0, lasts=17) for name, x in (("across", 20 - 3.6j), ("on", 50 - 1.7j))
    )
    scenario = load_scenario(logs.scene([logs.drive("AV", logs.east), across, on_path]))
    assert {name: (it.length, it.width) for name, it in scenario.vehicles.items()} == {"across": (1.575, 1.9)}
