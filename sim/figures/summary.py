"""summary.png: the run on the map, beside its speed, p and q over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from planner import DT
from planner.arrays import Floats
from sim.config import HUMAN
from sim.core.frame import Outcome
from sim.figures import style
from sim.figures.branches import UNBRANCHED, Slots, current_name
from sim.figures.palette import Palette, palette_of
from sim.figures.snapshots import draw_snapshots, other_driver
from sim.figures.titles import brief
from sim.recording import Metrics, Moment, Recording
from sim.recording.moment import by_label

_MOST_LABELS = 11
_MOST_POINTS = 1500
"""More than the plots have pixels."""
_OTHERS = "#8d96a3"
_UNBRANCHED = "#dde1e7"
"""The stretch with nothing left to doubt is often the longest, and should not be the loudest."""


def summary_png(recording: Recording, metrics: Metrics) -> bytes:
    # Placed by hand, since a layout engine would double the time that every run spends here.
    with style.paper(12, 6.75, layout=None) as figure:
        title, *_ = metrics.summary().splitlines()
        failed = metrics.outcome in (Outcome.COLLISION, Outcome.OFF_ROAD, Outcome.ERROR)
        figure.text(
            0.02, 0.945, style.shortened(brief(title), 115), size=12, color=style.DANGER if failed else style.INK
        )
        figure.text(0.02, 0.912, style.shortened(metrics.message or _figures(metrics), 165), color=style.MUTED)
        draw_snapshots(figure.add_axes((0.02, 0.035, 0.85 * 6.75 / 12, 0.85)), recording)
        speed, p, q = (figure.add_axes((0.555, bottom, 0.425, 0.175)) for bottom in (0.675, 0.445, 0.215))
        for axes in (speed, p, q):
            axes.set_xlim(0, _span(recording))
            axes.tick_params(labelbottom=axes is q)
        q.set_xlabel("time (s)", labelpad=1)
        _draw_speed(speed, recording)
        if recording.state(-1).planner == HUMAN:
            # Nothing was predicted or weighed.
            figure.delaxes(p)
            figure.delaxes(q)
            speed.tick_params(labelbottom=True)
            speed.set(position=(0.555, 0.445, 0.425, 0.405), xlabel="time (s)")
        else:
            moments = recording.moments[:: -(-len(recording) // _MOST_POINTS)]
            _draw_legend(figure, _draw_beliefs(p, q, moments, palette_of(recording.scene)))
        return style.rendered(figure, dpi=130)


def drive_png(recording: Recording) -> bytes:
    """Only the map and the speed, small enough to put many on a page."""
    with style.paper(5, 6.3, layout=None) as figure:
        draw_snapshots(figure.add_axes((0.01, 0.215, 0.98, 0.98 * 5 / 6.3)), recording)
        speed = figure.add_axes((0.1, 0.04, 0.88, 0.125), xlim=(0, _span(recording)))
        _draw_speed(speed, recording)
        speed.xaxis.set_major_formatter("{x:g} s")
        return style.rendered(figure, dpi=120)


def _figures(metrics: Metrics) -> str:
    parts = [
        *([] if metrics.score is None else [f"score {metrics.score:.1f}"]),
        *filter(None, [metrics.blame()]),
        *([] if metrics.min_gap is None else [f"smallest gap {metrics.min_gap:.2f} m"]),
        f"hardest braking {metrics.max_braking:.1f} m/s²",
        f"RMS jerk {metrics.rms_jerk:.1f} m/s³",
        f"fallback in {metrics.fallback_ticks} of {metrics.ticks} ticks",
        *(f"{rule.replace('_', ' ')} violations {count}" for rule, count in metrics.violations.items() if count),
        *([f"collisions between others {metrics.other_collisions}"] if metrics.other_collisions else []),
        f"median tick {metrics.tick_ms_median:.1f} ms",
    ]
    return "   ·   ".join(parts)


def _draw_legend(figure: Figure, legend: list[tuple[str, str]]) -> None:
    columns = 1 if len(legend) <= 6 else 2
    figure.legend(
        [Patch(color=colour) for _, colour in legend],
        [style.shortened(label, 104 // columns) for label, _ in legend],
        loc="upper left",
        bbox_to_anchor=(0.515, 0.16),
        ncols=columns,
        fontsize=8 if columns == 1 else 7,
        handlelength=1,
        labelspacing=0.25,
        columnspacing=1,
    )


def _span(recording: Recording) -> float:
    expert = other_driver(recording)
    return max(recording.moments[-1].time, expert.time if expert else 0, DT)


def _draw_speed(axes: Axes, recording: Recording) -> None:
    moments, expert = recording.moments, other_driver(recording)
    time, speed = np.array([(moment.time, moment.speed) for moment in moments]).T
    axes.plot(time, speed, color=style.EGO)
    human = expert.states[:, 3] if expert else np.zeros(0)
    if expert:
        axes.plot(DT * np.arange(len(human)), human, color=style.HUMAN, linewidth=1.3, dashes=(3, 2), label=HUMAN)
    axes.set(title="Speed of the ego", ylabel="m/s", ylim=(0, max(1.0, 1.15 * max(*speed, *human, 0))))
    fallback = np.array([bool(moment.fallback) for moment in moments])
    if fallback.any():
        axes.plot(time[fallback], speed[fallback], "o", color=style.WARNING, markersize=3.5, label="fallback")
    if expert or fallback.any():
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, borderpad=0, handletextpad=0.3)


def _draw_beliefs(p_axes: Axes, q_axes: Axes, moments: list[Moment], palette: Palette) -> list[tuple[str, str]]:
    """Stacks each branch's share, and returns the legend. Only the branches that weigh most get a name."""
    labels, p, q = by_label(moments)
    p, weighed, q = np.nan_to_num(p), np.isfinite(q).any(), np.nan_to_num(q)
    named = np.sort(np.argsort(-(p + q).sum(axis=0), kind="stable")[:_MOST_LABELS])
    names = [labels[column] for column in named]
    legend = list(zip(map(current_name, names), _colours(names, moments, palette), strict=True))
    if len(labels) > len(names):
        legend.append((f"{len(labels) - len(names)} more", _OTHERS))
    time = [moment.time for moment in moments]

    def stack(axes: Axes, shares: Floats, title: str) -> None:
        layers = [*shares[:, named].T, np.delete(shares, named, axis=1).sum(axis=1)][: len(legend)]
        axes.stackplot(time, layers, colors=[colour for _, colour in legend], step="post", linewidth=0)
        axes.set(title=title, ylim=(0, 1), yticks=(0, 0.5, 1))
        axes.grid(False)

    stack(p_axes, p, "p: the predicted probability of each branch")
    stack(q_axes, q, "q: the weight that the planner gives it")
    if not weighed:
        note = "This planner does not weigh branches."
        q_axes.text(0.5, 0.5, note, color=style.MUTED, ha="center", va="center", transform=q_axes.transAxes)
    return legend


def _colours(labels: list[str], moments: list[Moment], palette: Palette) -> list[str]:
    """Each label's first colour in the window, unless the window has also used that one for an earlier label."""
    slots, first = Slots(), dict[str, int]()
    for moment in moments:
        slots = slots.after(moment.labels)
        first = {label: slots.of(label) for label in moment.labels} | first
    taken: list[int] = []
    for label in labels:
        taken.append(next(slot for slot in (first[label], *range(len(labels))) if slot not in taken))
    colours = (style.printed(palette.branch(slot)) for slot in taken)
    return [
        _UNBRANCHED if current_name(label) == UNBRANCHED else colour
        for label, colour in zip(labels, colours, strict=True)
    ]
