"""Puts a log together from its files: finds the map, lays the tracks on it, and gives each light its record."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from planner.arrays import Floats
from sim.errors import InputError
from sim.scenario.commonroad.reading import commonroad_log
from sim.scenario.files import faults_of
from sim.scenario.formats import format_of, stem_of
from sim.scenario.logs import argoverse, paving
from sim.scenario.logs.lanelet2 import Drawing, read_lanelets
from sim.scenario.logs.layouts import Tracks, read_tracks
from sim.scenario.logs.lights import with_records
from sim.scenario.logs.measurements import Rows, tracks_of, unknown_types
from sim.scenario.logs.osm import read_osm
from sim.scenario.logs.projection import frames
from sim.scenario.logs.regulations import Regulations
from sim.scenario.recorded.log import Lanes, Log
from sim.spelling import printable

Origin = tuple[float, float]

_LEAST_FIT, _GOOD_FIT = 0.5, 0.8
"""Of the moving vehicles' places near the lanes, this share must lie on one that runs their way, and this should."""
_NEAR_LANES, _LEAST_NEAR = 6.0, 0.1
"""A map may cover only a part of what was recorded, but so many of the places must be so near its lanes."""
_SAMPLES, _MOVING = 2000, 2.0


def open_log(path: Path, map_path: Path | None = None, origin: Origin | None = None) -> Log:
    """Its next seat is taken from memory, unless one of the files that it may draw on has changed."""
    return _opened(path, map_path, origin, tuple(map(_stamp, files_of(path, map_path))))


def files_of(path: Path, map_path: Path | None = None) -> list[Path]:
    """Those that a log may draw on."""
    if (kind := format_of(path)) == "parquet":
        with suppress(InputError):
            return [path, map_path or argoverse.map_of(path)]
    if kind not in ("csv", "protobuf"):
        return [path]
    beside = (each for each in path.parent.glob("*") if each.suffix.lower() in (".csv", ".tsv", ".gz", ".pb"))
    return [path, *sorted(beside), *([map_path] if map_path else _maps_near(path, "*"))]


def _stamp(path: Path) -> tuple[object, ...]:
    try:
        status = path.stat()
    except OSError:
        return (path,)
    return path.resolve(), status.st_mtime_ns, status.st_size


@lru_cache(maxsize=1)
def _opened(path: Path, map_path: Path | None, origin: Origin | None, _: object) -> Log:
    kind, name = format_of(path), stem_of(path)
    if kind not in ("csv", "parquet"):
        if map_path:
            raise InputError(f"{path}: map: the file has a map of its own. Only tracks take one")
        if kind == "lanelet2":
            return Log({"kind": "recorded", "name": name, **_map(path, origin, None)})
        if origin:
            raise InputError(f"{path}: origin: only a Lanelet2 map takes one")
        return commonroad_log(path)
    if kind == "parquet":
        (rows, favourites), slow_ends = argoverse.read_scene(path), argoverse.SLOW_ENDS
        tracks, name = Tracks(rows, [path]), name.removeprefix("scenario_") or name
        found = map_path or argoverse.map_of(path)
    else:
        tracks, favourites, slow_ends = read_tracks(path), ("car ego",), 1.0
        found = map_path or _map_of(path, tracks.location)
    if not len(tracks.rows.time):
        raise InputError(f"{path}: it has no rows of tracks")
    with faults_of(path):
        records = tracks_of(tracks.rows, slow_ends)
    data = _map(found, origin, tracks)
    if kind == "csv" and (others := [each.name for each in (*tracks.files[1:], *[found] * (not map_path))]):
        data["notes"].insert(0, printable(f"Read with it: {', '.join(others)}.")[:1000])
    if odd := unknown_types(tracks.rows):
        data["notes"].append(f"Road users of the type {', '.join(odd[:8])} are judged by their size and speed.")
    source = {"file": str(path.absolute()), "map": str(found.absolute()), "origin": origin}
    return Log({"kind": "recorded", "name": name, "source": source, **data}, records, favourites)


def _maps_near(path: Path, location: str) -> Iterator[Path]:
    """Where each data set keeps them, the surest place first."""
    folder = path.absolute().parent
    numbered = (f"{each}location{location}.osm" for each in ("", "../lanelets/", "../maps/lanelets/*/"))
    for pattern in (*(numbered if location else ()), "*.osm", "../*.osm"):
        yield from sorted(folder.glob(pattern))
    # INTERACTION names a map after its recordings' folder, and the challenge after the file.
    for site in (folder.name, folder.parent.name, path.stem.rpartition("_")[0]):
        yield from (it for above in folder.parents[:3] if (it := above / "maps" / f"{site}.osm").is_file())


