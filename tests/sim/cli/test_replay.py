"""`crossway replay`: what it writes is decoded and looked at."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image, ImageSequence

from sim.cli.main import main
from sim.config import RunConfig
from sim.loop.run import Run
from sim.scenario import load_scenario, shipped_scenarios

ROOT = Path(__file__).parents[3]
SIZE = ("--size", "1024x640")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    scenario = load_scenario(shipped_scenarios()["ts1"], {"duration": 1.0})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sim.figures.summary.summary_png", lambda recording, metrics: b"")
        made = Run(scenario, RunConfig(), tmp_path_factory.mktemp("replay") / "a run é")
        made.finish()
    return made.folder


def replay(*words):
    return main(["replay", *map(str, words)])


def picture(path):
    with Image.open(path) as image:
        return np.asarray(image.convert("RGB"), np.int16)


def decoded(path):
    if path.suffix == ".gif":
        with Image.open(path) as image:
            return [np.asarray(frame.convert("RGB"), np.int16) for frame in ImageSequence.Iterator(image)]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-i", path, f"{folder}/%04d.bmp"], check=True)
        return [picture(frame) for frame in sorted(Path(folder).iterdir())]


def unlike(first, second):
    """The share of pixels that plainly differ."""
    return (np.abs(first - second).max(2) > 80).mean()


@pytest.fixture(scope="module")
def stills(run):
    paths = {seconds: run.parent / f"{seconds}.png" for seconds in (0, 0.5, 1)}
    assert replay(run, *SIZE, *(word for pair in paths.items() for word in ("--snapshot", *pair))) == 0
    return {seconds: picture(path) for seconds, path in paths.items()}


@pytest.mark.parametrize("name", ["run.mp4", "run.gif"])
def test_a_video_holds_every_frame_in_its_place(run, stills, tmp_path, name):
    path = tmp_path / "new folder" / name
    assert replay(run, *SIZE, "--video", path, "--fps", 10) == 0
    frames = decoded(path)
    assert len(frames) == 11
    for seconds, still in stills.items():
        differences = [unlike(frame, still) for frame in frames]
        assert np.argmin(differences) == 10 * seconds
        assert min(differences) < 0.001
    assert list(path.parent.iterdir()) == [path]


def test_a_part_in_slow_motion_at_an_odd_size(run, tmp_path):
    path = tmp_path / "odd.mp4"
    assert replay(run, "--video", path, "--size", "321x201", "--start", 0.2, "--end", 0.4, "--speed", 0.5) == 0
    frames = decoded(path)
    assert (len(frames), frames[0].shape) == (13, (202, 322, 3))
    assert frames[0].std() > 10
    assert unlike(frames[0], frames[-1]) > 0


@pytest.mark.parametrize("option", [("--branch", "b"), ("--show", "discs,corridor"), ("--zoom", 2)], ids=str)
def test_view_options_reach_a_snapshot(run, stills, tmp_path, option):
    assert replay(run / "run.mcap", *SIZE, "--snapshot", 0, tmp_path / "a.png", *option) == 0
    assert 0 < unlike(picture(tmp_path / "a.png"), stills[0]) < 0.2


def test_it_needs_neither_jax_nor_a_scenario_nor_a_display(run, stills, tmp_path):
    code = "import sys; sys.modules.update(dict.fromkeys(['jax', 'hydra', 'sim.scenario'])); import sim.cli.main as m;"
    command = [sys.executable, "-c", code + "sys.exit(m.main())", "replay", run, *SIZE]
    env = {key: value for key, value in os.environ.items() if "DISPLAY" not in key} | {"SDL_VIDEODRIVER": "offscreen"}
    subprocess.run([*command, "--snapshot", "0.5", tmp_path / "a.png"], cwd=ROOT, env=env, check=True)
    assert np.array_equal(picture(tmp_path / "a.png"), stills[0.5])
    refused = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert "no display" in refused.stderr


def test_a_recording_that_was_cut_short_replays_with_a_warning(run, tmp_path, capsys):
    (tmp_path / "cut.mcap").write_bytes((run / "run.mcap").read_bytes()[:-20])
    assert replay(tmp_path / "cut.mcap", "--snapshot", 0, tmp_path / "a.png") == 0
    assert "cut short" in capsys.readouterr().err
    assert picture(tmp_path / "a.png").shape == (800, 1280, 3)


@pytest.mark.parametrize("ffmpeg", ["true", "false"], ids=["writes nothing", "fails"])
def test_a_video_that_fails_says_so_and_spares_the_old_one(run, tmp_path, monkeypatch, capsys, ffmpeg):
    monkeypatch.setattr(imageio_ffmpeg, "get_ffmpeg_exe", lambda: shutil.which(ffmpeg))
    path = tmp_path / "old.mp4"
    path.write_text("the old video")
    assert replay(run, "--video", path, "--end", 0.1) == 2
    assert str(path) in capsys.readouterr().err
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "the old video")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--video a.avi", ".mp4 or .gif"),
        ("--video a.gif --fps 60", "at most 50"),
        ("--video a.mp4 --start 0.5 --end 0.2", "before --start"),
        ("--video a.mp4 --size 12", "1280x800"),
        ("--video taken/a.mp4", "cannot be written"),
        ("--snapshot 9 a.png", "ends at 1.0 s"),
        ("--snapshot soon a.png", "--snapshot"),
        ("--snapshot 0 a.png --branch Z", "--branch"),
        ("--snapshot 0 a.png --show disks", "discs"),
        ("--end 1", "only a video"),
    ],
)
def test_bad_options_get_one_message_and_write_nothing(run, tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").touch()
    assert replay(run, *words.split()) == 2
    message = capsys.readouterr().err
    assert cause in message
    assert message.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_a_file_that_is_no_recording_is_named(run, capsys):
    assert replay(run / "tracks.csv") == 2
    assert "tracks.csv: not a Crossway recording" in capsys.readouterr().err


def test_two_runs_go_side_by_side_into_pictures_and_videos(run, tmp_path, capsys):
    released = ROOT / "tests/sim/recording/released/48e0626/ts1-every-action.mcap"
    one, two, video = (tmp_path / name for name in ("one.png", "two.png", "both.mp4"))
    assert (
        replay(run, released, *SIZE, "--snapshot", 3, one, "--video", video, "--start", 2.8, "--end", 3, "--fps", 10)
        == 0
    )
    assert replay(released, *SIZE, run, "--snapshot", 3, two) == 0
    left, right = np.s_[160:530, 10:375], np.s_[160:530, 397:762]
    assert unlike(picture(one)[left], picture(one)[right]) > 0.003
    assert unlike(picture(one)[left], picture(two)[right]) < unlike(picture(one)[left], picture(two)[left]) / 2
    assert unlike(decoded(video)[2], picture(one)) < 0.002
    assert replay(run, released, "--trust") == 2
    assert "--trust: this is for one run" in capsys.readouterr().err
