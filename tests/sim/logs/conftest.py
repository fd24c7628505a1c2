"""Writes small Lanelet2 maps, tracks in each layout, and Argoverse 2 scenes."""

import csv
import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest
import utm
from arro3.core import Array, DataType, Table
from arro3.io import write_parquet

WIDTH = 3.5


def edges(centre, width=WIDTH):
    centre = np.asarray(centre, complex)
    along = np.gradient(centre, edge_order=min(len(centre) - 1, 2))
    left = 0.5j * width * along / abs(along)
    return centre + left, centre - left


def bend(middle, radius, first, last):
    return middle + radius * np.exp(1j * np.radians(np.linspace(first, last, 19)))


class Site:
    """A Lanelet2 map, drawn in metres. `offset` is added to every place, in the map and in its tracks."""

    def __init__(self, origin=(0.0, 0.0), offset=0j, local=False):
        self.origin, self.offset, self.local = origin, offset, local
        self.nodes, self.ways, self.relations = {}, {}, {}

    def way(self, places, **tags):
        nodes = tuple(
            self.nodes.setdefault(complex(np.round(place, 1)) + 0, (-len(self.nodes) - 1, place))[0] for place in places
        )
        same = (name for name, (theirs, its) in self.ways.items() if theirs in (nodes, nodes[::-1]) and its == tags)
        self.ways.setdefault(name := next(same, 9000 + len(self.ways)), (nodes, tags))
        return name

    def relation(self, name, members, **tags):
        self.relations[name] = (list(members), tags)
        return name

    def lanelet(self, name, centre, width=WIDTH, **tags):
        left, right = map(self.way, edges(centre, width))
        self.relation(name, [("way", left, "left"), ("way", right, "right")], type="lanelet", **tags)
        return self

    def rule(self, subtype, binds=(), signs=(), lines=(), tags=None, **roles):
        """`signs` are subtypes with their places."""
        members = [("relation", name, role.rstrip("_")) for role, names in roles.items() for name in names]
        kind = "traffic_light" if subtype == "traffic_light" else "traffic_sign"
        members += [("way", self.way([at, at + 0.5], type=kind, subtype=it, name=it), "refers") for it, at in signs]
        members += [("way", self.way(line, type="stop_line"), "ref_line") for line in lines]
        name = self.relation(
            500 + len(self.relations), members, type="regulatory_element", subtype=subtype, **tags or {}
        )
        for lanelet in (*binds, *(each for names in roles.values() for each in names)):
            self.relations[lanelet][0].append(("relation", name, "regulatory_element"))
        return str(name)

    def crossing(self, **tags):
        """1, 2, 3 run east and 4, 5, 6 north. 7 turns right from 1 into 9, and 8 lies beside 3."""
        y, x = -1.75j, 1.75
        for name, centre in {
            1: [-60 + y, -8 + y], 2: [-8 + y, 8 + y], 3: [8 + y, 90 + y], 8: [8 - y, 90 - y],
            4: [x - 60j, x - 8j], 5: [x - 8j, x + 8j], 6: [x + 8j, x + 60j],
            7: bend(-8 - 8j, 6.25, 90, 0), 9: [-x - 8j, -x - 60j],
        }.items():  # fmt: skip
            self.lanelet(name, centre, **tags)
        return self

    def write(self, path="site.osm"):
        east, north, zone, _ = utm.from_latlon(*self.origin)

        def tagged(tags):
            return "".join(f"<tag k='{key.replace('__', ':')}' v='{value}'/>" for key, value in tags.items())

        parts = []
        for name, place in self.nodes.values():
            x, y = (place + self.offset).real, (place + self.offset).imag
            lat, lon = utm.to_latlon(east + x, north + y, zone, northern=self.origin[0] >= 0, strict=False)
            if self.local:
                parts.append(f"<node id='{name}' lat='' lon=''>{tagged({'local_x': x, 'local_y': y})}</node>")
            else:
                parts.append(f"<node id='{name}' lat='{lat:.12f}' lon='{lon:.12f}'/>")
        for name, (nodes, tags) in self.ways.items():
            parts.append(f"<way id='{name}'>" + "".join(f"<nd ref='{it}'/>" for it in nodes) + f"{tagged(tags)}</way>")
        for name, (members, tags) in self.relations.items():
            listed = "".join(f"<member type='{kind}' ref='{ref}' role='{role}'/>" for kind, ref, role in members)
            parts.append(f"<relation id='{name}'>{listed}{tagged(tags)}</relation>")
        (path := Path(path)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(["<?xml version='1.0'?>", "<osm version='0.6'>", *parts, "</osm>"]))
        return path


@dataclass
class Drive:
    """At a steady speed along a polyline. `edit` may change the columns of its rows."""

    name: str
    path: list
    speed: float = 8.0
    begins: float = 0.0
    type: str = "car"
    size: tuple = (4.6, 1.8)
    lasts: float | None = None
    edit: object = field(default=lambda columns: columns)

    def columns(self, step, offset=0j):
        path = np.asarray(self.path, complex)
        stations = np.concatenate([[0], np.abs(np.diff(path)).cumsum()])
        ends = self.begins + (self.lasts or stations[-1] / self.speed)
        frame = np.arange(np.ceil(self.begins / step - 1e-6), ends / step + 1e-6).astype(int)
        driven = self.speed * (step * frame - self.begins)
        heading = np.angle(np.interp(driven + 0.5, stations, path) - np.interp(driven - 0.5, stations, path))
        place, velocity = np.interp(driven, stations, path) + offset, self.speed * np.exp(1j * heading)
        return self.edit({"frame": frame, "place": place, "velocity": velocity, "heading": heading})

    def rows(self, step, offset=0j):
        return zip(*(column.tolist() for column in self.columns(step, offset).values()), strict=True)


