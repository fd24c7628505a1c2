"""The figures of the velocity study."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from planner import DT
from sim.figures import style
from sim.figures.snapshots import draw_snapshots
from sim.recording import Recording

Speeds = Mapping[str, Mapping[float, Sequence[float]]]
"""The ego's speed at each tick, by planner and then by reveal time."""

_DASHES = ("solid", (0, (5, 1.5)), (0, (1.2, 1.2)), (0, (5, 1.5, 1.2, 1.5)))
"""So that the lines differ in grey too, and one that lies on another shows."""


def snapshots(recordings: Mapping[str, Recording], folder: Path) -> None:
    with style.paper(4.6 * len(recordings), 4.9) as figure:
        for axes, (title, recording) in zip(figure.subplots(1, len(recordings)), recordings.items(), strict=True):
            draw_snapshots(axes, recording)
            axes.set_title(title)
        style.save(figure, folder, "snapshots")


def speed_profiles(speeds: Speeds, reveal_time: float, folder: Path) -> None:
    with style.paper(5.2, 3.0) as figure:
        axes = figure.add_subplot()
        axes.axvspan(0, reveal_time, color=style.MUTED, alpha=0.13, linewidth=0, label="intents unknown")
        for (title, profiles), dashes in zip(speeds.items(), _DASHES, strict=False):
            _profile(axes, profiles[reveal_time], label=title, linestyle=dashes)
        axes.set(xlabel="time (s)", ylabel="speed of the ego (m/s)", xlim=(0, None))
        axes.legend()
        style.save(figure, folder, "speeds")


def later_reveals(speeds: Speeds, folder: Path) -> None:
    with style.paper(3.3 * len(speeds), 3.1) as figure:
        row = figure.subplots(1, len(speeds), sharex=True, sharey=True)
        for axes, (title, profiles) in zip(row, speeds.items(), strict=True):
            colours = colormaps["viridis"](np.linspace(0.05, 0.8, len(profiles)))
            for (time, profile), colour, dashes in zip(profiles.items(), colours, _DASHES, strict=False):
                marked = [tick for tick in [round(time / DT)] if tick < len(profile)]
                look = {"color": colour, "linestyle": dashes, "marker": "o", "markersize": 4, "markevery": marked}
                _profile(axes, profile, label=f"revealed at {time:g} s", **look)
            axes.set(title=title, xlabel="time (s)")
        row[0].set(ylabel="speed of the ego (m/s)", xlim=(0, None))
        figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, handlelength=3.5)
        style.save(figure, folder, "reveal")


def _profile(axes: Axes, speeds: Sequence[float], **look: Any) -> None:
    axes.plot(np.arange(len(speeds)) * DT, speeds, **look)
