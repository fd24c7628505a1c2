"""From CommonRoad's obstacles to records of rectangles. No speed or heading is taken from a later state."""

import cmath
import math
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from shapely import affinity

from planner.arrays import Floats
from planner.messages import Kind
from sim.road.outlines import corners
from sim.scenario.commonroad.elements import (
    centre_of,
    child,
    interval,
    middle,
    number,
    point,
    rectangle,
    required,
    shapes,
    size,
)  # fmt: skip
from sim.scenario.fields import KeyedError, at
from sim.spelling import shown

Record = dict[str, Any]
Clock = Callable[[float], float]
"""From a time step of the file to seconds since the ego's start."""

_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("car", "taxi", "priorityVehicle", "parkedVehicle", "unknown"), "car"),
    **dict.fromkeys(("constructionZone", "roadBoundary", "building", "pillar", "median_strip"), "car"),
    **dict.fromkeys(("truck", "bus", "train"), "truck"),
    "motorcycle": "motorcycle",
    "bicycle": "bicycle",
    "pedestrian": "pedestrian",
}
"""Of a dynamic obstacle, which may move whatever it is called."""
_THINNEST = 0.1
_EXCESS, _MOST_PIECES = 0.2, 64
"""A polygon is cut in two, and again, while the rectangle around it claims this many metres of road beyond it."""
_MOVED = 0.02


def static_records(obstacle: Element, lanes: shapely.STRtree) -> list[Record]:
    """One for each rectangle that it takes to cover the obstacle. Without a state, its shape lies where it says."""
    x = y = heading = 0.0
    if obstacle.tag != "environmentObstacle":
        with at("initialState"):
            _, x, y, heading, *_ = _state(child(obstacle, "initialState"))
    heading = 0.0 if math.isnan(heading) else heading
    outlines: list[Floats] = []
    shape = child(obstacle, "shape")
    if shape.find("semiTrailerTruckShape") is not None:
        outlines = [_placed(part, x, y, heading) for part in _semi_trailer(shape[0], 0.0)]
    else:
        for element, part in zip(shape, shapes(shape), strict=True):
            if element.tag == "polygon":
                placed = affinity.translate(affinity.rotate(part, heading, (0, 0), use_radians=True), x, y)
                outlines += _covering(placed, heading, lanes)
            else:
                outlines.append(_placed(_outline(element, part), x, y, heading))
    return [
        {"kind": "obstacle", "static": True, **_sized(length, width), "states": [[0.0, x, y, heading, 0.0]]}
        for x, y, heading, length, width in np.round(outlines, 6).tolist()
    ]


def dynamic_records(obstacle: Element, clock: Clock) -> list[Record]:
    """One for each part of its shape."""
    if (kind := _KINDS.get(label := (obstacle.findtext("type") or "unknown").strip())) is None:
        raise KeyedError(("type",), f"CommonRoad has no type of obstacle called {shown(label)}")
    with at("initialState"):
        rows = [_state(child(obstacle, "initialState"))]
    with at("trajectory"):
        rows += map(_state, obstacle.findall("trajectory/state"))
    # Some files repeat the initial state at the start of the trajectory.
    steps, x, y, heading, along, across, hitch, spread, turning = np.array(sorted({r[0]: r for r in rows}.values())).T
    times = np.array(list(map(clock, steps)))
    heading = np.asarray(np.where(np.isnan(heading), np.arctan2(across, along), heading))
    guessed = bool(np.isnan(heading[0]) or np.isnan(along[0]))
    heading, speed = _completed(times, x + 1j * y, heading, along, across)

    shape = child(obstacle, "shape")
    if shape.find("semiTrailerTruckShape") is not None:
        parts = list(np.stack([_semi_trailer(shape[0], angle) for angle in np.nan_to_num(hitch)], 1))
    else:
        parts = list(map(_outline, shape, shapes(shape)))
    tracks = [_placed(part, x, y, heading) for part in parts]
    for track in tracks:
        # An uncertain state takes up all the room that it might.
        track[:, 3:] += spread[:, None] + np.sin(np.minimum(turning, math.pi / 2))[:, None] * track[:, :2:-1]
    if obstacle.find("trajectory") is None and (occupancies := obstacle.findall("occupancySet/occupancy")):
        with at("occupancySet"):
            start = shapely.multipolygons(shapely.polygons(corners(np.concatenate(tracks))))
            steps, track = _occupied(occupancies, steps[0], start, heading[0])
        times, tracks, unknown = np.array(list(map(clock, steps))), [track], np.full(len(steps) - 1, np.nan)
        along = np.concatenate([speed[:1], unknown])
        _, speed = _completed(times, track[:, :2] @ [1, 1j], track[:, 2], along, along * np.nan)
    return [_record(kind, times, track, speed, guessed) for track in tracks]


