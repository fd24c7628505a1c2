import struct

import pytest

from sim.errors import InputError
from sim.scenario import load_scenario
from sim.scenario.commonroad.reading import scenario_files


def varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def message(*fields):
    """From pairs of a field's number and its value."""
    content = b""
    for number, value in fields:
        if isinstance(value, int):
            content += varint(number << 3) + varint(value)
        elif isinstance(value, float):
            content += varint(number << 3 | 1) + struct.pack("<d", value)
        else:
            content += varint(number << 3 | 2) + varint(len(value)) + value
    return content


def point(x, y):
    return message((1, float(x)), (2, float(y)))


def state(x, speed):
    return message((1, point(x, 0)), (3, message((1, 0.0))), (4, message((1, speed))), (39, message((1, 0))))


def bound(y):
    return message((1, point(0, y)), (1, point(120, y)))


WITHIN_30_S = message((2, message((1, 0), (2, 300))))
SINGLE = message(
    (1, message((1, b"2020a"), (2, b"ZAM_Test-1_1_T-1"), (7, 0.1))),
    (4, message((1, 1), (2, bound(1.75)), (3, bound(-1.75)), (14, 50), (15, 51))),
    (5, message((1, 50), (2, message((2, 57), (15, b"9"))))),
    (6, message((1, 51), (2, message((1, 20), (2, 0))), (2, message((1, 30), (2, 2))))),
    (8, message((1, 7), (2, 1), (3, message((1, message((1, 4.5), (2, 1.8))))), (4, state(50, 0.0)))),
    (12, message((1, 904), (2, state(10, 8.0)), (3, message((1, message((39, WITHIN_30_S))))))),
)  # fmt: skip


@pytest.fixture
def file(sketch):
    file = sketch()
    more = file.sign(50, "274", 9) + file.light(51, red=20, green=30)
    return file.lanelet(1, [0, 120], more=more).obstacle(7, 50).problem(10)


def test_a_single_protobuf_file_reads_as_its_xml_does(file):
    (path := file.path.with_suffix(".pb")).write_bytes(SINGLE)
    assert load_scenario(path) == file.load()


def test_a_single_protobuf_file_has_its_crossings(tmp_path):
    across = [message((1, point(x, -3)), (1, point(x, 3))) for x in (69, 72)]
    more = message((4, message((1, 2), (2, across[0]), (3, across[1]))), (7, message((1, 70), (3, 2))))
    (path := tmp_path / "a.pb").write_bytes(SINGLE + more)
    assert [each.start for each in load_scenario(path).course.road.crosswalks] == [(70.5, -3)]


def test_a_damaged_protobuf_file_gets_one_message(tmp_path):
    path = tmp_path / "a.pb"
    for length in range(0, len(SINGLE), 5):
        path.write_bytes(SINGLE[:length])
        with pytest.raises(InputError, match=r"a\.pb: "):
            load_scenario(path)


@pytest.mark.filterwarnings("ignore")
def test_three_protobuf_files_read_as_their_xml_does(file, tmp_path, monkeypatch):
    writing = pytest.importorskip("commonroad.common.file_writer", reason="needs the commonroad extra")
    from commonroad.common.file_reader import CommonRoadFileReader
    from commonroad.common.util import FileFormat

    file.lanelet(2, [70 - 3j, 70 + 3j])
    crossing = '<crossing><crossingLanelet ref="2"/></crossing>'
    file.parts.append(
        f'<intersection id="70"><incoming id="71"><incomingLanelet ref="1"/></incoming>{crossing}</intersection>'
    )
    (folder := tmp_path / "three").mkdir()
    monkeypatch.chdir(folder)
    opened = CommonRoadFileReader(str(file.write())).open()
    writer = writing.CommonRoadFileWriter(*opened, "a", "b", "c", set(), file_format=FileFormat.PROTOBUF)
    for write in (writer.write_map_to_file, writer.write_dynamic_to_file, writer.write_scenario_to_file):
        write()
    assert scenario_files(folder) == {"ZAM_Test-1_1_T-1": folder / "ZAM_Test-1_1_T-1-SC.pb"}
    for name in ("ZAM_Test-1_1_T-1-SC.pb", "ZAM_Test-1_1_T-1.pb"):
        assert load_scenario(name, {"name": "a"}) == file.load(name="a")
    with pytest.raises(InputError, match=r"name the one in -SC\.pb"):
        load_scenario("ZAM_Test-1.pb")
    (folder / "ZAM_Test-1.pb").unlink()
    with pytest.raises(InputError, match=r"ZAM_Test-1\.pb: no such file"):
        load_scenario("ZAM_Test-1_1_T-1-SC.pb")
