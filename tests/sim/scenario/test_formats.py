"""A file's format is told by what it holds, whatever it is called."""

import gzip
from pathlib import Path

import pytest

from sim.errors import InputError
from sim.scenario import load_scenario
from sim.scenario.formats import format_of, stem_of

NODES = '<node id="1" lat="0" lon="0"><tag k="note" v="lanelet"/></node>' * 500
TEXTS = {
    '<net version="1.20"><edge/></net>': "sumo network",
    '<configuration><input><net-file value="a"/></input></configuration>': "sumo configuration",
    '<anything><n v="a"/></anything>': "sumo configuration",
    '<configuration xsi:at="x/duarouterConfiguration.xsd"><net-file value="a"/></configuration>': "sumo part",
    '<configuration><node-files value="a"/></configuration>': "sumo part",
    "<routes/>": "sumo part",
    "<additional/>": "sumo part",
    "<commonRoad/>": "commonroad",
    '<!DOCTYPE commonRoad [<!ENTITY a "b">]><commonRoad/>': "commonroad",
    f"<osm>{NODES}</osm>": "osm",
    f"<osm>{NODES}<relation><tag v='lanelet' k='type'/></relation></osm>": "lanelet2",
    "<tripinfos/>": "other xml",
}
SAVED = {
    "plain": str.encode,
    "marked": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "gzipped": lambda text: gzip.compress(text.encode()),
    "licensed": lambda text: f'<?xml version="1.0"?><!-- {"<routes> licence " * 9000}-->{text}'.encode(),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", ["net.xml", "a.net.xml", "a.osm", "a"])
def test_xml_is_told_by_its_content(tmp_path, name, saved):
    for text, expected in TEXTS.items():
        (tmp_path / name).write_bytes(SAVED[saved](text))
        assert format_of(tmp_path / name) == expected, text[:80]


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.xml", b"PAR1\x15", "parquet"),
        ("a.TSV.gz", gzip.compress(b"x\ty", mtime=0), "csv"),
        ("a.pb", b"\n\x03abc", "protobuf"),
        ("a.txt", b"ego: {from: south}", "yaml"),
        ("a.net.xml.gz", b"\x1f\x8bbroken", "sumo network"),
    ],
)
def test_other_files_are_told_by_their_mark_or_name(tmp_path, name, content, expected):
    (tmp_path / name).write_bytes(content)
    assert format_of(tmp_path / name) == expected


def test_a_name_loses_only_the_endings_of_its_format():
    names = ["v1.2.net.xml.gz", "net.xml", "a.sumo.cfg", "a.b.yaml", "a"]
    assert [stem_of(Path(name)) for name in names] == ["v1.2", "net", "a", "a.b", "a"]


def test_a_part_of_a_sumo_scenario_is_told_what_to_pass(tmp_path):
    (tmp_path / "cars.xml").write_text("<routes/>")
    with pytest.raises(InputError, match=r"cars\.xml: .* Pass the configuration"):
        load_scenario(tmp_path / "cars.xml")
