"""The frames in which a Lanelet2 map's metres may be meant. The file itself has only latitudes and longitudes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sim.errors import MissingExtraError
from sim.scenario.logs.osm import Osm

_NEAR_ZERO = 0.5
"""Degrees. Nobody drives there, so a map that lies there counts its metres from latitude and longitude 0."""
_MGRS_SQUARE = 100_000.0


class Frame(NamedTuple):
    name: str
    places: dict[str, complex]
    """Of each node."""


def frames(osm: Osm, origin: tuple[float, float] | None, utm_origin: complex | None) -> Iterator[Frame]:
    """The likeliest first. `origin` is the user's latitude and longitude, and `utm_origin` the tracks' own."""

    def column(key: str) -> np.ndarray:
        return np.array([node.number(key) for node in osm.nodes.values()])

    def frame(name: str, places: np.ndarray) -> Frame:
        return Frame(name, dict(zip(osm.nodes, places.tolist(), strict=True)))

    lat, lon = column("lat"), column("lon")
    local = next(
        (it for x, y in (("local_x", "local_y"), ("x", "y")) if np.isfinite(it := column(x) + 1j * column(y)).all()),
        None,
    )
    strays = np.flatnonzero(~((lat >= -80) & (lat <= 84) & (np.abs(lon) <= 180)))
    if len(strays) and (local is None or origin):
        node = list(osm.nodes.values())[strays[0]]
        raise ValueError(
            f"node {node.id}: needs a lat from -80 to 84 and a lon from -180 to 180, or local_x and local_y"
        )
    if origin:
        yield frame(f"UTM from {origin[0]:g}, {origin[1]:g}", _utm(lat, lon, origin) - _utm(*origin, origin))
        return
    middle = float(np.median(lat)), float(np.median(lon))
    if utm_origin is not None and not len(strays):
        yield frame("UTM from the recording's origin", _utm(lat, lon, middle) - utm_origin)
    if local is not None:
        yield frame("its nodes' own x and y", local)
    if len(strays):
        return
    if max(map(abs, middle)) < _NEAR_ZERO:
        yield frame("UTM from 0, 0", _utm(lat, lon, (0, 0)) - _utm(0, 0, (0, 0)))
    else:
        yield frame("UTM", places := _utm(lat, lon, middle))
        square = complex(np.median(places.real) // _MGRS_SQUARE, np.median(places.imag) // _MGRS_SQUARE)
        yield frame("MGRS", places - _MGRS_SQUARE * square)


def _utm(lat: np.ndarray | float, lon: np.ndarray | float, within: tuple[float, float]) -> np.ndarray:
    """In the zone and the hemisphere of one place, so that a map across a border stays in one piece."""
    try:
        import utm
    except ImportError:
        raise MissingExtraError("A Lanelet2 map", "logs") from None
    east, north, *_ = utm.from_latlon(lat, lon, utm.latlon_to_zone_number(*within), force_northern=within[0] >= 0)
    return np.asarray(east + 1j * north)
