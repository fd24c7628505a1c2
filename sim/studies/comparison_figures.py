"""Figures that set groups of runs side by side."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from sim.figures import style
from sim.recording import Metrics
from sim.studies.comparison import crossing_time
from sim.studies.statistics import Estimate
from sim.studies.tables import Row

MOST_PANELS = 6
MOST_SERIES = 16
MOST_BOXES = 40
_HOLLOW: dict[str, Any] = {"markerfacecolor": "none", "markersize": 8, "markeredgewidth": 1.5, "linestyle": ""}
"""Planners often do equally well, and a filled marker would hide the others."""


def safety_against_time(panels: Mapping[str, Mapping[str, Row]], folder: Path) -> None:
    """Writes safety.png and .pdf. `panels` holds the summaries of runs by panel title, then by series."""
    panels = dict(list(panels.items())[:MOST_PANELS])
    names = list(dict.fromkeys(name for series in panels.values() for name in series))[:MOST_SERIES]
    looks = style.series_styles(names)
    width = max(5.0, 0.8 + 2.4 * len(panels))
    labels = [style.shortened(name, int(width * 14)) for name in names]
    columns = max(1, min(len(names), int(width * 14 // (max(map(len, labels)) + 6))))
    with style.paper(width, 4.8 + 0.2 * -(-len(names) // columns)) as figure:
        grid = figure.subplots(2, len(panels), sharex=True, sharey="row", squeeze=False)
        for (title, series), (upper, lower) in zip(panels.items(), grid.T, strict=True):
            upper.set_title(textwrap.fill(style.shortened(title, 56), 28))
            lower.set_xlabel("time to cross (s)")
            for name in (name for name in reversed(names) if name in series):
                row = series[name]
                _point(upper, row["crossing_time"], row["collision_rate"], *looks[name])
                _point(lower, row["crossing_time"], row["min_gap"], *looks[name])
            if lost := [name for name, row in series.items() if row["crossing_time"] is None]:
                note = textwrap.fill(style.shortened(f"never across: {', '.join(lost)}", 100), 34)
                upper.text(0.03, 0.97, note, color=style.DANGER, size=8, va="top", transform=upper.transAxes)
        top = max(grid[0, 0].get_ylim()[1], 0.001)
        grid[0, 0].set(ylabel="runs with a collision", ylim=(-0.04 * top, top))
        grid[0, 0].yaxis.set_major_formatter(PercentFormatter(1))
        grid[1, 0].set_ylabel("mean smallest gap (m)")
        figure.align_ylabels()
        handles = [Line2D([], [], color=looks[name][0], marker=looks[name][1], **_HOLLOW) for name in names]
        figure.legend(handles, labels, loc="outside upper center", ncols=columns, handletextpad=0.2)
        figure.supxlabel("Bars are 95% confidence intervals.", size=8, color=style.MUTED)
        style.save(figure, folder, "safety")


def distributions(groups: Mapping[str, Sequence[Metrics]], folder: Path) -> None:
    """Writes distributions.png and .pdf: a box for each group and figure of merit."""
    groups = dict(list(groups.items())[:MOST_BOXES])
    quantities = {
        "time to cross (s)": crossing_time,
        "smallest gap (m)": lambda run: run.min_gap,
        "hardest braking (m/s²)": lambda run: run.max_braking,
        "RMS jerk (m/s³)": lambda run: run.rms_jerk,
    }
    looks = style.series_styles(list(dict.fromkeys(runs[0].planner for runs in groups.values())))
    labels = [style.shortened(name, 70) for name in groups]
    with style.paper(8 + max(map(len, labels)) / 16, 0.9 + 0.3 * len(groups)) as figure:
        for axes, (title, read) in zip(figure.subplots(1, 4, sharey=True), quantities.items(), strict=True):
            boxes = axes.boxplot(
                [[value for run in runs if (value := read(run)) is not None] for runs in groups.values()],
                orientation="horizontal",
                widths=0.6,
                patch_artist=True,
                manage_ticks=False,
                medianprops={"color": style.INK, "linewidth": 1.3},
                whiskerprops={"color": style.MUTED},
                capprops={"color": style.MUTED},
                flierprops={"markersize": 2.5, "markeredgecolor": "none", "markerfacecolor": style.MUTED},
            )
            for box, runs in zip(boxes["boxes"], groups.values(), strict=True):
                box.set(color=looks[runs[0].planner][0], alpha=0.75)
            axes.set(xlabel=title, ylim=(len(groups) + 0.6, 0.4))
            axes.set_yticks(range(1, len(groups) + 1), labels, color=style.INK)
            axes.tick_params(axis="y", length=0)
            axes.grid(False, axis="y")
        style.save(figure, folder, "distributions")


def _point(axes: Axes, x: Estimate | None, y: Estimate | None, colour: str, marker: str) -> None:
    if x is None or y is None:
        return
    if x.low is not None and x.high is not None:
        axes.plot([x.low, x.high], [y.value] * 2, color=colour, linewidth=1.1)
    if y.low is not None and y.high is not None:
        axes.plot([x.value] * 2, [y.low, y.high], color=colour, linewidth=1.1)
    axes.plot(x.value, y.value, color=colour, marker=marker, zorder=3, **_HOLLOW)
