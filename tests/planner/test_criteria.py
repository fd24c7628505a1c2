import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import savgol_filter

from planner import DT, criteria
from planner.criteria import Contact

TIME = DT * np.arange(80)


def body(x=0.0, y=0.0, heading=0.0, speed=5.0):
    return np.array([x, y, heading, 4, 2, speed])


@given(st.integers(4, 40), st.sampled_from([(8, 0, 2), (15, 1, 2), (5, 1, 2), (5, 2, 3)]), st.integers(0, 99))
def test_the_smoothing_is_scipys(count, settings, seed):
    (window, derivative, degree), values = settings, np.random.default_rng(seed).normal(size=(2, count))
    theirs = savgol_filter(values, min(window, count), degree, derivative, DT)
    assert criteria.savitzky_golay(values, window, derivative, degree) == pytest.approx(theirs, abs=1e-7)


@pytest.mark.parametrize(
    ("speed", "other", "kind", "in_lane", "astray"),
    [
        (0.04, body(3.9, 0, math.pi), Contact.EGO_STANDS, False, False),
        (5, body(0, 1.9, 0, 0.04), Contact.OTHER_STANDS, True, True),
        (5, body(-3.9, 0, 0, 9), Contact.REAR, False, False),
        (5, body(3.9, 0, 0, 2), Contact.FRONT, True, True),
        (5, body(2.9, 0, math.pi / 2, 9), Contact.FRONT, True, True),
        (5, body(4.05, 0, 0, 2), Contact.FRONT, True, True),
        (5, body(0, 2.9, -math.pi / 2, 9), Contact.SIDE, False, True),
        (5, body(-2.5, 1.9, 0, 9), Contact.SIDE, False, True),
    ],
)
def test_fault_follows_from_how_two_touch(speed, other, kind, in_lane, astray):
    found = criteria.contact(body(speed=speed), other)
    assert (found, criteria.is_at_fault(found, False), criteria.is_at_fault(found, True)) == (kind, in_lane, astray)


@pytest.mark.parametrize(("gap", "expected"), [(8.9, True), (9.1, False)])
def test_the_time_to_collision_is_counted_in_ticks(gap, expected):
    assert criteria.on_collision_course(body(speed=12), body(4 + gap, speed=2)) == expected
    assert not criteria.on_collision_course(body(speed=0), body(5, heading=math.pi))


def test_who_is_beside_counts_only_for_an_exposed_ego():
    ahead, beside, behind = body(10, 5), body(0, 4), body(-10, 1)
    assert [criteria.must_mind(body(), other, False) for other in (ahead, beside, behind)] == [True, False, False]
    assert [criteria.must_mind(body(), other, True) for other in (ahead, beside, behind)] == [True, True, False]


@pytest.mark.parametrize(
    ("speed", "heading", "broken"),
    [
        (5 + 2.3 * TIME, 0 * TIME, set()),
        (5 + 2.5 * TIME, 0 * TIME, {"acceleration"}),
        (40 - 4.0 * TIME, 0 * TIME, set()),
        (40 - 4.1 * TIME, 0 * TIME, {"braking"}),
        (10 + 0 * TIME, 0.48 * TIME, set()),
        (10 + 0 * TIME, 0.5 * TIME, {"lateral acceleration"}),
        (2 + 0 * TIME, TIME, {"yaw rate"}),
        (1 + 0 * TIME, 0.7 * np.abs(TIME - 4), {"yaw acceleration"}),
        (np.minimum(5 + 1.5 * TIME, 25 - 3.5 * TIME), 0 * TIME, {"longitudinal jerk"}),
    ],
)
def test_each_bound_on_comfort(speed, heading, broken):
    assert {name for name, is_broken in criteria.discomforts(speed, heading).items() if is_broken} == broken
