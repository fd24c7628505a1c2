import csv
import json

import numpy as np
import pytest
from scipy import stats

from sim.studies.common import study_folder
from sim.studies.statistics import Estimate, mean, proportion
from sim.studies.tables import Column, Table


@pytest.mark.parametrize(("count", "total"), [(0, 1000), (3, 10), (1, 1), (990, 1000)])
def test_a_proportion_has_wilsons_interval(count, total):
    estimate = proportion(count, total)
    assert (estimate.low, estimate.high) == pytest.approx(stats.binomtest(count, total).proportion_ci(method="wilson"))


def test_a_mean_has_the_normal_interval_for_many_samples_in_any_order():
    values = np.random.default_rng(1).normal(10, 2, 400).tolist()
    estimate = mean(values)
    assert (estimate.low, estimate.high) == pytest.approx(
        stats.norm.interval(0.95, np.mean(values), stats.sem(values)), abs=0.02
    )
    assert estimate == mean(values[::-1])
    assert (mean([]), mean([2]), mean([0, 1], [3, 1]).value) == (None, Estimate(2), 0.25)


def test_a_table_is_the_same_in_three_forms(tmp_path):
    columns = [Column("name", "name"), Column("rate", "rate", ".0%"), Column("gap", "gap (m)", ".1f")]
    rows = [
        {"name": "=cmd()", "rate": Estimate(0.5, 0.25, 0.75), "gap": np.float32(-1.5)},
        {"name": "Zoë", "rate": None, "gap": float("nan")},
    ]
    table = Table(columns, rows)
    table.write(tmp_path)
    assert table.text().splitlines()[2].split() == ["=cmd()", "50%", "[25,", "75]", "-1.5"]
    assert json.loads((tmp_path / "table.json").read_text()) == [
        {"name": "=cmd()", "rate": 0.5, "rate_low": 0.25, "rate_high": 0.75, "gap": -1.5},
        {"name": "Zoë", "rate": None, "rate_low": None, "rate_high": None, "gap": None},
    ]
    assert list(csv.reader((tmp_path / "table.csv").read_text("utf-8").splitlines())) == [
        ["name", "rate", "rate_low", "rate_high", "gap"],
        ["'=cmd()", "0.5", "0.25", "0.75", "-1.5"],
        ["Zoë", "", "", "", ""],
    ]


def test_a_wide_table_fits_the_terminal_and_loses_no_cell():
    columns = [Column(f"c{index}", f"column {index}") for index in range(12)]
    rows = [{column.key: f"<{column.key} of row {row}>" for column in columns} for row in range(9)]
    text = Table(columns, rows).text()
    assert max(map(len, text.splitlines())) <= 120
    assert all(text.count(cell) == 1 for row in rows for cell in row.values())


def test_a_study_never_writes_among_earlier_files(tmp_path):
    (tmp_path / "out").mkdir()
    assert study_folder(tmp_path / "out", "a", {}) == tmp_path / "out"
    (tmp_path / "out-2").mkdir()
    (tmp_path / "out-2" / "table.csv").write_text("mine")
    assert study_folder(tmp_path / "out", "a", {}) == tmp_path / "out-3"
