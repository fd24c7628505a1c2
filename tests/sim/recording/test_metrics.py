import csv
import json
from dataclasses import replace

import pytest

from sim.config import Noise, RunConfig, builtin_planner
from sim.core.frame import Outcome
from sim.errors import InputError
from sim.recording.folders import claim
from sim.recording.metrics import Tally
from sim.recording.tracks import TrackWriter


def metrics_of(scene, frames, config=None):
    tally = Tally(scene, config or RunConfig())
    for frame in frames:
        tally.add(frame)
    return tally.metrics()


def test_comfort_comes_from_the_motion(scene, make_frame):
    """The car is told to brake at 5 m/s² throughout, but does so at 3 and 1 and then stands."""
    frames = [make_frame(tick) for tick in range(5)]
    speeds = [0.2, 0.4, 0.1, 0.0, 0.0]
    frames = [replace(f, ego=replace(f.ego, speed=v, accel=-5)) for f, v in zip(frames, speeds, strict=True)]
    metrics = metrics_of(scene, frames)
    assert (metrics.max_braking, metrics.max_accel, metrics.max_jerk) == pytest.approx((3, 2, 50))
    assert metrics.rms_jerk == pytest.approx(((50**2 + 20**2 + 10**2) / 3) ** 0.5)
    assert (metrics.outcome, metrics.duration, metrics.crossing_time) == (Outcome.STOPPED, 0.4, None)


def test_crossing_ends_when_the_tail_leaves_the_junction(scene, make_frame):
    metrics = metrics_of(scene, [make_frame(tick) for tick in range(70)])
    exact = (scene.route.junctions[0][1] + 2 - 980) / 5
    assert exact <= metrics.crossing_time < exact + 0.1
    assert metrics.max_lateral_accel == pytest.approx(5**2 / 9.2, rel=0.02)


def test_collisions_between_others_are_counted_once_a_pair(scene, make_frame):
    crashes = [(("a", "b"),), (("b", "a"), ("a", "c")), (("ego", "a"),)]
    assert metrics_of(scene, [make_frame(t, crashes=pairs) for t, pairs in enumerate(crashes)]).other_collisions == 2


def test_the_summary_names_the_planners_that_drove(scene, make_frame):
    frames = [make_frame(tick, planner=name) for tick, name in enumerate(["robust", "nominal", "robust"])]
    assert "(robust and nominal, bayes)" in metrics_of(scene, frames).summary()


def test_metrics_json_of_a_single_lonely_tick(scene, make_frame):
    config = RunConfig(builtin_planner("nominal", weights={"speed": 2}), seed=4, noise=Noise(position=0.1))
    frame = make_frame(0, planner="nominal", gap=None, outcome=Outcome.ERROR, message="boom\x1b[2J")
    metrics = metrics_of(scene, [replace(frame, plan=replace(frame.plan, fallback="brake"))], config)
    data = json.loads(metrics.to_json())
    expected = {"outcome": "error", "duration": 0, "min_gap": None, "fallback_ticks": 1, "tick_ms_median": 2.5}
    assert data.items() >= (expected | {"tick_ms_p99": 2.5, "planner": "nominal", "seed": 4, "rms_jerk": 0}).items()
    assert data["settings"].items() >= {"planner.weights.speed": 2, "noise.position": 0.1}.items()
    assert "boom" in metrics.summary() and "\x1b" not in metrics.summary()


def test_tracks_keep_names_as_text(tmp_path, make_frame):
    names = ["=1+1", "@x", " -2", 'a,"b"', "Zoë"]
    frame = make_frame(3)
    tracks = TrackWriter(tmp_path / "tracks.csv")
    tracks.add(replace(frame, cars=tuple(replace(frame.cars[0], name=name) for name in names)))
    tracks.close()
    with (tmp_path / "tracks.csv").open(encoding="utf-8", newline="") as file:
        header, ego, *others = csv.reader(file)
    assert ",".join(header) == "time,vehicle,x,y,heading,speed,accel,steer,length,width,kind"
    assert ego[:2] == ["0.3", "ego"]
    assert list(map(float, ego[2:-1])) == pytest.approx([1.8, -18.5, 1.570796, 5, 0.1, -0.2, 4, 2])
    assert [row[1] for row in others] == ["'=1+1", "'@x", "' -2", 'a,"b"', "Zoë"]


def test_a_folder_is_claimed_once(tmp_path):
    (tmp_path / "out-2").mkdir()
    (tmp_path / "out-2" / "old").write_text("kept")
    assert [claim(tmp_path / "out", "new", ["old"]).name for _ in range(3)] == ["out", "out-3", "out-4"]
    with pytest.raises(InputError, match="a file is in the way"):
        claim(tmp_path / "out-2" / "old", "new")


@pytest.mark.parametrize(("alphas", "reported"), [([0.0, 0.0], 0.0), ([0.6, 0.0], "0.6 then 0"), ([0.6, 0.6], 0.6)])
def test_the_alpha_that_was_driven_is_the_one_reported(scene, make_frame, alphas, reported):
    tally = Tally(scene, RunConfig(builtin_planner("risk_aware", alpha=0.6)))
    for tick, alpha in enumerate(alphas):
        frame = make_frame(tick)
        tally.add(replace(frame, plan=replace(frame.plan, alpha=alpha)))
    metrics = tally.metrics(actions=1)
    assert metrics.settings["planner.alpha"] == reported
    assert ("at alpha" in metrics.summary()) == (reported != 0.6)
