"""Colours, as plain RGB tuples. The figures use them too, so this module does not import pygame."""

import zlib
from functools import lru_cache

Colour = tuple[int, int, int]

BACKGROUND: Colour = (12, 15, 21)
PANEL: Colour = (21, 26, 35)
RAISED: Colour = (34, 41, 54)
LINE: Colour = (52, 61, 78)
TEXT: Colour = (234, 238, 245)
MUTED: Colour = (160, 171, 190)
FAINT: Colour = (126, 138, 159)

ACCENT: Colour = (112, 165, 255)
GOOD: Colour = (72, 207, 173)
WARNING: Colour = (255, 196, 61)
DANGER: Colour = (255, 92, 82)

GROUND: Colour = (19, 28, 31)
PAVEMENT: Colour = (30, 39, 46)
KERB: Colour = (68, 78, 91)
ASPHALT: Colour = (42, 47, 57)
PAINT: Colour = (176, 183, 195)
ROOF: Colour = (84, 90, 108)
WALL: Colour = (122, 130, 150)
SHADOW: Colour = (9, 6, 22)
SIGN_RED: Colour = (208, 44, 44)
SIGN_WHITE: Colour = (238, 240, 242)
SIGN_YELLOW: Colour = (246, 190, 40)
PHASES: dict[str, Colour] = {"red": (255, 66, 56), "amber": (255, 184, 28), "green": (44, 226, 140)}

EGO: Colour = (240, 244, 250)
HUMAN: Colour = (214, 142, 255)
"""The recorded driver whose seat the ego has."""
TRUNK: Colour = (255, 255, 255)
RUNS: tuple[Colour, Colour] = (TEXT, ACCENT)
"""Of two that are compared."""

# Each was chosen to lie as far as it can from those before it, in normal sight and in the three kinds of dichromacy.
BRANCHES: tuple[Colour, ...] = (
    (86, 180, 255), (255, 176, 46), (232, 112, 170), (130, 236, 190),
    (104, 120, 240), (232, 80, 64), (224, 208, 128), (168, 112, 192),
    (120, 168, 96), (200, 184, 232), (176, 112, 112), (192, 240, 104),
    (40, 152, 152), (232, 120, 40), (224, 176, 144), (176, 192, 80),
)  # fmt: skip

# Red leans to orange and green to blue, so that the two differ for colour-blind viewers too.
_NAMED_CARS: dict[str, Colour] = {
    "ego": EGO,
    "red": (214, 78, 52),
    "green": (38, 176, 148),
    "blue": (66, 126, 224),
    "yellow": (232, 208, 76),
    "amber": (232, 164, 48),
    "orange": (236, 138, 50),
    "purple": (150, 104, 208),
    "violet": (150, 104, 208),
    "pink": (226, 134, 178),
    "cyan": (84, 200, 222),
    "teal": (44, 150, 160),
    "brown": (152, 110, 80),
    "grey": (136, 144, 156),
    "gray": (136, 144, 156),
    "silver": (178, 186, 198),
    "black": (84, 90, 104),
    "white": (206, 206, 200),
}
_OTHER_CARS: tuple[Colour, ...] = (
    (122, 142, 170), (168, 152, 128), (150, 138, 164), (118, 152, 150),
    (164, 140, 136), (142, 152, 126), (140, 148, 160), (176, 172, 156),
)  # fmt: skip


def branch_colour(index: int) -> Colour:
    """Where no car is in sight. Beside cars, see `palette.Palette`."""
    return BRANCHES[index % len(BRANCHES)]


def named_colour(name: str) -> Colour | None:
    """The colour that a car is named after, or its flow, as in "red-3"."""
    return _NAMED_CARS.get(name.lower().rstrip("0123456789").rstrip("-_. "))


def car_colour(name: str, index: int | None = None) -> Colour:
    """A car that is named after a colour wears it. The others take quiet ones: in turn, or else by their names."""
    turn = zlib.crc32(name.encode(errors="replace")) if index is None else index
    return named_colour(name) or _OTHER_CARS[turn % len(_OTHER_CARS)]


@lru_cache(maxsize=1024)
def mix(base: Colour, colour: Colour, share: float) -> Colour:
    """`colour` laid over `base` with opacity `share`."""
    red, green, blue = (round(under + (over - under) * share) for under, over in zip(base, colour, strict=True))
    return red, green, blue
