import io
from dataclasses import replace

import numpy as np
import pytest
import shapely
from matplotlib.image import imread

from planner import Car
from sim.figures import style
from sim.figures.map import draw_cars, draw_road, draw_shadows, view_of
from sim.road.junction import build_junction
from sim.road.lanes import Crosswalk, Road, StopLine


def test_a_road_far_from_the_origin_keeps_its_hole_and_its_cars():
    x, y = 690_000.0, 5_300_000.0
    # Both rings run the same way round, as a file may have them.
    rings = [shapely.box(x - half, y - half, x + half, y + half).exterior for half in (15, 5)]
    car = Car("a", x + 10, y, np.pi / 2, 0, length=8)
    with style.paper(2, 2, layout=None) as figure:
        axes = figure.add_axes((0, 0, 1, 1))
        draw_road(axes, Road({}, shapely.Polygon(rings[0], rings[1:])), view_of(np.array([[x, y]]), margin=20))
        draw_cars(axes, [car, replace(car, x=x + 900)], ["red", "red"])
        image = imread(io.BytesIO(style.rendered(figure, dpi=100)))

    def colour(east, north):
        return tuple(image[100 - 5 * north, 100 + 5 * east, :3])

    assert colour(0, 0) == colour(18, 18) != colour(-10, 0)
    assert colour(10, -3) == (1, 0, 0) and colour(13, 0) == colour(-10, 0)


def test_a_view_holds_its_points_at_the_aspect_asked_for():
    assert view_of(np.array([[0, 0], [10, 30]]), margin=5, aspect=2) == pytest.approx((-35, -5, 45, 35))


def test_a_planner_looks_the_same_in_every_figure_and_unlike_the_others():
    many = style.series_styles([*(f"mine {index}" for index in range(14)), "robust", "nominal"])
    assert len(set(many.values())) == 16
    assert many["robust"] == style.series_styles(["robust"])["robust"]


def test_a_figure_shows_the_rules_a_building_and_its_shadow():
    road = replace(
        build_junction().road,
        stop_lines=(StopLine("south_straight", 0, "light", "south"), StopLine("east_straight", 0, "stop")),
        crosswalks=(Crosswalk((-14, -4), (-14, 4)),),
        buildings=(np.array([(10.0, -10), (14, -10), (14, -14), (10, -14)]),),
        markings=(),
    )
    with style.paper(4, 4, layout=None) as figure:
        axes = figure.add_axes((0, 0, 1, 1))
        draw_road(axes, road, (-20, -20, 20, 20), lights={"south": "green"})
        assert draw_shadows(axes, road, Car("ego", 1.8, -18, np.pi / 2, 0), ())
        image = imread(io.BytesIO(style.rendered(figure, dpi=100)))

    def colour(east, north):
        return image[round(200 - 10 * north), round(200 + 10 * east), :3]

    assert colour(1.8, -7.55).argmax() == 1 and colour(1.8, -7.55)[0] < 0.3
    assert colour(8.9, 6.4)[0] > 2 * colour(8.9, 6.4)[1]
    assert colour(-14, 0.5).min() == 1 > colour(-14, 1).min()
    assert colour(12, -12).sum() < colour(18, -9).sum() < colour(-18, -9).sum()
