"""What α changes in a whole drive, and what predictions that answer the ego do."""

import pytest

from sim.cli.configure import run_config
from sim.config import RunConfig, builtin_planner
from sim.scenario import load_scenario, shipped_scenarios
from sim.studies.common import simulate
from sim.studies.comparison import HARD_BRAKING

TWINS = {"oncoming_bus": {"bus": "turn_left"}, "side_road": {"red": "turn_left"}, "closing_gap": {"red": "assert"}}


def cautious_and_bold(name, **overrides):
    scenario = load_scenario(shipped_scenarios()[name], overrides)
    runs = [simulate(scenario, RunConfig(builtin_planner(alpha=alpha))) for alpha in (0, 1)]
    assert [(run.outcome, run.fallback_ticks) for run in runs] == [("arrived", 0)] * 2
    return runs


@pytest.mark.parametrize("name", TWINS)
def test_boldness_gains_a_second(name):
    cautious, bold = cautious_and_bold(name)
    assert round(cautious.crossing_time - bold.crossing_time, 6) >= 1


@pytest.mark.parametrize("name", TWINS)
def test_and_is_paid_for_with_hard_braking_when_the_unlikely_happens(name):
    cautious, bold = cautious_and_bold(name, **{f"vehicles.{car}.intent": mode for car, mode in TWINS[name].items()})
    assert cautious.max_braking < HARD_BRAKING < bold.max_braking


def test_an_ego_that_counts_on_an_answer_gets_across_a_dense_stream_and_asks_little():
    scenario = load_scenario(shipped_scenarios()["dense"], {"duration": 25})
    reactive, deaf = (simulate(scenario, run_config([f"predictor.reactive={on}"])) for on in ("true", "false"))
    assert reactive.outcome == "arrived" and 0 < reactive.imposed_braking < 3
    assert deaf.outcome != "collision" and reactive.duration < 0.8 * deaf.duration
