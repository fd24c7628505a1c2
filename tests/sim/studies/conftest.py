from dataclasses import replace

import pytest

from sim.core.frame import Outcome
from sim.recording import Metrics


@pytest.fixture(scope="session")
def make_metrics():
    plain = Metrics(
        outcome=Outcome.ARRIVED,
        duration=9.9,
        min_gap=2.0,
        fallback_ticks=0,
        tick_ms_median=3.0,
        tick_ms_p99=9.0,
        ticks=100,
        crossing_time=7.0,
        max_braking=1.0,
        max_accel=1.0,
        max_lateral_accel=2.0,
        max_jerk=3.0,
        rms_jerk=0.5,
        other_collisions=0,
        scenario="ts1",
        planner="risk_aware",
        predictor="bayes",
    )
    return lambda **changes: replace(plain, **changes)