def table(path, headings, rows):
    (path := Path(path)).parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(
            [headings.split(), *([round(it, 4) if isinstance(it, float) else it for it in row] for row in rows)]
        )
    return path


def write_tracks(drives, layout="interaction", folder=".", site=None):
    """Returns the main file."""
    site, folder = site or Site(), Path(folder)
    step = {"sind": 0.1001001, "ind": 0.04}.get(layout, 0.1)
    rows = [
        (it, frame, z.real, z.imag, v.real, v.imag, heading)
        for it in drives
        for frame, z, v, heading in it.rows(step, site.offset)
    ]
    if layout == "own":
        own = ((step * k, it.name, x, y, h, it.speed, 0, 0, *it.size, it.type) for it, k, x, y, _, _, h in rows)
        return table(folder / "tracks.csv", "time vehicle x y heading speed accel steer length width kind", own)
    if layout == "ind":
        east, north, *_ = utm.from_latlon(*site.origin)
        table(
            folder / "07_recordingMeta.csv",
            "recordingId locationId frameRate xUtmOrigin yUtmOrigin",
            [(7, 2, 25, float(east), float(north))],
        )
        table(folder / "07_tracksMeta.csv", "recordingId trackId class", [(7, it.name, it.type) for it in drives])
        sized = (
            (
                7,
                it.name,
                k,
                x,
                y,
                float(np.degrees(h) % 360),
                *(it.size[::-1] if it.type != "pedestrian" else (0, 0)),
                vx,
                vy,
            )
            for it, k, x, y, vx, vy, h in rows
        )
        return table(
            folder / "07_tracks.csv",
            "recordingId trackId frame xCenter yCenter heading width length xVelocity yVelocity",
            sized,
        )
    names = (
        ("Veh_smoothed_tracks", "Ped_smoothed_tracks")
        if layout == "sind"
        else ("vehicle_tracks_000", "pedestrian_tracks_000")
    )
    common, turned = "track_id frame_id timestamp_ms agent_type x y vx vy", "yaw_rad" if layout == "sind" else "psi_rad"
    whole = [(it.name, k, 1000 * step * k, it.type, *rest, *it.size) for it, k, *rest in rows]
    if walkers := [row[:8] for row in whole if row[3].startswith("ped")]:
        table(folder / f"{names[1]}.csv", common, walkers)
    return table(
        folder / f"{names[0]}.csv",
        f"{common} {turned} length width",
        [row for row in whole if not row[3].startswith("ped")],
    )


def write_scene(drives, folder="abc", without=()):
    """Lanes 1, 2, 3 run east, with 4 beside 3 and 5 against 1. 6 turns left across 5. Returns the Parquet file."""

    def points(places):
        return [{"x": each.real, "y": each.imag, "z": -20.0} for each in np.asarray(places, complex).tolist()]

    def segment(name, centre, successors, left=None, right=None, **more):
        bounds = dict(zip(("left_lane_boundary", "right_lane_boundary"), map(points, edges(centre)), strict=True))
        links = {"successors": successors, "left_neighbor_id": left, "right_neighbor_id": right}
        return {"id": name, "lane_type": "VEHICLE", "is_intersection": False, **bounds, **links, **more}

    y = -1.75j
    segments = [
        segment(1, [-60 + y, -8 + y], [2, 6], left=5),
        segment(2, [-8 + y, 8 + y], [3], is_intersection=True),
        segment(3, [8 + y, 90 + y], [77], right=4),
        segment(4, [8 + 3 * y, 90 + 3 * y], [], left=3, right=78, lane_type="BIKE"),
        segment(5, [-8 - y, -60 - y], [], left=1),
        segment(6, bend(-8 + 8j, 9.75, -90, 0), [], is_intersection=True),
        segment(7, [8 - y, -8 - y], [5], is_intersection=True),
        segment(8, [90 - y, 8 - y], [7]),
    ]
    archive = {
        "lane_segments": {str(each["id"]): each for each in segments},
        "pedestrian_crossings": {
            "9": {"id": 9, "edge1": points([-12 - 4j, -12 + 4j]), "edge2": points([-9 + 4j, -9 - 4j])}
        },
        "drivable_areas": {"1": {"id": 1, "area_boundary": points([-60 - 7j, 90 - 7j, 90 + 4j, -60 + 4j])}},
    }
    (folder := Path(folder)).mkdir(parents=True, exist_ok=True)
    (folder / f"log_map_archive_{folder.name}.json").write_text(json.dumps(archive))
    rows = [
        (it.name, it.type.replace("car", "vehicle"), k, z.real, z.imag, h, v.real, v.imag)
        for it in drives
        for k, z, v, h in it.rows(0.1)
    ]
    names = "track_id object_type timestep position_x position_y heading velocity_x velocity_y"
    types = [DataType.string(), DataType.string(), DataType.int64(), *[DataType.float64()] * 5]
    columns = zip(names.split(), zip(*rows, strict=True), types, strict=True)
    path = folder / f"scenario_{folder.name}.parquet"
    write_parquet(Table.from_pydict({name: Array(it, kind) for name, it, kind in columns if name not in without}), path)
    return path


@pytest.fixture
def logs(tmp_path, monkeypatch):
    """The writers, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    class Writers:
        site, drive, bend, edges = Site, Drive, staticmethod(bend), staticmethod(edges)
        tracks, scene, table = map(staticmethod, (write_tracks, write_scene, table))
        east = (-50 - 1.75j, 80 - 1.75j)
        north = (1.75 - 50j, 1.75 + 50j)
        right_turn = (-50 - 1.75j, *bend(-8 - 8j, 6.25, 90, 0), -1.75 - 50j)

    return Writers
