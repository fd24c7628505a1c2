import gzip
import os
import random
import re
from pathlib import Path

import numpy as np
import pytest

from sim.errors import InputError
from sim.scenario import load_scenario
from sim.scenario.logs import table
from sim.traffic.playback import Playback

AACHEN, SYDNEY = (50.78, 6.07), (-33.87, 151.2)


def traffic(logs):
    return [
        logs.drive("1", logs.east, begins=2),
        logs.drive("2", logs.north, 6, type="truck", size=(9.0, 2.4)),
        logs.drive("P4", [-20 - 6j, -20 - 20j], 1.2, type="pedestrian", size=(0.6, 0.6)),
    ]


def content(scenario):
    return scenario.model_dump(include={"ego", "expert", "vehicles", "duration"})


@pytest.mark.parametrize(
    ("layout", "site"),
    [
        ("interaction", {"offset": 1000 + 1000j}),
        ("sind", {}),
        ("ind", {"origin": AACHEN, "offset": 50 - 40j}),
        ("ind", {"origin": SYDNEY}),
        ("own", {"local": True, "offset": 80_000 + 3000j}),
    ],
)
def test_each_layout_puts_the_same_traffic_on_its_map(logs, layout, site):
    site = logs.site(**site).crossing()
    site.write()
    scenario = load_scenario(logs.tracks(traffic(logs), layout, site=site), {"ego.track": 1})
    ego, x, y = scenario.ego, site.offset.real, site.offset.imag
    assert (ego.x - x, ego.y - y, ego.heading, ego.speed) == pytest.approx((-50, -1.75, 0, 8), abs=0.02)
    assert (ego.length, ego.width, list(scenario.course.route.lanes)) == (4.6, 1.8, ["1", "2", "3"])
    assert scenario.course.road.lanes["1"].points[0] == pytest.approx((x - 60, y - 1.75), abs=0.02)
    cars = {car.name: car for car in Playback(scenario.vehicles).cars(1.0)}
    truck, walker = cars["2"], cars["P4"]
    assert (truck.y - y, truck.heading, truck.speed, truck.length) == pytest.approx((-32, np.pi / 2, 6, 9), abs=0.02)
    assert (truck.kind, walker.kind, walker.speed) == ("truck", "pedestrian", pytest.approx(1.2, abs=0.01))


def shuffled(text):
    header, *rows = text.splitlines()
    random.Random(1).shuffle(rows)
    return "\n".join([header, *rows, rows[0]])


def german(text):
    return text.replace(",", ";").replace(".", ",")


SAVINGS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": german,
    "quoted decimal commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
    "thousands": lambda text: re.sub(r";(\d+)(\d{3},)", r";\1.\2", german(text)),
    "capitals": lambda text: text.upper(),
    "spaces": lambda text: text.replace(",", " , "),
    "a mark and a title": lambda text: f"\ufeffCrossing, north arm\n\n{text}",
    "empty rows": lambda text: text.replace("\n1,5", "\n\n,,,,,,,,,,\n1,5") + "\n\n",
    "unsorted and repeated rows": shuffled,
    "ids as floats": lambda text: re.sub(r"(?m)^(\d),", r"\1.0,", text),
    "old line ends": lambda text: text.replace("\n", "\r"),
    "joined files": lambda text: text.replace("\n2,0,", f"\n{text.splitlines()[0]}\n2,0,"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows-1252": lambda text: f"Straße\n{text}".encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_csv_as_people_save_it_gives_the_same_scenario(logs, monkeypatch, saving):
    monkeypatch.setattr(table, "_BLOCK", 8000)
    site = logs.site(offset=1000 + 1000j).crossing()
    site.write()
    path = logs.tracks(traffic(logs)[:2], site=site)
    saved = SAVINGS[saving](path.read_text())
    Path("saved.csv").write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    assert saved != path.read_text()
    assert content(load_scenario("saved.csv")) == content(load_scenario(path))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace(",x,", ",east,"), "the column x is missing"),
        (lambda text: text.replace("track_id", "who"), "the column track_id is missing"),
        (lambda text: text.replace("psi_rad", "angle"), "the column psi_rad is missing"),
        (lambda text: text.replace("frame_id", "X"), "the column X is there twice"),
        (lambda text: text.replace("car,-49.2", "car,far"), r", line 3: x: must be a finite number, got 'far'"),
        (lambda text: text.replace("car,-49.2", "car,inf"), r", line 3: x: must be a finite number"),
        (lambda text: text.replace("car,-49.2", "car,"), r", line 3: x: is empty"),
        (lambda text: text.replace("car,-49.2", "car,-49,2"), r", line 3: it has 12 cells, and the header 11"),
        (lambda text: text.replace("\n2,", "\n1,"), "track '1' is in two places at 2 s"),
        (lambda text: re.sub(r"(?m)^(\d,\d+,\d+)", r"\g<1>000", text), "velocities are 1e\\+03 times what"),
        (lambda text: text.replace(",1.5708,", ",90,").replace(",0.0,4.6", ",180,4.6"), "its headings are not the way"),
        (lambda text: "a,b\n1,2", "this is no file of tracks"),
        (lambda text: text.splitlines()[0], "it has no rows"),
        (lambda text: "", "the file is empty"),
        (lambda text: "x" * 600_000, "this is not CSV"),
    ],
)
def test_a_bad_file_gets_one_message_that_names_the_cause(logs, change, message):
    logs.site().crossing().write()
    path = logs.tracks(traffic(logs)[:2])
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=f"^{path}.*{message}"):
        load_scenario(path)


