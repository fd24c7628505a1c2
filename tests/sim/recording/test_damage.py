"""Whatever happens to the process or the file, a recording replays what it can or says why it cannot."""

import errno
import io
import json

import numpy as np
import pytest
from mcap.writer import Writer

from sim.config import RunConfig
from sim.errors import InputError
from sim.recording import Recording
from sim.recording.writer import Recorder


def test_an_unfinished_file_lacks_under_a_second(tmp_path, scene, frames):
    """What is on disk between two calls is what kill -9 leaves."""
    path = tmp_path / "run.mcap"
    recorder = Recorder(path.open("wb"), scene, {}, RunConfig())
    for frame in frames:
        recorder.add_frame(frame)
        if frame.tick >= 9:
            recording = Recording.open(path)
            assert frame.time + 0.1 - recording.frame(-1).time < 1
            assert "cut short" in recording.warnings[0]
    recorder.close()


@pytest.mark.parametrize("padding", [b"", bytes(4096)], ids=["cut", "zeros"])
def test_a_file_cut_anywhere_replays_its_beginning(tmp_path, whole, frames, padding):
    data, path, lengths = whole.read_bytes(), tmp_path / "cut.mcap", []
    for size in sorted({*range(0, 60, 7), *range(0, len(data), 997), len(data) - 1}):
        path.write_bytes(data[:size] + padding)
        try:
            recording = Recording.open(path)
        except InputError as error:
            assert not lengths and str(path) in str(error)
            continue
        assert "cut short" in recording.warnings[0]
        assert recording.frame(-1).ego == frames[len(recording) - 1].ego
        assert recording.frame(0).ego == frames[0].ego
        lengths.append(len(recording))
    assert lengths[-1] == len(frames)
    assert set(np.diff([0, *lengths])) <= set(range(10))


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_write_that_fails_halfway_leaves_a_file_that_replays(tmp_path, whole, scene, frames, failure):
    class Failing(io.BufferedWriter):
        def write(self, data):
            room = whole.stat().st_size * 2 // 3 - self.tell()
            super().write(data[:room])
            if len(data) > room:
                raise failure

    recorder = Recorder(Failing(io.FileIO(tmp_path / "run.mcap", "w")), scene, {}, RunConfig())
    failed = []
    for frame in frames:
        try:
            recorder.add_frame(frame)
        except type(failure):
            failed.append(frame.time)
    recorder.close()
    recording = Recording.open(tmp_path)
    assert len(failed) == 1 and failed[0] - recording.frame(-1).time < 1
    assert "cut short" in recording.warnings[0]


def test_a_flipped_byte_never_gives_a_wrong_frame_or_a_traceback(tmp_path, whole, frames):
    random, path, refused = np.random.default_rng(0), tmp_path / "flipped.mcap", 0
    for _ in range(60):
        data = bytearray(whole.read_bytes())
        data[random.integers(len(data))] ^= 0xFF
        path.write_bytes(data)
        try:
            recording = Recording.open(path)
            for index in range(0, len(recording), 8):
                assert recording.frame(index).cars == frames[index].cars
        except InputError as error:
            assert str(path) in str(error)
            refused += 1
    assert refused > 20


def test_a_run_that_was_stopped_says_so(tmp_path, record, frames):
    assert Recording.open(record(tmp_path / "a.mcap", frames[:13])).warnings == (
        "The run was stopped at 1.2 s, before it ended.",
    )


def foreign(topic, message):
    buffer = io.BytesIO()
    writer = Writer(buffer)
    writer.start()
    writer.add_message(writer.register_channel(topic, "json", 0), 0, json.dumps(message).encode(), 0)
    writer.finish()
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not a Crossway recording: it is not an MCAP file"),
        (b"time,vehicle,x,y\n", "not a Crossway recording: it is not an MCAP file"),
        (foreign("/camera", {}), "not a Crossway recording: it is an MCAP file without the topic /run"),
        (foreign("/run", [1]), "not a Crossway recording: it states no format version"),
        (foreign("/run", {"format_version": 2}), "format version 2, and this Crossway reads up to version 1"),
        (foreign("/run", {"format_version": 1}), "damaged: name: Field required"),
    ],
    ids=["empty", "text", "other topic", "no version", "newer", "hollow"],
)
def test_other_files_are_refused_by_name(tmp_path, content, message):
    (tmp_path / "a.mcap").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.mcap: .*{message}"):
        Recording.open(tmp_path / "a.mcap")


def test_a_wrong_path_is_answered_with_a_hint(tmp_path, whole):
    with pytest.raises(InputError, match="no such recording"):
        Recording.open(tmp_path / "missing")
    with pytest.raises(InputError, match=r"holds no run\.mcap\. Name one of the runs in it"):
        Recording.open(whole.parent.parent)
