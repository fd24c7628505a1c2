"""Type: DejaVu Sans, borrowed from matplotlib's files without importing it, and ways to make words fit."""

import importlib.util
import math
import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import pygame

from sim.figures.theme import Colour

Measure = Callable[[str], float]
_OVERSIZE = 3
"""Text is drawn large and shrunk, since hinting spaces small letters unevenly."""
_LONGEST = 1000
"""No box holds more characters than this, so the rest need not be measured."""


@lru_cache(maxsize=1024)
def rendered(words: str, pixels: float, bold: bool, colour: Colour) -> pygame.Surface:
    large = _font(round(pixels * _OVERSIZE), bold).render(_printable(words), True, colour)
    if not large.width:
        return pygame.Surface((0, 0))
    image = pygame.transform.smoothscale(large, (math.ceil(large.width / _OVERSIZE), round(large.height / _OVERSIZE)))
    # Shrinking leaves thin strokes faint; a second, partial coat restores their weight.
    coat = image.copy()
    coat.set_alpha(110)
    image.blit(coat, (0, 0))
    return image


@lru_cache(maxsize=8192)
def width(words: str, pixels: float, bold: bool) -> int:
    return math.ceil(_font(round(pixels * _OVERSIZE), bold).size(_printable(words))[0] / _OVERSIZE)


def shorten(words: str, room: float, measure: Measure) -> str:
    """`words`, without as much of the middle as it takes to fit. Names and paths differ most at their ends."""
    if len(words) <= _LONGEST and measure(words) <= room:
        return words
    low, high = 0, min(len(words), _LONGEST)
    while low < high:
        keep = (low + high + 1) // 2
        low, high = (keep, high) if measure(elide(words, keep)) <= room else (low, keep - 1)
    return elide(words, low)


def elide(words: str, keep: int) -> str:
    if len(words) <= keep:
        return words
    tail = keep // 3
    return f"{words[: keep - tail].rstrip()}…{words[len(words) - tail :].lstrip()}"


def wrap(words: str, room: float, measure: Measure, most: int) -> list[str]:
    """At most `most` lines. The last is shortened if the rest does not fit on it."""
    lines: list[str] = []
    rest = " ".join(words[:_LONGEST].split())
    while len(lines) < most - 1 and measure(rest) > room:
        # A line breaks at a space or after a slash, and within a word only if it must.
        breaks = [match.end() for match in re.finditer(r"[ /]", rest)]
        if not breaks or measure(rest[: breaks[0]].rstrip()) > room:
            breaks = list(range(1, len(rest)))
        end = breaks[0] if breaks else 1
        for later in breaks[1:]:
            if measure(rest[:later].rstrip()) > room:
                break
            end = later
        lines.append(rest[:end].rstrip())
        rest = rest[end:].lstrip()
    return [*lines, shorten(rest, room, measure)]


@lru_cache(maxsize=64)
def _font(pixels: int, bold: bool) -> pygame.font.Font:
    pygame.font.init()
    spec = importlib.util.find_spec("matplotlib")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("matplotlib, whose font the window uses, is not installed")
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return pygame.font.Font(Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf" / name, pixels)


def _printable(words: str) -> str:
    return words if words.isprintable() else "".join(each if each.isprintable() else " " for each in words)
