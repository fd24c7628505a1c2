"""A picture of any world's start: the ego's route, each road user, and where it may go or will."""

from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from planner import DT, Car, Noise, Route
from sim.config import HUMAN
from sim.core.world import State, World, generator
from sim.figures import style
from sim.figures.map import colour_of, draw_cars, draw_human, draw_road, draw_shadows, draw_unseen, view_of
from sim.figures.signs import draw_goal
from sim.perception.observer import Observer

_MAP_INCHES = 7.0
_LEGEND_ROWS = 16
_WATCHED = 8.0
"""Seconds for which the world runs, with the ego braking, to show where cars without listed modes go."""


def preview_png(world: World) -> bytes:
    scene, state = world.scene, world.state
    cars = [state.ego, *state.cars]
    colours = [colour_of(car.name, scene) for car in cars]
    named = [
        (car, colour) for car, colour in zip(cars, colours, strict=True) if car is state.ego or car.name in state.listed
    ]
    columns = -(-len(named) // _LEGEND_ROWS)
    way = scene.route.pose(np.linspace(scene.route.locate(state.ego.x, state.ego.y)[0], scene.goal, 200))[:, :2]
    with style.paper(_MAP_INCHES + 3.6 * columns, _MAP_INCHES) as figure:
        axes = figure.add_subplot()
        shown = np.concatenate([way, [(car.x, car.y) for car, _ in named]])
        draw_road(axes, scene.road, view_of(shown, margin=9 if state.listed else 35), scene.route, state.lights)
        draw_goal(axes, scene)
        shade = "\nShaded: what the ego cannot see." * draw_shadows(axes, scene.road, state.ego, state.cars)
        known = Observer(scene, Noise(), generator(None, "noise")).observe(0.0, state)
        draw_unseen(axes, [car for car in known.cars if car.name in known.unseen])
        shade += " Dashed: what it fears." * bool(known.unseen)
        axes.plot(*way.T, color=style.EGO, zorder=2)
        tracks = _tracks(world)
        for car, colour in zip(cars, colours, strict=True):
            # A log's walkers and bollards stand in crowds, and have no seat to be asked for by name.
            if car.kind not in ("pedestrian", "obstacle") or not scene.measured:
                _draw_name(axes, car, colour)
            axes.plot(*np.reshape(tracks.get(car.name, []), (-1, 2)).T, color=colour, linewidth=0.8, zorder=2)
            modes = [state.truths.get(car.name), *state.listed.get(car.name, ())]
            routes = dict.fromkeys(mode.route for mode in modes if mode and mode.conduct != "parked")
            for index, route in enumerate(routes):
                _draw_route(axes, car, route, ":" if index else "-", colour)
        draw_cars(axes, cars, colours)
        axes.set_title(style.shortened(scene.name, 70))
        axes.set_xlabel(f"North is up. Solid: the way that one sets out on. Dotted: others that it may take.{shade}")
        handles: list[Artist] = [Patch(color=colour) for _, colour in named]
        labels = [_label(car, state) for car, _ in named]
        if expert := scene.expert:
            last = expert.at(len(expert.states) - 1, state.ego)
            handles.append(draw_human(axes, expert, [last]))
            labels.append(f"{HUMAN}: {expert.distance:.0f} m in {expert.time:.1f} s")
            _draw_name(axes, replace(last, name=HUMAN), style.HUMAN)
        figure.legend(handles, labels, loc="outside right upper", ncols=columns, labelspacing=0.6)
        return style.rendered(figure, dpi=130)


def _tracks(world: World) -> dict[str, list[tuple[float, float]]]:
    tracks = {car.name: [(car.x, car.y)] for car in world.state.cars if car.name not in world.state.listed}
    for _ in range(round(_WATCHED / DT) if tracks else 0):
        ego = world.state.ego
        world.step(replace(ego, accel=-min(ego.speed / DT, 5.0), steer=0.0))
        for car in world.state.cars:
            tracks.get(car.name, []).append((car.x, car.y))
    return tracks


def _draw_route(axes: Axes, car: Car, route: Route, line: str, colour: str) -> None:
    here = route.locate(car.x, car.y)[0]
    end = max([here, *(leave for _, leave in route.junctions[:1])]) + 8
    x, y, _ = route.pose(np.arange(here, end, 0.25)).T
    axes.plot(x, y, line, color=colour, zorder=2)
    arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (2 * x[-1] - x[-4], 2 * y[-1] - y[-4]), (x[-1], y[-1]), arrowprops=arrow, zorder=2)


def _draw_name(axes: Axes, car: Car, colour: str) -> None:
    """On the verge to the car's right, and across the road's direction, so that a queue's names stay apart."""
    right = np.array([np.sin(car.heading), -np.cos(car.heading)])
    sideways = abs(right[0]) > abs(right[1])
    axes.annotate(
        style.shortened(car.name, 12),
        (car.x + 3 * right[0], car.y + 3 * right[1]),
        color=colour,
        weight="bold",
        size=8,
        rotation=0 if sideways else 90,
        rotation_mode="anchor",
        ha="left" if right[0 if sideways else 1] > 0 else "right",
        va="center",
    )


def _label(car: Car, state: State) -> str:
    lines = [f"{style.shortened(car.name, 12)}: {f'{car.kind}, ' * (car.kind != 'car')}{car.speed:.3g} m/s"]
    if modes := state.listed.get(car.name):
        lines += [
            f"intent {state.intents.get(car.name)}",
            f"prior {', '.join(f'{m.name} {m.prior:.3g}' for m in modes)}",
        ]
    return "\n".join(style.shortened(line, 56) for line in lines)
