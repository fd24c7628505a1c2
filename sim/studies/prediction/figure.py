"""The study's figure: the errors on vehicles that move, and the reliability of p."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from sim.figures import style
from sim.studies.prediction.errors import MISS
from sim.studies.prediction.watching import HORIZONS
from sim.studies.statistics import Estimate
from sim.studies.tables import Table

_PANELS = {
    "ADE (m)": ("min_ade", "ade"),
    "FDE (m)": ("min_fde", "fde"),
    f"missed by over {MISS:g} m": ("miss", "likeliest_miss"),
}


def draw(overall: Table, reliability: Table, folder: Path) -> None:
    """Writes prediction.png and .pdf."""
    names = list(dict.fromkeys(row["predictor"] for row in overall.rows))
    looks = style.series_styles(names)
    with style.paper(10.5, 5.6) as figure:
        for horizon, (*panels, last) in zip(HORIZONS, figure.subplots(len(HORIZONS), len(_PANELS) + 1), strict=True):
            rows = [row for row in overall.rows if (row["group"], row["horizon"]) == ("moving", horizon)]
            for axes, (label, keys) in zip(panels, _PANELS.items(), strict=True):
                for row in rows:
                    for place, key in enumerate(keys):
                        aside = 0.6 * ((names.index(row["predictor"]) + 0.5) / len(names) - 0.5)
                        _point(axes, place + aside, row[key], *looks[row["predictor"]])
                axes.set(ylabel=label, xlim=(-0.5, 1.5), ylim=(0, 1 if "miss" in keys else 1.05 * axes.get_ylim()[1]))
                axes.set_xticks([0, 1], ["best of K", "likeliest"])
                axes.grid(False, axis="x")
            panels[0].set_title(f"Moving vehicles, {horizon} s ahead" + ": none" * (not rows))
            panels[-1].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            last.plot([0, 1], [0, 1], color=style.MUTED, linewidth=0.8, linestyle=":")
            for row in (row for row in reliability.rows if row["horizon"] == horizon):
                _point(last, row["p"], row["came"], *looks[row["predictor"]])
            last.set(title="Where the tree branches", xlabel="p", ylabel="came nearest", xlim=(0, 1), ylim=(0, 1))
        handles = [Line2D([], [], color=looks[name][0], marker=looks[name][1], linestyle="") for name in names]
        figure.legend(handles, [style.shortened(name, 36) for name in names], loc="outside upper center", ncols=4)
        figure.supxlabel("Bars are 95% confidence intervals.", size=8, color=style.MUTED)
        style.save(figure, folder, "prediction")


def _point(axes: Axes, x: float, y: Estimate, colour: str, marker: str) -> None:
    look: dict[str, Any] = {"color": colour, "clip_on": False}
    axes.plot(x, y.value, marker=marker, **look)
    if y.low is not None and y.high is not None:
        axes.plot([x, x], [y.low, y.high], linewidth=1, **look)
