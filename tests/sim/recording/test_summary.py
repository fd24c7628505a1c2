"""summary.png copes with whatever a recording holds."""

import io
from dataclasses import replace

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from sim.config import RunConfig
from sim.core.frame import Outcome
from sim.figures import style, theme
from sim.figures.snapshots import _stamps
from sim.figures.summary import summary_png
from sim.recording import Recording
from sim.recording.metrics import Tally


def drawn(path, scene, frames):
    tally = Tally(scene, RunConfig())
    for frame in frames:
        tally.add(frame)
    return imread(io.BytesIO(summary_png(Recording.open(path), tally.metrics())))[..., :3]


def columns_with(image, colour):
    return np.flatnonzero((np.abs(image - to_rgb(colour)).max(axis=-1) < 0.01).any(axis=0))


def test_a_branch_is_drawn_while_it_is_in_the_tree(whole, scene, frames):
    image = drawn(whole, scene, frames)
    plots = image[: len(image) * 4 // 5, image.shape[1] // 2 + 10 :]
    first, _, third = (columns_with(plots, style.printed(theme.branch_colour(slot))) for slot in range(3))
    assert abs(np.ptp(third) / np.ptp(first) - 20 / 39) < 0.05


def test_a_car_is_drawn_on_the_ego_only_where_they_collided(tmp_path, record, make_frame):
    def times(name, **ending):
        start, end = make_frame(0), make_frame(10, **ending)
        cars = [replace(end.ego, name="red", x=end.ego.x + 0.5), replace(start.ego, name="red")]
        frames = [replace(make_frame(tick), cars=(cars[0],) if tick == 0 else ()) for tick in range(10)]
        path = record(tmp_path / name, [*frames, replace(end, cars=(cars[1],))])
        return [stamp.first for stamp in _stamps(Recording.open(path), (-50, -50, 50, 50))[0]["red"]]

    assert times("safe.mcap") == []
    assert times("crash.mcap", outcome=Outcome.COLLISION, crashes=(("ego", "red"),)) == [1.0]


def test_a_run_of_one_tick_with_awkward_names(tmp_path, record, scene, make_frame):
    name = "$\\frac{$ 车 _" + "x" * 60
    frame = make_frame(0, outcome=Outcome.COLLISION, crashes=(("ego", name),), message=name)
    frame = replace(
        frame,
        cars=(replace(frame.ego, name=name, y=-17),),
        plan=replace(frame.plan, q=None),
        prediction=replace(frame.prediction, modes=({name: "yield"},) * 3),
    )
    scene = replace(scene, name=name)
    image = drawn(record(tmp_path / "a.mcap", [frame], scene=scene), scene, [frame])
    assert columns_with(image[len(image) // 5 :], style.DANGER).size