def turned_about_its_origin(obstacle: Element) -> bool:
    """Whether CommonRoad's checker places it elsewhere: it turns each part of a shape about that part's own centre."""
    shape = child(obstacle, "shape")
    parts = [each for each in shape if each.tag in ("rectangle", "circle", "polygon")]
    if len(parts) < len(shape):
        return False
    furthest = max(
        math.hypot(*(part.centroid.coords[0] if each.tag == "polygon" else centre_of(each)))
        for each, part in zip(parts, shapes(shape), strict=True)
    )
    states = (*obstacle.findall("initialState"), *obstacle.findall("trajectory/state")) if furthest > 0.05 else ()
    return any(2 * furthest * abs(math.sin(middle(state, "orientation") / 2)) > 0.1 for state in states)


def _state(state: Element) -> tuple[float, ...]:
    """NaN stands for what it does not give. The last two are how uncertain its place and its heading are."""
    position, spread = child(state, "position"), 0.0
    if (exact := position.find("point")) is not None:
        with at("position"):
            x, y = point(exact)
    else:
        region = shapely.union_all(shapes(position))
        (x, y), spread = region.centroid.coords[0], float(_around(region, 0.0)[3:].max())
    low, high = interval(state, "orientation") or (math.nan, math.nan)
    motion = (middle(state, tag) for tag in ("velocity", "velocityY", "hitchAngle"))
    return sum(required(state, "time")) / 2, x, y, (low + high) / 2, *motion, spread, max(0.0, (high - low) / 2)


def _completed(times: Floats, places: Any, headings: Floats, along: Floats, across: Floats) -> tuple[Floats, Floats]:
    """Headings and speeds, from the move that led to a state where it gives none. The first has only the next."""
    moves = np.diff(places) / np.diff(times)
    moves = np.concatenate([moves[:1], moves]) if len(moves) else np.zeros(1, complex)
    headings = headings.copy()
    for index in np.flatnonzero(np.isnan(headings)):
        before = headings[index - 1] if index else 0.0
        headings[index] = cmath.phase(moves[index]) if abs(moves[index]) > _MOVED else before
    onward = (moves * np.exp(-1j * headings)).real
    # Some files give the velocity along the map's axes, and others along the car's.
    backwards = (onward < -_MOVED) & (np.arange(len(onward)) > 0)
    speeds = np.where(np.isnan(across), along, np.hypot(along, across) * np.where(backwards, -1, 1))
    return headings, np.where(np.isnan(speeds), onward, speeds)


def _record(kind: Kind, times: Floats, track: Floats, speed: Floats, guessed: bool) -> Record:
    sizes = np.maximum(track[:, 3:], _THINNEST).round(6)
    states = np.column_stack([times, track[:, :3], speed]).round(6).tolist()
    changing = {"sizes": sizes.tolist()} if np.ptp(sizes, axis=0).any() else {}
    return {"kind": kind, **_sized(*sizes[0].tolist()), "states": states, **changing, "sets_off_unseen": guessed}


def _sized(length: float, width: float) -> Record:
    return {"length": max(length, _THINNEST), "width": max(width, _THINNEST)}


def _occupied(
    occupancies: list[Element], first: float, start: shapely.Geometry, heading: float
) -> tuple[Floats, Floats]:
    """The time steps at which a set-based prediction changes, and the rectangle around all that it then holds."""
    spans = np.array([(first, first), *(required(each, "time") for each in occupancies)])
    regions = np.array([start, *(shapely.union_all(shapes(child(each, "shape"))) for each in occupancies)])
    steps, outlines = [], []
    for step in np.unique([spans - 1, spans, spans + 1]):
        if step >= first and (held := (spans[:, 0] <= step) & (step <= spans[:, 1])).any():
            outlines.append(_around(shapely.geometrycollections(regions[held]), heading))
            steps.append(step)
            heading = outlines[-1][2]
    return np.array(steps), np.array(outlines)


