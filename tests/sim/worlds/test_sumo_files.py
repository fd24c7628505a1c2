"""Reading SUMO's files: what is taken, what is kept from SUMO, and what a broken one is told."""

import gzip
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from sim.cli.main import main
from sim.config import RunConfig
from sim.errors import InputError
from sim.loop.run import Run
from sim.scenario import load_scenario
from sim.scenario.sumo import xml_files
from sim.scenario.sumo.programs import run_program
from sim.worlds.sumo.world import SumoWorld

FLOWS = '<flow id="f" from="in0" to="out2" period="6"/><flow id="g" from="in1" to="out3" period="6"/>'


@pytest.fixture
def town(sumo_junction, tmp_path, monkeypatch):
    """Writes a configuration beside a junction with lights, in the current folder."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(sumo_junction("lights"), "town.net.xml")

    def write(options="", routes=FLOWS, additional=""):
        Path("my routes.xml").write_text(f"<routes>{routes}</routes>")
        Path("more.xml").write_text(f"<additional>{additional}</additional>")
        files = '<n v="town.net.xml"/><route-files value="my%20routes.xml"/><additional-files value="more.xml"/>'
        Path("town.sumocfg").write_text(f"<configuration><input>{files}</input>{options}</configuration>")
        return "town.sumocfg"

    return write


def test_no_output_that_the_files_declare_is_written(town, tmp_path):
    def out(name):
        return f'"{tmp_path / name}.out"'

    network = Path("town.net.xml").read_text().replace('type="static"', 'type="actuated"')
    network = network.replace("</tlLogic>", f'<param key="file" value={out("light")}/></tlLogic>')
    loop = '<inductionLoop id="{}" lane="in0_0" pos="5" period="1" file={}/>'
    Path("town.net.xml").write_text(network.replace("</net>", loop.format("a", out("net")) + "</net>"))
    included = f'<edgeData id="e" file={out("edges")}/><vType id="long" length="11"/>'
    Path("inner.xml").write_text(f"<additional>{included}</additional>")
    device = f'<param key="has.ssm.device" value="true"/><param key="device.ssm.file" value={out("ssm")}/>'
    path = town(
        f"<fcd-output value={out('fcd')}/><log value={out('log')}/><remote-port value='0'/>",
        f'<flow id="h" type="long" from="in2" to="out0" period="6">{device}</flow>{FLOWS}',
        loop.format("b", out("loop")) + '<include href="inner.xml"/>',
    )
    before = set(tmp_path.iterdir())
    scenario = load_scenario(path)
    world = SumoWorld(scenario, 1)
    assert {car.kind for car in world.state.cars if car.length == 11} == {"truck"}
    assert all(word in " ".join(world.scene.notes) for word in ("fcd-output", "remote-port", "output of inductionLoop"))
    SumoWorld(scenario, 2)  # Closes the first, which is when SUMO writes the rest.
    assert set(tmp_path.iterdir()) == before
    assert not any("port" in argument for argument in scenario.town.arguments if argument.startswith("-"))


def test_a_configurations_traffic_and_times_are_taken(town):
    routes = (
        FLOWS.replace("period", 'begin="7:00:00" period')
        + '<flow id="late" begin="40000" from="in2" to="out0" period="2"/>'
    )
    world = SumoWorld(load_scenario(town('<begin value="7:00:00"/><end value="7:10:00"/>', routes)), 1)
    assert {car.name[0] for car in world.state.cars} == {"f", "g"} and not world.scene.notes


def test_a_configuration_with_too_little_traffic_gets_random_traffic(town):
    world = SumoWorld(load_scenario(town(routes='<trip id="one" depart="0" from="out0" to="out0"/>')), 1)
    assert world.state.cars and "random traffic is added" in world.scene.notes[0]


def test_lights_that_wait_for_a_player_change_by_themselves(town):
    program = '<tlLogic id="centre" type="static" programID="{}"><phase duration="9999" state="{}"/></tlLogic>'
    additional = program.format("a", "GGgrrrGGgrrr") + program.format("b", "rrrGGgrrrGGg")
    world, phases = SumoWorld(load_scenario(town(additional=additional)), 1), set()
    for _ in range(900):
        world.step(replace(world.state.ego, speed=0.0))
        phases.add(world.state.lights["centre:0"])
    assert phases >= {"green", "red"}


def test_a_gzipped_network_without_inner_lanes_is_named_by_a_scenario_file(town, tmp_path):
    run_program("netconvert", ["-s", "town.net.xml", "--no-internal-links", "-o", "bare.net.xml"], tmp_path)
    Path("maps").mkdir()
    Path("maps/a, b.net.xml.gz").write_bytes(gzip.compress(Path("bare.net.xml").read_bytes()))
    Path("maps/trip.yaml").write_text("kind: sumo\nfile: a, b.net.xml.gz\nego: {from: in3, to: out2}")
    scene = SumoWorld(load_scenario("maps/trip.yaml"), 1).scene
    assert [scene.road.lanes[name].in_junction for name in scene.route.lanes] == [False, True, False]


@pytest.mark.parametrize(
    ("name", "change", "said"),
    [
        ("town.net.xml", lambda _: b"", "town.net.xml, line 1: the file is empty"),
        ("town.net.xml", lambda text: text[:3000], r"town.net.xml, line \d+: the file is cut short"),
        ("town.net.xml", lambda text: gzip.compress(text)[:500], "town.net.xml: its gzip data is damaged"),
        ("town.net.xml", lambda _: b"<osm/>", "this is no SUMO network: it begins with 'osm'"),
        ("town.net.xml", lambda _: b"<!DOCTYPE net><net/>", "a DOCTYPE is refused"),
        ("town.net.xml", lambda text: text.replace(b'speed="13.89"', b'speed="x"'), "net.xml: SUMO cannot .*speed"),
        ("town.net.xml", lambda text: text.replace(b'to="out0"', b'to="gone"'), "net.xml: SUMO cannot .*gone"),
        ("my routes.xml", lambda text: text.replace(b"period", b'type="no" period'), "routes.xml: SUMO cannot .*'no'"),
        ("my routes.xml", lambda text: text.replace(b'period="6"', b'end="9" number="999999"'), "number: too many"),
        ("more.xml", lambda _: b'<a><include href="more.xml"/></a>', "more.xml, line 1: include: .* includes itself"),
        ("town.sumocfg", lambda text: text.replace(b"more", b"less"), "additional-files: there is no file 'less.xml'"),
        ("town.sumocfg", lambda _: b"<configuration/>", "net-file: a configuration must name one network"),
        ("town.sumocfg", lambda _: b'<c><begin value="noon"/></c>', "line 1: begin: must be seconds"),
    ],
)
def test_a_broken_file_gets_one_message(town, capfd, name, change, said):
    path = town()
    Path(name).write_bytes(change(Path(name).read_bytes()))
    with pytest.raises(InputError, match=said):
        load_scenario(path)
    assert capfd.readouterr() == ("", "")


def test_a_map_from_openstreetmap_is_told_how_to_become_a_network(tmp_path):
    (tmp_path / "map.osm").write_text("<osm><way id='1'><tag k='highway' v='primary'/></way></osm>")
    with pytest.raises(InputError, match="netconvert --osm-files"):
        load_scenario(tmp_path / "map.osm")


def test_a_file_is_measured_unpacked(town, monkeypatch):
    monkeypatch.setattr(xml_files, "MAX_BYTES", 5000)
    Path("big.net.xml.gz").write_bytes(gzip.compress(b" " * 6000))
    with pytest.raises(InputError, match="too large"):
        load_scenario("big.net.xml.gz")


@pytest.mark.parametrize(
    ("ego", "said"),
    [
        ({"ego.from": "in0"}, "ego.to: is missing"),
        ({"ego.from": "inn0", "ego.to": "out1"}, "ego.from: the network has no edge 'inn0'.* in0"),
        ({"ego.from": "out0", "ego.to": "out1"}, "ego.to: no way that a car may take"),
    ],
)
def test_a_trip_that_cannot_be_is_refused(sumo_junction, ego, said):
    with pytest.raises(InputError, match=said):
        load_scenario(sumo_junction("lights"), ego)


def test_check_says_what_was_read(town, capsys):
    assert main(["check", town(), "scenario.ego.from=in3", "scenario.ego.to=out2", "--no-preview"]) == 0
    said = capsys.readouterr().out
    assert "1 traffic_light" in said and "m over in3, out2" in said and "from my routes.xml" in said


def test_without_sumo_a_recording_replays_and_a_run_names_the_extra(town):
    Run(load_scenario("town.net.xml", {"duration": 0.3}), RunConfig(), Path("run")).finish()
    program = """
import sys
sys.modules.update(dict.fromkeys(("sumo", "libsumo", "sumolib", "traci")))
from sim.cli.main import main
from sim.recording import Recording
assert Recording.open("run").frame(-1).lights
sys.exit(main(["check", "town.net.xml"]))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 2 and 'needs the "sumo" extra' in done.stderr
