"""Where each part of the window goes, in layout units."""

from dataclasses import dataclass
from typing import NamedTuple

from pygame import FRect

SMALLEST = (1024, 640)
DEFAULT = (1280, 800)
GAP = 8


@dataclass(frozen=True)
class Layout:
    unit: float
    """Pixels to a layout unit."""
    whole: FRect
    header: FRect
    left: FRect
    story: FRect
    map: FRect
    legend: FRect
    notes: FRect
    right: FRect
    timeline: FRect
    keys: FRect


def lay_out(size: tuple[int, int], interactive: bool, notes: bool = False) -> Layout:
    # Type stops shrinking before it becomes hard to read; the map gives way instead.
    unit = max(0.9, min(size[0] / DEFAULT[0], size[1] / DEFAULT[1]))
    whole = FRect(0, 0, size[0] / unit, size[1] / unit)
    header = FRect(0, 0, whole.w, 46)
    keys_height = 32 if interactive else 0
    keys = FRect(0, whole.h - keys_height, whole.w, keys_height)
    timeline = FRect(0, keys.y - 40, whole.w, 40)
    top, height = header.bottom, timeline.y - header.bottom
    left = FRect(GAP, top, min(0.26 * whole.w + 20, 390), height)
    right_width = min(0.23 * whole.w, 340)
    right = FRect(whole.w - GAP - right_width, top, right_width, height)
    x, width = left.right + GAP, right.x - left.right - 2 * GAP
    story = FRect(x, top, width, 72)
    about = FRect(x, timeline.y - 34 * notes, width, 34 * notes)
    legend = FRect(x, about.y - 30, width, 30)
    map_area = FRect(x, story.bottom + GAP, width, legend.y - story.bottom - GAP)
    return Layout(unit, whole, header, left, story, map_area, legend, about, right, timeline, keys)


class Column(NamedTuple):
    """One run's, in a comparison."""

    title: FRect
    story: FRect
    map: FRect
    shares: FRect


def two_columns(layout: Layout) -> list[Column]:
    """They take the place of everything left of `layout.right`."""
    width, top, bottom = (layout.right.x - 3 * GAP) / 2, layout.right.y, layout.right.bottom
    return [
        Column(
            FRect(x, top, width, 30),
            FRect(x, top + 30, width, 88),
            FRect(x, top + 118 + GAP, width, bottom - top - 170 - 2 * GAP),
            FRect(x, bottom - 52, width, 52),
        )
        for x in (GAP, 2 * GAP + width)
    ]
