"""A picture of a CommonRoad scenario's start: the ego's route and goal, and where each recorded car will go."""

import numpy as np
import shapely
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from planner import Car
from sim.figures import style
from sim.figures.map import colour_of, draw_cars, draw_road, view_of
from sim.loop.frame import EGO
from sim.scenario.commonroad import CommonRoadScenario
from sim.worlds.commonroad.road import area_of

_GOAL = "#009e73"


def preview_png(scenario: CommonRoadScenario) -> bytes:
    ego, course = scenario.ego, scenario.course
    way = course.route.pose(np.linspace(course.route.locate(ego.x, ego.y)[0], course.goal, 200))[:, :2]
    cars = [Car(name, *each.states[0][1:], each.length, each.width) for name, each in scenario.vehicles.items()]
    colours = [colour_of(car.name, index) for index, car in enumerate(cars)]
    areas = [area_of(scenario.lanelets[name]) for name in scenario.goal.lanelets]
    with style.paper(8, 8.3) as figure:
        axes = figure.add_subplot()
        draw_road(axes, course.lanes.road, view_of(way, margin=35))
        for area in [*areas, *map(shapely.Polygon, scenario.goal.areas)]:
            axes.fill(*shapely.get_coordinates(area).T, color=_GOAL, alpha=0.3, linewidth=0, zorder=1)
        for car, colour in zip(cars, colours, strict=True):
            axes.plot(*np.array(scenario.vehicles[car.name].states)[:, 1:3].T, ":", color=colour, zorder=2)
            axes.annotate(style.shortened(car.name, 12), (car.x, car.y), (7, 7), textcoords="offset points", size=8)
        axes.plot(*way.T, color=style.EGO, marker="o", markevery=[-1], zorder=2)
        start = Car(EGO, ego.x, ego.y, ego.heading, ego.speed, ego.length, ego.width)
        draw_cars(axes, [*cars, start], [*colours, style.EGO])
        axes.set_title(style.shortened(scenario.name, 70))
        legend = {
            "the ego's route, to where it has arrived": Line2D([], [], color=style.EGO, marker="o"),
            "goal": Patch(color=_GOAL, alpha=0.3),
            "a recorded car, from where it appears": Line2D([], [], color=style.MUTED, linestyle=":"),
        }
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=3)
        return style.rendered(figure, dpi=130)
