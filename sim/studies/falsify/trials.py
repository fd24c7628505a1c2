"""A trial: one drive of a varied scenario, with how it failed, or else how near it came to each way of failing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from planner import DT, Car, criteria
from planner.arrays import Flags, Floats
from planner.criteria import bodies
from planner.lanes import OVERRUN
from sim.config import RunConfig
from sim.core.frame import Frame, Outcome, Scene
from sim.recording import Metrics
from sim.road.outlines import corners
from sim.scenario import scenario_from_data
from sim.scoring.violations import struck
from sim.studies.common import simulate
from sim.studies.episodes import Episode, Result
from sim.studies.fingerprints import digest
from sim.traffic.gaps import STANDS
from sim.traffic.rulebook import Rulebook

Data = dict[str, Any]
"""A scenario as its file holds it."""

MARGINS = ("collision", "road", "light", "standing")
_FOR_EVER, _CREEP = 15.0, 1.0
"""To stand for ever is to run out of time after so many seconds without a red light, and so few metres."""
_WIDE_TIME, _WIDE_GAP = 2.0, 2.0
"""Beyond these seconds and metres, a miss is no nearer than any other."""
_CLASSES = {"pedestrian": "a walker", "bicycle": "a rider", "motorcycle": "a rider", "obstacle": "an obstacle"}


class Margin(NamedTuple):
    value: float
    """It falls to 0 as the drive comes to fail."""
    culprits: Sequence[str]
    """The road users who had most to do with it."""


@dataclass(frozen=True)
class Trial(Episode):
    @classmethod
    def of(cls, purpose: str, data: Data, config: RunConfig) -> "Trial":
        return cls(f"{purpose}-{digest(data, config)}", partial(scenario_from_data, data), config)

    def drive(self, folder: Path) -> Result:
        frames, scenes = list[Frame](), list[Scene]()
        metrics = simulate(self.scenario(), self.config, frames.append, scenes.append)
        drive = _Drive(scenes[0], frames, metrics, self.config.limits.accel)
        margins = {name: getattr(drive, name)() for name in MARGINS}
        more = {name: list(margin) for name, margin in margins.items() if margin}
        return Result(metrics, {"failure": drive.failure(), "margins": more})


def failure_in(result: Result) -> tuple[str, str] | None:
    """Its outcome and its kind, in words."""
    if result.outcome == Outcome.ERROR:
        return "error", "raises, hangs or returns nonsense"
    return tuple(found) if (found := result.more.get("failure")) else None


def margins_of(result: Result) -> dict[str, Margin]:
    return {name: Margin(*each) for name, each in result.more.get("margins", {}).items()}


class _Drive:
    def __init__(self, scene: Scene, frames: Sequence[Frame], metrics: Metrics, hardest: float) -> None:
        self._scene, self._frames, self._metrics, self._hardest = scene, frames, metrics, hardest
        self._ego = bodies(frame.ego for frame in frames)
        book = Rulebook(scene.road)
        self._lines = [book.lines(scene.route, frame.lights) for frame in frames]
        self._noses, station = np.zeros(len(frames)), scene.start
        self._others: dict[str, list[tuple[int, Car]]] = {}
        for frame in frames:
            station = scene.route.locate(frame.ego.x, frame.ego.y, station)[0]
            self._noses[frame.tick] = station + frame.ego.length / 2
            for car in frame.cars:
                self._others.setdefault(car.name, []).append((frame.tick, car))

    def failure(self) -> tuple[str, str] | None:
        metrics, last = self._metrics, self._frames[-1]
        broken = [rule.replace("_", " ") for rule, count in metrics.violations.items() if count]
        if metrics.outcome is Outcome.COLLISION:
            other, words = next(iter(struck(last)), last.ego), metrics.collision or ""
            how = (
                "drives into"
                if words.startswith("drove")
                else "stands and is hit by"
                if "stood" in words[:5]
                else "is hit by"
            )
            return "collision", f"{how} {self._described(other)}" + "".join(f" ({rule})" for rule in broken[:1])
        if metrics.outcome is Outcome.OFF_ROAD:
            return "off_road", f"leaves the road {self._manoeuvre()}"
        if broken:
            return "violation", f"violates {broken[0]} {self._manoeuvre()}"
        if metrics.outcome is Outcome.TIMEOUT and self._stood()[-1] >= min(_FOR_EVER, self._scene.duration / 2):
            inside = any(enter + OVERRUN < self._noses[-1] < leave for enter, leave in self._scene.route.junctions)
            return "timeout", f"stands for ever{' in the junction' * inside}, {self._manoeuvre()}"
        return None

    def collision(self) -> Margin | None:
        """A gap alone says little: to pass in the next lane, or just behind a car as planned, is close and harmless.
        So it counts with the time by which the two missed each other, with the braking that the ego had left, and with
        whether the planner itself said that it had no safe plan.
        """
        braking = np.append(-np.diff(self._ego[:, 5]) / DT, 0.0).clip(0) / self._hardest
        fallbacks = np.array([bool(frame.plan.fallback) for frame in self._frames])
        margins = {name: self._miss(track, braking, fallbacks) for name, track in self._others.items()}
        ranked = sorted(margins, key=margins.__getitem__)
        return Margin(margins[ranked[0]], ranked[:2]) if ranked else None

    def _miss(self, track: Sequence[tuple[int, Car]], braking: Floats, fallbacks: Flags) -> float:
        ticks, its = np.array([tick for tick, _ in track]), bodies(car for _, car in track)
        # Only while the ego drives, and not away from it, could it be at fault.
        counts = criteria.must_mind(self._ego[ticks], its, True) & (self._ego[ticks, 5] > criteria.STOPPED)
        gaps = np.where(counts, criteria.apart(self._ego[ticks], its), math.inf)
        lags = np.arange(-(most := round(_WIDE_TIME / DT)), most + 1)
        own = self._ego[(ticks[:, None] + lags).clip(0, len(self._ego) - 1)]
        when, lag = np.nonzero(criteria.may_meet(own, its[:, None], 0.0) & counts[:, None])
        crossed = lags[lag[criteria.apart(own[when, lag], its[when]) < 0]]
        nearest, gap = ticks[gaps.argmin()], max(float(gaps.min()), 0.0)
        then = slice(max(nearest - most, 0), nearest + most // 4) if gap < 3 * _WIDE_GAP else slice(0)
        missed = np.abs(crossed).min(initial=most) / most + min(gap / _WIDE_GAP, 1.5)
        reserve = max(1 - braking[then].max(initial=0) ** 2, 0)
        return float((missed + 2 * reserve) / 4 / (1 + math.sqrt(fallbacks[then].sum()) / 2))

    def road(self) -> Margin | None:
        """The metres from a corner to the edge, once the ego is away from wherever it started."""
        later = np.flatnonzero(self._noses > self._noses[0] + self._ego[0, 3])
        if not len(later):
            return None
        points = shapely.multipoints(corners(self._ego[later]))
        (west, south), (east, north) = self._ego[:, :2].min(0) - 15, self._ego[:, :2].max(0) + 15
        edges = shapely.clip_by_rect(shapely.boundary(self._scene.road.surface), west, south, east, north)
        room = np.nan_to_num(shapely.distance(points, edges), nan=15.0)
        return Margin(float(room.min()), self._nearest(later[room.argmin()]))

    def light(self) -> Margin | None:
        """The share of its braking left as it stops for a light, or the seconds from passing one until it is red."""
        found, reds = [], dict[float, list[int]]()
        for tick, lines in enumerate(self._lines):
            for line in (line for line in lines if line.phase == "red" and line.station > self._noses[0]):
                reds.setdefault(line.station, []).append(tick)
        for station, red in reds.items():
            room = station + OVERRUN - self._noses
            needed = self._ego[red, 5] ** 2 / (2 * self._hardest * np.maximum(np.abs(room[red]), 1e-3))
            late = np.abs(room[red]) / np.maximum(self._ego[red, 5], 1.0) / _WIDE_TIME
            margins = np.where(room[red] > 0, 1 - needed.clip(0, 1), late)
            found.append(Margin(float(margins.min()), self._nearest(red[margins.argmin()])))
        return min(found, default=None)

    def standing(self) -> Margin:
        """It stays well above 0, since most long waits do end."""
        stood = self._stood()
        return Margin(max(1 - float(stood.max()) / (3 * _FOR_EVER), 0.3), self._nearest(int(stood.argmax())))

    def _stood(self) -> Floats:
        """At each tick, the seconds since it was a little further back, less those for which a light has held it."""
        held = [
            any(0 < line.station + OVERRUN - nose < 30 and line.is_stop_light for line in lines)
            for lines, nose in zip(self._lines, self._noses, strict=True)
        ]
        free = DT * np.cumsum(~np.array(held) & (self._ego[:, 5] < STANDS))
        furthest = np.maximum.accumulate(self._noses)
        return np.asarray(free - free[furthest.searchsorted(furthest - _CREEP)])

    def _nearest(self, tick: int) -> list[str]:
        frame = self._frames[tick]
        gaps = criteria.apart(self._ego[tick], bodies(frame.cars))
        return [frame.cars[index].name for index in gaps.argsort()[:2]]

    def _described(self, other: Car) -> str:
        first = self._others[other.name][0][1] if other.name in self._others else other
        facing = math.cos(first.heading - self._ego[0, 2])
        way = "going its way" if facing > 0.7 else "that is oncoming" if facing < -0.7 else "from the side"
        what = _CLASSES.get(other.kind, "a vehicle")
        return what if other.kind in ("pedestrian", "obstacle") else f"{what} {way}"

    def _manoeuvre(self) -> str:
        route, nose = self._scene.route, self._noses[-1]
        enter, leave = min(route.junctions, key=lambda span: abs(sum(span) / 2 - nose), default=(nose - 15, nose + 5))
        turn = route.heading(leave + 2) - route.heading(enter - 2)
        return "turning left" if turn > 0.5 else "turning right" if turn < -0.5 else "going straight"
