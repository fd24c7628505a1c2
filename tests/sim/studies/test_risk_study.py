import json

import pytest

from sim.cli import study
from sim.core.frame import Outcome
from sim.errors import InputError
from sim.studies import risk


def test_time_recovered_counts_the_scenarios_in_which_all_three_arrive(make_metrics):
    def runs(*times, braking=1.0):
        return [
            make_metrics(crossing_time=time, max_braking=braking, outcome=Outcome.ARRIVED if time else Outcome.TIMEOUT)
            for time in times
        ]

    results = {"α = 1": runs(7, 8, 5, braking=3.5), "robust": runs(9, 9, None), "told the truth": runs(6, 8, 5)}
    bold, robust, truth = risk.summary({("sparse", name): each for name, each in results.items()}).rows
    assert [row["recovered"] for row in (bold, robust, truth)] == pytest.approx([0.75, 0, 1])
    assert (bold["hard_braking"].value, robust["hard_braking"].value) == (1, 0)


def test_writes_a_row_for_each_driver_and_a_figure(tmp_path):
    assert study.main(["risk", "--runs", "1", "--traffic", "sparse", "--out", str(tmp_path)]) == 0
    rows = json.loads((tmp_path / "table.json").read_text())
    assert [row["driver"] for row in rows][3:] == ["α = 1", "robust", "most_likely", "told the truth"]
    assert (tmp_path / "risk.png").stat().st_size


def test_refuses_what_it_sets_itself(tmp_path):
    with pytest.raises(InputError, match=r"planner\.alpha=0\.2: this study sets that itself"):
        study.main(["risk", "planner.alpha=0.2", "--out", str(tmp_path)])
