import itertools

import numpy as np
import pytest

from sim.figures import theme
from sim.figures.palette import Palette

# Machado, Oliveira and Fernandes's matrices for full dichromacy, on linear RGB.
SIGHT = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def linear(colour):
    value = np.array(colour) / 255
    return np.where(value < 0.04045, value / 12.92, ((value + 0.055) / 1.055) ** 2.4)


def least_difference(colours, sight):
    """In CIELAB, where about 2 can just be noticed."""
    x, y, z = np.cbrt(TO_XYZ @ np.clip(SIGHT[sight] @ linear(colours).T, 0, 1) / TO_XYZ.sum(1)[:, None])
    lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
    return min(np.linalg.norm(first - second) for first, second in itertools.combinations(lab, 2))


@pytest.mark.parametrize("sight", SIGHT)
def test_colours_that_must_be_told_apart_can_be(sight):
    assert least_difference([*theme.BRANCHES[:8], theme.TRUNK], sight) > 15
    assert least_difference(theme.BRANCHES, sight) > 10
    assert least_difference([theme.car_colour(name, 0) for name in ("red", "green", "ego")], sight) > 20


@pytest.mark.parametrize("ink", [theme.TEXT, theme.MUTED, theme.FAINT, theme.ACCENT, theme.DANGER])
def test_text_has_the_contrast_that_wcag_asks_for(ink):
    light, dark = (TO_XYZ[1] @ linear(colour) + 0.05 for colour in (ink, theme.PANEL))
    assert light / dark >= 4.5


NAMES = ("red", "green", "blue", "yellow", "orange", "purple", "pink", "cyan", "teal", "brown", "silver")


@pytest.mark.parametrize(
    "cars", [("red", "green"), ("blue-1", "amber"), ("pink", "van"), NAMES[:3], NAMES], ids=" ".join
)
def test_no_branch_wears_the_colour_of_a_car(cars):
    palette = Palette(cars)
    paints = [palette.car(name) for name in cars if theme.named_colour(name)]
    assert min(least_difference(pair, "normal") for pair in itertools.product(paints, palette.branches)) > 15
    assert min(least_difference(palette.branches[:8], sight) for sight in SIGHT) > 10
