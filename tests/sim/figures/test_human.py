import io
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from sim.core.expert import Expert
from sim.core.world import State
from sim.figures import style
from sim.figures.preview import preview_png
from sim.figures.summary import drive_png, summary_png
from sim.figures.titles import brief
from sim.recording import Recording


@pytest.fixture
def seated(scene):
    states = np.column_stack([scene.route.pose(980 + 0.8 * np.arange(50)), np.full(50, 8)])
    return replace(scene, expert=Expert("7", states, 39.2))


def violet(png):
    return (np.abs(imread(io.BytesIO(png))[..., :3] - to_rgb(style.HUMAN)).max(2) < 0.04).sum(1)


def test_a_drive_shows_the_human_on_the_map_and_in_the_plot_unless_it_is_the_humans(seated, record, frames, tmp_path):
    rows = violet(drive_png(Recording.open(record(tmp_path / "ego.mcap", frames, scene=seated))))
    plot = int(0.82 * len(rows))
    assert rows[:plot].sum() > 100 and rows[plot:].sum() > 100
    own = Recording.open(record(tmp_path / "own.mcap", [replace(it, planner="human") for it in frames], scene=seated))
    assert not violet(summary_png(own, own.metrics)).any()


def test_the_preview_shows_the_human(seated, frames):
    assert violet(preview_png(SimpleNamespace(scene=seated, state=State(frames[0].ego)))).sum() > 100


def test_only_a_uuid_is_cut_from_a_title():
    assert brief("00a0ec58-1fb9-4a2b-bfd7-f4e5da7a9eff track AV") == "00a0ec58 track AV"
    assert brief("USA_US101-10_4_T-1 track 12345678") == "USA_US101-10_4_T-1 track 12345678"
