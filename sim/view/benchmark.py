"""Times the renderer."""

import time
from collections.abc import Iterable

from sim.core.frame import Frame, Scene
from sim.view.layout import DEFAULT
from sim.view.renderer import Renderer
from sim.view.state import View
from sim.view.tape import Tape

_PICTURES_A_TICK = 6


def frame_times(scene: Scene, frames: Iterable[Frame], size: tuple[int, int] = DEFAULT) -> list[float]:
    """Milliseconds to draw each picture of a run that is shown at 60 a second. `frames` begin at tick 0.

    One picture in six has a new frame, and redraws the panels too. The first, which draws the road, is left out.
    """
    tape, renderer, view = Tape(scene, frames=frames), Renderer(size), View(mode="live")
    times = []
    for picture in range(tape.last * _PICTURES_A_TICK + 1):
        start = time.perf_counter()
        renderer.draw(tape.shot(picture / _PICTURES_A_TICK), view)
        times.append(1000 * (time.perf_counter() - start))
    return times[1:]
