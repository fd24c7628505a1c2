"""A whole run on one map: each car drawn again and again, stamped with the time."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from planner import DT, Car
from planner.messages import outlines
from sim.config import HUMAN
from sim.core.expert import Expert
from sim.core.frame import EGO
from sim.figures import style
from sim.figures.map import (
    View,
    colour_of,
    draw_cars,
    draw_human,
    draw_road,
    draw_shadows,
    draw_unseen,
    points_per_metre,
    view_of,
)
from sim.figures.signs import draw_goal
from sim.recording import Recording
from sim.road.lanes import Road
from sim.road.outlines import overlap

_INTERVALS = (0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300)
_MOST_SNAPSHOTS = 15
_MOST_NAMES = 13
_NARROW = 1.2
_NEARBY = 15.0
"""A car is brought into view if it starts within this many metres of the ego's path."""


@dataclass(frozen=True)
class _Stamp:
    """A car that has barely moved is drawn once, for the span from `first` to `last`."""

    car: Car
    first: float
    last: float

    @property
    def text(self) -> str:
        return f"{self.first:g}" if self.first == self.last else f"{self.first:g}–{self.last:g}"


def draw_snapshots(axes: Axes, recording: Recording) -> None:
    """For square axes."""
    path = np.array([(moment.x, moment.y) for moment in recording.moments])
    starts = outlines(recording.state(0).cars)[:, :2]
    near = [np.linalg.norm(path - start, axis=1).min() < _NEARBY for start in starts]
    expert = other_driver(recording)
    driven = expert.states[:, :2] if expert else path
    view = view_of(np.concatenate([path, driven, starts[np.array(near, bool)], _junction(recording)]))
    draw_road(axes, recording.scene.road, view, recording.scene.route)
    draw_goal(axes, recording.scene)
    axes.plot(*path.T, color=style.EGO, linewidth=1, alpha=0.7, zorder=2)

    stamps, left_out = _stamps(recording, view)
    more = f"\n{left_out} further off not drawn" * (left_out > 0)
    colours = {name: colour_of(name, recording.scene) for name in stamps}
    duration = max(recording.moments[-1].time, DT)
    drawn = sorted(((name, stamp) for name in stamps for stamp in stamps[name]), key=lambda each: each[0] == EGO)
    # Colours deepen with time.
    tints = [1 - (1 - np.array(to_rgb(colours[name]))) * (0.4 + 0.6 * stamp.last / duration) for name, stamp in drawn]
    draw_cars(axes, [stamp.car for _, stamp in drawn], tints)
    _draw_times(axes, [stamp for _, stamp in drawn], tints, view)
    _draw_crashes(axes, recording)
    handles: list[Artist] = [Patch(color=colours[name]) for name in colours]
    labels = [style.shortened(name, 16) for name in colours]
    if expert:
        handles.insert(1, _draw_human(axes, recording, expert))
        labels.insert(1, HUMAN)
    axes.legend(
        handles,
        labels,
        title=f"numbers: time (s){more}" + _draw_blind_spots(axes, recording, stamps.get(EGO, []), view),
        title_fontsize=8,
        alignment="left",
        loc=_emptiest_corner(recording.scene.road, view),
        frameon=True,
        edgecolor="none",
        handlelength=1.4,
    )


def other_driver(recording: Recording) -> Expert | None:
    """The recorded driver whose seat the ego has, unless this run is that driver's own."""
    return None if recording.state(-1).planner == HUMAN else recording.scene.expert


def _draw_human(axes: Axes, recording: Recording, expert: Expert) -> Artist:
    """Its ghost stands where it was as the first of the two drives ended, which shows who was ahead."""
    tick = min(len(recording), len(expert.states)) - 1
    ghost = expert.at(tick, recording.state(0).ego)
    left = np.array([-np.sin(ghost.heading), np.cos(ghost.heading)])
    axes.annotate(
        f"{HUMAN} at {tick * DT:.1f} s",
        (ghost.x, ghost.y),
        26 * left,
        textcoords="offset points",
        color=style.HUMAN,
        size=8,
        weight="bold",
        ha="right" if ghost.x > np.mean(axes.get_xlim()) else "left",
        va="center",
        bbox={"facecolor": "#ffffffcc", "edgecolor": "none", "pad": 1},
        arrowprops={"arrowstyle": "-", "color": style.HUMAN, "linewidth": 0.7},
        zorder=4.5,
    )
    return draw_human(axes, expert, [ghost])


def _junction(recording: Recording) -> np.ndarray:
    """The lanes of the junctions before the ego's goal, so that they are in view however little it drove."""
    scene = recording.scene
    spans = [span for span in scene.route.junctions if span[0] < scene.goal]
    doors = scene.route.pose(np.ravel(spans))[:, :2]
    lanes = [lane.points for lane in scene.road.lanes.values() if lane.in_junction]
    near = [points for points in lanes if (np.linalg.norm(points[:, None] - doors, axis=-1) < _NEARBY).any()]
    return np.concatenate([doors, *near])


