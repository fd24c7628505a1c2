"""The room that a road leaves beside a route: its own lane, the next ones, and an oncoming one."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import shapely
from numpy.lib.stride_tricks import sliding_window_view

from planner.arrays import Floats
from planner.route import Room, Route
from sim.road.crossings import Span
from sim.road.lanes import Road

_BACK_BEFORE, _RETURN_TIME = 12, 2.5
"""Metres before a junction, a stop line or a lane's end at which the car is back in its own lane. From a lane that it
drives on, rather than passes on, it begins to return so many seconds before."""
_MOST_NEIGHBOURS, _WIDEST = 3, 16.0
_MOST_GAP = 1.5
"""Lanes with more than this between them are not side by side."""
_SWEEP, _MOST_SWEEP = 4.0, 0.5
"""In a bend a car's corners sweep wider than its body: by this times the curvature, up to so many metres."""
_KERB, _KERB_IN_BENDS = 0.02, 0.3
"""What is left to the edge of a surface with no shoulder: metres, and a share of the sweep."""
_NARROWEST = 1.0
"""To either side. A map that leaves less is at fault, and is no reason to stop."""


@lru_cache(maxsize=64)
def with_room(road: Road, route: Route) -> Route:
    """A route of `road.route`, for the ego. The same two give the same object."""
    return replace(route, room=room_along(road, route, [(start, name) for name, start in route.lanes.items()]))


def room_along(
    road: Road,
    route: Route,
    visits: Sequence[tuple[float, str]],
    paved: shapely.Geometry | None = None,
    in_lane: Iterable[Span] = (),
    no_passing: Iterable[Span] = (),
    speed: float = 0.0,
) -> Room:
    """`visits` gives each station, in order, from which the route is on another lane.

    With `paved`, the room keeps to that and uses no shoulder. The car changes no lanes `in_lane`, though it may pass
    what stands there. Where there is `no_passing`, it does neither. `speed` is that at which it may have to return.
    """
    stations = np.linspace(0, route.length, math.ceil(route.length) + 2)
    poses = route.pose(stations)
    shoulder = road.shoulder if paved is None else 0.0
    visit = np.maximum(np.searchsorted([start for start, _ in visits], stations, "right") - 1, 0)
    half, (own, same_way, any_way) = np.zeros(len(stations)), np.zeros((3, len(stations), 2))
    for index, (_, name) in enumerate(visits):
        if (on := visit == index).any():
            half[on] = road.lanes[name].width / 2
            own[on], same_way[on], any_way[on] = _beside(road, name, poses[on])

    curvature = np.abs(np.gradient(poses[:, 2], stations))
    sweep = np.minimum(_SWEEP * _windows(curvature, 4, 4).max(-1), _MOST_SWEEP)
    lane = np.stack([half + np.maximum(shoulder, sweep)] * 2, -1)
    lines = [route.lanes[line.lane] + line.station for line in road.stop_lines if line.lane in route.lanes]
    spans = [*route.junctions, *zip(lines, lines, strict=True)]
    closed = [*((enter - _BACK_BEFORE, leave) for enter, leave in spans), *no_passing]
    kept_to = [(enter - _RETURN_TIME * speed, leave) for enter, leave in (*spans, *in_lane)]
    # The next lane does not end where the route changes into it.
    changing = _windows(np.abs(np.diff(own[:, :1] - half[:, None], axis=0, prepend=0)) > 1, 0, _BACK_BEFORE).any(-1)

    def widened(reach: Floats, spans: Iterable[Span]) -> Floats:
        usable = (reach > 0) & ((_windows(reach, 0, _BACK_BEFORE).min(-1) > 0) | changing)
        for enter, leave in spans:
            usable[(enter <= stations) & (stations <= leave)] = False
        return np.maximum(lane, np.where(usable, reach, own) + shoulder)

    edge = _windows(_to_edge(road.surface if paved is None else paved, poses), 1, 1).min(-1)
    edge -= (paved is not None) * (_KERB + _KERB_IN_BENDS * sweep[:, None])
    widths = np.stack([lane, widened(same_way, [*closed, *kept_to]), widened(any_way, closed), edge])
    widths = np.maximum(np.minimum(widths, edge), _NARROWEST)
    bends = np.abs(np.diff(widths, 2, axis=1)).max((0, 2)) > 1e-6
    kept = np.concatenate([[True], bends, [True]])
    return Room(stations[kept], *widths[:, kept])


