"""Files made by a released version, which every later one must open whole."""

import csv
from pathlib import Path

import numpy as np
import pytest

from planner import DT
from sim.recording import Recording
from sim.scenario import load_scenario

RELEASED = Path(__file__).parent / "released" / "48e0626"


def test_the_recording_opens_whole():
    recording = Recording.open(RELEASED / "ts1-every-action.mcap")
    run = recording.arrays()
    rows = list(csv.DictReader((RELEASED / "ts1-every-action.csv").read_text("utf-8-sig").splitlines()))
    assert np.isfinite(run["x"]).sum() == len(rows) and len(recording.actions) == 6 and len(recording) == 41
    for row in rows:
        at = round(float(row["time"]) / DT), list(run["vehicles"]).index(row["vehicle"])
        for key in ("x", "y", "heading", "speed", "accel", "steer"):
            assert run[key][at] == pytest.approx(float(row[key]), abs=1e-5)
    assert all(recording.frame(tick).plan.states.shape[1:] == (51, 4) for tick in range(len(recording)))
    frame = recording.frame(20)
    assert (frame.plan.reason, frame.plan.cause, frame.plan.left_out, frame.prediction.unlikely) == ("", None, (), None)
    assert set(run["reason"]) == {""} and not recording.config.ego.size
    assert list(recording.scenario.vehicles) == ["red", "green"] and len(recording.scene.road.lanes) == 20


def test_the_scenario_opens_whole():
    scenario = load_scenario(RELEASED / "crossing.yaml")
    red, green = scenario.vehicles.values()
    assert (scenario.name, scenario.duration, scenario.ego.turn, scenario.ego.distance) == ("two cars", 30, "left", 22)
    assert (red.distance, red.modes, red.intent) == (24, {"yield": 0.7, "assert": 0.3}, {0: "yield", 1.5: "assert"})
    assert (green.arm, green.intent) == ("east", {0: "go_straight"})