def _outline(element: Element, part: shapely.Geometry) -> Floats:
    """The rectangle around one part of a shape, in the obstacle's own frame."""
    if element.tag == "rectangle":
        x, y, turn, length, width = rectangle(element)
        # A car faces the way that its state does, however its rectangle is described.
        quarters = round(turn / (math.pi / 2))
        return np.array([x, y, turn - quarters * math.pi / 2, *((width, length) if quarters % 2 else (length, width))])
    lower, upper = np.reshape(part.bounds, (2, 2))
    return np.array([*(lower + upper) / 2, 0.0, *(upper - lower)])


def _semi_trailer(shape: Element, hitch_angle: float) -> Floats:
    """The outlines of the truck and of its trailer."""
    with at(shape.tag):
        truck, trailer = child(shape, "truckShape"), child(shape, "trailerDims")
        sizes, centre = child(truck, "truckDims"), -number(truck, "originXShift", 0.0)
        axle = centre - size(sizes, "length") / 2 + number(sizes, "distFromRearToRearAxle")
        behind = size(trailer, "length") / 2 - number(trailer, "distFromFrontToHitch")
        towed = axle + number(sizes, "distFromRearAxleToHitch") - cmath.rect(behind, hitch_angle)
        return np.array(
            [
                (centre, 0.0, 0.0, size(sizes, "length"), size(sizes, "width")),
                (towed.real, towed.imag, hitch_angle, size(trailer, "length"), size(trailer, "width")),
            ]
        )


def _placed(outline: Floats, x: Any, y: Any, heading: Any) -> Floats:
    centre = x + 1j * y + np.exp(1j * heading) * (outline[..., 0] + 1j * outline[..., 1])
    columns = centre.real, centre.imag, heading + outline[..., 2], outline[..., 3], outline[..., 4]
    return np.stack(np.broadcast_arrays(*columns), -1)


def _around(region: shapely.Geometry, heading: float) -> Floats:
    """The smallest rectangle around a region, facing as near to `heading` as it can."""
    vertices = shapely.get_coordinates(region.convex_hull) @ [1, 1j]
    turns = np.concatenate([[0.0], (np.angle(np.diff(vertices)) - heading + math.pi / 4) % (math.pi / 2) - math.pi / 4])
    local = (vertices - vertices[0]) * np.exp(-1j * (heading + turns))[:, None]
    best = np.argmin(np.ptp(local.real, axis=1) * np.ptp(local.imag, axis=1) * (1 + 0.01 * (turns != 0)))
    along, across = local[best].real, local[best].imag
    outline = [(along.min() + along.max()) / 2, (across.min() + across.max()) / 2, 0, np.ptp(along), np.ptp(across)]
    return _placed(np.array(outline), vertices[0].real, vertices[0].imag, heading + turns[best])


def _covering(region: shapely.Geometry, heading: float, lanes: shapely.STRtree) -> list[Floats]:
    outlines: list[Floats] = []
    pieces = [region]
    while pieces:
        if len(outlines) + len(pieces) > _MOST_PIECES:
            raise KeyedError(("shape", "polygon"), f"it is too intricate to cover with {_MOST_PIECES} rectangles")
        x, y, turned, length, width = outline = _around(piece := pieces.pop(), heading)
        excess = shapely.make_valid(shapely.Polygon(corners(outline))) - piece.buffer(_EXCESS)
        if not piece.area or not len(lanes.query(excess, "intersects")):
            outlines.append(outline)
            continue
        half = np.array([length / 2, 0] if length > width else [0, width / 2])
        boxes = (_placed(np.array([*side * half, 0, *([length, width] - half)]), x, y, turned) for side in (-0.5, 0.5))
        halves = shapely.get_parts([piece & shapely.Polygon(corners(box)) for box in boxes])
        pieces += [each for each in halves if each.area > 1e-6]
    return outlines
