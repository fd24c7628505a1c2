import json
import math
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.integrate import odeint

from planner import DT, Car
from planner.motion import stepped
from sim.cli.main import main
from sim.scenario.commonroad.solution import single_track

WHEELBASE, REAR = 2.5789128, 1.4227171


def weaving(speed, steer, ticks=80):
    track = [Car("ego", 690_000, 5_330_000, 3.0, speed, 4.508, 1.61)]
    for tick in range(ticks):
        track[-1] = replace(track[-1], accel=2 * math.cos(DT * tick), steer=steer(DT * tick))
        track.append(stepped(track[-1]))
    return track


def worst_miss(states, period):
    """Between each state and where CommonRoad's model gets from the one before, within its steering rate."""
    rear = states - REAR * np.column_stack([np.cos(states[:, 4]), np.sin(states[:, 4]), np.zeros((len(states), 3))])
    rear[:, :2] -= rear[0, :2]

    def rates(state, _, steering, accel):
        _, _, steer, speed, heading = state
        return (
            speed * math.cos(heading),
            speed * math.sin(heading),
            steering,
            accel,
            speed * math.tan(steer) / WHEELBASE,
        )

    inputs = np.clip(np.diff(states[:, 2:4], axis=0) / period, [-0.4, -11.5], [0.4, 11.5])
    ends = [
        odeint(rates, *at, tuple(each))[1] for *at, each in zip(rear, [[0, period]] * len(inputs), inputs, strict=False)
    ]
    return np.abs(ends - rear[1:]).max()


@pytest.mark.parametrize(("speed", "lock"), [(2, 0.35), (8, 0.13), (25, 0.018)])
@pytest.mark.parametrize("period", [0.04, 0.1, 0.2, 0.5])
def test_a_solution_obeys_the_model_and_stays_on_the_track(speed, lock, period):
    track = weaving(speed, lambda time: lock * math.sin(1.1 * time))
    states = single_track(track, period)
    assert len(states) == round(8 / period) + 1 and worst_miss(states, period) < 0.002
    assert states[0, [0, 1, 3, 4]].tolist() == [690_000, 5_330_000, speed, 3.0]
    driven = np.array([(car.x, car.y, car.speed, car.heading) for car in track])[:: round(2 / DT)]
    assert (np.abs(states[:: round(2 / period), [0, 1, 3, 4]] - driven).max(0) < [0.05, 0.05, 0.2, 0.02]).all()


def test_a_drive_that_the_car_cannot_make_is_written_as_it_was():
    track = weaving(10, lambda time: 0.5 * (-1) ** int(time))
    states = single_track(track, DT)
    assert states[:, 0] == pytest.approx([car.x for car in track], abs=1e-6) and worst_miss(states, DT) > 0.1


def test_a_run_and_a_study_leave_the_same_solution(sketch, tmp_path, capsys):
    file = sketch(step=0.2).lanelet(1, [0, 120]).problem(10, first_step=3, earliest=8, until=9)
    (folder := tmp_path / "files").mkdir()
    (folder / "good.xml").write_text(file.text())
    (folder / "bad.xml").write_text("<svg/>")
    far = sketch().lanelet(1, [0, 120]).problem(10, goal=file.box(100), until=3)
    (folder / "late.xml").write_text(far.text())
    assert main(["headless=true", f"scenario_file={folder / 'good.xml'}", f"out={tmp_path / 'run'}"]) == 0
    assert main(["study", "commonroad", str(folder), "--out", str(tmp_path / "study")]) == 0

    solution = (tmp_path / "run" / "solution.xml").read_bytes()
    root = ElementTree.fromstring(solution)
    assert solution == (tmp_path / "study" / "good" / "solution.xml").read_bytes()
    assert (root.get("benchmark_id"), root[0].get("planningProblem")) == ("KS2:SM1:ZAM_Test-1_1_T-1:2020a", "901")
    assert [int(each.text) for each in root.iter("time")] == [3, 4, 5, 6, 7, 8]
    rows = json.loads((tmp_path / "study" / "table.json").read_text())
    assert [(row["file"], row["outcome"], row["goal_met"]) for row in rows] == [
        ("bad", "refused", False), ("good", "arrived", True), ("late", "timeout", False),
    ]  # fmt: skip
    assert rows[2]["message"] == "The goal was not met by 0.3 s." and "it begins with 'svg'" in capsys.readouterr().out
    assert main(["study", "commonroad", str(tmp_path / "run" / "none")]) == 2