def _map_of(path: Path, location: str) -> Path:
    maps = [each for each in dict.fromkeys(_maps_near(path, location)) if format_of(each) == "lanelet2"]
    named = [each for each in maps if each.parent.name == "maps" or (location and each.stem == f"location{location}")]
    nearest = named[:1] or [each for each in maps if each.parent == maps[0].parent]
    if len(nearest) != 1:
        cause = (
            f"there are several near it: {', '.join(each.name for each in nearest[:6])}" if maps else "none is near it"
        )
        raise InputError(printable(f"{path}: map: tracks need their map, and {cause}. Name it: scenario.map=FILE.osm"))
    return nearest[0]


def _map(path: Path, origin: Origin | None, tracks: Tracks | None) -> dict[str, Any]:
    """In the frame in which the tracks fit it."""
    if not path.is_file():
        raise InputError(f"{path}: map: {'is a folder' if path.is_dir() else 'no such file'}")
    kind, poses = format_of(path), None if tracks is None else _poses(tracks.rows)
    if kind == "lanelet2":
        return _lanelet2(path, origin, tracks, poses)
    if origin:
        raise InputError(f"{path}: origin: only a Lanelet2 map takes one")
    if kind in ("commonroad", "protobuf"):
        whole = commonroad_log(path).data
        data: dict[str, Any] = {key: whole[key] for key in ("lanelets", "lights", "buildings")} | {
            "notes": list(whole["notes"])
        }
    elif path.suffix.lower() == ".json":
        data = argoverse.read_map(path)
    else:
        if kind == "osm":
            read_osm(path)
        raise InputError(
            f"{path}: map: this is no Lanelet2 map, Argoverse 2 map or CommonRoad file: it has no lanelets"
        )
    assert tracks is not None and poses is not None
    with faults_of(path):
        data["notes"] += _verdict(_fit(data["lanelets"], poses), tracks, path, "Is it their map?")
    return data


def _lanelet2(path: Path, origin: Origin | None, tracks: Tracks | None, poses: Floats | None) -> dict[str, Any]:
    osm, tried = read_osm(path), []
    with faults_of(path):
        if not osm.nodes:
            raise ValueError("there is no node in it")
        for frame in frames(osm, origin, tracks.utm_origin if tracks else None):
            notes: list[str] = []
            lanelets = read_lanelets(drawing := Drawing(osm, frame.places), notes)
            tried.append((1.0 if poses is None else _fit(lanelets, poses), frame.name, drawing, lanelets, notes))
            if tried[-1][0] >= _GOOD_FIT:
                break
        fit, name, drawing, lanelets, notes = max(tried, key=lambda each: each[0])
        if tracks:
            remedy = "If it is their map, give the place from which they count x and y: scenario.origin=[LAT,LON]"
            notes += _verdict(
                fit, tracks, path, f"Tried as its frame: {'; '.join(each[1] for each in tried)}. {remedy}"
            )
        lights = with_records(Regulations(drawing, lanelets, notes).lights, tracks.lights if tracks else {}, notes)
        areas = {"paved": paving.paved(drawing, lanelets), "buildings": paving.buildings(drawing)}
        lanelets |= paving.painted_crosswalks(drawing, lanelets, notes)
    notes = [f"The map is in metres of {name}.", *(note[:1000] for note in notes)]
    return {"lanelets": lanelets, "lights": lights, **areas, "notes": notes}


def _poses(rows: Rows) -> Floats:
    """Of vehicles that move. Without any, of whoever is there, with NaN for the heading."""
    order = np.lexsort((rows.time, rows.track))
    now = np.linspace(0, len(order) - 1, min(len(order), 10 * _SAMPLES)).astype(int)
    now, then = order[now], order[np.minimum(now + 3, len(order) - 1)]
    moves, seconds = rows.place[then] - rows.place[now], rows.time[then] - rows.time[now]
    on_foot = np.array([word.lower().startswith(("ped", "bicy", "cycl")) for word in rows.types])[rows.type[now]]
    drives = (rows.track[now] == rows.track[then]) & (np.abs(moves) > _MOVING * seconds) & ~on_foot
    poses = np.stack([rows.place[now].real, rows.place[now].imag, np.where(drives, np.angle(moves), np.nan)], -1)
    poses = poses[drives] if drives.any() else poses
    return poses[:: len(poses) // _SAMPLES + 1]


def _fit(lanelets: Mapping[str, Any], poses: Floats) -> float:
    """Walkers keep to no lane, so it is enough that they are near one."""
    lanes = Lanes(lanelets)
    near = lanes.under(poses * [1, 1, np.nan], _NEAR_LANES)
    if np.isnan(poses[0, 2]):
        return float(near.mean())
    return float(lanes.under(poses).sum() / max(near.sum(), _LEAST_NEAR * len(poses)))


def _verdict(fit: float, tracks: Tracks, path: Path, remedy: str) -> list[str]:
    if fit < _LEAST_FIT:
        cause = f"the tracks are off the map {path}: they follow its lanes only {fit:.0%} of the time"
        raise InputError(printable(f"{tracks.files[0]}: {cause}. {remedy}"))
    return [f"Vehicles near the map's lanes follow them only {fit:.0%} of the time."] * (fit < _GOOD_FIT)
