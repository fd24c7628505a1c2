"""Made-up frames and recordings, so that the format is tested without a planner."""

from dataclasses import replace

import numpy as np
import pytest

from planner import DT, Car, Plan, Prediction, Status
from sim.config import RunConfig
from sim.core.frame import Frame, Outcome, Scene
from sim.recording.writer import Recorder
from sim.road.junction import build_junction


@pytest.fixture(scope="session")
def scene():
    junction = build_junction()
    route = junction.route("south", "left")
    intents = {"red": ("yield", "assert"), "Zoë": ()}
    return Scene("made up", junction.road, route, junction.station(route, -25), 30.0, intents, ("a note",))


@pytest.fixture(scope="session")
def make_frame(scene):
    """The ego drives its route at 5 m/s. Zoë leaves after 2 s, and a third branch with her."""

    def make(tick, **changes):
        random = np.random.default_rng(tick)
        x, y, heading = scene.route.pose(980 + 5 * DT * tick).tolist()
        cars = (Car("red", -1.8, 24 - 0.5 * tick, -np.pi / 2, 5.0), Car("Zoë", 18 - 0.5 * tick, 1.8, np.pi, 5.0, 5.5))
        modes = ({"red": "yield"}, {"red": "assert"}, {"red": "assert", "Zoë": "turn_left"})
        cars, modes = (cars, modes) if tick < 20 else (cars[:1], modes[:2])
        branches = len(modes)
        prediction = Prediction(
            tracks=random.normal(size=(2, 11, 4)),
            owners=("red", "red"),
            members=random.random((branches, 2)) < 0.5,
            p=random.dirichlet(np.ones(branches)),
            modes=modes,
            beliefs={"red": {"yield": 0.25, "assert": 0.75}},
            likeliest=np.array([False, True]),
            max_branches=8,
        )
        plan = Plan(
            states=random.normal(size=(4, 11, branches)).T,
            inputs=random.normal(size=(branches, 10, 2)),
            q=random.dirichlet(np.ones(branches)),
            costs=random.random(branches),
            shared_steps=5,
            alpha=0.6,
            status=Status.ITERATION_LIMIT,
            iterations=7,
            violation=1e-5,
            corridor=random.normal(size=(2, 5, 2)),
            candidates=random.normal(size=(3, 5, 3)),
        )
        ego = Car("ego", x, y, heading, 5.0, accel=0.1, steer=-0.2)
        priors = {"red": {"yield": 0.5, "assert": 0.5}}
        frame = Frame(tick, ego, cars, {"red": "yield"}, priors, prediction, plan, "risk_aware", 9 - tick / 100, 2.5)
        return replace(frame, **changes)

    return make


@pytest.fixture(scope="session")
def record(scene):
    def write(path, frames, actions=(), scene=scene):
        recorder = Recorder(path.open("wb"), scene, {"name": scene.name}, RunConfig(seed=3))
        for frame in frames:
            for tick, action in actions:
                if tick == frame.tick:
                    recorder.add_action(tick, action)
            recorder.add_frame(frame)
        recorder.close()
        return path

    return write


@pytest.fixture(scope="session")
def frames(make_frame):
    return [make_frame(tick) for tick in range(39)] + [make_frame(39, outcome=Outcome.TIMEOUT, message="late")]


@pytest.fixture(scope="session")
def whole(tmp_path_factory, record, frames):
    return record(tmp_path_factory.mktemp("whole") / "run.mcap", frames)
