"""The colours of one scene, chosen so that no branch looks like a car, or like another branch in any kind of sight."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import Floats
from sim.core.frame import EGO, Scene, vehicle_of
from sim.figures import theme
from sim.figures.theme import Colour

# Normal sight, then Machado, Oliveira and Fernandes's matrices for the three kinds of dichromacy, on linear RGB.
_SIGHTS = np.array([
    np.eye(3),
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
])  # fmt: skip
_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
_UNLIKE = 28.0
"""In CIELAB. Nearer than this, a branch would pass for the colour that a car is named after."""
_DARKEST, _CHROMA = 56.0, (30.0, 65.0)
"""A branch must show on asphalt, and be neither garish nor as quiet as the paint of a car without a colour's name."""
_MOST_BRIGHT = 2
"""More named colours than this leave too few for the branches, so the cars give way instead."""
_DULL = (38, 42, 52), 0.52


class Palette:
    def __init__(self, cars: Iterable[str]) -> None:
        self.order = {name: index for index, name in enumerate(cars)}
        paints = frozenset(filter(None, map(theme.named_colour, self.order)))
        self._dull = len(paints) > _MOST_BRIGHT
        self.branches = theme.BRANCHES if self._dull or not paints else _avoiding(paints)

    def branch(self, slot: int) -> Colour:
        return self.branches[slot % len(self.branches)]

    def car(self, name: str) -> Colour:
        """It depends on nobody who comes or goes. A vehicle's carriages share one."""
        name = vehicle_of(name)
        colour = theme.car_colour(name, self.order.get(name))
        return theme.mix(colour, *_DULL) if self._dull and name != EGO and theme.named_colour(name) else colour


@lru_cache(maxsize=4)
def palette_of(scene: Scene) -> Palette:
    return Palette(scene.intents)


@lru_cache(maxsize=16)
def _avoiding(paints: frozenset[Colour]) -> tuple[Colour, ...]:
    """`theme.BRANCHES`, with others in place of those that look like one of `paints`."""
    spare = [(red, green, blue) for red, green, blue in product(range(15, 256, 24), repeat=3)]
    colours = [*theme.BRANCHES, *spare]
    seen, usual = _lab(colours), np.arange(len(colours)) < len(theme.BRANCHES)
    clear = np.linalg.norm(seen[0, :, None] - _lab([theme.TRUNK, *paints])[0], axis=2).min(1) >= _UNLIKE
    chroma = np.hypot(seen[0, :, 1], seen[0, :, 2])
    fit = clear & (seen[0, :, 0] > _DARKEST) & (chroma > _CHROMA[0]) & (chroma < _CHROMA[1])
    chosen = np.flatnonzero(clear & usual).tolist()
    while len(chosen) < len(theme.BRANCHES):
        apart = np.linalg.norm(seen[:, :, None] - seen[:, None, chosen], axis=3).min((0, 2))
        chosen.append(int(np.argmax(apart * fit)))
    return tuple(colours[index] for index in chosen)


def _lab(colours: ArrayLike) -> Floats:
    """(sights, colours, 3) in CIELAB."""
    value = np.asarray(colours) / 255
    linear = np.where(value < 0.04045, value / 12.92, ((value + 0.055) / 1.055) ** 2.4)
    x, y, z = np.cbrt(_TO_XYZ @ np.clip(_SIGHTS @ linear.T, 0, 1) / _TO_XYZ.sum(1)[:, None]).swapaxes(0, 1)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], -1)