def test_files_past_the_limits_are_refused(logs, monkeypatch):
    logs.site().crossing().write()
    path = logs.tracks(traffic(logs))
    monkeypatch.setattr(table, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="too many rows; the limit is 100"):
        load_scenario(path)
    os.truncate(path, table.MAX_BYTES + 1)
    with pytest.raises(InputError, match="too large; the limit for CSV is 1,000 MB"):
        load_scenario(path)


@pytest.mark.parametrize("name", ["07_tracksMeta.csv", "07_recordingMeta.csv"])
def test_a_missing_meta_file_is_named(logs, name):
    path = logs.tracks(traffic(logs), "ind", site=logs.site(AACHEN))
    Path(name).unlink()
    with pytest.raises(InputError, match=f"{name} is not beside it"):
        load_scenario(path)


@pytest.mark.parametrize(
    ("layout", "folder", "maps"),
    [
        ("interaction", "recorded_trackfiles/B", ["maps/A.osm", "maps/B.osm"]),
        ("sind", "Tianjin/8_2_1", ["Tianjin/map.osm"]),
        ("ind", "data", ["maps/lanelets/01_a/location1.osm", "maps/lanelets/02_b/location2.osm"]),
    ],
)
def test_the_map_is_found_where_its_data_set_keeps_it(logs, layout, folder, maps):
    path = logs.tracks(traffic(logs), layout, folder)
    with pytest.raises(InputError, match=r"map: tracks need their map, and none is near it.*scenario\.map="):
        load_scenario(path)
    for name in maps:
        logs.site(offset=500 * (name != maps[-1])).crossing().write(name)
    assert Path(maps[-1]).name in load_scenario(path).notes[0]


def test_of_two_maps_neither_is_guessed_and_a_missing_one_is_named(logs):
    path, site = logs.tracks(traffic(logs)), logs.site().crossing()
    site.write("a.osm"), site.write("b.osm")
    with pytest.raises(InputError, match=r"there are several near it: a\.osm, b\.osm"):
        load_scenario(path)
    with pytest.raises(InputError, match=r"c\.osm: map: no such file"):
        load_scenario(path, {"map": "c.osm"})
    assert load_scenario(path, {"map": "b.osm"}).ego.track == "2"


def test_tracks_from_an_unknown_origin_are_refused_until_it_is_given(logs):
    logs.site(AACHEN).crossing().write()
    path = logs.tracks(traffic(logs))
    with pytest.raises(InputError, match=r"off the map.*scenario\.origin=\[LAT,LON\]"):
        load_scenario(path)
    course = load_scenario(path, {"origin": list(AACHEN), "ego.track": 1}).course
    assert course.road.lanes["1"].points[0] == pytest.approx((-60, -1.75), abs=0.02)


@pytest.mark.parametrize("shift", [4 + 4j, -6 - 6j, 30 + 30j, 1000])
def test_tracks_beside_their_lanes_are_never_placed_in_silence(logs, shift):
    logs.site(offset=shift).crossing().write()
    with pytest.raises(InputError, match="the tracks are off the map"):
        load_scenario(logs.tracks(traffic(logs)))


def test_a_clock_that_counts_from_1970_gives_the_same_traffic(logs):
    site = logs.site().crossing()
    site.rule("traffic_light", [4])
    site.write()
    path = logs.tracks(traffic(logs)[:2])
    Path("epoch.csv").write_text(
        re.sub(r"(?m)^(\d,\d+,)([\d.]+)", lambda it: f"{it[1]}{float(it[2]) + 1.7e12}", path.read_text())
    )
    assert content(load_scenario("epoch.csv")) == content(load_scenario(path))


def test_a_packed_file_finds_its_walkers(logs):
    logs.site().crossing().write()
    path = logs.tracks(traffic(logs))
    (packed := Path(f"{path}.gz")).write_bytes(gzip.compress(path.read_bytes()))
    assert "P4" in load_scenario(packed).vehicles


def test_a_changed_file_is_read_again(logs):
    logs.site().crossing().write()
    speeds = [load_scenario(logs.tracks([logs.drive("1", logs.east, speed)])).ego.speed for speed in (8.0, 5.0)]
    assert speeds == [8, 5]


def test_the_cases_of_a_challenge_file_do_not_meet(logs):
    logs.site().crossing().write()
    header, *rows = logs.tracks(traffic(logs)[:2]).read_text().splitlines()
    Path("cases.csv").write_text(
        "\n".join([f"case_id,{header}", *(f"{case}.0,{row}" for case in "12" for row in rows)])
    )
    assert list(load_scenario("cases.csv", {"ego.track": "2-1"}).vehicles) == ["2-2"]