def _stamps(recording: Recording, view: View) -> tuple[dict[str, list[_Stamp]], int]:
    """With the number of road users in view that have none."""
    last = len(recording) - 1
    interval = next((each for each in _INTERVALS if last * DT / each < _MOST_SNAPSHOTS), _INTERVALS[-1])
    ticks = list(range(0, last + 1, round(interval / DT)))
    if recording.moments[-1].crashed and last not in ticks:
        ticks.append(last)
    west, south, east, north = view
    stamps: dict[str, list[_Stamp]] = defaultdict(list)
    nearest: dict[str, float] = {}
    for tick in ticks:
        state, moment = recording.state(tick), recording.moments[tick]
        crashed = {name for pair in state.crashes for name in pair} if tick == last else set()
        for name, car in [(EGO, state.ego), *((car.name, car) for car in state.cars)]:
            if not (west + 2 < car.x < east - 2 and south + 2 < car.y < north - 2):
                continue
            distance = 0.0 if name in crashed else math.hypot(car.x - moment.x, car.y - moment.y)
            nearest[name] = min(nearest.get(name, math.inf), distance)
            earlier = stamps[name]
            apart = 1.4 * (car.width < _NARROW)
            if earlier and name not in crashed and overlap(outlines((car,))[0], outlines((earlier[-1].car,))[0], apart):
                if np.hypot(car.x - earlier[-1].car.x, car.y - earlier[-1].car.y) < max(car.length / 4, 0.3):
                    earlier[-1] = replace(earlier[-1], last=moment.time)
            else:
                earlier.append(_Stamp(car, moment.time, moment.time))
    # A town's whole traffic, drawn many times over, would bury the ego.
    kept = sorted(nearest, key=nearest.__getitem__)[:_MOST_NAMES]
    stamps = {name: some for name, some in stamps.items() if name in kept}
    crash_time = recording.moments[-1].time if recording.moments[-1].crashed else None
    return _clear_of_ego(stamps, crash_time), len(nearest) - len(kept)


def _clear_of_ego(stamps: dict[str, list[_Stamp]], crash_time: float | None) -> dict[str, list[_Stamp]]:
    """A car drawn where the ego was at another time would look like a collision, so it is left out."""
    egos = stamps.get(EGO, [])

    def is_clear(stamp: _Stamp) -> bool:
        return stamp.last == crash_time or not any(overlap(*outlines((stamp.car, ego.car))) for ego in egos)

    return {name: some if name == EGO else list(filter(is_clear, some)) for name, some in stamps.items()}


def _draw_times(axes: Axes, stamps: list[_Stamp], tints: list[np.ndarray], view: View) -> None:
    """Where two cars have stood in one place, only the upper one's time can be read, so only it is written."""
    size = float(np.clip(1.25 * points_per_metre(axes, view), 4.5, 8))
    for index, (stamp, tint) in enumerate(zip(stamps, tints, strict=True)):
        car = stamp.car
        small = car.width < _NARROW
        if not small and any(np.hypot(car.x - above.car.x, car.y - above.car.y) < 1.8 for above in stamps[index + 1 :]):
            continue
        if small and (car.kind != "pedestrian" or len(stamp.text) > 2):
            # Too small to write on.
            x, y = car.x + 1.5 * np.sin(car.heading), car.y - 1.5 * np.cos(car.heading)
            axes.text(x, y, stamp.text, size=0.85 * size, ha="center", va="center", zorder=4)
            continue
        axes.text(
            car.x - 0.1 * car.length * np.cos(car.heading),
            car.y - 0.1 * car.length * np.sin(car.heading),
            stamp.text,
            size=size * min(1, 3.6 / len(stamp.text)),
            rotation=(np.degrees(car.heading) + 80) % 180 - 80 if len(stamp.text) > 2 else 0,
            rotation_mode="anchor",
            color="white" if tint @ [0.3, 0.6, 0.1] < 0.52 else style.INK,
            ha="center",
            va="center_baseline",
            zorder=4,
        )


def _draw_blind_spots(axes: Axes, recording: Recording, egos: list[_Stamp], view: View) -> str:
    """At the last time drawn at which the ego reckoned with someone out of sight. Returns words for the legend."""
    road, (west, south, east, north) = recording.scene.road, view
    for stamp in reversed(egos) if road.buildings or road.tall else ():
        frame = recording.frame(round(stamp.first / DT))
        unseen = [car for car in frame.prediction.unseen if west < car.x < east and south < car.y < north]
        if unseen and draw_shadows(axes, road, frame.ego, frame.cars):
            draw_unseen(axes, unseen)
            return f"\nshaded: out of sight at {frame.time:g} s\ndashed: feared or remembered"
    return ""


def _draw_crashes(axes: Axes, recording: Recording) -> None:
    state = recording.state(-1)
    cars = {EGO: state.ego} | {car.name: car for car in state.cars}
    for pair in state.crashes:
        if all(name in cars for name in pair):
            x, y = np.mean([(cars[name].x, cars[name].y) for name in pair], axis=0)
            axes.plot(x, y, "o", markersize=44, markerfacecolor="none", color=style.DANGER, mew=1.8, zorder=5)


def _emptiest_corner(road: Road, view: View) -> Any:
    """The one with the least road. The scale bar has the lower left."""
    west, south, east, north = view
    corners = {"upper left": (west, north), "upper right": (east, north), "lower right": (east, south)}

    def covered(name: str) -> float:
        square = shapely.Point(corners[name]).buffer((east - west) / 4, cap_style="square") & shapely.box(*view)
        return float((square & shapely.make_valid(road.surface)).area)

    return min(corners, key=covered)
