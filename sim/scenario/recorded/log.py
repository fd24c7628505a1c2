"""A map and everyone who was recorded on it, before the ego has a place there. Each format is read into one."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from pydantic import TypeAdapter

from planner import Route
from planner.arrays import Flags, Floats
from planner.messages import Kind
from sim.scenario.recorded.lanelets import Lanelet

Record = dict[str, Any]
"""The plain data of an Obstacle. Its states may be an array."""

_BESIDE, _MOST_ASKEW = 0.5, math.radians(60)


@dataclass(frozen=True, eq=False)
class Track:
    """Its record is worked out when it is first needed, since a seat meets few of an hour's road users."""

    kind: Kind
    first: float
    last: float
    read: Callable[[], Record]

    @cached_property
    def record(self) -> Record:
        return self.read()

    @classmethod
    def of(cls, record: Record) -> "Track":
        if record.get("static"):
            return cls("obstacle", -math.inf, math.inf, lambda: record)
        return cls(record.get("kind") or "car", record["states"][0][0], record["states"][-1][0], lambda: record)


class Lanes:
    """Tells quickly, for many poses, whether they are on the lanelets for vehicles."""

    def __init__(self, lanelets: Mapping[str, Any]) -> None:
        checked = TypeAdapter(dict[str, Lanelet]).validate_python(lanelets)
        strips = [np.stack([each.left, each.right], 1) for each in checked.values() if each.users != ("pedestrian",)]
        quads = np.concatenate([np.zeros((0, 4, 2)), *(np.hstack([each[:-1], each[1:, ::-1]]) for each in strips)])
        along = quads[:, 2:].sum(1) - quads[:, :2].sum(1)
        self._headings = np.arctan2(along[:, 1], along[:, 0])
        self._tree = shapely.STRtree(shapely.convex_hull(shapely.multipoints(quads)))

    def under(self, poses: Floats, margin: float = _BESIDE) -> Flags:
        """`poses` are x, y and heading. A lane counts only if it runs that way, or if the heading is NaN."""
        pose, quad = self._tree.query(shapely.points(poses[:, :2]), "dwithin", margin)
        on = np.zeros(len(poses), bool)
        on[pose[~(np.cos(poses[pose, 2] - self._headings[quad]) < math.cos(_MOST_ASKEW))]] = True
        return on


@dataclass(frozen=True, eq=False)
class Log:
    """It is kept for further seats, so nothing in it may be changed."""

    data: Mapping[str, Any]
    """What is known so far of a scenario's plain data: its kind, name, map, lights and notes."""
    tracks: Mapping[str, Track] = field(default_factory=dict)
    favourites: tuple[str, ...] = ()
    """The seats to take if none is named, such as that of the car that made the log."""

    @cached_property
    def lanes(self) -> Lanes:
        return Lanes(self.data["lanelets"])

    @classmethod
    def of(cls, data: Mapping[str, Any]) -> "Log":
        """From a scenario's plain data. The driver whose seat its ego had is on the road again."""
        records, name = dict(data.get("vehicles") or {}), data.get("name")
        if expert := data.get("expert"):
            track = data["ego"]["track"]
            records[track] = {key: value for key, value in expert.items() if key != "until"}
            name = name and name.removesuffix(seat_name("", track))
        tracks = {name: Track.of(record) for name, record in records.items()}
        return cls({**{key: data[key] for key in data if key not in ("vehicles", "expert")}, "name": name}, tracks)


def seat_name(log: str, track: str) -> str:
    return f"{log} track {track}"


def vehicle_name(track: str) -> str:
    """No other road user may be called as the ego is."""
    return f"car {track}" if track == "ego" else track


def centre_line(lanelet: Mapping[str, Any]) -> Route | None:
    """Of a lanelet's plain data. None if it has no length."""
    points = np.add(lanelet["left"], lanelet["right"]) / 2
    return Route(points) if np.ptp(points, axis=0).max() > 1e-3 else None
