import subprocess
import sys

import numpy as np
import pytest

from planner import DT, Car, Limits, Observation, Route
from planner.baselines import IDMPlanner, PDMPlanner
from planner.motion import driven, held, stepped

ROAD = Route(np.array([[0, 0], [3000, 0]]))
BOTH = pytest.mark.parametrize("kind", [IDMPlanner, PDMPlanner])


def drive(planner, ego, cars=(), ticks=60, route=ROAD, desired_speed=15, **more):
    track = [(ego, cars)]
    for tick in range(ticks):
        seen = Observation(DT * tick, ego, route, desired_speed, cars, **more)
        ego = stepped(held(ego, seen.limits, *planner.plan(seen, None).inputs[0, 0]))
        track.append((ego, cars := tuple(map(stepped, cars))))
    return track


def test_idm_settles_at_the_papers_equilibrium_gap():
    ego, (leader,) = drive(IDMPlanner(), Car("ego", 0, 0, 0, 10), (Car("a", 24, 0, 0, 10),), 250)[-1]
    assert leader.x - ego.x - 4 == pytest.approx((1 + 1.5 * 10) / (1 - (10 / 15) ** 4) ** 0.5, abs=0.15)


@BOTH
def test_it_stops_at_a_line_even_where_that_takes_more_than_comfortable_braking(kind):
    ego, _ = drive(kind(), Car("ego", 0, 0, 0, 14), ticks=80, stop_line=26)[-1]
    assert ego.speed < 0.1 and 23 < ego.x + 2 < 26.3


@BOTH
@pytest.mark.parametrize("limits", [Limits(), Limits(accel=2, grip=2, steer_rate=0.2)])
def test_it_holds_a_tight_bend_in_the_car_that_it_is_given(kind, limits):
    arc = 30 + 7j + 7 * np.exp(1j * np.linspace(-np.pi / 2, 0, 20))
    route = Route(np.array([(0, 0), *zip(arc.real, arc.imag, strict=True), (37, 80)]))
    track = drive(kind(), Car("ego", 0, 0, 0, 8), ticks=110, route=route, limits=limits)
    assert track[-1][0].y > 12 and max(abs(route.locate(ego.x, ego.y)[1]) for ego, _ in track) < 0.8


@BOTH
def test_the_plans_states_are_what_its_inputs_give(kind):
    ego = Car("ego", 5, 1.2, 0.1, 9)
    plan = kind().plan(Observation(0, ego, ROAD, 12), None)
    assert plan.states == pytest.approx(driven(ego, plan.inputs), abs=0.02)


def test_pdm_shifts_past_what_stops_idm():
    parked = (Car("parked", 35, -1.7, 0, 0),)
    idm, pdm = (drive(kind(), Car("ego", 0, 0, 0, 8), parked, 80)[-1][0] for kind in (IDMPlanner, PDMPlanner))
    assert idm.x < 31 and pdm.x > 45


def test_pdm_slows_for_a_car_that_will_cross_and_idm_does_not():
    crossing = (Car("a", 30, -30, np.pi / 2, 10),)
    idm, pdm = (
        drive(kind(), Car("ego", 0, 0, 0, 10), crossing, 15, desired_speed=10)[-1][0]
        for kind in (IDMPlanner, PDMPlanner)
    )
    assert idm.speed == pytest.approx(10, abs=0.01) and pdm.speed < 9


def test_pdm_weighs_fifteen_proposals_and_brakes_fully_if_all_collide():
    plan = PDMPlanner().plan(Observation(0, Car("ego", 0, 0, 0, 12), ROAD, 12, (Car("a", 19, 0, 0, 0, 4, 4),)), None)
    assert len(plan.candidates) == 15 and plan.fallback == "brake" and plan.inputs[0, 0, 0] == pytest.approx(-5)


def test_they_need_no_jax():
    code = "import sys, planner.baselines; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