def _beside(road: Road, name: str, poses: Floats) -> tuple[Floats, Floats, Floats]:
    """(poses, 2) to the edges of the lane, of the next ones that run its way, and of any. 0 where there is none."""
    lane = road.lanes[name]
    own = _offsets(road.lines[name], poses)
    same_way, oncoming = np.zeros((2, len(poses), 2))
    for side, sign in enumerate((1, -1)):
        reach, alongside = sign * own + lane.width / 2, np.ones(len(poses), bool)
        for other in _neighbours(road, name, side):
            centre, half = sign * _offsets(road.lines[other], poses), road.lanes[other].width / 2
            alongside &= (centre > reach - half) & (centre - half < reach + _MOST_GAP)
            reach = np.where(alongside, centre + half, reach)
            same_way[alongside, side] = reach[alongside]
        for other in (other for other in lane.opposite if road.lanes[other].admits("car")):
            centre, half = sign * _offsets(road.lines[other], poses), road.lanes[other].width / 2
            alongside = (centre > sign * own) & (centre - half < sign * own + lane.width / 2 + _MOST_GAP)
            oncoming[alongside, side] = centre[alongside] + half
    return own[:, None] * [1, -1] + lane.width / 2, same_way, np.maximum(same_way, oncoming)


def _neighbours(road: Road, name: str, side: int) -> Iterator[str]:
    for _ in range(_MOST_NEIGHBOURS):
        other = (road.lanes[name].left, road.lanes[name].right)[side]
        if other is None or not road.lanes[other].admits("car"):
            return
        yield (name := other)


def _offsets(line: Route, poses: Floats) -> Floats:
    """How far to the left of each pose the line lies."""
    shape = shapely.LineString(line.points)
    nearest = line.pose(shapely.line_locate_point(shape, shapely.points(poses[:, :2])))
    dx, dy = (nearest[:, :2] - poses[:, :2]).T
    return np.asarray(dy * np.cos(poses[:, 2]) - dx * np.sin(poses[:, 2]))


def _to_edge(surface: shapely.Geometry, poses: Floats) -> Floats:
    """(poses, 2) how far the surface reaches to the left and to the right. A pose that is off it is not bounded."""
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(surface))]
    edges = np.concatenate([np.stack([ring[:-1], ring[1:]], 1) for ring in rings])
    places, left = poses[:, :2], np.stack([-np.sin(poses[:, 2]), np.cos(poses[:, 2])], -1)
    rays = shapely.linestrings(np.stack([places - _WIDEST * left, places + _WIDEST * left], 1))
    ray, edge = shapely.STRtree(shapely.linestrings(edges)).query(rays, "intersects")
    along = edges[edge, 1] - edges[edge, 0]
    normal = along[:, ::-1] * [1, -1]
    facing = np.sum(left[ray] * normal, 1)
    met = (np.abs(facing) > 1e-3 * np.linalg.norm(along, axis=1)) & shapely.contains_xy(surface, places)[ray]
    offset = np.sum((edges[edge, 0] - places[ray]) * normal, 1)[met] / facing[met]
    reach = np.full((len(poses), 2), _WIDEST)
    np.minimum.at(reach, (ray[met], (offset < 0).astype(int)), np.abs(offset))
    return reach


def _windows(values: np.ndarray, before: int, after: int) -> np.ndarray:
    """Each row's neighbours, along a new last axis."""
    padded = np.pad(values, [(before, after)] + [(0, 0)] * (values.ndim - 1), "edge")
    return sliding_window_view(padded, before + after + 1, axis=0)
