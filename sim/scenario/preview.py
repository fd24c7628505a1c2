"""A picture of a scenario's start: each car, and the routes that it may take."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from planner import Car
from sim.figures import style
from sim.figures.map import colour_of, draw_cars, draw_road, view_of
from sim.loop.frame import EGO
from sim.road.junction import Turn
from sim.scenario.describe import belief, conduct, start
from sim.scenario.fields import RANDOM
from sim.scenario.models import EgoSpec, Scenario, VehicleSpec

_MAP_INCHES = 7.0
_LEGEND_ROWS = 16


def preview_png(scenario: Scenario) -> bytes:
    specs: dict[str, EgoSpec | VehicleSpec] = {EGO: scenario.ego, **scenario.vehicles}
    colours = [colour_of(name, index) for index, name in enumerate(specs, -1)]
    cars = [_car(scenario, name, spec) for name, spec in specs.items()]
    columns = -(-len(specs) // _LEGEND_ROWS)
    with style.paper(_MAP_INCHES + 3.6 * columns, _MAP_INCHES) as figure:
        axes = figure.add_subplot()
        around = 2 * scenario.junction().reach * np.array([(-1, -1), (1, 1)])
        view = view_of(np.concatenate([[(car.x, car.y) for car in cars], around]), margin=9)
        draw_road(axes, scenario.junction().road, view)
        for car, spec, colour in zip(cars, specs.values(), colours, strict=True):
            _draw_routes(axes, scenario, spec, colour)
            _draw_name(axes, car, colour)
        draw_cars(axes, cars, colours)
        axes.set_title(style.shortened(scenario.name, 70))
        axes.set_xlabel("North is up. Solid: the route that a car sets out on. Dotted: others that it may take.")
        labels = [_label(name, spec) for name, spec in specs.items()]
        handles = [Patch(color=colour) for colour in colours]
        figure.legend(handles, labels, loc="outside right upper", ncols=columns, labelspacing=0.6)
        return style.rendered(figure, dpi=130)


def _turns(spec: EgoSpec | VehicleSpec) -> list[Turn]:
    """The one that it starts on comes first."""
    if isinstance(spec, EgoSpec):
        return [spec.turn]
    modes = [mode for mode in (*spec.intent.values(), *spec.modes) if mode != RANDOM]
    return list(dict.fromkeys(map(spec.turn_of, modes)))


def _car(scenario: Scenario, name: str, spec: EgoSpec | VehicleSpec) -> Car:
    x, y, heading, length, width = scenario.outline(spec, _turns(spec)[0])
    return Car(name, x, y, heading, spec.speed, length, width)


def _draw_routes(axes: Axes, scenario: Scenario, spec: EgoSpec | VehicleSpec, colour: str) -> None:
    if isinstance(spec, VehicleSpec) and {*spec.intent.values(), *spec.modes} == {"parked"}:
        return
    junction = scenario.junction()
    for index, turn in enumerate(_turns(spec)):
        route = junction.route(spec.arm, turn)
        here = junction.station(route, spec.distance)
        x, y, _ = route.pose(np.arange(here, max(here, route.junctions[0][1]) + 8, 0.25)).T
        axes.plot(x, y, ":" if index else "-", color=colour, zorder=2)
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


def _label(name: str, spec: EgoSpec | VehicleSpec) -> str:
    more = [f"going {spec.turn}"] if isinstance(spec, EgoSpec) else [conduct(spec), belief(spec)]
    return "\n".join(style.shortened(line, 56) for line in (f"{style.shortened(name, 12)}: {start(spec)}", *more))
