"""What a Lanelet2 map has besides lanelets and rules: paved areas, buildings, and crosswalks that are only paint."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np
import shapely

from planner.arrays import Floats
from sim.scenario.logs.bounds import crosswalk
from sim.scenario.logs.lanelet2 import BARRIERS, Drawing

_PAVED, _UNPAVED = ("freespace", "parking", "exit", "keepout"), ("vegetation", "traffic_island", "building", "walkway")
_HAIR = 0.05
_WIDEST_GAP, _OPEN_SHARE = 8.0, 0.25
"""A gap between lanelets is paved if it is no wider, and this share of its edge is open to a lanelet."""
_CROSSWALK_WIDTHS, _PARALLEL = (1.0, 10.0), math.radians(25)

Outlines = list[list[list[float]]]


def buildings(drawing: Drawing) -> Outlines:
    return _outlines(_areas(drawing, ("building",)))


def paved(drawing: Drawing, lanelets: Mapping[str, Any]) -> Outlines:
    """Lanelets trace the usual ways through a junction, and people drive over the asphalt between them too."""
    lanes, areas = _surface(lanelets), _areas(drawing, _PAVED)
    kerbs = shapely.MultiLineString(list(drawing.lines(*BARRIERS).values())).buffer(_HAIR, quad_segs=1)
    closed = shapely.union_all([lanes, kerbs, *areas, *_areas(drawing, _UNPAVED)])
    gaps = [shapely.Polygon(ring) for part in shapely.get_parts(closed) for ring in getattr(part, "interiors", ())]
    open_edge = shapely.difference(lanes.boundary, kerbs.buffer(2 * _HAIR, quad_segs=1)) if gaps else lanes
    for gap in gaps:
        wider = gap.buffer(2 * _HAIR, join_style="mitre")
        if gap.buffer(-_WIDEST_GAP / 2).is_empty and (open_edge & wider).length > _OPEN_SHARE * gap.length:
            areas.append(wider)
    return _outlines(areas)


def painted_crosswalks(drawing: Drawing, lanelets: Mapping[str, Any], notes: list[str]) -> dict[str, dict[str, object]]:
    """Between two markings that run side by side over a lane, unless a lanelet says so already."""
    lanes = _surface(lanelets)
    known = shapely.union_all([_outline(each) for each in lanelets.values() if each.get("crosswalk")]).buffer(1.0)
    lines = {
        name: points
        for name, points in drawing.lines("pedestrian_marking", "zebra_marking").items()
        if ((line := shapely.LineString(points)) & lanes).length > 1.0 and (line & known).length < line.length / 2
    }
    widths = {pair: _width(*map(lines.__getitem__, pair)) for pair in combinations(list(lines)[:500], 2)}
    found = {}
    for first, second in sorted((pair for pair, width in widths.items() if width), key=widths.__getitem__):
        if first in lines and second in lines:
            found[f"crossing {first}"] = crosswalk(lines.pop(first), lines.pop(second))
    if lines:
        notes.append(f"No crosswalk is made of the markings {', '.join(list(lines)[:8])}: none runs beside them.")
    return found


def _width(first: Floats, second: Floats) -> float:
    """0 unless they are the two edges of one crosswalk."""
    own, its = (line[:, 0] + 1j * line[:, 1] for line in (first, second))
    along = own[-1] - own[0]
    if not abs(along) or abs(math.sin(np.angle((its[-1] - its[0]) / along))) > math.sin(_PARALLEL):
        return 0.0
    local = (its[[0, -1]] - own[0]) * abs(along) / along
    shared = min(local.real.max(), abs(along)) - max(local.real.min(), 0.0)
    width, (least, most) = abs(float(local.imag.mean())), _CROSSWALK_WIDTHS
    return width if least < width < most and 2 * shared > min(abs(along), np.ptp(local.real)) else 0.0


def _areas(drawing: Drawing, subtypes: tuple[str, ...]) -> list[shapely.Geometry]:
    def found() -> Iterator[shapely.Geometry]:
        for each in drawing.osm.relations.values():
            if each.tags.get("type") in ("multipolygon", "area") and each.tags.get("subtype") in subtypes:
                with suppress(ValueError):
                    yield shapely.make_valid(shapely.Polygon(drawing.joined(each.refs("way", "outer"))))

    return [part for part in shapely.get_parts(list(found())) if part.geom_type == "Polygon"]


def _outline(lanelet: Mapping[str, Any]) -> shapely.Geometry:
    return shapely.make_valid(shapely.Polygon([*lanelet["left"], *lanelet["right"][::-1]]))


def _surface(lanelets: Mapping[str, Any]) -> shapely.Geometry:
    outlines = [_outline(each) for each in lanelets.values() if each["users"] != ["pedestrian"]]
    return shapely.union_all(shapely.buffer(outlines, _HAIR, join_style="mitre"))


def _outlines(areas: list[shapely.Geometry]) -> Outlines:
    return [shapely.get_coordinates(area.exterior)[:-1].round(3).tolist() for area in areas if area.area > 0.01]
