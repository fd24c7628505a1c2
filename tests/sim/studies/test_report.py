import json

import pytest
from matplotlib.image import imread

from sim.cli import report
from sim.core.frame import Outcome
from sim.errors import InputError
from sim.studies.report import find_runs, group_runs


def write(folder, metrics):
    folder.mkdir(parents=True)
    (folder / "metrics.json").write_bytes(metrics.to_json())


def test_runs_are_told_apart_by_what_was_varied_and_by_nothing_else(make_metrics):
    runs = [
        *(make_metrics(seed=s, settings={"planner.alpha": a, "noise.speed": 0}) for a in (0.9, 0.1) for s in (1, 2)),
        make_metrics(planner="nominal", settings={"planner.alpha": 0.6, "noise.speed": 0}),
    ]
    assert [(dict(group).get("planner.alpha"), len(group), len(runs)) for group, runs in group_runs(runs).items()] == [
        (None, 3, 1),
        (0.1, 4, 2),
        (0.9, 4, 2),
    ]
    assert [len(members) for members in group_runs(runs, ["planner"]).values()] == [1, 4]
    with pytest.raises(InputError, match=r"planner\.alpha"):
        group_runs(runs, ["planner.alfa"])


@pytest.mark.parametrize("change", [{"actions": 2}, {"settings": {"scenario.ego.speed": 3}}, {"scenario": "ts2"}])
def test_runs_of_different_things_are_not_pooled(make_metrics, change):
    assert len(group_runs([make_metrics(), make_metrics(**change)])) == 2


def test_report_counts_each_run_once_and_names_what_it_leaves_out(tmp_path, make_metrics, capsys):
    name = r"=$\bad{$ ../x"
    write(tmp_path / "a" / "0", make_metrics(scenario=name, fallback_ticks=20, ticks=200, crossing_time=6.0))
    write(tmp_path / "a" / "1", make_metrics(scenario=name, crossing_time=8.0))
    write(tmp_path / "b c", make_metrics(scenario=name, outcome=Outcome.COLLISION, min_gap=0.0, crossing_time=1.0))
    write(tmp_path / "alone", make_metrics(outcome=Outcome.TIMEOUT, min_gap=None, crossing_time=None))
    for folder, file in (("killed", "run.mcap"), ("foreign", "metrics.json")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / file).write_text('{"loss": 1}')
    assert report.main([str(tmp_path), str(tmp_path / "a")]) == 0
    row, alone = json.loads((tmp_path / "report" / "table.json").read_text())
    expected = {"scenario": name, "runs": 3, "collisions": 1, "crossing_time": 7, "fallback_rate": 0.05}
    assert row.items() >= expected.items()
    assert (alone["timeouts"], alone["arrival_rate"], alone["min_gap"], alone["crossing_time"]) == (1, 0, None, None)
    for figure in ("safety", "distributions"):
        assert imread(tmp_path / "report" / f"{figure}.png").std() > 0.05
    out, err = capsys.readouterr()
    assert f"Worst runs:\n  crossway replay '{tmp_path / 'b c'}'" in out
    assert "killed" in err and "foreign" in err


def test_folders_without_runs_are_refused(tmp_path):
    with pytest.raises(InputError, match="no finished run"):
        find_runs([tmp_path])
    with pytest.raises(InputError, match="no such folder"):
        find_runs([tmp_path / "missing"])
