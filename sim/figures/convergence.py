"""The figures of the convergence study."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from planner.arrays import Floats
from planner.settings import Method
from sim.figures import style

Samples = Mapping[tuple[str, Method], Sequence[float]]
"""By scenario and method."""

_SHOWN_ITERATIONS = 20


def iterations(samples: Samples, folder: Path) -> None:
    with style.paper(6.4, 2.9) as figure:
        _boxes(figure, samples, "iterations")
        style.save(figure, folder, "iterations")


def times(samples: Samples, folder: Path) -> None:
    with style.paper(6.8, 2.9) as figure:
        _boxes(figure, samples, "time of a cold solve (ms)")
        style.save(figure, folder, "times")


def q_histories(histories: Mapping[str, Floats], folder: Path) -> None:
    with style.paper(6.8, 2.7) as figure:
        row = figure.subplots(1, len(histories), sharey=True)
        for axes, (method, history) in zip(row, histories.items(), strict=True):
            for branch, (q, marker) in enumerate(zip(history[: _SHOWN_ITERATIONS + 1].T, style.MARKERS, strict=False)):
                axes.plot(q, marker=marker, markersize=3, linewidth=1.1, label=f"branch {branch + 1}")
            axes.set(title=method, xlabel="iteration")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        row[0].set(ylabel="q")
        figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        style.save(figure, folder, "q")


def _boxes(figure: Figure, samples: Samples, label: str) -> None:
    scenarios = list(dict.fromkeys(scenario for scenario, _ in samples))
    row = figure.subplots(1, len(scenarios), sharey=True)
    for axes, scenario in zip(row, scenarios, strict=True):
        groups: dict[str, Sequence[float]] = {
            method: values for (name, method), values in samples.items() if name == scenario
        }
        drawn = axes.boxplot(
            list(groups.values()), tick_labels=list(groups), patch_artist=True, widths=0.55,
            medianprops={"color": style.INK}, flierprops={"markersize": 2.5, "markeredgecolor": style.MUTED},
        )  # fmt: skip
        looks = style.series_styles(list(groups))
        for box, method in zip(drawn["boxes"], groups, strict=True):
            box.set(facecolor=looks[method][0], alpha=0.65)
        axes.set(title=scenario.upper(), yscale="log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(lambda value, _: f"{value:g}" if f"{value:e}"[0] == "3" else "")
        axes.grid(axis="x", visible=False)
    row[0].set(ylabel=label)
