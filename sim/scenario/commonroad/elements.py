"""The values that CommonRoad's elements hold: numbers, intervals, points and shapes. A fault names its element."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from planner.arrays import Floats
from sim.road.outlines import corners
from sim.scenario.fields import KeyedError, at, with_key
from sim.spelling import printable, shown

Interval = tuple[float, float]

_FURTHEST = 1e8


@contextmanager
def inside(element: Element) -> Iterator[None]:
    """Lays the faults raised within at this element, such as "lanelet 12"."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{element.tag} {printable(element.get('id', ''))[:40]}: {with_key(error)}") from None


def child(parent: Element, tag: str) -> Element:
    if (found := parent.find(tag)) is None:
        raise KeyedError((tag,), "is missing")
    return found


def word(element: Element) -> str:
    return (element.text or "").strip()


def name_of(element: Element, key: str = "id") -> str:
    if not (name := element.get(key, "").strip()):
        raise KeyedError((element.tag,), f"has no {key}")
    return name


def references(parent: Element, tag: str) -> list[str]:
    return [name_of(each, "ref") for each in parent.findall(tag)]


def number(parent: Element, tag: str, default: float | None = None) -> float:
    text = parent.findtext(tag)
    if text is None:
        if default is None:
            raise KeyedError((tag,), "is missing")
        return default
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) <= _FURTHEST:
        raise KeyedError((tag,), f"must be a finite number within ±{_FURTHEST:g}, got {shown(text.strip())}")
    return value


def size(parent: Element, tag: str) -> float:
    if (value := number(parent, tag)) <= 0:
        raise KeyedError((tag,), f"must be more than 0, got {value:g}")
    return value


def interval(parent: Element, tag: str) -> Interval | None:
    """An exact value is an interval of no length."""
    if (element := parent.find(tag)) is None:
        return None
    try:
        if element.find("intervalStart") is None:
            return (exact := number(element, "exact")), exact
        start, end = number(element, "intervalStart"), number(element, "intervalEnd")
    except KeyedError as error:
        raise KeyedError((tag, *error.key), str(error)) from None
    if start > end:
        raise KeyedError((tag,), f"the interval runs backwards, from {start:g} to {end:g}")
    return start, end


def required(parent: Element, tag: str) -> Interval:
    if (found := interval(parent, tag)) is None:
        raise KeyedError((tag,), "is missing")
    return found


def middle(parent: Element, tag: str) -> float:
    """NaN if there is no such element."""
    found = interval(parent, tag)
    return math.nan if found is None else sum(found) / 2


def point(element: Element) -> tuple[float, float]:
    """Any height is dropped."""
    return number(element, "x"), number(element, "y")


def points(parent: Element) -> list[tuple[float, float]]:
    with at(parent.tag):
        return [point(each) for each in parent.findall("point")]


def centre_of(shape: Element) -> Floats:
    centre = shape.find("center")
    return np.array((0.0, 0.0) if centre is None else point(centre))


def rectangle(shape: Element) -> Floats:
    """x, y, heading, length and width."""
    x, y = centre_of(shape) - [number(shape, "originXShift", 0.0), 0]
    return np.array([x, y, number(shape, "orientation", 0.0), size(shape, "length"), size(shape, "width")])


def shapes(parent: Element) -> list[shapely.Geometry]:
    """Each part of a shape, of a group of them, or of an uncertain position."""
    with at(parent.tag):
        if not len(parent):
            raise ValueError("is empty")
        return [_shape(each) for each in parent]


def _shape(shape: Element) -> shapely.Geometry:
    with at(shape.tag):
        if shape.tag == "point":
            return shapely.Point(point(shape))
        if shape.tag == "rectangle":
            return shapely.Polygon(corners(rectangle(shape)))
        if shape.tag == "circle":
            return shapely.Point(centre_of(shape)).buffer(size(shape, "radius"))
        if shape.tag == "truckShape":
            sizes = child(shape, "truckDims")
            outline = [-number(shape, "originXShift", 0.0), 0, 0, size(sizes, "length"), size(sizes, "width")]
            return shapely.Polygon(corners(np.array(outline)))
        if shape.tag != "polygon":
            raise ValueError("this cannot be read here; a shape is a rectangle, a circle or a polygon")
        if len(vertices := [point(each) for each in shape.findall("point")]) < 3:
            raise ValueError(f"needs at least 3 points, and has {len(vertices)}")
        return shapely.make_valid(shapely.Polygon(vertices))
