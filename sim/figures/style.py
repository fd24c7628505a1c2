"""The look that all figures share, and how they are saved. Nothing here needs a display."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from planner.settings import METHODS
from sim.figures import theme
from sim.recording.folders import write_whole
from sim.spelling import printable

INK = "#1c2430"
MUTED = "#66707f"
EGO = "#1f4e9e"
HUMAN = "#a23bd6"
DANGER = "#c62f22"
WARNING = "#e69f00"

SERIES = ("#0072b2", "#e69f00", "#8c6bb1", "#56b4e9", "#d55e00", "#009e73", "#cc79a7", "#555555")
"""Mostly Okabe and Ito's colours, which colour-blind readers can tell apart."""
MARKERS = "osDP^vX*"

_STYLE: dict[str, Any] = {
    # Names come from users' files, and a dollar sign in one is only a dollar sign.
    "text.parse_math": False,
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler(color={list(SERIES)})",
    "grid.color": "#e6e9ed",
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,
}


@contextmanager
def paper(width: float, height: float, layout: str | None = "constrained") -> Iterator[Figure]:
    """A figure of this size in inches. Draw and save it inside the block, where the style holds."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield Figure((width, height), layout=layout)  # type: ignore[arg-type]


def rendered(figure: Figure, kind: str = "png", dpi: int = 200) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def save(figure: Figure, folder: Path, name: str) -> None:
    """Writes name.png to look at and name.pdf to print."""
    for kind in ("png", "pdf"):
        write_whole(folder / f"{name}.{kind}", rendered(figure, kind))


def series_styles(names: Sequence[str]) -> dict[str, tuple[str, str]]:
    """A colour and a marker for each name. A built-in planner has the same ones in every figure."""
    slots: dict[str, int] = {name: slot for slot, name in enumerate(METHODS) if name in names}
    free = (slot for slot in count() if slot not in slots.values())
    slots |= {name: next(free) for name in names if name not in slots}
    return {name: (SERIES[slot % 8], MARKERS[(slot + slot // 8) % 8]) for name, slot in slots.items()}


def printed(colour: theme.Colour, shade: float = 0.1) -> str:
    """A colour of the dark window, darkened to stand on white."""
    return "#{:02x}{:02x}{:02x}".format(*theme.mix(colour, (0, 0, 0), shade))


def shortened(text: str, length: int) -> str:
    """One printable line of at most `length` characters."""
    line = printable(text)
    return line if len(line) <= length else line[: length - 1] + "…"
